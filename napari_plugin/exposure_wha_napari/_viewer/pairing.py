"""Finds each channel layer's counterpart in another set of channel layers.

napari keeps no note of which layers were split from one image. But it puts them side by side,
gives each a colormap of its own, and makes all but the first additive.
"""

from collections.abc import Sequence
from typing import Any

from .record import record_of


def pair_channels(layers: Sequence[Any], reference: Any, images: Sequence[Any]) -> list[Any]:
    """Return a reference for each layer, from the set of channels that `reference` is in.

    They are paired by colormap, or else in order. Without two sets of channels that can be
    paired, each gets `reference` itself. `images` are the viewer's, from the bottom up.
    """
    unpaired = [reference] * len(layers)
    if len(layers) < 2:
        return unpaired
    own_set = _channel_set_around(layers[0], images)
    if not all(layer in own_set for layer in layers):
        return unpaired

    reference_set = _channel_set_around(reference, images)
    candidates = [layer for layer in reference_set if layer not in layers]
    candidate_by_colormap = {layer.colormap.name: layer for layer in candidates}
    colormaps = _colormap_names(layers)
    are_distinct = len(set(colormaps)) == len(colormaps)
    if are_distinct and all(name in candidate_by_colormap for name in colormaps):
        return [candidate_by_colormap[name] for name in colormaps]
    if len(candidates) == len(layers):
        return candidates
    return unpaired


def _colormap_names(layers: Sequence[Any]) -> list[str]:
    return [layer.colormap.name for layer in layers]


def _channel_set_around(layer: Any, images: Sequence[Any]) -> list[Any]:
    """Return the run of layers that seem to be split from the same image as `layer`."""
    role = record_of(layer).get("role")
    channel_set: list[Any] = []
    for image in images:
        # Results lie between their source layers, and form sets of their own.
        if record_of(image).get("role") != role:
            continue
        if channel_set and not _is_next_channel(image, channel_set):
            if layer in channel_set:
                break
            channel_set = []
        channel_set.append(image)
    return channel_set


def _is_next_channel(layer: Any, channel_set: Sequence[Any]) -> bool:
    """Whether a layer seems to belong to the set of channels just below it."""
    previous = channel_set[-1]
    if layer.rgb or layer.data.shape != previous.data.shape:
        return False
    colormaps = _colormap_names(channel_set)
    has_new_colormap = layer.colormap.name not in colormaps
    if layer.blending == "additive":
        set_has_one_colormap = len(set(colormaps)) == 1
        return has_new_colormap or set_has_one_colormap
    # After an additive layer, one that is not additive begins the next set.
    return has_new_colormap and previous.blending != "additive"
