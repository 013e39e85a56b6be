"""The average of frames, taken quantile by quantile.

Pooling the pixels of a dim and a bright frame would give more contrast than either has.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..histogram.counts import ChannelHistogram
from ..histogram.quantiles import rank_grid

# Ranks of frames with different numbers of pixels are rounded to this many steps.
_FINE_TOTAL = 1 << 44
# Such frames have no steps in common. Beyond this many, the steps move onto one grid.
_EXACT_STEPS = 1 << 17


@cache
def _grid() -> tuple[Array, Array]:
    """Return the ends and the middles of its cells, which are small enough for one hot pixel."""
    edges = rank_grid(1 << 16, 1.01, 2.0**-32)
    return edges[1:], (edges[:-1] + edges[1:]) / 2


class QuantileSum(NamedTuple):
    """The sum of several frames' quantile functions, as steps that end at `fractions`."""

    fractions: Array
    sums: Array
    frames: int
    total: int
    on_grid: bool = False

    @classmethod
    def of(cls, tally: ChannelHistogram) -> "QuantileSum":
        fractions = tally.cumulative_counts / max(tally.total, 1)
        return cls(fractions, tally.levels.astype(np.float64), min(tally.total, 1), tally.total)

    def at(self, fractions: Array, on_grid: bool) -> Array:
        """Return the sums in the steps that end at these finer fractions, or on the grid."""
        if on_grid and self.on_grid:
            return self.sums
        ends = (_grid()[1] if on_grid else fractions).searchsorted(self.fractions, side="right")
        return self.sums.repeat(np.diff(ends, prepend=0))

    def plus(self, other: "QuantileSum") -> "QuantileSum":
        if not (self.frames and other.frames):
            return self if self.frames else other
        total = self.total if self.total == other.total else _FINE_TOTAL
        on_grid = self.on_grid or other.on_grid
        fractions = _grid()[0] if on_grid else np.union1d(self.fractions, other.fractions)
        if total == _FINE_TOTAL and fractions.size > _EXACT_STEPS:
            fractions, on_grid = _grid()[0], True
        sums = self.at(fractions, on_grid) + other.at(fractions, on_grid)
        return QuantileSum(fractions, sums, self.frames + other.frames, total, on_grid)

    def average(self) -> ChannelHistogram:
        ends = np.rint(self.fractions * self.total).astype(np.int64)
        occupied = np.diff(ends, prepend=0) > 0
        levels, ends = self.sums[occupied] / max(self.frames, 1), ends[occupied]
        last = np.append(levels[:-1] != levels[1:], True)[: levels.size]
        return ChannelHistogram(levels[last], ends[last])


Sums = list[QuantileSum]


def sums_of(frame: Sequence[ChannelHistogram]) -> Sums:
    return list(map(QuantileSum.of, frame))


def add_frames(frames: Iterable[Sums]) -> Sums:
    """Add sums of like size first, keeping few: time grows with the frames, and memory not."""

    def steps(sums: Sums) -> int:
        return sum(channel.fractions.size for channel in sums)

    def add_last() -> None:
        last = pending.pop()
        pending[-1] = list(map(QuantileSum.plus, pending[-1], last))

    pending: list[Sums] = []
    for frame in frames:
        pending.append(frame)
        while len(pending) > 1 and steps(pending[-2]) <= 2 * steps(pending[-1]):
            add_last()
    while len(pending) > 1:
        add_last()
    return pending[0]


def averages_of(sums: Sums) -> list[ChannelHistogram]:
    return [channel.average() for channel in sums]


def average_frames(frames: Iterable[Sequence[ChannelHistogram]]) -> list[ChannelHistogram]:
    """Average each channel over the frames in which it is not empty."""
    return averages_of(add_frames(map(sums_of, frames)))
