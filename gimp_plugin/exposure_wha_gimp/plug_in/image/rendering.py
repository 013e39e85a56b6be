"""Drawables as they look under their masks and effects, whole or reduced.

GIMP renders only whole images. So the work is done in a duplicate of the image, from which
the other layers are removed. Its channels stay. The user's image and its undo history are
untouched.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import sqrt
from typing import Any

from gi.repository import Gimp

from .layers import FULL_OPACITY, has_effects, needs_rendering, set_visible, with_parent_groups
from .pixels import BufferArea
from .rectangles import area_at_origin, as_box


class CanvasPart:
    """One rectangle of a canvas, from which to read a drawable and the selection.

    With `render`, the drawable's look is what its whole image shows, and the rectangle is the
    whole canvas.
    """

    def __init__(self, drawable: Any, area: Any, *, render: bool = False) -> None:
        self._drawable = drawable
        self._image = drawable.get_image()
        self._area = area
        self._render = render

    def own_pixels(self) -> BufferArea:
        """Return the drawable's pixels as they are stored."""
        return BufferArea.from_drawable(self._drawable, self._area)

    def rendered_pixels(self) -> BufferArea:
        """Return the pixels under all masks and effects."""
        if not self._render:
            return self.own_pixels()
        layer = Gimp.Layer.new_from_visible(self._image, self._image, "")
        layer.set_visible(False)
        self._image.insert_layer(layer, None, 0)  # To be deleted with the image.
        return BufferArea.from_drawable(layer)

    def rendering_has_alpha(self) -> bool:
        return self._render or self._drawable.has_alpha()

    def selection(self) -> BufferArea:
        return BufferArea(self._image.get_selection().get_buffer(), self._area)


@contextmanager
def drawable_alone(
    drawable: Any, area: Any, max_pixels: int | None, merge_effects: bool = False
) -> Iterator[CanvasPart]:
    """Yield an area of a drawable without the other layers, sampled down to `max_pixels`.

    With `merge_effects`, its effects count among its own pixels.
    """
    render = needs_rendering(drawable)
    must_reduce = _scale_to_fit(area, max_pixels) < 1
    needs_duplicate = drawable.is_layer() and (render or must_reduce)
    if not needs_duplicate:
        yield CanvasPart(drawable, area)
        return
    with _duplicate_of(drawable.get_image()) as duplicate:
        layer = _find_in_duplicate(drawable, duplicate)
        _isolate(layer)
        canvas = _crop_and_reduce(duplicate, area, max_pixels)
        if merge_effects:
            layer.merge_filters()
        yield CanvasPart(layer, canvas, render=render)


@contextmanager
def visible_layers_merged(
    image: Any, area: Any, max_pixels: int | None, without: Sequence[Any]
) -> Iterator[CanvasPart]:
    """Yield an area of all that an image shows but some layers, sampled down to `max_pixels`."""
    with _duplicate_of(image) as duplicate:
        for layer in without:
            if layer.get_image() == image:
                set_visible(_find_in_duplicate(layer, duplicate), False)
        any_layer = duplicate.get_layers()[0]
        canvas = _crop_and_reduce(duplicate, area, max_pixels)
        yield CanvasPart(any_layer, canvas, render=True)


@contextmanager
def with_effects_merged(layer: Any) -> Iterator[Any]:
    """Yield a copy of a layer with its effects merged into its pixels, or itself if it has none."""
    if not has_effects(layer):
        yield layer
        return
    with _duplicate_of(layer.get_image()) as duplicate:
        copy = _find_in_duplicate(layer, duplicate)
        for item in with_parent_groups(copy):
            item.set_lock_content(False)
        copy.merge_filters()
        yield copy


@contextmanager
def _duplicate_of(image: Any) -> Iterator[Any]:
    duplicate = image.duplicate()  # It shares the image's tiles, so this is cheap.
    try:
        duplicate.undo_disable()
        yield duplicate
    finally:
        duplicate.delete()


def _find_in_duplicate(layer: Any, duplicate: Any) -> Any:
    """Return the layer that has the same place in a duplicate of its image."""
    parent = layer.get_parent()
    if parent:
        siblings = _find_in_duplicate(parent, duplicate).get_children()
    else:
        siblings = duplicate.get_layers()
    return siblings[layer.get_image().get_item_position(layer)]


def _isolate(layer: Any) -> None:
    """Remove all layers but this one and the groups around it, and let those show in full."""
    image = layer.get_image()
    outermost_first = reversed(with_parent_groups(layer))
    floating_selection = image.get_floating_sel()
    if layer.is_floating_sel():
        Gimp.floating_sel_to_layer(layer)
    elif floating_selection:
        image.remove_layer(floating_selection)
    for item in outermost_first:
        _show_in_full(item)
        _remove_siblings(item, image)


def _show_in_full(item: Any) -> None:
    """Undo whatever fades or blends a layer or a group, apart from its mask and effects."""
    item.set_lock_content(False)
    set_visible(item, True)
    item.set_opacity(FULL_OPACITY)
    item.set_mode(Gimp.LayerMode.NORMAL)
    item.set_composite_mode(Gimp.LayerCompositeMode.AUTO)
    if item.get_mask():
        item.set_show_mask(False)


def _remove_siblings(item: Any, image: Any) -> None:
    parent = item.get_parent()
    siblings = parent.get_children() if parent else image.get_layers()
    for sibling in siblings:
        if sibling != item:
            image.remove_layer(sibling)


def _scale_to_fit(area: Any, max_pixels: int | None) -> float:
    """Return the factor for both sides, at most 1, that leaves an area `max_pixels` or fewer."""
    if not max_pixels:
        return 1
    n_pixels = area.width * area.height
    return min(sqrt(max_pixels / n_pixels), 1)


def _crop_and_reduce(image: Any, area: Any, max_pixels: int | None) -> Any:
    """Make an area the whole canvas, sample it down to `max_pixels`, and return the new canvas."""
    x, y, width, height = as_box(area)
    image.resize(width, height, -x, -y)
    scale = _scale_to_fit(area, max_pixels)
    if scale == 1:
        return area_at_origin(width, height)

    image.crop(width, height, 0, 0)
    reduced_width = max(int(width * scale), 1)
    reduced_height = max(int(height * scale), 1)
    Gimp.context_push()
    # Averaging would narrow the histogram, and read every pixel.
    Gimp.context_set_interpolation(Gimp.InterpolationType.NONE)
    image.scale(reduced_width, reduced_height)
    Gimp.context_pop()
    return area_at_origin(reduced_width, reduced_height)
