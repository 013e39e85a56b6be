"""The typical frame of a stack or a cohort: their average, made fit to serve any later match.

A channel that is blank in every frame, as opaque alpha is, has no average. It keeps the median of
the frames' values, which a few dropped frames do not move.
"""

from collections import defaultdict
from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from ..counted_image import Kind
from ..histogram.counts import ChannelHistogram
from ..histogram.image import Extremes, ImageHistograms
from ..histogram.quantiles import level_indices_at
from .average import FrameSums, RunningSum
from .frames import without_blanks


class _BlankFrames(NamedTuple):
    """The frames in which one channel has the same single level."""

    n_frames: int
    n_pixels: float
    # Those of the first of them.
    extremes: Extremes | None


#: One channel's blank frames, by their level.
_Blanks = dict[float, _BlankFrames]


class TypicalSums(NamedTuple):
    """The sums of some frames, and for each channel the frames that those leave out as blank."""

    sums: FrameSums
    blanks: list[_Blanks]

    @classmethod
    def of_one_frame(cls, kind: Kind, frame: ImageHistograms) -> "TypicalSums":
        blanks: list[_Blanks] = [{} for _ in frame.for_curves]
        for by_level, channel in zip(blanks, frame.for_curves, strict=True):
            if channel.levels.size == 1:
                level = float(channel.levels[0])
                by_level[level] = _BlankFrames(1, channel.n_pixels, frame.extremes)
        return cls(FrameSums.of_one_frame(without_blanks(kind, frame)), blanks)

    @property
    def n_steps(self) -> int:
        return self.sums.n_steps

    def plus(self, other: "TypicalSums") -> "TypicalSums":
        blanks = [_join(a, b) for a, b in zip(self.blanks, other.blanks, strict=True)]
        return TypicalSums(self.sums.plus(other.sums), blanks)

    def average(self) -> ImageHistograms:
        average = self.sums.average()
        for_curves = list(average.for_curves)
        extremes = average.extremes
        for channel, blanks in enumerate(self.blanks):
            if blanks and not for_curves[channel].total:
                # Only the luminance has extremes, and it is the only curve.
                for_curves[channel], extremes = _median_blank(blanks)
        return ImageHistograms(for_curves, extremes)


def typical_frame(frames: Iterable[dict[Kind, ImageHistograms]]) -> dict[Kind, ImageHistograms]:
    """Return the typical frame for each kind of transform, going through the frames once."""
    sums: dict[Kind, RunningSum[TypicalSums]] = defaultdict(RunningSum)
    for frame in frames:
        for kind, histograms in frame.items():
            sums[kind].add(TypicalSums.of_one_frame(kind, histograms))
    return {kind: running_sum.total().average() for kind, running_sum in sums.items()}


def _join(first: _Blanks, second: _Blanks) -> _Blanks:
    joined = first | second
    for level in first.keys() & second.keys():
        a, b = first[level], second[level]
        joined[level] = _BlankFrames(a.n_frames + b.n_frames, a.n_pixels + b.n_pixels, a.extremes)
    return joined


def _median_blank(blanks: _Blanks) -> tuple[ChannelHistogram, Extremes | None]:
    """Return a histogram of the median level, with the frames' mean number of pixels."""
    frames_by_level = ChannelHistogram.from_counts(
        np.array(list(blanks)), np.array([frames.n_frames for frames in blanks.values()])
    )
    n_frames = frames_by_level.total
    middle = level_indices_at(frames_by_level, [(n_frames - 1) // 2, n_frames // 2])
    lower, upper = frames_by_level.levels[middle].tolist()
    median = lower if lower == upper else lower / 2 + upper / 2

    n_pixels = sum(frames.n_pixels for frames in blanks.values()) / n_frames
    total = ceil(n_pixels)
    histogram = ChannelHistogram(
        np.array([median]), np.array([total], np.int64), pixels_per_count=n_pixels / total
    )
    return histogram, blanks[upper].extremes
