"""The "trend" reference: it removes the slow change of a stack, and keeps quick events.

`chain` follows a few levels of the first frame through all others. A frame's curve takes the
trend of those levels at its time to their trend at the start of the stack.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...diagnostics import Faintness, Fit, Gain
from ...estimate import Estimator
from ..level_curves import Correction, fit_block
from ..steady.linking import BLOCK_FRAMES, Linking
from .chain import Followed
from .fit import trend_of

# Each link adds its error to all later frames. So a frame first tries to link to the last frame
# whose number is a multiple of one of these, the furthest first. With a smaller ratio between
# them, more links fail. With a larger one, fewer reach far.
_KEY_SPACINGS = (64, 16, 4)

# A frame needs one link of this steady share. With less, the errors of links between fine things
# that move would add up to more than those of histograms. With more, small cells would not be
# followed.
_LEAST_STEADY_SHARE = 0.5

# A trend is fitted to so many windows within the length of one, and blended between them. With
# fewer, frames lie far from the middle of their windows. More only take longer.
_FITS_PER_WINDOW = 4

# Up to this gain a frame's signal is erased, even if the start holds some. A higher one would warn
# of samples that merely grow brighter, and a lower one miss a start in the haze of a z-stack.
_ERASING_GAIN = 0.1


class Trend(NamedTuple):
    """A chained target, with the methods that `targets` describes."""

    window: int
    n_frames: int

    @property
    def linking(self) -> Linking:
        return Linking(_KEY_SPACINGS, least_share=_LEAST_STEADY_SHARE)

    @property
    def block_size(self) -> int:
        """The first block holds the first window, which decides what levels are followed."""
        return max(self.window, BLOCK_FRAMES)

    def frames_needed(self, block: range) -> Sequence[int]:
        """Return the window at the start of the stack, and those around a block."""
        first_start, _, _ = self._windows_around(block[0])
        _, last_start, _ = self._windows_around(block[-1])
        around = range(first_start, self._window_from(last_start).stop)
        return sorted({*self._window_from(0), *around})

    def fit(
        self, estimator: Estimator, block: range, followed: Mapping[int, list[Followed]]
    ) -> list[Fit]:
        """Return for each frame the fit from the trend at its time to the trend at the start."""
        by_channel = []
        for channel in range(len(followed[block[0]])):
            # Blank frames take no part in a trend.
            course = {
                frame: channels[channel]
                for frame, channels in followed.items()
                if channels[channel].levels.size
            }
            by_channel.append(self._corrections(block, course))
        fits = fit_block(estimator, by_channel, len(block))
        if (estimator.max_gain or inf) <= _ERASING_GAIN:
            return fits  # Such a gain is the caller's wish.
        return [fit._replace(gains=[*map(_marked_if_erasing, fit.gains)]) for fit in fits]

    def _corrections(self, block: range, course: dict[int, Followed]) -> list[Correction | None]:
        """Return those of one channel, given its frames that are not blank."""
        if not any(frame in course for frame in block):
            return [None] * len(block)
        first_frames = [frame for frame in self._window_from(0) if frame in course]
        origin = first_frames[0]
        trends_by_start: dict[int, dict[int, Array]] = {}

        def trend_in_window(start: int, frame: int) -> Array:
            if start not in trends_by_start:
                frames = [index for index in self._window_from(start) if index in course]
                series = np.array([course[index].levels for index in frames]).T
                trends = trend_of(np.array(frames) - origin, series)
                trends_by_start[start] = dict(zip(frames, trends.T, strict=True))
            return trends_by_start[start][frame]

        at_start = trend_in_window(0, origin)
        first_profile = course[origin].profile

        corrections: list[Correction | None] = []
        for frame in block:
            if frame not in course:
                corrections.append(None)
                continue
            earlier, later, share_of_later = self._windows_around(frame)
            now = trend_in_window(earlier, frame)
            if share_of_later:
                now = now + share_of_later * (trend_in_window(later, frame) - now)
            own = course[frame]
            corrections.append(
                Correction(now, at_start, own.counts, own.profile, first_profile, own.is_unsteady)
            )
        return corrections

    def _window_from(self, start: int) -> range:
        return range(start, min(start + self.window, self.n_frames))

    def _windows_around(self, frame: int) -> tuple[int, int, float]:
        """Return the starts of the two windows that a frame blends, and the share of the later.

        At the ends of the stack, the windows are moved inwards.
        """
        last_start = max(self.n_frames - self.window, 0)
        centred_start = min(max(frame - self.window // 2, 0), last_start)
        stride = self.window // _FITS_PER_WINDOW
        earlier = centred_start - centred_start % stride
        later = min(earlier + stride, last_start)
        if centred_start in (earlier, later):
            return centred_start, centred_start, 0
        return earlier, later, (centred_start - earlier) / (later - earlier)


def _marked_if_erasing(gain: Gain) -> Gain:
    if gain.factor < _ERASING_GAIN:
        return gain._replace(faintness=max(gain.faintness, Faintness.IF_ON_ONE_SCALE))
    return gain
