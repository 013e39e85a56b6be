"""Joins views at one exposure with OpenCV's multi-band blender."""

from collections.abc import Iterable

import cv2
import numpy as np

from .._types import Array
from ._placement import Layer

# The blender works in int16, and its differences need room on both sides.
_BLENDER_WHITE = 255 * 64
# Its divisions truncate, which makes an error of up to this much.
_BLENDER_NOISE = 12


def blend(
    parts: Iterable[tuple[Layer, Array]], canvas: tuple[int, int], white: float, bands: int
) -> Array:
    """Blend layers, each shown where its mask is true. Empty areas are black."""
    blender = cv2.detail.MultiBandBlender(0, bands)
    blender.prepare((0, 0, *canvas[::-1]))
    gain = _BLENDER_WHITE / white
    pasted = np.empty(0)
    for layer, mask in parts:
        if not pasted.size:
            pasted = np.zeros((*canvas, layer.pixels.shape[-1]), layer.pixels.dtype)
        if not mask.any():
            continue
        cv2.copyTo(layer.pixels, mask.view(np.uint8), pasted[layer.window])
        left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
        reach = 3 << bands
        box = np.s_[
            max(top - reach, 0) : top + height + reach, max(left - reach, 0) : left + width + reach
        ]
        scaled = _scaled(layer.pixels[box], gain, cv2.CV_16S)
        blender.feed(
            cv2.merge([scaled] * 3) if scaled.ndim == 2 else scaled,
            mask[box].view(np.uint8) * np.uint8(255),
            (layer.left + box[1].start, layer.top + box[0].start),
        )
    blended = np.ascontiguousarray(blender.blend(None, None)[0][..., : pasted.shape[-1]])
    if pasted.dtype == np.uint8:
        return _scaled(blended, 1 / gain, cv2.CV_8U).reshape(pasted.shape)
    # 16 bits do not fit the blender. Adding only its change keeps them away from seams.
    change = blended - _scaled(pasted, gain, cv2.CV_16S).reshape(pasted.shape)
    change -= change.clip(-_BLENDER_NOISE, _BLENDER_NOISE)
    result = cv2.addWeighted(pasted, 1, change, 1 / gain, 0, dtype=cv2.CV_16U)
    return np.minimum(result, int(white), out=result).reshape(pasted.shape)


def _scaled(pixels: Array, gain: float, depth: int) -> Array:
    return cv2.addWeighted(pixels, gain, pixels, 0, 0, dtype=depth)
