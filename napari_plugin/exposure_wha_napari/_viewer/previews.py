"""Temporary layers that show a result before it is made."""

from collections.abc import Sequence
from typing import Any

from .._layers.snapshot import as_layer_data
from .._work.preview import MappedView
from .record import (
    METADATA_KEY,
    PREVIEW_ROLE,
    id_of,
    input_images,
    is_preview,
    is_result,
    record_of,
)
from .results import Result, show_results


def show_previews(viewer: Any, results: Sequence[Result]) -> None:
    """Show these results as previews, and remove the previews of all other layers."""
    remove_previews(viewer, except_for=[result.source_layer for result in results])
    show_results(viewer, PREVIEW_ROLE, results)


def remove_previews(viewer: Any, except_for: Sequence[Any] = ()) -> None:
    """Remove all previews, except for those of some source layers."""
    spared_ids = {id_of(layer) for layer in except_for}
    previews = [layer for layer in viewer.layers if is_preview(layer)]
    for preview in previews:
        if record_of(preview)["source"] in spared_ids:
            continue
        unhide_layers_behind(viewer, preview)
        preview.metadata[METADATA_KEY]["discarded"] = True
        viewer.layers.remove(preview)


def is_preview_deleted_by_user(removed_layer: Any) -> bool:
    return is_preview(removed_layer) and "discarded" not in record_of(removed_layer)


def unhide_layers_behind(viewer: Any, preview: Any) -> None:
    """Show the layers again that were hidden for a preview's sake."""
    for layer in viewer.layers:
        if id_of(layer) in record_of(preview)["hides"]:
            layer.visible = True


def complete_kept_previews(viewer: Any) -> None:
    """Give a preview that was renamed or duplicated the real result, in full detail."""
    for layer in input_images(viewer):
        if not is_result(layer):
            continue
        views = list(layer.data) if layer.multiscale else [layer.data]
        if isinstance(views[0], MappedView):
            pyramid = [view.map_in_full() for view in views]
            layer.data = as_layer_data(pyramid, like=layer)
            layer.metadata[METADATA_KEY] = record_of(layer) | {"role": "kept"}
