"""Weighted histogram averaging (WHA): from two histograms to the curve between them.

Each source level occupies a run of ranks, and maps to the mean of the reference over that run.
`paper` does this wherever its plain sums are exact. This module takes the same sums for all other
data, in blocks and without losing digits. Comments use the paper's symbols.

The compiled kernel in average.c repeats `_average_runs` step for step. It agrees with both to the
bit, and takes their place where it can.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._pixels.dtypes import difference, exceeds_float64, overflow_scale
from ..._types import Array
from ..histogram.counts import ChannelHistogram
from .curve import Curve
from .paper import intensity_mapping_function

#: Levels that are averaged, and summed, at a time. Fewer cost more calls, and more need larger
#: temporary arrays. The last digit of a mean depends on it.
LEVELS_PER_BLOCK = 1 << 16

# The paper's function takes up to this many levels a side, which covers 8-bit data. It makes
# many temporary arrays, so longer histograms go in blocks.
_MOST_LEVELS_FOR_PAPER = 256

#: Averaging one level counts as this many samples of work when threads are shared out. More would
#: start threads that cost more than they save, and fewer would leave cores idle.
WORK_PER_LEVEL = 8

# A table replaces the binary search for more than this many limits. For fewer, building the table
# takes longer than searching.
_LEAST_LIMITS_FOR_TABLE = 4096

# The table, and what is counted into it, must also have under this many entries for each limit.
# A sparser one takes longer to fill than it saves.
_TABLE_ENTRIES_PER_LIMIT = 8


class _RunMeans(NamedTuple):
    """The reference's mean over each run of ranks, in parts. All have shape (n_runs,)."""

    #: The lowest reference level of the run.
    lowest: Array
    #: A reference level that bounds the run from above.
    highest: Array
    #: How far the mean lies above `lowest`, times the scale that guards against overflow.
    rise: Array


def weighted_histogram_average(
    source: ChannelHistogram, reference: ChannelHistogram, *, reuse: bool = False
) -> Curve:
    """Return the curve from each source level to the reference's mean over the same ranks.

    With `reuse`, the curve may take over the memory of the source's counts, which spoils them.
    """
    kernel_levels = levels_for_kernels(reference)
    if kernel_levels is not None and source.total < fused.MAX_TOTAL:
        return _average_with_kernel(source, kernel_levels, reference.cumulative_counts, reuse)
    if not _suits_papers_function(source, reference):
        return _average_with_numpy(source, reference, reuse)
    reference_levels = reference.levels.astype(np.int64)
    values = intensity_mapping_function(source.counts, reference.counts, reference_levels)
    return Curve(source.levels, values)


def levels_for_kernels(reference: ChannelHistogram) -> Array | None:
    """Return a reference's levels as the compiled kernels take them, or None if they cannot."""
    levels = reference.levels
    if not COMPILED or reference.total >= fused.MAX_TOTAL:
        return None
    may_be_huge = levels.itemsize >= 8 and levels.size > 0
    if may_be_huge and (exceeds_float64(levels) or overflow_scale(levels) != 1):
        return None
    return fused.as_reference_levels(levels)


def _suits_papers_function(source: ChannelHistogram, reference: ChannelHistogram) -> bool:
    """Tell whether the levels are few, and float64 holds every sum of the paper's exactly."""
    levels = reference.levels
    if levels.dtype.kind == "f":
        return False
    if max(levels.size, source.levels.size) > _MOST_LEVELS_FOR_PAPER:
        return False
    level_span = int(levels[-1]) - int(levels[0]) + 1
    largest_sum = source.total * reference.total * level_span
    return largest_sum < 2**53 and not exceeds_float64(levels)


def _average_with_kernel(
    source: ChannelHistogram, reference_levels: Array, reference_cumulative: Array, reuse: bool
) -> Curve:
    source_total = source.total
    values = _room_for_values(source, reuse)

    def average_block(span: slice, pixels_before: int) -> None:
        fused.average_levels(
            source.cumulative_counts[span],
            pixels_before,
            source_total,
            reference_levels,
            reference_cumulative,
            LEVELS_PER_BLOCK,
            values[span],
        )

    _for_each_block(average_block, source)
    return Curve(source.levels, values)


def _average_with_numpy(
    source: ChannelHistogram, reference: ChannelHistogram, reuse: bool
) -> Curve:
    """Return WHA's curve for histograms of any size and dtype."""
    source_total = source.total
    values = _room_for_values(source, reuse)
    rounded = None
    if exceeds_float64(reference.levels):
        rounded = np.empty(source.levels.size, reference.levels.dtype)
    scale = overflow_scale(reference.levels)

    def average_block(span: slice, pixels_before: int) -> None:
        edges = np.concatenate(([pixels_before], source.cumulative_counts[span]), dtype=np.int64)
        means = _average_runs(edges, source_total, reference, scale)
        _write_as_floats(means, scale, out=values[span])
        if rounded is not None:
            rounded[span] = _round_exactly(means)

    _for_each_block(average_block, source)
    return Curve(source.levels, values, rounded)


def _room_for_values(source: ChannelHistogram, reuse: bool) -> Array:
    if reuse and source.cumulative_counts.dtype == np.int64:
        return source.cumulative_counts.view(np.float64)
    return np.empty(source.levels.size)


