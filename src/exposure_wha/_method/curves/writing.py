"""Maps each channel of an image through its own curve, by a table or by a search.

Pixels have their channels last.
"""

from collections.abc import Sequence

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import all_codes, is_narrow, is_short_integer, native_if_small, type_range
from ..._types import Array, Range
from .curve import Curve
from .evaluation import WORK_PER_SAMPLE, CurveEvaluator

# The shortest table that the kernels take.
_BYTE_CODES = 256
# A table may have so many entries for each pixel. Filling more takes longer than searching for the
# pixels.
_ENTRIES_PER_PIXEL = 8
# Beyond this many pixels, reading them for their span takes longer than a table of all codes.
_MOST_PIXELS_FOR_SPAN = 1 << 21
# So many bytes of results cost as much to write as one sample does to look up.
_BYTES_PER_LOOK_UP = 4


def write_curves(
    curves: Sequence[Curve], limits: Range, pixels: Array, strength: float, out: Array
) -> None:
    """Fill `out`, which has the shape of `pixels`. `limits` are those of a `CurveEvaluator`."""
    if not pixels.size:
        return
    if is_narrow(pixels.dtype):
        pixels = native_if_small(pixels)
    n_pixels = pixels.size // pixels.shape[-1]

    def evaluator(curve: Curve, n_samples: int) -> CurveEvaluator:
        return CurveEvaluator(curve, pixels.dtype, out.dtype, limits, strength, n_samples)

    for group in blocks.channel_groups(pixels):
        group_curves = curves[group]
        samples = pixels[..., group]
        results = out[..., group]
        span = _span_to_tabulate(group_curves, samples, n_pixels)
        if span is not None:
            tables = np.empty((len(group_curves), table_size(span)), out.dtype)
            for index, curve in enumerate(group_curves):
                evaluator(curve, n_samples=tables.shape[1]).tabulate(span, tables[index])
            look_up(samples, tables, results)
        elif is_narrow(pixels.dtype) and all_codes(pixels.dtype).size < n_pixels:
            n_codes = all_codes(pixels.dtype).size
            all_tables = [evaluator(curve, n_codes).table(pixels.dtype) for curve in group_curves]
            look_up(samples, np.array(all_tables, out.dtype), results)
        else:
            _search([evaluator(curve, n_pixels) for curve in group_curves], samples, results)


def _span_to_tabulate(
    curves: Sequence[Curve], pixels: Array, n_pixels: int
) -> tuple[int, int] | None:
    """Return the integers that a table needs, or None if there are too many, or other numbers."""
    if not is_short_integer(pixels.dtype):
        return None
    if all(curve.seen_only for curve in curves):
        least = min(curve.levels.item(0) for curve in curves)
        greatest = max(curve.levels.item(-1) for curve in curves)
    elif pixels.itemsize == 1 or n_pixels > _MOST_PIXELS_FOR_SPAN:
        least, greatest = type_range(pixels.dtype)
    else:
        least, greatest = kernels.find_span(pixels)
    if greatest - least > max(_ENTRIES_PER_PIXEL * n_pixels, _BYTE_CODES):
        return None
    return least, greatest


def table_size(span: tuple[int, int]) -> int:
    """Return the least power of two whose low bits keep the integers of a span apart."""
    least, greatest = span
    return max(1 << (greatest - least).bit_length(), _BYTE_CODES)


def look_up(pixels: Array, tables: Array, out: Array) -> None:
    """Map 8- or 16-bit channels through `tables`, of shape (channels, entries)."""

    def look_up_block(codes: Array, results: Array) -> None:
        kernels.look_up_codes(codes, tables, results)

    work = out.nbytes // _BYTES_PER_LOOK_UP
    if pixels.itemsize > 1:  # Vectors look up only bytes.
        work = max(work, pixels.size)
    blocks.write_in_blocks(look_up_block, pixels, out, work)


def _search(evaluators: Sequence[CurveEvaluator], pixels: Array, out: Array) -> None:
    """Map channels by finding each sample among its curve's levels."""

    def search_block(samples: Array, results: Array) -> None:
        for index, evaluator in enumerate(evaluators):
            channel = (..., slice(index, index + 1))
            evaluator.write(samples[channel], results[channel])

    for evaluator in evaluators:
        evaluator.prepare_search()
    blocks.write_in_blocks(search_block, pixels, out, WORK_PER_SAMPLE * pixels.size)
