"""Exposure fusion: OpenCV's Mertens, at any depth and around empty areas."""

import threading
from collections.abc import Iterable, Sequence
from typing import Any

import cv2
import numpy as np

from .._depth import full_scale, rescale
from .._dtypes import FLOAT32
from .._types import Array
from ._views import checked_views, restored, with_channels

_FILL_AREA = 250_000
_threads_lock = threading.Lock()


def fuse_exposures(images: Iterable[Any], *, channel_axis: int | None = None) -> Array:
    """Fuse aligned exposures at multiple scales, keeping highlights and shadows.

    This is OpenCV's implementation of Mertens, Kautz and Van Reeth's exposure fusion,
    with equal weights for contrast, saturation and good exposure.

    Parameters
    ----------
    images : sequence of array_like
        Two or more grey or RGB images of one shape: uint8, uint16, or floats from 0 to 1.
    channel_axis : int, optional
        The axis of the channels in each image, or None for grey.

    Returns
    -------
    ndarray
        The fused image, in the finest dtype among the images.

    Examples
    --------
    >>> from exposure_wha.simulate import exposure_pair
    >>> dark, bright = exposure_pair()
    >>> fused = fuse_exposures([dark, bright], channel_axis=-1)
    >>> bool(dark.mean() < fused.mean() < bright.mean())
    True
    """
    views = checked_views(images, channel_axis)
    for i, view in enumerate(views):
        if view.shape != views[0].shape:
            raise ValueError(
                f"images[{i}] has {view.shape[:2]} pixels and images[0] {views[0].shape[:2]}; "
                "pass aligned images of one size, or use stitch_hdr"
            )
    return restored(fuse(views, white_of(views)), channel_axis)


def white_of(views: Sequence[Array]) -> float:
    """Return the full scale, allowing for 10- to 14-bit cameras in 16-bit files."""
    if views[0].dtype != np.uint16:
        return full_scale(views[0].dtype)[1]
    return 2 ** max(int(max(view.max() for view in views)).bit_length(), 8) - 1


def fuse(views: Sequence[Array], white: float) -> Array:
    dtype = views[0].dtype
    # OpenCV takes 255 as white at any depth.
    scaled = [v if dtype == np.uint8 else rescale(v, (0, white), (0, 255), FLOAT32) for v in views]
    # Grey has no saturation, and a weight of zero everywhere would leave a plain average.
    merger = cv2.createMergeMertens(1, float(views[0].shape[-1] == 3), 1)
    with _threads_lock:
        # Its threads add up in the order that they finish, which changes the last digit.
        threads = cv2.getNumThreads()
        cv2.setNumThreads(1)
        try:
            fused = with_channels(merger.process(scaled))
        finally:
            cv2.setNumThreads(threads)
    return rescale(fused.clip(0, 1, out=fused), (0, 1), (0, white), dtype)


def fill_empty(pixels: Array, valid: Array) -> None:
    """Continue the image smoothly into its empty areas, where black would cast a halo."""
    step = max(round((valid.size / _FILL_AREA) ** 0.5), 1)
    weight = valid[::step, ::step, np.newaxis].astype(np.float32)
    smooth = _spread_out(pixels[::step, ::step] * weight, weight).astype(pixels.dtype)
    np.copyto(
        pixels, with_channels(cv2.resize(smooth, valid.shape[::-1])), where=~valid[..., np.newaxis]
    )


def _spread_out(sums: Array, weight: Array) -> Array:
    if weight.min() > 1e-3 or max(weight.shape) == 1:
        return sums / np.maximum(weight, 1e-20)
    coarse = _spread_out(*(with_channels(cv2.pyrDown(x)) for x in (sums, weight)))
    return sums + (1 - weight) * with_channels(cv2.pyrUp(coarse, dstsize=weight.shape[1::-1]))