def _for_each_block(average: Callable[[slice, int], None], source: ChannelHistogram) -> None:
    """Call `average` with each block of the source's levels, and the pixels before it."""
    n_levels = source.levels.size
    if n_levels <= LEVELS_PER_BLOCK:
        average(slice(None), 0)
        return

    # These are read first, because with `reuse` each block overwrites its own counts.
    block_starts = range(0, n_levels, LEVELS_PER_BLOCK)
    pixels_before = {0: 0}
    for start in block_starts[1:]:
        pixels_before[start] = source.cumulative_counts.item(start - 1)

    def average_block(start: int) -> None:
        average(slice(start, start + LEVELS_PER_BLOCK), pixels_before[start])

    blocks.for_each(average_block, block_starts, WORK_PER_LEVEL * n_levels)


def _average_runs(
    edges: Array, source_total: int, reference: ChannelHistogram, scale: float
) -> _RunMeans:
    """Return the reference's mean between consecutive edges, which are n_runs + 1 values of C_i.

    Each run is summed on its own, from its lowest level. Differences of one running sum would
    lose the digits of a rare level.
    """
    levels = reference.levels
    C_j = reference.cumulative_counts

    # C_i in pixels of the reference: some whole ones, and remainder / source_total of one.
    whole_pixels, remainders = _rescale_ranks(edges, reference.total, source_total)

    # psi: the reference level in which each edge falls. It starts one run and ends the one before.
    first_psi, last_psi = _count_up_to(C_j[:-1], whole_pixels[[0, -1]])
    psi = _count_up_to(C_j[first_psi:last_psi], whole_pixels) + first_psi
    psi_at_run_end = psi[1:]
    edge_levels = levels.take(psi)
    lowest = edge_levels[:-1]
    highest = edge_levels[1:]

    # H-hat of the last level, C_i(z) - C_j(k - 1). That of the first level needs no term,
    # as its rise is zero, and the same goes for the paper's case 2.
    pixels_below_last = np.where(psi_at_run_end > 0, C_j.take(psi_at_run_end - 1), 0)
    last_weights = (whole_pixels[1:] - pixels_below_last) * float(source_total) + remainders[1:]
    weighted_rises = last_weights * difference(highest, lowest, scale)

    # H-hat of the levels between, H_j(k). Each lies within one run, z.
    for start in range(first_psi + 1, last_psi, LEVELS_PER_BLOCK):
        stop = min(start + LEVELS_PER_BLOCK, last_psi)
        z = _count_up_to(psi_at_run_end, np.arange(start, stop, dtype=np.int64))
        H_j = C_j[start:stop] - C_j[start - 1 : stop - 1]
        rises = difference(levels[start:stop], lowest.take(z), scale)
        sums = np.bincount(z, weights=H_j * rises, minlength=weighted_rises.size)
        weighted_rises += sums * float(source_total)

    # Like the weights, H_i counts each pixel once for every pixel of the other image.
    H_i = (edges[1:] - edges[:-1]) * float(reference.total)
    return _RunMeans(lowest, highest, rise=weighted_rises / H_i)


def _write_as_floats(means: _RunMeans, scale: float, out: Array) -> None:
    """Write the means to a float64 array of shape (n_runs,)."""
    if scale == 1:
        values = means.lowest + means.rise
    else:
        unscaled = (means.lowest * scale + means.rise) / scale
        # Scaling may flush a tiny level to zero, so a run within one level takes it as it is.
        values = np.where(means.rise > 0, unscaled, means.lowest)
    # Rounding must not carry a mean out of its run, or the curve could fall.
    np.minimum(np.maximum(values, means.lowest), means.highest, out=out)


def _round_exactly(means: _RunMeans) -> Array:
    """Return the means rounded, ties to even, as 64-bit integers that float64 cannot all hold."""
    # Unsigned arithmetic wraps around, so it is right for signed levels too.
    lowest = means.lowest.view(np.uint64)
    highest = means.highest.view(np.uint64)

    # Measured from the even number at or below `lowest`, a tie rounds to an even result.
    parity = lowest & np.uint64(1)
    largest_float_in_uint64 = np.nextafter(2.0**64, 0)
    rise_from_even = np.minimum(np.rint(means.rise + parity), largest_float_in_uint64)
    rise = rise_from_even.astype(np.uint64) - parity

    rounded = lowest + np.minimum(rise, highest - lowest)
    return rounded.view(means.lowest.dtype)


def _count_up_to(ascending: Array, limits: Array) -> Array:
    """Return for each of the ascending limits how many of the integers are not above it."""
    least_limit = int(limits[0])
    table_size = int(limits[-1] - limits[0]) + 1
    is_dense = max(table_size, ascending.size) < _TABLE_ENTRIES_PER_LIMIT * limits.size
    if limits.size > _LEAST_LIMITS_FOR_TABLE and is_dense:
        table_indices = (ascending.astype(np.int64) - least_limit).clip(0, table_size)
        table = np.bincount(table_indices, minlength=table_size).cumsum()
        return table.take(limits - least_limit)
    return ascending.searchsorted(limits.astype(ascending.dtype, copy=False), side="right")


def _rescale_ranks(ranks: Array, numerator: int, denominator: int) -> tuple[Array, Array]:
    """Return ``divmod(ranks * numerator, denominator)``, though the product may overflow."""
    if numerator == denominator:
        return ranks, np.zeros_like(ranks)
    rough_quotient = (ranks * (numerator / denominator)).astype(np.int64)
    # Both products wrap around, but their difference is small and so comes out right.
    remainder = ranks * numerator - rough_quotient * denominator
    carry = remainder // denominator
    return rough_quotient + carry, remainder - carry * denominator
