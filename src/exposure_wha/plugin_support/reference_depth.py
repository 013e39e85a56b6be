"""Rules for a reference of another bit depth than the image's, or converted from 8 bits."""

import numpy as np

from .._api.depth import rescale_reference
from .._api.histogram import Histogram
from .._pixels.depth import full_scale, is_on_display_scale
from .._types import Array

_WHITE_IN_8_BITS = 255
# How far a value may lie from a whole 8-bit level and still be taken for it, in such levels.
# Storage as linear 16-bit moves a level by up to 0.03, so less would miss those pictures.
# More would let a finer picture pass for 8-bit, and be rounded.
_8_BIT_TOLERANCE = 0.05
# The first look takes one row and one column in this many. It changes no result: a smaller
# stride costs more, and a larger one leaves more pictures to the test of every pixel.
_FIRST_LOOK_STRIDE = 61


def restore_8_bit_origin(picture: Array) -> Array:
    """Return a picture as uint8 if it holds only 8-bit levels, and otherwise as it is.

    A JPEG that was converted to a deeper type still has 256 levels, and would posterise an
    image that is matched to it. As uint8, `rescale_reference` spreads each over its step.
    The shape is (rows, columns, channels).
    """
    if picture.dtype == np.uint8:
        return picture
    first_look = picture[::_FIRST_LOOK_STRIDE, ::_FIRST_LOOK_STRIDE]
    if _whole_8_bit_levels(first_look) is None:
        return picture
    levels = _whole_8_bit_levels(picture)
    if levels is None:
        return picture
    return levels.astype(np.uint8)


def _whole_8_bit_levels(picture: Array) -> Array | None:
    """Return each value's 8-bit level as float32, or None if any value lies off those levels."""
    _, white = full_scale(picture.dtype)
    levels = np.multiply(picture, _WHITE_IN_8_BITS / white, dtype=np.float32)
    nearest = levels.round().clip(0, _WHITE_IN_8_BITS)
    if (abs(levels - nearest) < _8_BIT_TOLERANCE).all():
        return nearest
    return None


def histogram_for_dtype(histogram: Histogram, dtype: np.dtype, name: str) -> Histogram:
    """Return a reference histogram on the scale of a picture of this dtype.

    One on a display scale is rescaled by type range. One that holds measurements is taken as
    it is by its own dtype, or from one float to another. For any other dtype it raises a
    ValueError, which calls the histogram by `name`.
    """
    if histogram.dtype == dtype:
        return histogram
    levels = np.concatenate(histogram.levels)
    if levels.size == 0 or is_on_display_scale(histogram.dtype, (levels.min(), levels.max())):
        return rescale_reference(histogram, dtype)
    # A float picture holds highlights beyond white.
    if histogram.dtype.kind == "f" and dtype.kind == "f":
        return histogram
    raise ValueError(
        f"{name} holds {histogram.dtype} measurements from {levels.min():g} to "
        f"{levels.max():g}, which have no black and white. Save a histogram of uint8, uint16 or "
        "floats within 0 to 1"
    )
