"""Converts between a picture and the interleaved samples that codecs give and take.

Samples have the shape (height, width) or (height, width, channels), with any alpha last. Their
alpha has as many bits as their colours, whereas a picture's alpha spans its whole dtype.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ....._pixels.depth import full_scale, rescale
from ....._types import Array
from ...._picture import Picture, split_alpha


def picture_from_samples(
    samples: Array, format_name: str, bits: int | None = None, **fields: Any
) -> Picture:
    """Return the picture of grey or RGB samples of this many bits, with any further `fields`."""
    pixels, alpha = split_alpha(samples)
    is_rgb = pixels.shape[-1] == 3
    picture = Picture(pixels, alpha, is_rgb=is_rgb, format=format_name, **fields)
    return declare_bits(picture, bits)


def declare_bits(picture: Picture, bits: int | None) -> Picture:
    """Return a freshly decoded picture with its bits declared, and its alpha stretched to suit."""
    dtype = picture.pixels.dtype
    if dtype.kind != "u" or bits is None or bits == 8 * dtype.itemsize:
        return picture
    picture = replace(picture, bits=bits)
    if picture.alpha is None:
        return picture
    alpha = rescale(picture.alpha[..., None], picture.span, full_scale(dtype), dtype)
    return replace(picture, alpha=alpha[..., 0])


def samples_to_encode(picture: Picture) -> Array:
    """Return a picture's contiguous samples. Grey without alpha has no axis of channels."""
    if picture.alpha is not None and picture.bits:
        dtype = picture.pixels.dtype
        alpha = rescale(picture.alpha[..., None], full_scale(dtype), picture.span, dtype)
        picture = replace(picture, alpha=alpha[..., 0])
    samples = picture.interleaved()
    if samples.shape[-1] == 1:
        samples = samples[..., 0]
    return np.ascontiguousarray(samples)


def allows_lossy_compression(picture: Picture) -> bool:
    """Tell whether to compress with loss, in a format that has the choice.

    The picture must have been lossy before, and have no nodata value, which has to stay exact.
    """
    return picture.lossy and picture.nodata is None


def collapse_if_grey(samples: Array) -> Array:
    """Return RGB or RGBA samples, such as a palette's, as grey if no pixel has any colour."""
    has_colour = np.ptp(samples[..., :3], axis=-1).any()
    if has_colour:
        return samples
    green_and_blue = [1, 2]
    return np.delete(samples, green_and_blue, axis=-1)
