"""Small grey copies of images that look alike at any exposure. Registration works on these."""

from typing import NamedTuple

import cv2
import numpy as np

from ... import match_exposure_wha
from ..._engines.warn_once import silenced
from ..._types import Array
from .geometry import scaling, warp_image, warp_mask

# A thumbnail's pixel is valid if this share of it is: all of it, but for rounding.
_VALID_SHARE = 0.999
# One bin for each sum of three 8-bit channels.
_BINS = 3 * 255
# The share of pixels at either end that is clipped, so that hot pixels do not set the range.
_OUTLIER_SHARE = 1e-4

# Fine detail is the difference of two Gaussian blurs, of these sigmas in pixels. The first takes
# out noise, and the second the shading, which changes with exposure.
_NOISE_SIGMA = 1
_SHADING_SIGMA = 2.5


class Thumbnail(NamedTuple):
    """A reduced uint8 grey image with well-spread levels, and where it is valid."""

    grey: Array
    valid: Array
    # The transform from the image's pixel coordinates to the thumbnail's.
    reduction: Array


def make_thumbnail(pixels: Array, valid: Array | None, area: float) -> Thumbnail:
    """Reduce (rows, columns, channels) to about `area` pixels. `valid` is (rows, columns)."""
    shrink = max((pixels.shape[0] * pixels.shape[1] / area) ** 0.5, 1)

    # Skipping pixels is cheap, and averaging over the last factor of two hides it.
    step = max(int(shrink / 2), 1)
    with np.errstate(over="ignore", invalid="ignore"):
        planes = np.moveaxis(pixels[::step, ::step], -1, 0)
        grey = sum(plane.astype(np.float32) for plane in planes)
    usable = np.isfinite(grey)
    if valid is not None:
        usable &= valid[::step, ::step]

    height, width = usable.shape
    small_width = max(round(width * step / shrink), 1)
    small_height = max(round(height * step / shrink), 1)
    size = (small_width, small_height)
    grey = cv2.resize(np.where(usable, grey, 0), size, interpolation=cv2.INTER_AREA)
    usable_share = cv2.resize(usable.astype(np.float32), size, interpolation=cv2.INTER_AREA)
    usable = usable_share > _VALID_SHARE

    skipping = np.diag([1 / step, 1 / step, 1])
    reduction = scaling(small_width / width, small_height / height) @ skipping
    return Thumbnail(_equalise_halfway(grey, usable), usable, reduction)


def _equalise_halfway(grey: Array, valid: Array) -> Array:
    """Return the image as uint8, equalised by the square root of its histogram.

    Full equalisation would turn a clear sky into noise.
    """
    if not valid.any():
        return np.zeros(grey.shape, np.uint8)
    low, high = np.quantile(grey[valid], [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE])
    span = high - low or 1
    bins = np.rint((grey.clip(low, high) - low) / span * _BINS).astype(np.intp)
    root_counts = np.sqrt(np.bincount(bins[valid], minlength=_BINS + 1))
    mid_ranks = root_counts.cumsum() - root_counts / 2
    table = (mid_ranks * (255 / root_counts.sum())).astype(np.uint8)
    return table[bins]


def match_both_ways(first: Thumbnail, second: Thumbnail) -> tuple[Thumbnail, Thumbnail]:
    """Match each to the other by WHA, so that what either has clipped is gone from both."""
    with silenced("flat", "mask"):
        second = _match_exposure(second, reference=first)
        first = _match_exposure(first, reference=second)
    return first, second


def _match_exposure(image: Thumbnail, reference: Thumbnail) -> Thumbnail:
    grey = match_exposure_wha(
        image.grey, reference.grey, mask=image.valid, reference_mask=reference.valid, dtype=np.uint8
    )
    return image._replace(grey=grey)


def overlap_mask(first: Thumbnail, second: Thumbnail, matrix: Array) -> Array:
    """Return where in the first both are valid. `matrix` leads from the first to the second."""
    return first.valid & warp_mask(second.valid, matrix, first.valid.shape)


class Overlay(NamedTuple):
    """Two grey images on one grid and at one exposure, and where both are valid."""

    first: Array
    second: Array
    shared: Array


def lay_over(first: Thumbnail, second: Thumbnail, matrix: Array, shared: Array) -> Overlay:
    """Warp the second onto the first's grid, and match their exposures where `shared`."""
    warped = warp_image(second.grey, matrix, first.grey.shape)
    first = first._replace(valid=shared)
    second = second._replace(grey=warped, valid=shared)
    first, second = match_both_ways(first, second)
    return Overlay(first.grey, second.grey, shared)


def fine_detail(grey: Array) -> Array:
    """Return a grey image's difference of Gaussians, as float32."""
    grey = grey.astype(np.float32)
    denoised = cv2.GaussianBlur(grey, (0, 0), _NOISE_SIGMA)
    shading = cv2.GaussianBlur(grey, (0, 0), _SHADING_SIGMA)
    return denoised - shading


def interior(mask: Array, margin: int) -> Array:
    """Return, as uint8, the part of a mask that is over `margin` pixels from any edge."""
    side = 2 * margin + 1
    return cv2.erode(mask.astype(np.uint8), np.ones((side, side)), borderValue=0)
