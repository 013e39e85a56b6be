"""Shortcuts for a match whose mapping is not kept: results for the image's own levels alone.

They give the bytes of `estimate` and `write`, without the curves. For small images those cost
more than the pixels, and for floats with many levels more memory and a search for each pixel.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._kernels import COMPILED, blocks, fused
from .._method.curves.curve import blend
from .._method.curves.wha import BLOCK
from .._method.estimate import CountedImage, Estimator, Side
from .._method.histogram.counts import count, count_codes
from .._method.transform import Transform, look_up
from .._pixels.dtypes import all_codes, cast, holds, overflow_guard
from .._pixels.image import Pixels
from .._pixels.output import Output
from .._types import Array
from .counting import count_pair

_UNSIGNED = np.dtype(np.uint8), np.dtype(np.uint16)
# With fewer levels, hashing is quicker than dealing into buckets.
_MANY_LEVELS = 1 << 16


@dataclass(frozen=True, eq=False)
class _Tables(Transform):
    means: Array

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        tables = cast(blend(self.means, all_codes(pixels.dtype), strength), out.dtype)
        for group in blocks.channel_groups(pixels):
            look_up(pixels[..., group], tables[group], out[..., group])


@dataclass(frozen=True, eq=False)
class _Dealt(Transform):
    collectors: list[Callable[[Array], None]]

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        for c, collect in enumerate(self.collectors):
            collect(out[..., c : c + 1])


def shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output
) -> Transform | None:
    """Return a transform that can write this image once, or None to go the general way.

    That way also raises the errors and gives the warnings, so none are due for a shortcut.
    """
    plain = estimator.kind is Transform and estimator.max_gain is None and source.mask is None
    if not (COMPILED and plain):
        return None
    if source.dtype in _UNSIGNED and reference.dtype in _UNSIGNED:
        one_scale = output.strength == 1 or (output.strength and source.dtype == reference.dtype)
        # Tables of every code are large for 16 bits.
        worth_tables = source.dtype.itemsize == 1 or source.array.size >> 16 >= source.n_channels
        suits = one_scale and worth_tables and 0 < source.n_channels <= 4
        return _tabulate(source, reference, estimator) if suits else None
    keeps_dtype = output.dtype is None or output.dtype == estimator.image_dtype
    if source.dtype.kind == "f" and keeps_dtype and output.strength == 1:
        return _deal(source, reference, estimator)
    return None


def _counts_by_code(side: Side) -> Array | None:
    if isinstance(side, Pixels):
        return count_codes(side.values(), side.chosen())
    counts = np.zeros((side.n_channels, 256**side.dtype.itemsize), np.int64)
    for row, tally in zip(counts, side.of_kind(Transform), strict=True):
        if tally.levels.dtype != side.dtype:  # An average of frames has fractions.
            return None
        row.put(tally.levels, tally.counts)
    return counts


def _tabulate(source: Pixels, reference: Side, estimator: Estimator) -> Transform | None:
    ours, theirs = count_pair(_counts_by_code, _counts_by_code, source, reference)
    if ours is None or theirs is None or not (found := fused.tabulate_means(ours, theirs, BLOCK)):
        return None
    means, values = found
    return _Tables((), estimator.image_dtype, estimator.reference_dtype, values, means)


def _deal(source: Pixels, reference: Side, estimator: Estimator) -> Transform | None:
    if not (
        fused.RadixPlan.may_suit(source.array) and fused.can_average(estimator.reference_dtype)
    ):
        return None
    pixels, chosen = source.values(), source.chosen()
    channels = [
        (pixels[..., c : c + 1], None if chosen is None else chosen[..., c : c + 1])
        for c in range(source.n_channels)
    ]
    plans = [plan for part in channels if (plan := fused.RadixPlan.suiting(*part, _MANY_LEVELS))]
    if len(plans) < len(channels):
        return None
    if isinstance(reference, CountedImage):
        tallies = reference.of_kind(Transform)
    else:
        tallies = count(reference.values(), reference.chosen(), compact=True)
    values = estimator.range_of(estimator.usable(tallies))
    if not holds(estimator.image_dtype, values) or overflow_guard(np.array(values)) != 1:
        return None
    collectors: list[Callable[[Array], None]] = []
    for part, plan, tally in zip(channels, plans, tallies, strict=True):
        if (levels := fused.as_reference(tally.levels, tally.cumulative_counts)) is None:
            return None
        deal = fused.RadixPartition(*part, plan)
        deal.match(levels, tally.cumulative_counts, BLOCK)
        collectors.append(deal.collect)
    return _Dealt((), estimator.image_dtype, estimator.reference_dtype, values, collectors)
