"""Tells quick fading from an event in a short window, whose stiff shapes would cut it off as one.

An event starts or ends with a step. Fading has none, however it bends.
"""

import numpy as np

from ...._types import Array
from .shapes import supple_bases

# A change from frame to frame is a step if it is over so many times the geometric mean of its
# neighbours, or at an end its one neighbour. With less, the bends of an S-shaped course would be
# steps. With more, weak events would pass for fading.
_STEP_RATIO = 1.7
_END_STEP_RATIO = 2.2
# Changes below this share of the whole range are noise. With less, a faded tail would seem full of
# steps. With more, weak events would be lost.
_NOISE_SHARE = 0.04

# A run at an end of the window is gradual if it sets in with less than this share of its greatest
# distance from the trend. With more, uneven events would count. With less, sharp bends would not.
_MOST_ONSET = 0.45
# Each of its frames must also keep this share of the distance of the one before. With less, an
# event beside a noisy frame would count. With more, quick decays would not.
_LEAST_NEARING = 0.25
# And the quiet frames must change by this share of that distance. With less, a rise in a steady
# stack would count. With more, a decay that levels off would not.
_LEAST_QUIET_CHANGE = 0.1

# A gradual course gets so many terms at most. With fewer it would miss an S-shaped one, and with
# more it would follow noise.
_MOST_TERMS = 5
# It is taken if it leaves at most so many times the quiet frames' noise, or this share of the
# range. With more of either, it would swallow events that rise and fall gently. With less, real
# fading would not fit well enough.
_MOST_TIMES_NOISE = 2.5
_MOST_MISFIT = 0.008


def with_gradual_changes(times: Array, values: Array, trend: Array, is_quiet: Array) -> Array:
    """Return the trend of one series, fitted again if some of its events are only fading.

    All arrays have a value for each frame, and the times run from 0 to 1.
    """
    if _has_no_step(times, values):
        is_kept = np.ones_like(is_quiet)
        # Two frames to spare let a weak event show as a misfit. The shortest stacks have none.
        n_terms = times.size if times.size <= _MOST_TERMS else times.size - 2
    else:
        # A run that only fades lies further along the way that the quiet frames go.
        quiet_change = trend[is_quiet][-1] - trend[is_quiet][0] if is_quiet.any() else 0
        ahead = (values - trend) * np.sign(quiet_change)
        at_start = _gradual_first_frames(-ahead, is_quiet, abs(quiet_change))
        at_end = _gradual_first_frames(ahead[::-1], is_quiet[::-1], abs(quiet_change))[::-1]
        if not (at_start | at_end).any():
            return trend
        is_kept = is_quiet | at_start | at_end
        n_terms = int(is_kept.sum()) // 2

    supple = _supple_fit(times, values, is_kept, min(n_terms, _MOST_TERMS))
    noise = _rms((values - trend)[is_quiet])
    most_misfit = max(_MOST_TIMES_NOISE * noise, _MOST_MISFIT * np.ptp(values))
    return supple if _rms((values - supple)[is_kept]) <= most_misfit else trend


def _rms(residuals: Array) -> float:
    return float(np.sqrt((residuals**2).sum() / max(residuals.size, 1)))


def _has_no_step(times: Array, values: Array) -> bool:
    """Tell whether the values go one way, at a rate that changes gradually."""
    rates = np.diff(values) / np.diff(times) / (times.size - 1) * np.sign(values[-1] - values[0])
    noise = _NOISE_SHARE * np.ptp(values)
    if rates.size < 3 or rates.min() < -noise:
        return False
    # Fading is often quickest at first, so the first rate may go on as the next two suggest.
    second, third = np.maximum(rates[1:3], 0) + noise / 4
    rates = np.maximum(rates, 0) + noise
    if not noise or (rates[1:-1] > _STEP_RATIO * np.sqrt(rates[:-2] * rates[2:])).any():
        return False
    most_first = _END_STEP_RATIO * rates[1] * max(second / third, 1)
    return bool(rates[0] <= most_first and rates[-1] <= _END_STEP_RATIO * rates[-2])


def _gradual_first_frames(distances: Array, is_quiet: Array, quiet_change: float) -> Array:
    """Mark the frames before the first quiet one, if they near the trend gradually."""
    n_frames = int(is_quiet.argmax())
    run = distances[:n_frames]
    nears_without_step = (run[1:] < run[:-1]) & (run[1:] > _LEAST_NEARING * run[:-1])
    is_gradual = n_frames > 1 and run[-1] < _MOST_ONSET * run[0] and nears_without_step.all()
    is_gradual = is_gradual and quiet_change >= _LEAST_QUIET_CHANGE * run[0]
    return np.asarray(np.arange(distances.size) < n_frames * is_gradual)


def _supple_fit(times: Array, values: Array, is_kept: Array, n_terms: int) -> Array:
    fits = [
        basis @ np.linalg.lstsq(basis[is_kept], values[is_kept])[0]
        for basis in supple_bases(times, n_terms)
    ]
    return np.asarray(min(fits, key=lambda fit: ((fit - values)[is_kept] ** 2).sum()))
