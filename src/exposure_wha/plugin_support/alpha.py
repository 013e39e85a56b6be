"""Finds the alpha of a picture, and the pixels that it lets into an estimate.

Pictures have the shape (rows, columns, channels): grey or RGB, and then perhaps alpha.
"""

import numpy as np

from .._pixels.depth import full_scale
from .._types import Array

_GREY_AND_ALPHA = 2
_RGB_AND_ALPHA = 4
# A soft selection runs from 0 to 255. A pixel counts when it is at least half selected.
_HALF_SELECTED = 128


def has_alpha(pixels: Array) -> bool:
    return pixels.shape[-1] in (_GREY_AND_ALPHA, _RGB_AND_ALPHA)


def without_alpha(pixels: Array) -> Array:
    """Return a view of the grey or RGB channels."""
    return pixels[..., :-1] if has_alpha(pixels) else pixels


def is_translucent(pixels: Array) -> bool:
    """Tell whether any pixel is neither fully transparent nor fully opaque."""
    if not has_alpha(pixels):
        return False
    transparent, opaque = full_scale(pixels.dtype)
    alpha = _alpha_of(pixels)
    return bool(((alpha > transparent) & (alpha < opaque)).any())


def mask_of_visible(
    pixels: Array, rendered: Array | None = None, selection: Array | None = None
) -> Array | None:
    """Return a (rows, columns) mask of the pixels that show, or None if nothing could hide any.

    `rendered` is the same picture as it is displayed, whose alpha may hide more of it.
    `selection` is uint8 with one channel, and leaves out what is less than half selected.
    """
    masks = []
    if has_alpha(pixels):
        masks.append(_alpha_of(pixels) > 0)
    if rendered is not None:
        masks.append(_alpha_of(rendered) > 0)
    if selection is not None:
        masks.append(selection.squeeze(axis=-1) >= _HALF_SELECTED)
    if not masks:
        return None
    return np.logical_and.reduce(masks)


def _alpha_of(pixels: Array) -> Array:
    return pixels[..., -1]
