"""Two tallies to a curve: `paper` where that is exact, else the same sums with more care."""

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._pixels.dtypes import difference, exceeds_float64, overflow_guard
from ..._types import Array
from ..histogram.counts import ChannelHistogram
from .curve import Curve
from .paper import intensity_mapping_function

# Levels that are averaged, and summed, at a time. The last digit of a mean depends on it.
BLOCK = 1 << 16


def weighted_histogram_average(
    source: ChannelHistogram, reference: ChannelHistogram, *, reuse: bool = False
) -> Curve:
    """Map each source level to the mean of the reference over the same ranks.

    With `reuse`, the curve takes over the memory of the source's counts.
    """
    if _suits_plain_integers(source, reference):
        levels = reference.levels.astype(np.int64)
        values = intensity_mapping_function(source.counts, reference.counts, levels)
        return Curve(source.levels, values)
    size, total = source.levels.size, source.total
    reuse = reuse and source.cumulative_counts.dtype == np.int64
    values = source.cumulative_counts.view(np.float64) if reuse else np.empty(size)
    exact = exceeds_float64(reference.levels)
    rounded = np.empty(size, reference.levels.dtype) if exact else None
    scale = overflow_guard(reference.levels)
    compiled = COMPILED and scale == 1

    def average_block(block: tuple[int, int]) -> None:
        start, pixels_before = block
        span = slice(start, start + BLOCK)
        edges = np.concatenate(([pixels_before], source.cumulative_counts[span]), dtype=np.int64)
        ranked = reference.levels, reference.cumulative_counts
        if compiled and fused.average_stretches(edges, total, *ranked, BLOCK, values[span]):
            return
        lowest, highest, rise = _stretch_means(edges, total, reference, scale)
        mean = lowest + rise
        if scale != 1:
            mean = np.where(rise > 0, (lowest * scale + rise) / scale, lowest)
        # Rounding must not carry a mean out of its stretch, or the curve could fall.
        np.minimum(np.maximum(mean, lowest), highest, out=values[span])
        if rounded is not None:
            rounded[span] = _round_exactly(lowest, highest, rise)

    starts = [(i, int(source.cumulative_counts[i - 1]) if i else 0) for i in range(0, size, BLOCK)]
    blocks.for_each(average_block, starts, 8 * size)
    return Curve(source.levels, values, rounded)


def _suits_plain_integers(source: ChannelHistogram, reference: ChannelHistogram) -> bool:
    """Tell whether the levels are few, and float64 holds every sum of the paper's exactly."""
    levels = reference.levels
    if levels.dtype.kind == "f" or max(levels.size, source.levels.size) > 256:
        return False
    span = int(levels[-1]) - int(levels[0]) + 1
    return source.total * reference.total * span < 2**53 and not exceeds_float64(levels)


def _stretch_means(
    edges: Array, source_total: int, reference: ChannelHistogram, scale: float
) -> tuple[Array, Array, Array]:
    """Average the reference between consecutive values of C_i.

    Returns the lowest level of each stretch, a level that bounds it from above, and how
    far its mean lies above the lowest, times `scale`. Summing these rises stretch by
    stretch, not as differences of one running sum, keeps the digits of a rare level.
    """
    levels, ends = reference.levels, reference.cumulative_counts
    # C_i in pixels of the reference: `whole` of them and `part` / source_total of one.
    whole, part = _rescale_ranks(edges, reference.total, source_total)

    # psi: the reference level in which each edge falls. It starts one stretch and ends
    # the one before.
    low, high = _count_up_to(ends[:-1], whole[[0, -1]])
    psi = _count_up_to(ends[low:high], whole) + low
    at_edge = levels.take(psi)
    lowest, highest = at_edge[:-1], at_edge[1:]

    # H-hat of the last level, C_i(z) - C_j(k - 1). That of the first level needs no term,
    # as its rise is zero, and the same goes for the paper's case 2.
    before = np.where(psi[1:] > 0, ends.take(psi[1:] - 1), 0)
    weight = (whole[1:] - before) * float(source_total) + part[1:]
    weighted = weight * difference(highest, lowest, scale)

    # H-hat of the levels between, H_j(k).
    for start in range(low + 1, high, BLOCK):
        stop = min(start + BLOCK, high)
        z = _count_up_to(psi[1:], np.arange(start, stop, dtype=np.int64))
        counts = ends[start:stop] - ends[start - 1 : stop - 1]
        rises = difference(levels[start:stop], lowest.take(z), scale)
        weighted += np.bincount(z, counts * rises, weighted.size) * float(source_total)

    # Divided by H_i(z).
    return lowest, highest, weighted / ((edges[1:] - edges[:-1]) * float(reference.total))


def _count_up_to(ascending: Array, limits: Array) -> Array:
    """Return how many of the integers are not above each of the ascending limits."""
    low, span = int(limits[0]), int(limits[-1] - limits[0]) + 1
    if limits.size > 4096 and max(span, ascending.size) < 8 * limits.size:  # A table is quicker.
        steps = (ascending.astype(np.int64) - low).clip(0, span)
        return np.bincount(steps, minlength=span).cumsum().take(limits - low)
    return ascending.searchsorted(limits.astype(ascending.dtype, copy=False), side="right")


def _rescale_ranks(ranks: Array, numerator: int, denominator: int) -> tuple[Array, Array]:
    """Return divmod(ranks * numerator, denominator), though the product may overflow."""
    if numerator == denominator:
        return ranks, np.zeros_like(ranks)
    guess = (ranks * (numerator / denominator)).astype(np.int64)
    # Both products wrap around, but their difference is small and so comes out right.
    remainder = ranks * numerator - guess * denominator
    carry = remainder // denominator
    return guess + carry, remainder - carry * denominator


def _round_exactly(lowest: Array, highest: Array, rise: Array) -> Array:
    """Round lowest + rise to even in 64-bit integers, which float64 cannot all hold."""
    base, odd = lowest.view(np.uint64), lowest.view(np.uint64) & np.uint64(1)
    steps = np.minimum(np.rint(rise + odd), np.nextafter(2.0**64, 0)).astype(np.uint64) - odd
    return (base + np.minimum(steps, highest.view(np.uint64) - base)).view(lowest.dtype)
