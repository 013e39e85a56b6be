"""Rectangles on an image's canvas. An `area` is a Gegl.Rectangle throughout the plug-in."""

from typing import Any, NamedTuple

from gi.repository import Gegl, Gimp


class Box(NamedTuple):
    """An area as plain numbers, which can be compared and sent to the worker."""

    x: int
    y: int
    width: int
    height: int


def as_box(area: Any) -> Box:
    return Box(area.x, area.y, area.width, area.height)


def area_at_origin(width: int, height: int) -> Any:
    return Gegl.Rectangle.new(0, 0, width, height)


def canvas_area(image: Any) -> Any:
    return area_at_origin(image.get_width(), image.get_height())


def drawable_area(drawable: Any) -> Any:
    """Return a drawable's rectangle on its canvas."""
    _succeeded, x, y = drawable.get_offsets()
    return Gegl.Rectangle.new(x, y, drawable.get_width(), drawable.get_height())


def selection_area(image: Any) -> Any:
    """Return the rectangle around all that is selected."""
    _succeeded, _non_empty, left, top, right, bottom = Gimp.Selection.bounds(image)
    return Gegl.Rectangle.new(left, top, right - left, bottom - top)


def intersection(first: Any, second: Any) -> Any:
    """Return the area that two others share, or None."""
    shared = Gegl.Rectangle()
    overlaps = shared.intersect(first, second)
    return shared if overlaps else None
