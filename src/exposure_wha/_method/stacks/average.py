"""The average of frames, taken quantile by quantile.

Pooling the pixels of a dim and a bright frame would give more contrast than either has. So this
adds up the frames' quantile functions: the level at each fraction of the pixels, dark to bright.
"""

from collections.abc import Iterable
from functools import cache, partial
from math import inf
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ..._kernels import COMPILED, fused
from ..._pixels.dtypes import overflow_scale
from ..._types import Array
from ..histogram.counts import FINE_TOTAL, ChannelHistogram
from ..histogram.image import Extremes, ImageHistograms
from ..histogram.quantiles import quantile_edges

# Frames of different sizes have no steps in common, so their sum gains steps with each frame.
# Beyond this many, the steps move onto a fixed grid, which bounds time and memory but is not exact.
_MAX_EXACT_STEPS = 1 << 17
# The sum of frames of one size gains steps too, up to one for each pixel. It moves onto the grid
# beyond this many. With fewer, smaller frames would not be exact. With more, the sums that wait to
# be added would take more memory than the frames.
_MAX_EXACT_STEPS_OF_ONE_SIZE = 1 << 19


class _Grid(NamedTuple):
    """Fixed intervals of the fractions from 0 to 1."""

    upper_edges: Array
    middles: Array


@cache
def _grid() -> _Grid:
    """Return the fixed grid. Its outermost intervals are small enough for one hot pixel."""
    edges = quantile_edges(n_steps=1 << 16, growth=1.01, finest=2.0**-32)
    return _Grid(upper_edges=edges[1:], middles=(edges[:-1] + edges[1:]) / 2)


class QuantileSum(NamedTuple):
    """The sum of the quantile functions of one channel of several frames, as a staircase."""

    # The fraction of the pixels at which each step ends, and the sum of the levels on that step.
    fractions: Array
    sums: Array
    n_frames: int
    # The pixels of all frames together.
    n_pixels: float
    # What the average's counts are to add up to: the frames' own total, if they agree on it.
    total: int
    on_grid: bool = False
    # Whether frames of one size are added exactly, however many steps that takes.
    stays_exact: bool = False

    @classmethod
    def of_one_frame(
        cls, histogram: ChannelHistogram, *, is_one_of_few: bool = False
    ) -> "QuantileSum":
        """Return one frame's quantile function. An empty histogram counts as no frame."""
        return cls(
            fractions=histogram.cumulative_counts / max(histogram.total, 1),
            sums=histogram.levels.astype(np.float64),
            n_frames=1 if histogram.total else 0,
            n_pixels=histogram.n_pixels,
            total=histogram.total,
            # With so many levels, a frame has most of the steps that its sum with others can have.
            stays_exact=is_one_of_few or histogram.levels.size > _MAX_EXACT_STEPS,
        )

    def plus(self, other: "QuantileSum") -> "QuantileSum":
        """Return the sum over the frames of both."""
        if not self.n_frames:
            return other
        if not other.n_frames:
            return self
        n_frames = self.n_frames + other.n_frames
        n_pixels = self.n_pixels + other.n_pixels
        total = self.total if self.total == other.total else FINE_TOTAL

        if not (self.on_grid or other.on_grid):
            fractions, sums = self._exact_sum(other)
            stays_exact = self.stays_exact or other.stays_exact
            most_steps = inf if stays_exact else _MAX_EXACT_STEPS_OF_ONE_SIZE
            if total == FINE_TOTAL:  # The frames differ in size.
                most_steps = _MAX_EXACT_STEPS
            if fractions.size <= most_steps:
                return QuantileSum(
                    fractions, sums, n_frames, n_pixels, total, stays_exact=stays_exact
                )
        sums = self.sums_on_grid() + other.sums_on_grid()
        return QuantileSum(_grid().upper_edges, sums, n_frames, n_pixels, total, on_grid=True)

    def average(self) -> ChannelHistogram:
        """Return the histogram of the average frame, with the frames' mean number of pixels."""
        cumulative_counts = np.rint(self.fractions * self.total).astype(np.int64)
        has_pixels = np.diff(cumulative_counts, prepend=0) > 0
        levels = self.sums[has_pixels] / max(self.n_frames, 1)
        cumulative_counts = cumulative_counts[has_pixels]

        is_last_of_its_level = np.ones(levels.size, bool)
        is_last_of_its_level[:-1] = levels[:-1] != levels[1:]
        return ChannelHistogram(
            levels[is_last_of_its_level],
            cumulative_counts[is_last_of_its_level],
            pixels_per_count=self.n_pixels / (self.n_frames * self.total) if self.n_frames else 1,
        )

    def sums_at(self, fractions: Array) -> Array:
        """Return the staircase at these ascending fractions."""
        n_fractions_so_far = fractions.searchsorted(self.fractions, side="right")
        return self.sums.repeat(np.diff(n_fractions_so_far, prepend=0))

    def sums_on_grid(self) -> Array:
        if self.on_grid:
            return self.sums
        return self.sums_at(_grid().middles)

    def _exact_sum(self, other: "QuantileSum") -> tuple[Array, Array]:
        """Return the fractions at which a step of either ends, and the sum on each step."""
        # numpy warns if a sum overflows, and the kernel would not.
        may_overflow = overflow_scale(self.sums) != 1 or overflow_scale(other.sums) != 1
        if COMPILED and not may_overflow:
            return fused.add_staircases(self.fractions, self.sums, other.fractions, other.sums)
        fractions = np.union1d(self.fractions, other.fractions)
        return fractions, self.sums_at(fractions) + other.sums_at(fractions)


