"""Describes an image that has no OME-XML, so that it can be written as an OME-TIFF."""

from dataclasses import replace

from ...._layout import layout_of
from ...._metadata.ome.rewrite import new_image, ome_can_hold
from ...._picture import Picture
from ...._windows.regions import Shape
from ..picture_keys import BEYOND_SCALES, IMAGEJ, OME

# tifffile's letters for axes of no known meaning.
_UNKNOWN_AXES = "QI"


def as_ome(picture: Picture, shape: Shape) -> Picture:
    """Return a picture with new OME-XML of its axes, scales and channel names.

    `shape` is the whole image's, as stored. If OME cannot describe it, only a loss is added.
    """
    layout = layout_of(picture)
    layout = layout._replace(axes=_with_unknown_axes_named(layout.axes))
    dtype = picture.pixels.dtype
    has_ome_axes = set(layout.axes) <= set("TCZYXS") and layout.axes.endswith(("YX", "YXS"))
    if not (has_ome_axes and ome_can_hold(dtype)):
        loss = f"the scales of its axes, as OME-XML cannot describe {dtype} {layout.axes}"
        return replace(picture, lost=(*picture.lost, loss))

    is_tiff = picture.format == "TIFF"
    native = {}
    lost = list(picture.lost)
    for name, content in picture.native.items():
        if is_tiff and name not in (OME, IMAGEJ):
            native[name] = content
            continue
        says_nothing = name == IMAGEJ and not content.metadata
        if not says_nothing:
            lost.append(BEYOND_SCALES.get(name, name))
    native[OME] = new_image(layout, shape, dtype)
    return replace(
        picture,
        format="TIFF",
        layout=layout,
        native=native,
        hints=picture.hints if is_tiff else {},
        lost=tuple(lost),
    )


def _with_unknown_axes_named(axes: str) -> str:
    """Call an axis of no known meaning time, or depth if there is time already."""
    for letter in "TZ":
        for unknown in _UNKNOWN_AXES:
            if letter not in axes:
                axes = axes.replace(unknown, letter, 1)
    return axes
