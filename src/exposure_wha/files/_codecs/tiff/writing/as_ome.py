"""Describes an image that has no OME-XML, so that it can be written as an OME-TIFF."""

from dataclasses import replace

from ...._layout import layout_of
from ...._metadata.ome.rewrite import new_image, ome_can_hold
from ...._picture import Picture
from ...._windows.regions import Shape
from ..reading.describe import BEYOND_SCALES, IMAGEJ, OME


def as_ome(picture: Picture, shape: Shape) -> Picture:
    """Carry axes, scales and channel names over. `shape` is the whole image's, as stored."""
    layout, dtype = layout_of(picture), picture.pixels.dtype
    for unknown, letter in zip("QIQI", "TTZZ", strict=True):
        if letter not in layout.axes:
            layout = layout._replace(axes=layout.axes.replace(unknown, letter, 1))
    is_known = set(layout.axes) <= set("TCZYXS") and layout.axes.endswith(("YX", "YXS"))
    if not (is_known and ome_can_hold(dtype)):
        lost = f"the scales of its axes, as OME-XML cannot describe {dtype} {layout.axes}"
        return replace(picture, lost=(*picture.lost, lost))
    is_tiff = picture.format == "TIFF"
    gone = [x for x in picture.native if not is_tiff or x in (OME, IMAGEJ)]
    named = [x for x in gone if x != IMAGEJ or picture.native[x].metadata]
    native = {key: value for key, value in picture.native.items() if key not in gone}
    return replace(
        picture,
        format="TIFF",
        layout=layout,
        native=native | {OME: new_image(layout, shape, dtype)},
        hints=picture.hints if is_tiff else {},
        lost=(*picture.lost, *(BEYOND_SCALES.get(what, what) for what in named)),
    )
