"""Fills a panorama's empty areas before fusion, in which black would cast a halo."""

import cv2
import numpy as np

from ..._types import Array
from .._views import with_channel_axis

# The fill is smooth, so it is worked out on about this many pixels. More only cost time.
_FILL_AREA = 250_000
# Once every pixel of a pyramid level has this much weight, each has a mean to take.
_LEAST_WEIGHT = 1e-3


def fill_empty_areas(pixels: Array, valid: Array) -> None:
    """Continue (rows, columns, channels) smoothly into the areas that are not valid, in place."""
    step = max(round((valid.size / _FILL_AREA) ** 0.5), 1)
    weights = valid[::step, ::step, np.newaxis].astype(np.float32)
    filled = _push_pull(pixels[::step, ::step] * weights, weights).astype(pixels.dtype)
    height, width = valid.shape
    cv2.copyTo(cv2.resize(filled, (width, height)), (~valid).view(np.uint8), pixels)


def _push_pull(weighted: Array, weights: Array) -> Array:
    """Return an image from its weighted pixels. Coarser pyramid levels make up what they lack."""
    if weights.min() > _LEAST_WEIGHT or max(weights.shape) == 1:
        return weighted / np.maximum(weights, 1e-20)
    coarse = _push_pull(
        with_channel_axis(cv2.pyrDown(weighted)), with_channel_axis(cv2.pyrDown(weights))
    )
    height, width = weights.shape[:2]
    enlarged = with_channel_axis(cv2.pyrUp(coarse, dstsize=(width, height)))
    return weighted + (1 - weights) * enlarged
