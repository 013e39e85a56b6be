"""Pictures as the views of a panorama, and the panorama as a picture."""

from dataclasses import replace

import numpy as np

from ..._pixels.depth import to_depth
from ..._types import Array
from .._codecs.tiff.picture_keys import GDAL_STRUCTURE, PAGE_TAGS
from .._colour.profiles import convert_to_profile
from .._layout import Layout
from .._losses import SIDECARS
from .._picture import Picture


def as_view(picture: Picture, first: Picture) -> Picture:
    """Check a view, and return it over its dtype's full range and in the first view's profile."""
    if picture.pixels.ndim > 3 or picture.colours not in ("grey", "RGB"):
        raise ValueError("it is a stack or has other channels; a view is one grey or RGB image")
    if picture.colours != first.colours:
        raise ValueError(f"it is {picture.colours} but the first view is {first.colours}")
    valid = picture.valid()
    if valid is not None and not valid.all():
        raise ValueError("it has transparent or nodata pixels; crop them away first")
    return convert_to_profile(picture.at_depth(picture.pixels.dtype), first.icc)


def panorama_picture(pixels: Array, covered: Array | None, like: Picture | None) -> Picture:
    """Return a panorama with the metadata of the view `like`, transparent where not `covered`.

    Without a view, `pixels` is a mask of shape (rows, columns), and becomes a plain 8-bit picture.
    """
    if like is None:
        return Picture(to_depth(pixels[..., np.newaxis], np.dtype(np.uint8)))

    alpha = None
    if covered is not None and not covered.all():
        alpha = to_depth(covered[..., np.newaxis], pixels.dtype)[..., 0]
    resolution = like.layout.resolution if like.layout else None
    return replace(
        _drop_size_and_place(like),
        pixels=pixels,
        alpha=alpha,
        layout=Layout(resolution=resolution),
    )


def _drop_size_and_place(view: Picture) -> Picture:
    """Return a view without the metadata that may tell of its own size and place."""
    lost = [*view.lost, *view.native]
    if view.xmp:
        lost.append("XMP")
    if view.sidecars:
        lost.append(SIDECARS)
    hints = {
        key: hint for key, hint in view.hints.items() if key not in (GDAL_STRUCTURE, PAGE_TAGS)
    }
    return replace(
        view,
        lost=tuple(lost),
        hints=hints,
        native={},
        xmp=None,
        sidecars={},
        covered=None,
        nodata=None,
    )
