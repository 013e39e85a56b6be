"""Questions about a layer: its groups, mask, effects and selection, and its place in an image."""

from typing import Any

from gi.repository import Gimp

# GIMP gives opacity in per cent.
FULL_OPACITY = 100


def parent_groups(item: Any) -> list[Any]:
    """Return the group that holds an item, the group that holds that, and so on."""
    groups = []
    group = item.get_parent()
    while group is not None:
        groups.append(group)
        group = group.get_parent()
    return groups


def with_parent_groups(item: Any) -> list[Any]:
    return [item, *parent_groups(item)]


def is_in_its_image(item: Any) -> bool:
    """Tell whether an item is still in its image. A deleted layer stays valid, for undo."""
    if not item.is_layer():
        return True
    # A tattoo is GIMP's lasting id for an item within an image.
    return item.get_image().get_layer_by_tattoo(item.get_tattoo()) == item


def has_effects(drawable: Any) -> bool:
    """Tell whether any of a drawable's non-destructive filters is switched on."""
    return any(effect.get_visible() for effect in drawable.get_filters())


def has_mask(drawable: Any) -> bool:
    """Tell whether a drawable has a layer mask that is switched on."""
    return bool(drawable.is_layer() and drawable.get_mask() and drawable.get_apply_mask())


def needs_rendering(drawable: Any) -> bool:
    """Tell whether a drawable may look other than its own pixels do, opacity and mode aside."""
    if not drawable.is_layer():
        return False
    for item in with_parent_groups(drawable):
        if has_mask(item) or has_effects(item):
            return True
    return drawable.is_group()


def has_selection(drawable: Any) -> bool:
    """Tell whether anything is selected in a drawable's image."""
    return not Gimp.Selection.is_empty(drawable.get_image())


def has_selected_pixels(layer: Any) -> bool:
    """Tell whether a filter would reach any visible pixel. With no selection it reaches all."""
    if not has_selection(layer):
        return True
    # GIMP's histogram of the range 0 to 1 counts only what is selected and not transparent.
    histogram = layer.histogram(Gimp.HistogramChannel.VALUE, 0, 1)
    return histogram.pixels > 0


def set_visible(layer: Any, visible: bool) -> None:
    """Show or hide a layer, even if its visibility is locked."""
    was_locked = layer.get_lock_visibility()
    if was_locked:
        layer.set_lock_visibility(False)
    layer.set_visible(visible)
    if was_locked:
        layer.set_lock_visibility(True)
