"""Joins views at one exposure with OpenCV's multi-band blender."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..._types import Array
from .._registration.placement import Layer
from .._views import with_channels

# The blender works in int16, and its differences need room on both sides.
_BLENDER_WHITE = 255 * 64
# Its divisions truncate, which makes an error of up to this much.
_BLENDER_NOISE = 12


def blend(
    layers: Sequence[Layer], canvas: tuple[int, int], white: float, reach: int, shrink: int
) -> Array:
    """Paste the layers' valid parts, and smooth their seams over about `reach` pixels.

    Only the blender's change is added. So pixels away from seams keep all their bits, and
    the blender can work on a copy reduced by `shrink`, if the seams lie on that grid.
    """
    pasted = _pasted(layers, canvas)
    small_canvas = -(-canvas[0] // shrink), -(-canvas[1] // shrink)
    gain = _BLENDER_WHITE / white
    small = [layer.reduced(shrink) for layer in layers]
    small = [x._replace(pixels=_scaled(x.pixels, gain)) for x in small]

    blender = cv2.detail.MultiBandBlender(0, int(np.log2(reach / shrink)))
    blender.prepare((0, 0, *small_canvas[::-1]))
    for pixels, valid, top, left in small:
        colours = np.repeat(pixels, 3, axis=-1) if pixels.shape[-1] == 1 else pixels
        blender.feed(colours, valid.view(np.uint8) * np.uint8(255), (left, top))
    change = blender.blend(None, None)[0][..., : pasted.shape[-1]] - _pasted(small, small_canvas)
    change -= change.clip(-_BLENDER_NOISE, _BLENDER_NOISE)
    change = cv2.resize(
        _scaled(change, 1 / gain), None, fx=shrink, fy=shrink, interpolation=cv2.INTER_NEAREST
    )
    depth = cv2.CV_8U if pasted.dtype == np.uint8 else cv2.CV_16U
    result = with_channels(cv2.add(pasted, change[: len(pasted), : pasted.shape[1]], dtype=depth))
    return np.minimum(result, int(white), out=result)


def _pasted(layers: Sequence[Layer], shape: tuple[int, int]) -> Array:
    canvas = np.zeros((*shape, layers[0].pixels.shape[-1]), layers[0].pixels.dtype)
    for layer in layers:
        cv2.copyTo(layer.pixels, layer.valid.view(np.uint8), canvas[layer.window])
    return canvas


def _scaled(pixels: Array, gain: float) -> Array:
    return with_channels(cv2.addWeighted(pixels, gain, pixels, 0, 0, dtype=cv2.CV_16S))
