"""A histogram of bounded size, for chunked data with too many levels to keep them all."""

import numpy as np

from ..._pixels.dtypes import difference, overflow_scale
from ..._types import Array
from .counts import ChannelHistogram

# A histogram of up to this many levels stays exact. That takes in all 16-bit data, and every
# summary. More would cost memory for each chunk that waits to be merged.
MOST_EXACT_LEVELS = 1 << 17

# A summary cuts the ranks into this many even steps, and the range of the values too. Fewer
# would move pixels further. Twice as many could give a summary over `MOST_EXACT_LEVELS`.
_EVEN_STEPS = 1 << 15

# The further cuts in each half of the ranks, which lie ever closer towards its outer end. Fewer
# would blur the rare darkest and brightest levels, and each one more is a level to keep.
_TAIL_STEPS = 1 << 12

# A level is a spike if it holds more than this many even steps of the ranks. An ordinary group
# holds about one, so less would fence those too. More would leave small spikes unfenced.
_SPIKE_STEPS = 4

# A fence takes one part in this many of a pixel from the level beyond it. A level of one pixel
# may give to two fences, and must keep something.
_PARTS_PER_PIXEL = 4


def summarise(histogram: ChannelHistogram) -> ChannelHistogram:
    """Return the histogram with groups of levels replaced by their medians, if it has too many.

    No pixel moves by more than 1 / `_EVEN_STEPS` of the ranks, nor of the range. Groups shrink to
    single levels towards black and white, and a level with many pixels is a group of its own.
    """
    if histogram.levels.size <= MOST_EXACT_LEVELS:
        return histogram
    cumulative_counts = histogram.cumulative_counts.astype(np.int64, copy=False)

    is_last_of_group = np.zeros(histogram.levels.size, bool)
    is_last_of_group[_cuts_by_rank(cumulative_counts, histogram.total)] = True
    is_last_of_group[_cuts_by_value(histogram.levels)] = True
    # A crowded level always holds a cut by rank, so a cut before it sets it apart.
    crowded = np.flatnonzero(histogram.counts * _EVEN_STEPS >= histogram.total)
    is_last_of_group[crowded - 1] = True
    # The least and the greatest level stand alone too.
    is_last_of_group[[0, -2]] = True

    group_cumulative_counts = cumulative_counts[is_last_of_group]
    group_counts = np.diff(group_cumulative_counts, prepend=0)
    median_ranks = group_cumulative_counts - group_counts // 2
    medians = histogram.levels[cumulative_counts.searchsorted(median_ranks)]
    return ChannelHistogram(medians, group_cumulative_counts, exact=False)


def _cuts_by_rank(cumulative_counts: Array, n_pixels: int) -> Array:
    """Return the indices of the levels at even steps of rank, and at finer ones in the tails."""
    even_ranks = np.linspace(0, n_pixels, _EVEN_STEPS + 1)
    tail_ranks = np.geomspace(1, n_pixels / 2, _TAIL_STEPS)
    ranks = np.concatenate([even_ranks, tail_ranks, n_pixels - tail_ranks])
    return cumulative_counts.searchsorted(ranks.astype(np.int64))


def _cuts_by_value(levels: Array) -> Array:
    """Return the index of the last level within each even step of the range."""
    above_least = difference(levels, levels[:1], overflow_scale(levels))
    step_edges = np.linspace(0, above_least[-1], _EVEN_STEPS + 1)
    return above_least.searchsorted(step_edges, "right") - 1


def fence_spikes(histogram: ChannelHistogram) -> ChannelHistogram:
    """Return a summary with a fence, a level of a tiny count, right beside each side of a spike.

    A summary omits levels, and these are interpolated. Without the fences, those next to
    a spike would slide towards the spike's mean, far from their own ranks.
    """
    if histogram.exact:
        return histogram
    levels = histogram.levels
    counts = _PARTS_PER_PIXEL * histogram.counts
    spikes = np.flatnonzero(counts * (_EVEN_STEPS // _SPIKE_STEPS) > counts.sum())
    with_level_below = spikes[spikes > 0]
    with_level_above = spikes[spikes < levels.size - 1]

    if levels.dtype.kind == "f":
        fences_below = np.nextafter(levels[with_level_below], levels[with_level_below - 1])
        fences_above = np.nextafter(levels[with_level_above], levels[with_level_above + 1])
    else:
        fences_below = levels[with_level_below] - 1
        fences_above = levels[with_level_above] + 1

    # Each fence takes its count from the level beyond it, so that the spike keeps its ranks.
    counts[with_level_below - 1] -= 1
    counts[with_level_above + 1] -= 1
    fence_counts = np.ones(fences_below.size + fences_above.size, np.int64)
    return ChannelHistogram.from_counts(
        np.concatenate([levels, fences_below, fences_above]),
        np.concatenate([counts, fence_counts]),
    )
