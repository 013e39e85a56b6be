"""What the frames of a stack can be matched to, and how one frame then gets its transform."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import FLOAT64
from ..._pixels.output import Output
from ..curves.curve import Curve, Tails
from ..diagnostics import Fit, Review, gains_between
from ..estimate import Estimator, Kind, Side
from ..histogram.counts import ChannelHistogram
from .average import average_frames
from .quantile_bands import bands, peak, profile
from .trend_fit import follow

Frames = Mapping[int, list[ChannelHistogram]]


def without_blanks(kind: Kind, frame: Sequence[ChannelHistogram]) -> list[ChannelHistogram]:
    """Empty the channels that hold one level: they say nothing about the exposure."""
    blank = [(frame[0] if kind.whole_pixels else tally).levels.size < 2 for tally in frame]
    return [
        ChannelHistogram(t.levels[:0], t.cumulative_counts[:0]) if b else t.compact()
        for t, b in zip(frame, blank, strict=True)
    ]


def fit_frame(
    estimator: Estimator, frame: list[ChannelHistogram], reference: list[ChannelHistogram]
) -> Fit:
    n = estimator.kind.n_curves
    return Fit(estimator.fit(frame, reference), gains_between(frame[:n], reference[:n]))


class Mean(NamedTuple):
    """All frames, averaged."""


class Rolling(NamedTuple):
    """The frames around each, averaged."""

    window: int
    n_frames: int

    def digest(self, kind: Kind, frame: list[ChannelHistogram]) -> list[ChannelHistogram]:
        """Return what `fit` needs to know of a frame."""
        return without_blanks(kind, frame)

    def needs(self, frame: int) -> Sequence[int]:
        """Return the frames whose digests `fit` needs."""
        reach = self.window // 2
        return range(max(frame - reach, 0), min(frame + reach + 1, self.n_frames))

    def fit(self, estimator: Estimator, frame: int, digests: Frames) -> Fit:
        average = average_frames(digests[i] for i in self.needs(frame))
        return fit_frame(estimator, digests[frame], average)


class Trend(NamedTuple):
    """The trend at the start, reached from the trend at each frame's time."""

    window: int
    n_frames: int

    def digest(self, kind: Kind, frame: list[ChannelHistogram]) -> list[ChannelHistogram]:
        return list(map(profile, without_blanks(kind, frame)[: kind.n_curves]))

    def needs(self, frame: int) -> Sequence[int]:
        return sorted({*self._around(0), *self._around(frame)})

    def fit(self, estimator: Estimator, frame: int, digests: Frames) -> Fit:
        pairs = [self._sides(frame, digests, c) for c in range(len(digests[frame]))]
        now, start = map(list, zip(*pairs, strict=True))
        # Events may exceed all that the reference holds, and its dtype too.
        estimator = estimator._replace(reference_dtype=FLOAT64)
        curves = [_continued(estimator.curve(*sides)) for sides in pairs]
        peaks = [
            curve.values[-1] + curve.tails.above * (peak(own) - curve.levels[-1])
            for curve, own in zip(curves, digests[frame], strict=True)
            if curve.tails
        ]
        transform = estimator.transform(curves, now, start)
        return Fit(transform, gains_between(now, start), max(peaks, default=-np.inf))

    def _around(self, frame: int) -> range:
        """Return a whole window, moved inwards at the ends of the stack."""
        first = max(min(frame - self.window // 2, self.n_frames - self.window), 0)
        return range(first, min(first + self.window, self.n_frames))

    def _sides(
        self, frame: int, digests: Frames, channel: int
    ) -> tuple[ChannelHistogram, ChannelHistogram]:
        own = digests[frame][channel]
        if not own.total:
            return own, own
        early, near = (
            [i for i in self._around(t) if digests[i][channel].total] for t in (0, frame)
        )
        if not early:
            raise ValueError(
                f"the first {self.window} frames of stack are blank, in one channel at least, so "
                "its trend has no start; leave them out, or pass a wider window"
            )
        weights, sizes = bands([digests[i][channel] for i in early])

        def at(time: int, frames: list[int]) -> ChannelHistogram:
            series = weights @ np.array([digests[i][channel].levels for i in frames]).T
            times = np.array(frames) - early[0]
            levels = follow(times, series, time - early[0])
            return ChannelHistogram.from_counts(levels, sizes)

        return at(frame, near), at(early[0], early)


def _continued(curve: Curve) -> Curve:
    """Let a trend's curve go on at its overall slope, which is the gain of its brightest part."""
    levels, values = curve.levels, curve.values
    if levels.size == 1:  # All that is known is a shift.
        step = max(abs(levels[0]), abs(values[0])) or 1
        levels, values = np.append(levels, levels + step), np.append(values, values + step)
    if not levels.size:
        return curve
    below, above = ((values[[1, -1]] - values[0]) / (levels[[1, -1]] - levels[0])).tolist()
    return Curve(levels, values, tails=Tails(below, above, 0, levels.size - 1))


Windowed = Rolling | Trend
Target = int | Mean | Windowed | Side


def review_of(target: Target, estimator: Estimator, output: Output) -> Review:
    same_scale = None if estimator.max_gain else not isinstance(target, Side)
    return Review(output.strength, output.dtype, same_scale)
