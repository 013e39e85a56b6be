"""Says which layers the filter can change, and what the user may not expect of the result."""

from collections.abc import Sequence
from typing import Any

from .errors import FilterError
from .image.layers import has_effects, is_in_its_image, parent_groups, with_parent_groups
from .settings import Settings


def check_layers(layers: Sequence[Any], *, must_be_unlocked: bool) -> None:
    """Raise unless there are layers, and each is an ordinary RGB or grey one that still exists."""
    if not layers:
        raise FilterError("Select the layers to change.")
    for layer in layers:
        if not layer.is_valid() or not is_in_its_image(layer):
            raise FilterError("A layer that was to be matched has been deleted, merged or closed.")
        name = f"'{layer.get_name()}'"
        if layer.is_group():
            raise FilterError(f"{name} is a group. Select the layers inside it.")
        if not layer.is_layer():
            raise FilterError(f"{name} is a mask or a channel. Select a layer.")
        if layer.is_indexed():
            raise FilterError("The image is indexed. Choose Image > Mode > RGB first.")
        if must_be_unlocked and _is_locked(layer):
            raise FilterError(
                f"The pixels of {name} are locked. Unlock them, or ask for a new layer."
            )


def _is_locked(layer: Any) -> bool:
    return any(item.get_lock_content() for item in with_parent_groups(layer))


def changeable_layers(layers: Sequence[Any], settings: Settings) -> list[Any]:
    """Return the layers that lie within the selection's bounds. Raise if none may change."""
    check_layers(layers, must_be_unlocked=not settings.new_layer)
    if settings.new_layer and any(layer.is_floating_sel() for layer in layers):
        raise FilterError("Anchor the floating selection first, or turn 'As a new layer' off.")
    if settings.from_patch:
        return list(layers)
    within_bounds = [layer for layer in layers if _meets_selection_bounds(layer)]
    if not within_bounds:
        raise FilterError("The selection lies outside the selected layers.")
    return within_bounds


def _meets_selection_bounds(layer: Any) -> bool:
    """Tell whether the layer meets the rectangle around the selection, or nothing is selected."""
    meets, *_intersection = layer.mask_intersect()
    return meets


def cautions_for(layer: Any, settings: Settings) -> list[str]:
    """Return what the user may not expect of a layer's result."""
    cautions = []
    if layer.is_text_layer() and not settings.new_layer:
        cautions.append("The text becomes pixels. 'As a new layer' keeps it editable.")
    if has_effects(layer) and not settings.new_layer:
        cautions.append(
            "The layer's effects still apply on top. 'As a new layer' matches it as it looks."
        )
    if any(has_effects(group) for group in parent_groups(layer)):
        cautions.append("The group's effects still apply on top.")
    return cautions
