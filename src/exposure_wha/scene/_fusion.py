"""Exposure fusion: OpenCV's Mertens, at any depth and size, without its clipped highlights."""

import threading
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import cv2
import numpy as np

from .._kernels.blocks import for_each
from .._pixels.dtypes import FLOAT32, cast
from .._pixels.results import tensor_like
from .._types import Array
from ._views import (
    checked_views,
    listed_images,
    restore_channel_axis,
    white_level,
    with_channel_axis,
)

# In pixels. A larger image is fused in tiles, which is quicker but not exactly Mertens.
_MOST_AREA_AT_ONCE = 6_000_000
# In pixels. Larger tiles leave the cache, and smaller ones spend their time on margins.
_TILE_SIDE = 1024
# In pixels: the context that a tile's own pyramid needs, or its edges would show.
_TILE_MARGIN = 64
# Tiles give the detail of this many pyramid levels. The side and the margin must be multiples of
# two to this power.
_DETAIL_HALVINGS = 4
# The copy that gives the coarser shading is fused after this many halvings.
_COPY_HALVINGS = 2

# The rest are on a scale where white is 1.
# This quantile becomes white. The greatest value would let one glint dim all highlights.
_PEAK_QUANTILE = 0.998
# A peak up to this is white but for rounding.
_HARMLESS_PEAK = 1.001
# The bend starts this many times as far below white as the peak is above it, but no lower than
# the least knee. A higher knee flattens the highlights, and a lower one dims the middle tones.
_KNEE_DEPTH = 1.5
_LEAST_KNEE = 0.6

_threads_lock = threading.Lock()


def fuse_exposures(images: Iterable[Any], *, channel_axis: int | None = None) -> Any:
    """Fuse aligned exposures at multiple scales, keeping highlights and shadows.

    This is OpenCV's implementation of Mertens, Kautz and Van Reeth's exposure fusion,
    with equal weights for contrast, saturation and good exposure. Highlights that it
    would push beyond white are bent back rather than clipped. Above 6 megapixels it
    runs on tiles, with the coarse shading from a reduced copy.

    Parameters
    ----------
    images : sequence of array_like
        Two or more grey or RGB images of one shape: uint8, uint16, or floats from 0 to 1.
    channel_axis : int, optional
        The axis of the channels in each image, or None for grey.

    Returns
    -------
    array
        The fused image, in the finest dtype among the images. It is a tensor if the first is.

    Examples
    --------
    >>> from exposure_wha.simulate import exposure_pair
    >>> dark, bright = exposure_pair()
    >>> fused = fuse_exposures([dark, bright], channel_axis=-1)
    >>> bool(dark.mean() < fused.mean() < bright.mean())
    True
    """
    images = listed_images(images)
    views = checked_views(images, channel_axis)
    for i, view in enumerate(views):
        if view.shape != views[0].shape:
            raise ValueError(
                f"images[{i}] has {view.shape[:2]} pixels and images[0] {views[0].shape[:2]}; "
                "pass aligned images of one size, or use stitch_hdr"
            )
    fused = fuse_views(views, white_level(views))
    return tensor_like(images, restore_channel_axis(fused, channel_axis))


def fuse_views(views: Sequence[Array], white: float) -> Array:
    """Return the fusion of (rows, columns, channels) views, in their shape and dtype."""
    height, width = views[0].shape[:2]
    with _threads_lock:
        # OpenCV's threads add up in the order that they finish, which changes the last digit.
        threads = cv2.getNumThreads()
        cv2.setNumThreads(1)
        try:
            if height * width > _MOST_AREA_AT_ONCE:
                return _fuse_in_tiles(views, white)
            fused = _mertens(views, white)
            return _to_levels(fused, _peak_of(fused), white, views[0].dtype)
        finally:
            cv2.setNumThreads(threads)


def _mertens(views: Sequence[Array], white: float) -> Array:
    """Return Mertens fusion as float32. White is 1, and values may overshoot both 0 and 1."""
    if views[0].dtype != np.uint8:
        # OpenCV takes 255 as white at any depth.
        views = [np.multiply(view, 255 / white, dtype=FLOAT32) for view in views]
    # Grey has no saturation, and a weight of zero everywhere would leave a plain average.
    saturation_weight = 1.0 if views[0].shape[-1] == 3 else 0.0
    merger = cv2.createMergeMertens(
        contrast_weight=1, saturation_weight=saturation_weight, exposure_weight=1
    )
    return with_channel_axis(merger.process(views))


def _peak_of(fused: Array) -> float:
    return float(np.quantile(fused[::2, ::2], _PEAK_QUANTILE))


def _to_levels(fused: Array, peak: float, white: float, dtype: np.dtype) -> Array:
    """Return a fusion in the views' dtype, with its highlights bent so that `peak` is white.

    Clipping them would undo the fusion's work. Shadows that fall below black are just clipped.
    """
    if peak > _HARMLESS_PEAK:
        knee = max(1 - _KNEE_DEPTH * (peak - 1), _LEAST_KNEE)
        compression = 1 / (1 - knee) - 1 / (peak - knee)
        above_knee = np.maximum(fused - knee, 0)
        fused = fused - above_knee + above_knee / (1 + above_knee * compression)
    return cast(fused.clip(0, 1) * np.float32(white), dtype)


def _fuse_in_tiles(views: Sequence[Array], white: float) -> Array:
    """Return a fusion whose fine detail comes from tiles, and coarse shading from a reduced copy.

    Tiles stay in cache and can be shared among threads, and the sum has no seams.
    """
    fused_copy = _mertens([_halve(view, _COPY_HALVINGS) for view in views], white)
    shading = _halve(fused_copy, _DETAIL_HALVINGS - _COPY_HALVINGS)
    peak = _peak_of(fused_copy)
    result = np.empty_like(views[0])
    scale = 2**_DETAIL_HALVINGS

    def fuse_tile(corner: tuple[int, int]) -> None:
        row, column = corner
        top = max(row - _TILE_MARGIN, 0)
        left = max(column - _TILE_MARGIN, 0)
        bottom = row + _TILE_SIDE + _TILE_MARGIN
        right = column + _TILE_SIDE + _TILE_MARGIN
        fused = _mertens([view[top:bottom, left:right] for view in views], white)

        wanted_shading = shading[top // scale : bottom // scale, left // scale : right // scale]
        shading_change = wanted_shading - _halve(fused, _DETAIL_HALVINGS)
        for _ in range(_DETAIL_HALVINGS):
            shading_change = with_channel_axis(cv2.pyrUp(shading_change))

        tile = result[row : row + _TILE_SIDE, column : column + _TILE_SIDE]
        y = row - top
        x = column - left
        inner = np.s_[y : y + tile.shape[0], x : x + tile.shape[1]]
        tile[...] = _to_levels(fused[inner] + shading_change[inner], peak, white, result.dtype)

    height, width = result.shape[:2]
    corners = list(product(range(0, height, _TILE_SIDE), range(0, width, _TILE_SIDE)))
    for_each(fuse_tile, corners, result.size)
    return result


def _halve(pixels: Array, times: int) -> Array:
    """Go this many steps down the Gaussian pyramid."""
    for _ in range(times):
        pixels = cv2.pyrDown(pixels)
    return with_channel_axis(pixels)
