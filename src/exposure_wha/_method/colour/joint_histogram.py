"""Which levels of three channels occur together: a count of pixels in a coarse grid."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import all_codes, difference, is_narrow, overflow_guard
from ..._types import Array
from ..histogram.counts import ChannelHistogram

# This share of the pixels at each end, hot ones among them, does not set a channel's scale.
_TAIL = 0.001

_RANK_STEPS = 16
_VALUE_STEPS = 22
# The number of a cell then fits 16 bits, which the kernels count.
_MOST_BINS = 40
_BLOCK = 3 << 16


class Grid(NamedTuple):
    """For each channel, the last level of each bin, and the pixels up to and in that bin."""

    bins: Sequence[ChannelHistogram]

    @classmethod
    def over(cls, tallies: Sequence[ChannelHistogram]) -> Self:
        cuts = map(_last_of_each_bin, tallies)
        return cls(
            [
                ChannelHistogram(t.levels[c], t.cumulative_counts[c])
                for t, c in zip(tallies, cuts, strict=True)
            ]
        )

    def tally(self, pixels: Array, chosen: Array | None) -> ChannelHistogram:
        """Tally the cells of the pixels whose three channels are all chosen and finite."""
        cells_of = self._numbering(pixels.dtype)

        def count_blocks(mine: Iterator[blocks.Block]) -> Array:
            found = np.zeros((1, 1 << 16), np.int64)
            for block in mine:
                whole = _whole_pixels(pixels[block], None if chosen is None else chosen[block])
                kernels.count_codes(cells_of(pixels[block])[..., np.newaxis], whole, found)
            return found[0]

        counts = np.sum(blocks.share(count_blocks, blocks.split(pixels, _BLOCK), pixels.size), 0)
        filled = np.flatnonzero(counts)
        return ChannelHistogram(filled, counts[filled].cumsum())

    def _numbering(self, dtype: np.dtype) -> Callable[[Array], Array]:
        """Return a function from pixels to the numbers of their cells."""

        def offsets(channel: int, samples: Array) -> Array:
            # Counting the edges below a sample is quicker than a search among so few.
            samples = np.ascontiguousarray(samples, samples.dtype.newbyteorder("="))
            bins = np.zeros(samples.shape, np.uint8)
            with np.errstate(invalid="ignore"):
                for edge in self.bins[channel].levels[:-1]:
                    bins += (samples > edge).view(np.uint8)
            return bins * np.uint16(_MOST_BINS ** (2 - channel))

        if not is_narrow(dtype):
            return lambda rgb: reduce(np.add, (offsets(c, rgb[..., c]) for c in range(3)))
        tables = np.array([offsets(channel, all_codes(dtype)) for channel in range(3)])

        def looked_up(rgb: Array) -> Array:
            planes = np.empty((3, *rgb.shape[:-1]), np.uint16)
            kernels.look_up_codes(rgb, tables, np.moveaxis(planes, 0, -1))
            return np.asarray(planes[0] + planes[1] + planes[2])

        return looked_up


def with_colours(
    channels: Sequence[ChannelHistogram], grid: Grid, cells: ChannelHistogram
) -> list[ChannelHistogram]:
    """Return the seven tallies that describe an image: its channels, its bins and its cells.

    The bins are known by their ranks alone, so they survive any rescaling of the channels.
    """
    bins = [
        ChannelHistogram(np.arange(channel.cumulative_counts.size), channel.cumulative_counts)
        for channel in grid.bins
    ]
    return [*channels, *bins, cells]


def joint_counts(tallies: Sequence[ChannelHistogram]) -> Array:
    """Return the pixels in each cell, with an axis for each channel, from those seven."""
    red, green, blue, cells = tallies[3:]
    counts = np.zeros((_MOST_BINS,) * 3)
    counts.flat[cells.levels] = cells.counts
    return counts[
        : red.cumulative_counts.size, : green.cumulative_counts.size, : blue.cumulative_counts.size
    ]


def bulk(tally: ChannelHistogram) -> Array:
    """Return the indices of the two levels between which all but the tails lie."""
    ends = tally.cumulative_counts.searchsorted(np.array([_TAIL, 1 - _TAIL]) * tally.total)
    return ends if ends[0] < ends[1] else np.array([0, tally.levels.size - 1])


def _last_of_each_bin(tally: ChannelHistogram) -> Array:
    """Cut at equal ranks and at equal values. Levels that may be clipped stand alone."""
    levels, ends, total = tally.levels, tally.cumulative_counts, tally.total
    if levels.size <= _MOST_BINS:
        return np.arange(levels.size)
    by_rank = ends.searchsorted(
        (np.arange(1, _RANK_STEPS) * total // _RANK_STEPS).astype(ends.dtype)
    )
    counts = ends[by_rank] - np.where(by_rank, ends[by_rank - 1], 0)
    before_crowded = by_rank[counts > total / (2 * _RANK_STEPS)] - 1
    fixed = np.concatenate([by_rank, before_crowded, [0, levels.size - 2, levels.size - 1]])

    low, high = bulk(tally)
    heights = difference(levels[low : high + 1], levels[low : low + 1], overflow_guard(levels))
    steps = _VALUE_STEPS
    while True:
        # The offset keeps a cut from falling right on a level, where rounding would decide.
        by_value = (
            low + heights.searchsorted((np.arange(1, steps) + 1e-3) / steps * heights[-1]) - 1
        )
        cuts = np.unique(np.concatenate([fixed, by_value]).clip(0))
        if cuts.size <= _MOST_BINS:
            return cuts
        steps -= 1


def _whole_pixels(rgb: Array, chosen: Array | None) -> Array | None:
    if rgb.dtype.kind == "f" and not (finite := np.isfinite(rgb)).all():
        chosen = finite if chosen is None else finite & chosen
    if chosen is None:
        return None
    if chosen.strides[-1] == 0:
        return chosen[..., :1]
    return np.asarray(chosen[..., :1] & chosen[..., 1:2] & chosen[..., 2:])
