"""A tally of bounded size, for chunked data with too many levels to keep them all."""

import numpy as np

from ..._pixels.dtypes import difference, overflow_guard
from .counts import ChannelHistogram

EXACT_LEVELS = 1 << 17
_STEPS = 1 << 15
_TAIL_STEPS = 1 << 12


def summarise(tally: ChannelHistogram) -> ChannelHistogram:
    """Replace groups of neighbouring levels by their medians, if there are too many.

    No pixel moves by more than 1/_STEPS of the ranks, nor of the range. Groups shrink to
    single levels towards both ends, and a level with many pixels is a group of its own.
    """
    levels, total = tally.levels, tally.total
    if levels.size <= EXACT_LEVELS:
        return tally
    ends = tally.cumulative_counts.astype(np.int64, copy=False)
    tail = np.geomspace(1, total / 2, _TAIL_STEPS)
    ranks = np.concatenate([np.linspace(0, total, _STEPS + 1), tail, total - tail])
    heavy = np.flatnonzero(tally.counts * _STEPS >= total)
    heights = difference(levels, levels[:1], overflow_guard(levels))

    is_last = np.zeros(levels.size, bool)
    is_last[ends.searchsorted(ranks.astype(np.int64))] = True
    is_last[heights.searchsorted(np.linspace(0, heights[-1], _STEPS + 1), "right") - 1] = True
    is_last[heavy - 1] = is_last[[0, -2]] = True

    group_ends = ends[is_last]
    middles = group_ends - np.diff(group_ends, prepend=0) // 2
    return ChannelHistogram(levels[ends.searchsorted(middles)], group_ends, exact=False)


def fence_spikes(tally: ChannelHistogram) -> ChannelHistogram:
    """Give each spike of a summary a tiny level right beside it, on both sides.

    A summary omits levels, and these are interpolated. Without the fences, those next to
    a spike would slide towards the spike's mean, far from their own ranks.
    """
    if tally.exact:
        return tally
    levels, counts = tally.levels, 4 * tally.counts
    spikes = np.flatnonzero(counts * (_STEPS // 4) > counts.sum())
    fences = []
    for step, beside in ((-1, spikes[spikes > 0]), (1, spikes[spikes < levels.size - 1])):
        if levels.dtype.kind == "f":
            fences.append(np.nextafter(levels[beside], levels[beside + step]))
        else:
            fences.append(levels[beside] + 1 if step > 0 else levels[beside] - 1)
        counts[beside + step] -= 1
    values = np.concatenate([levels, *fences])
    ones = np.ones(values.size - levels.size, np.int64)
    return ChannelHistogram.from_counts(values, np.concatenate([counts, ones]))
