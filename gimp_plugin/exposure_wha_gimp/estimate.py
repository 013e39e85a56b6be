"""Turns the plug-in's description of an estimate into a call of the library."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from exposure_wha import (
    Histogram,
    IntensityMapping,
    estimate_mapping,
    load_histogram,
    rescale_reference,
)
from exposure_wha.plugin_support.alpha import mask_of_visible, without_alpha
from exposure_wha.plugin_support.patch import MaskedPixels, anchor_patches
from exposure_wha.plugin_support.reference_depth import histogram_for_dtype, restore_8_bit_origin

from .plug_in.protocol import Estimate, Side

_COLOUR_MODELS = {1: "grey", 3: "RGB"}


def estimate(arrays: Mapping[str, np.ndarray], wanted: Estimate) -> IntensityMapping:
    """Return the mapping from the layer to the reference. `arrays` holds the kept pixels."""
    layer_side, reference_side = wanted["sides"]
    layer = _read_side(arrays, layer_side)
    dtype = layer.pixels.dtype
    n_channels = layer.pixels.shape[-1]
    is_rgb = n_channels == 3
    cross_channel = wanted["cross_channel"] and is_rgb
    options: dict[str, Any] = {
        "channel_axis": -1,
        "mask": layer.mask,
        "luminance_only": wanted["luminance_only"] and is_rgb,
        "cross_channel": cross_channel,
        "max_gain": wanted["max_gain"],
    }
    image = layer.pixels
    if layer.mask is not None and "selection" not in layer_side and not wanted["patch"]:
        # A `mask` would imply that the hidden pixels' results matter, and be warned of.
        hidden = np.broadcast_to(~layer.mask[..., np.newaxis], image.shape)
        image = np.ma.MaskedArray(image, hidden)
        options["mask"] = None
    if "histogram" in reference_side:
        histogram = read_saved_histogram(reference_side, dtype, n_channels)
        return estimate_mapping(image, histogram, **options)

    reference = _read_side(arrays, reference_side)
    if dtype != np.uint8:
        # It may be a JPEG that was opened as a layer of a deeper image.
        reference = reference._replace(pixels=restore_8_bit_origin(reference.pixels))
    if reference.pixels.dtype != dtype:
        needs_pixels = wanted["patch"] or wanted["same_scene"]
        if not needs_pixels:
            histogram = _rescaled_histogram(reference, dtype, cross_channel)
            del reference  # Frees its mask and any 8-bit copy.
            return estimate_mapping(image, histogram, **options)
        reference = reference._replace(
            pixels=rescale_reference(reference.pixels, dtype, channel_axis=-1)
        )

    if wanted["patch"]:
        layer, reference = anchor_patches(layer, reference)
        image = layer.pixels
        options["mask"] = layer.mask
    if wanted["same_scene"]:
        return _estimate_aligned(layer, reference)
    return estimate_mapping(image, reference.pixels, reference_mask=reference.mask, **options)


def _read_side(arrays: Mapping[str, np.ndarray], side: Side) -> MaskedPixels:
    """Return a side's pixels without alpha, and a mask of those that count."""
    pixels = arrays[side["pixels"]]
    rendered = arrays[side["look"]] if "look" in side else None
    selection = arrays[side["selection"]] if "selection" in side else None
    mask = mask_of_visible(pixels, rendered, selection)
    if mask is not None and not mask.any():
        raise ValueError(
            f"{side['name']} has no pixel to estimate from: "
            "all are transparent, masked or unselected"
        )
    if mask is not None and mask.all():
        mask = None
    return MaskedPixels(without_alpha(pixels), mask)


def _rescaled_histogram(reference: MaskedPixels, dtype: np.dtype, cross_channel: bool) -> Histogram:
    """Count the reference and then rescale it: a histogram is spread exactly, and at no cost."""
    histogram = Histogram.from_image(
        reference.pixels, channel_axis=-1, mask=reference.mask, cross_channel=cross_channel
    )
    return rescale_reference(histogram, dtype, channel_axis=-1)


def _estimate_aligned(layer: MaskedPixels, reference: MaskedPixels) -> IntensityMapping:
    from exposure_wha.scene import estimate_aligned_mapping

    return estimate_aligned_mapping(
        layer.pixels,
        reference.pixels,
        channel_axis=-1,
        mask=layer.mask,
        reference_mask=reference.mask,
    )


def read_saved_histogram(side: Side, dtype: np.dtype, n_channels: int) -> Histogram:
    """Return the histogram that `side` names, for a layer of this dtype and these channels."""
    histogram = _load_histogram_once(side["histogram"], side["stamp"])
    if histogram.n_channels != n_channels:
        raise ValueError(
            f"{side['name']} is a histogram of {histogram.n_channels} channel(s), but the layer "
            f"is {_COLOUR_MODELS[n_channels]} and needs {n_channels}. Choose the picture itself, "
            "which GIMP converts"
        )
    return histogram_for_dtype(histogram, dtype, side["name"])


@lru_cache(maxsize=1)
def _load_histogram_once(path: str, stamp: str) -> Histogram:
    """Read a file once for as long as its stamp stays the same."""
    return load_histogram(path)