class FrameSums(NamedTuple):
    """A `QuantileSum` for each histogram of some frames, named as in `ImageHistograms`."""

    for_curves: list[QuantileSum]
    # Empty, or one for each field of `Extremes`.
    extremes: list[QuantileSum]

    @classmethod
    def of_one_frame(cls, frame: ImageHistograms, *, is_one_of_few: bool = False) -> "FrameSums":
        sum_of = partial(QuantileSum.of_one_frame, is_one_of_few=is_one_of_few)
        for_curves = [sum_of(histogram) for histogram in frame.for_curves]
        extremes = [sum_of(histogram) for histogram in frame.extremes or ()]
        return cls(for_curves, extremes)

    @property
    def n_steps(self) -> int:
        return sum(staircase.fractions.size for staircase in self.for_curves + self.extremes)

    def plus(self, other: "FrameSums") -> "FrameSums":
        return FrameSums(
            [a.plus(b) for a, b in zip(self.for_curves, other.for_curves, strict=True)],
            [a.plus(b) for a, b in zip(self.extremes, other.extremes, strict=True)],
        )

    def average(self) -> ImageHistograms:
        for_curves = [staircase.average() for staircase in self.for_curves]
        if not self.extremes:
            return ImageHistograms(for_curves)
        lowest, highest = self.extremes
        return ImageHistograms(for_curves, Extremes(lowest.average(), highest.average()))


class _Summable(Protocol):
    @property
    def n_steps(self) -> int: ...

    def plus(self, other: Self) -> Self: ...


Sums = TypeVar("Sums", bound=_Summable)


class RunningSum(Generic[Sums]):
    """Adds frames as they come. Time grows in proportion to them, and memory hardly at all.

    As in a merge sort, sums of like size are added first: each pending sum is kept more than twice
    as large as the next.
    """

    def __init__(self) -> None:
        self._pending: list[Sums] = []

    def add(self, frame: Sums) -> None:
        pending = self._pending
        pending.append(frame)
        while len(pending) > 1 and pending[-2].n_steps <= 2 * pending[-1].n_steps:
            self._add_last_two()

    def total(self) -> Sums:
        while len(self._pending) > 1:
            self._add_last_two()
        return self._pending[0]

    def _add_last_two(self) -> None:
        last = self._pending.pop()
        self._pending[-1] = self._pending[-1].plus(last)


def add_frames(frames: Iterable[Sums]) -> Sums:
    """Return the sum of all."""
    running_sum: RunningSum[Sums] = RunningSum()
    for frame in frames:
        running_sum.add(frame)
    return running_sum.total()


def average_frames(frames: Iterable[ImageHistograms], *, are_few: bool = False) -> ImageHistograms:
    """Average each channel over the frames in which it is not empty.

    Frames that `are_few`, as those of a window, need no bound on the memory of their sum.
    """
    sums = (FrameSums.of_one_frame(frame, is_one_of_few=are_few) for frame in frames)
    return add_frames(sums).average()
