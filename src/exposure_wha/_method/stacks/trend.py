"""The "trend" reference: it removes the slow change of a stack, and keeps quick events.

A frame is not matched by its own histogram. Its curve takes the trend of the quantile bands at its
time to their trend at the start of the stack.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import FLOAT64
from ..counted_image import Kind
from ..curves.curve import Curve, Tails
from ..diagnostics import Fit, gains_between
from ..estimate import Estimator
from ..histogram.counts import ChannelHistogram
from ..histogram.image import ImageHistograms
from .frames import without_blanks
from .quantile_bands import find_bands, quantile_profile, top_of_bulk
from .trend_fit import trend_at


class Trend(NamedTuple):
    """A windowed target, with the methods that `targets` describes."""

    window: int
    n_frames: int

    def reduce_frame(self, kind: Kind, frame: ImageHistograms) -> ImageHistograms:
        """Return the quantile profile of each channel, which is all that `fit` needs of a frame."""
        channels = without_blanks(kind, frame).for_curves
        return ImageHistograms([quantile_profile(channel) for channel in channels])

    def frames_needed(self, frame: int) -> Sequence[int]:
        """Return the window at the start of the stack, and the one around a frame."""
        return sorted({*self._window_around(0), *self._window_around(frame)})

    def fit(
        self, estimator: Estimator, frame: int, reduced_frames: Mapping[int, ImageHistograms]
    ) -> Fit:
        """Return the fit that takes the trend at a frame's time to the trend at the start."""
        # Events may exceed all that the reference holds, and its dtype too. And the curves' levels
        # are those of the bands, not of the frame.
        estimator = estimator._replace(reference_dtype=FLOAT64, seen_only=False)
        trends_now = []
        trends_at_start = []
        curves = []
        peaks = []
        for channel, profile in enumerate(reduced_frames[frame].for_curves):
            now, at_start = self._trend_now_and_at_start(frame, channel, reduced_frames)
            trends_now.append(now)
            trends_at_start.append(at_start)
            curve = _with_trend_slopes(estimator.fit_curve(now, at_start))
            curves.append(curve)
            if curve.tails is not None:
                beyond_top_band = top_of_bulk(profile) - curve.levels[-1]
                peaks.append(curve.values[-1] + curve.tails.above * beyond_top_band)

        source = ImageHistograms(trends_now)
        reference = ImageHistograms(trends_at_start)
        return Fit(
            estimator.build_transform(curves, source, reference),
            gains=gains_between(source, reference),
            peak=max(peaks, default=-np.inf),
        )

    def _window_around(self, frame: int) -> range:
        """Return a whole window, moved inwards at the ends of the stack."""
        last_start = self.n_frames - self.window
        start = max(min(frame - self.window // 2, last_start), 0)
        return range(start, min(start + self.window, self.n_frames))

    def _trend_now_and_at_start(
        self, frame: int, channel: int, reduced_frames: Mapping[int, ImageHistograms]
    ) -> tuple[ChannelHistogram, ChannelHistogram]:
        """Return two histograms of one channel with a level for each band, or two empty ones."""

        def profile_of(index: int) -> ChannelHistogram:
            return reduced_frames[index].for_curves[channel]

        if not profile_of(frame).total:
            return profile_of(frame), profile_of(frame)
        # Blank frames take no part in a trend.
        first_frames = [i for i in self._window_around(0) if profile_of(i).total]
        near_frames = [i for i in self._window_around(frame) if profile_of(i).total]
        if not first_frames:
            raise ValueError(
                f"the first {self.window} frames of stack are blank, in one channel at least, so "
                "its trend has no start; leave them out, or pass a wider window"
            )
        start = first_frames[0]
        bands = find_bands([profile_of(i) for i in first_frames])

        def trend_of_bands(at_frame: int, frames: list[int]) -> ChannelHistogram:
            profiles = np.array([profile_of(i).levels for i in frames])
            band_levels = bands.weights @ profiles.T  # (bands, frames)
            levels = trend_at(np.array(frames) - start, band_levels, at_frame - start)
            return ChannelHistogram.from_counts(levels, bands.sizes)

        return trend_of_bands(frame, near_frames), trend_of_bands(start, first_frames)


def _with_trend_slopes(curve: Curve) -> Curve:
    """Return the curve with slopes beyond its ends.

    Below, it goes on as between its first two bands. Above, it goes on at its overall slope, which
    is the gain of its brightest part.
    """
    levels = curve.levels
    values = curve.values
    if not levels.size:
        return curve
    if levels.size == 1:  # All that is known is a shift, so a second point gives it a slope of 1.
        step = max(abs(levels[0]), abs(values[0])) or 1
        levels = np.append(levels, levels + step)
        values = np.append(values, values + step)
    slope_below = float((values[1] - values[0]) / (levels[1] - levels[0]))
    slope_above = float((values[-1] - values[0]) / (levels[-1] - levels[0]))
    tails = Tails(slope_below, slope_above, first=0, last=levels.size - 1)
    return Curve(levels, values, tails=tails)
