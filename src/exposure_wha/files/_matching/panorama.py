"""Pictures as the views of a panorama, and the panorama as a picture."""

from dataclasses import replace

import numpy as np

from ..._pixels.depth import to_depth
from ..._types import Array
from .._codecs.tiff.tags.page_tags import PAGES
from .._colour.profiles import in_profile
from .._layout import Layout
from .._losses import SIDECARS
from .._picture import Picture


def as_view(picture: Picture, first: Picture) -> Picture:
    """Check a view, and bring it into the first view's profile."""
    if picture.pixels.ndim > 3 or picture.colours not in ("grey", "RGB"):
        raise ValueError("it is a stack or has other channels; a view is one grey or RGB image")
    if picture.colours != first.colours:
        raise ValueError(f"it is {picture.colours} but the first view is {first.colours}")
    if (valid := picture.valid()) is not None and not valid.all():
        raise ValueError("it has transparent or nodata pixels; crop them away first")
    return in_profile(picture.at_depth(picture.pixels.dtype), first.icc)


def panorama_picture(pixels: Array, covered: Array | None, like: Picture | None) -> Picture:
    """Wrap a panorama in the metadata of a view, or a mask in none."""
    if like is None:
        return Picture(to_depth(pixels[..., np.newaxis], np.dtype(np.uint8)))
    alpha = None
    if covered is not None and not covered.all():
        alpha = to_depth(covered[..., np.newaxis], pixels.dtype)[..., 0]
    layout = Layout(resolution=like.layout and like.layout.resolution)
    # What else a view holds tells of its own size and place.
    fields = {"XMP": like.xmp, SIDECARS: like.sidecars}
    lost = (*like.lost, *like.native, *(name for name, content in fields.items() if content))
    hints = {key: hint for key, hint in like.hints.items() if key not in ("GDAL", PAGES)}
    like = replace(like, covered=None, sidecars={}, hints=hints)
    return replace(
        like, pixels=pixels, alpha=alpha, layout=layout, lost=lost, native={}, xmp=None, nodata=None
    )
