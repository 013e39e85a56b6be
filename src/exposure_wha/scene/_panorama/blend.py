"""Joins views at one exposure with OpenCV's multi-band blender."""

from collections.abc import Sequence
from math import ceil

import cv2
import numpy as np

from ..._types import Array
from .._registration.layer import Layer
from .._views import with_channel_axis

# The blender works in int16, and its differences need room on both sides.
_BLENDER_WHITE = 255 * 64
# Its divisions truncate, which makes an error of up to this much.
_BLENDER_NOISE = 12


def blend(
    layers: Sequence[Layer], canvas: tuple[int, int], white: float, reach: int, shrink: int
) -> Array:
    """Return the layers' valid parts pasted together, with seams smoothed over `reach` pixels.

    Only the blender's change is added. So pixels away from seams keep all their bits, and
    the blender can work on a copy reduced by `shrink`, if the seams lie on that grid.
    """
    pasted = _paste(layers, canvas)
    height, width = canvas
    gain = _BLENDER_WHITE / white

    small_layers = []
    for layer in layers:
        small = layer.reduced(shrink)
        small_layers.append(small._replace(pixels=_scale_to_int16(small.pixels, gain)))
    small_canvas = (ceil(height / shrink), ceil(width / shrink))
    change = _change_by_blending(small_layers, small_canvas, n_bands=int(np.log2(reach / shrink)))

    change = _scale_to_int16(change, 1 / gain)
    change = cv2.resize(change, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_NEAREST)
    depth = cv2.CV_8U if pasted.dtype == np.uint8 else cv2.CV_16U
    result = with_channel_axis(cv2.add(pasted, change[:height, :width], dtype=depth))
    return np.minimum(result, int(white), out=result)


def _change_by_blending(layers: Sequence[Layer], canvas: tuple[int, int], n_bands: int) -> Array:
    """Return the multi-band blend of int16 layers less their plain pasting, without its noise."""
    height, width = canvas
    n_channels = layers[0].pixels.shape[-1]
    blender = cv2.detail.MultiBandBlender(try_gpu=0, num_bands=n_bands)
    blender.prepare((0, 0, width, height))
    for layer in layers:
        blender.feed(as_three_channels(layer.pixels), opencv_mask(layer), (layer.left, layer.top))
    blended, _ = blender.blend(None, None)

    change = blended[..., :n_channels] - _paste(layers, canvas)
    change -= change.clip(-_BLENDER_NOISE, _BLENDER_NOISE)
    return change


def as_three_channels(pixels: Array) -> Array:
    """Return grey as RGB, which is all that OpenCV's stitching takes."""
    if pixels.shape[-1] == 1:
        return np.repeat(pixels, 3, axis=-1)
    return pixels


def opencv_mask(layer: Layer) -> Array:
    """Return 255 where the layer is valid, and 0 elsewhere."""
    return layer.valid.view(np.uint8) * np.uint8(255)


def _paste(layers: Sequence[Layer], shape: tuple[int, int]) -> Array:
    first = layers[0].pixels
    canvas = np.zeros((*shape, first.shape[-1]), first.dtype)
    for layer in layers:
        cv2.copyTo(layer.pixels, layer.valid.view(np.uint8), canvas[layer.window])
    return canvas


def _scale_to_int16(pixels: Array, gain: float) -> Array:
    # This scales, rounds and saturates in one pass.
    return with_channel_axis(cv2.addWeighted(pixels, gain, pixels, 0, 0, dtype=cv2.CV_16S))
