"""Adds result layers to the viewer, or updates those that the user has not made their own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from .._layers.snapshot import as_layer_data
from .display import Contrast, copy_appearance, covers_layers_below
from .record import METADATA_KEY, PREVIEW_ROLE, id_of, managed_role, record_of

# What a result takes from its source layer, both when it is added and each time it is updated.
_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


class Result(NamedTuple):
    """All that a result layer is made from."""

    # The layer that was corrected.
    source_layer: Any
    # The data of each pyramid level.
    pyramid: Sequence[Any]
    contrast: Contrast
    # From `provenance`.
    record: dict[str, Any]

    @property
    def layer_data(self) -> Any:
        return as_layer_data(list(self.pyramid), like=self.source_layer)


def show_results(viewer: Any, role: str, results: Sequence[Result]) -> list[Any]:
    """Show each result in a layer, and return those layers. The selection stays as it is.

    The role, such as "matched", ends the name of a new layer. A result replaces an earlier one
    of the same source layer and role, if that is free to be overwritten.
    """
    records = [record_of(layer) for layer in viewer.layers]
    records += [result.record for result in results]
    # A layer that a record names as an input is never overwritten, or the record's code would no
    # longer give the same result.
    input_ids: set[str] = set()
    for record in records:
        input_ids.update(record.get("layers", {}).values())
    return [_show_result(viewer, role, result, input_ids) for result in results]


def _show_result(viewer: Any, role: str, result: Result, input_ids: set[str]) -> Any:
    related = _source_and_its_results(viewer, result.source_layer)
    layer = _find_layer_to_update(related, result.source_layer, role, input_ids)
    if layer is None:
        layer = _add_layer(viewer, role, result, above=related[-1])
    else:
        _update_layer(layer, result)

    hidden_ids = list(record_of(layer).get("hides", ()))
    others_show_through = viewer.dims.ndisplay == 3 or not covers_layers_below(layer)
    if others_show_through:
        for other in related:
            if other != layer and other.visible:
                other.visible = False
                hidden_ids.append(id_of(other))
    _write_record(layer, role, result, hidden_ids)
    return layer


def _source_and_its_results(viewer: Any, source_layer: Any) -> list[Any]:
    """Return a layer and all that were made from it, from the bottom up."""
    source_id = id_of(source_layer)
    return [
        layer
        for layer in viewer.layers
        if layer == source_layer or record_of(layer).get("source") == source_id
    ]


def _find_layer_to_update(
    related: list[Any], source_layer: Any, role: str, input_ids: set[str]
) -> Any:
    """Return the topmost earlier result that may be overwritten, or None."""
    for layer in reversed(related):
        if layer == source_layer or managed_role(layer) != role or id_of(layer) in input_ids:
            continue
        if _has_same_layout(layer, source_layer):
            return layer
    return None


def _has_same_layout(layer: Any, other: Any) -> bool:
    return (
        layer.ndim == other.ndim and layer.rgb == other.rgb and layer.multiscale == other.multiscale
    )


def _write_record(layer: Any, role: str, result: Result, hidden_ids: list[str]) -> None:
    record = {
        **result.record,
        "role": role,
        "source": id_of(result.source_layer),
        "id": id_of(layer),
        "name": layer.name,
    }
    if role == PREVIEW_ROLE:
        record["hides"] = hidden_ids
    layer.metadata[METADATA_KEY] = record


def _add_layer(viewer: Any, role: str, result: Result, above: Any) -> Any:
    """Insert a new layer for the result, higher in the list than `above`, and return it."""
    source_layer = result.source_layer
    layer = Image(
        result.layer_data,
        name=_unused_name(viewer, f"{source_layer.name} {role}"),
        rgb=source_layer.rgb,
        multiscale=source_layer.multiscale,
        contrast_limits=result.contrast.limits,
        gamma=result.contrast.gamma,
        iso_threshold=result.contrast.iso_threshold_like(source_layer),
        **_copy_geometry(source_layer),
        **copy_appearance(source_layer),
    )
    _write_record(layer, role, result, hidden_ids=[])  # Before the widgets hear of the layer.
    index = _index_to_insert_at(viewer, above)
    with _keeping_selection(viewer):
        viewer.layers.insert(index, layer)
    return layer


def _unused_name(viewer: Any, wanted: str) -> str:
    """Return the wanted name, with a number after it if a layer has that name."""
    taken = {layer.name for layer in viewer.layers}
    name = wanted
    number = 0
    while name in taken:
        number += 1
        name = f"{wanted} [{number}]"
    return name


def _index_to_insert_at(viewer: Any, above: Any) -> int:
    """Return the place in the list for a new result.

    Just above its source layer, a result keeps its place among channels that add up. But it must
    be seen, so it goes over the other images if one would cover it there.
    """
    layers = list(viewer.layers)
    just_above = layers.index(above) + 1
    higher_images = [layer for layer in layers[just_above:] if isinstance(layer, Image)]
    if any(layer.visible and covers_layers_below(layer) for layer in higher_images):
        return layers.index(higher_images[-1]) + 1
    return just_above


@contextmanager
def _keeping_selection(viewer: Any) -> Iterator[None]:
    """Undo what adding a layer does to the selection, before a brush or a tool can notice."""
    selection = viewer.layers.selection
    selected = [layer for layer in viewer.layers if layer in selection]
    active = selection.active
    with selection.events.blocker_all():
        try:
            yield
        finally:
            selection.active = active
            for layer in selected:
                selection.add(layer)


def _update_layer(layer: Any, result: Result) -> None:
    """Give an earlier result the new data, contrast and geometry. Its appearance stays."""
    # Each change redraws the layer, so make only those that are needed.
    current_geometry = _copy_geometry(layer)
    for name, value in _copy_geometry(result.source_layer).items():
        if not np.array_equal(current_geometry[name], value):
            setattr(layer, name, value)
    layer.data = result.layer_data
    if Contrast.from_layer(layer) != result.contrast:
        iso_threshold = result.contrast.iso_threshold_like(layer)  # From the old limits.
        layer.contrast_limits = result.contrast.limits
        layer.gamma = result.contrast.gamma
        layer.iso_threshold = iso_threshold
    if not layer.visible:
        layer.visible = True


def _copy_geometry(layer: Any) -> dict[str, Any]:
    """Return the arguments that put another layer in the same place, with the same axes."""
    geometry = {name: getattr(layer, name) for name in _GEOMETRY}
    geometry["affine"] = layer.affine.affine_matrix.copy()
    return geometry
