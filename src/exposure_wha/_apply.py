"""Curves applied to pixels channel by channel, and functions applied colour by colour."""

from collections.abc import Callable, Sequence

import numpy as np

from . import _blocks
from ._curve import Curve, Evaluator
from ._dtypes import all_codes, is_narrow
from ._kernels import kernels
from ._types import Array, Range


def apply_curves(
    pixels: Array, curves: Sequence[Curve], limits: Range, strength: float, out: Array
) -> None:
    """Write the mapped pixels to `out`. Both have their channels last."""

    # A table of every code is the quick way, unless there are fewer pixels than codes.
    size = pixels[..., :1].size
    queries = min(size, all_codes(pixels.dtype).size) if is_narrow(pixels.dtype) else size

    def evaluator(channel: int) -> Evaluator:
        return Evaluator(curves[channel], pixels.dtype, out.dtype, limits, strength, queries)

    if queries < size:
        for group in _blocks.channel_groups(pixels):
            evaluators = [evaluator(c) for c in range(len(curves))[group]]
            _look_up(pixels[..., group], evaluators, out[..., group])
    else:
        for c in range(len(curves)):
            _evaluate(pixels[..., c : c + 1], evaluator(c), out[..., c : c + 1])


def _look_up(pixels: Array, evaluators: Sequence[Evaluator], out: Array) -> None:
    codes = all_codes(pixels.dtype)
    tables = np.empty((len(evaluators), codes.size), out.dtype)
    for table, evaluate in zip(tables, evaluators, strict=True):
        with np.errstate(invalid="ignore"):  # Some float16 codes are signalling NaNs.
            table[...] = evaluate(codes.astype(evaluate.source))
    work = out.nbytes // 4  # Writing the result is most of it.
    _blocks.for_each(
        lambda block: kernels.look_up_codes(pixels[block], tables, out[block]),
        _blocks.split_for_kernels(pixels, work),
        work,
    )


def _evaluate(pixels: Array, evaluate: Evaluator, out: Array) -> None:
    def evaluate_block(block: _blocks.Block) -> None:
        part = pixels[block]
        out[block] = evaluate(_blocks.flatten(part, evaluate.source)).reshape(part.shape)

    _blocks.for_each(evaluate_block, _blocks.split(pixels, evaluate.batch), pixels.size)


def map_colours(
    correct: Callable[[Array, float, Array], None], rgb: Array, strength: float, out: Array
) -> None:
    """Apply a function of whole pixels, once a colour if it is a large 8-bit photograph."""
    if not (rgb.dtype == np.uint8 and rgb.shape[-1] == 3 and rgb.size > 1 << 23):
        return correct(rgb, strength, out)
    blocks = _blocks.split(rgb, 3 << 17)

    def codes(block: _blocks.Block) -> Array:
        red, green, blue = np.moveaxis(rgb[block], -1, 0)
        return (red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue).astype(np.intp)

    present = np.zeros(1 << 24, bool)
    _blocks.for_each(lambda block: present.__setitem__(codes(block), True), blocks, rgb.size)
    used = np.flatnonzero(present)
    colours = np.stack([used >> 16, used >> 8, used], axis=-1).astype(np.uint8)
    results = np.empty(colours.shape, out.dtype)
    correct(colours, strength, results)
    rows = np.zeros(present.size, np.int32)
    rows[used] = np.arange(used.size)
    _blocks.for_each(
        lambda block: results.take(rows.take(codes(block)), 0, out[block], "clip"), blocks, rgb.size
    )
