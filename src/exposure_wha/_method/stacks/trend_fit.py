"""Fits a smooth trend through time, and leaves out events: what happens within a few frames.

It is a robust regression, by least trimmed squares. Several models are tried, each from several
starts, and all at once. So the arrays have the axes (series, model, start, frame).
"""

from functools import lru_cache

import numpy as np

from ..._types import Array

_CUBIC_TERMS = 4
# Along the axis of models, the cubic comes first, and any decays after it.
_DECAYS = slice(1, None)

# At the start, fading can be far quicker than a polynomial follows. So exponential decays are
# tried there too, with these time scales as shares of the window.
_DECAY_SCALES = 0.08 * 1.4 ** np.arange(5)

# An event may last for one frame in so many of the window. A longer one counts as the trend.
_EVENT_ONE_IN = 4

# A frame has no event if it lies within so many standard deviations of the trend. Fewer would
# take noise for events, and more would let faint events bend the trend.
_MAX_DEVIATIONS = 3.5
# Nor has it one within this share of the window's fading, which no model follows exactly.
_MAX_SHARE_OF_FADING = 0.02
# The search for the frames without events repeats so many times. More only take longer.
_N_ROUNDS = 2

# A decay is chosen over the cubic only if it explains so many frames more. It could take a single
# bright first frame for fading.
_DECAY_PENALTY_FRAMES = 1.5
# In the last fit it must instead save an error of so many standard deviations.
_DECAY_PENALTY_DEVIATIONS = 2

# A frame with an event in any series is left out of all, if at most one frame in so many is.
_SHARED_EVENTS_ONE_IN = 3


def trend_at(times: Array, series: Array, time: int) -> Array:
    """Return the trend of each series at `time`, which is one of `times`.

    `series` has the shape (series, frames), and `times` counts frames from the start of the stack.
    """
    near_start = bool(times[0] < times.size // 2)
    times_in_window = (times - times[0]).astype(float)
    trends = _cached_trends(times_in_window.tobytes(), series.tobytes(), near_start)
    return trends[:, times.searchsorted(time)]


@lru_cache(16)  # Every frame asks for the trend at the start. Arrays can be keys only as bytes.
def _cached_trends(packed_times: bytes, packed_series: bytes, near_start: bool) -> Array:
    """Return the trend of each series at every frame, with the shape (series, frames)."""
    times = np.frombuffer(packed_times)
    series = np.frombuffer(packed_series).reshape(-1, 1, 1, times.size)
    values = series - np.median(series, axis=-1, keepdims=True)
    unit = np.abs(values).max() or 1
    values /= unit
    residuals = _robust_residuals(times / (times[-1] or 1), values, near_start)
    return np.asarray((series - residuals * unit)[:, 0, 0])


class _Models:
    """Least-squares fits to some of the frames. The first model is a cubic, the rest decays."""

    def __init__(self, times: Array, values: Array, near_start: bool) -> None:
        # Each term needs about four frames, or the fit follows the noise.
        n_terms = min(_CUBIC_TERMS, (times.size + 6) // 4)
        polynomial = np.vander(2 * times - 1, n_terms)
        bases = [polynomial]
        if near_start and n_terms > 2:
            for scale in _DECAY_SCALES:
                # The decay takes the place of the highest power.
                bases.append(np.column_stack([np.exp(-times / scale), polynomial[:, 1:]]))
        self._values = values
        self._bases = np.array(bases)  # (models, frames, terms)
        products = np.einsum("mni,mnj->mnij", bases, bases)
        self._products = products.reshape(len(bases), -1, n_terms**2)

    def residuals(self, kept: Array) -> Array:
        """Return what each model leaves of every frame, when it is fitted to those marked."""
        n_models, _, n_terms = self._bases.shape
        shape = (len(self._values), n_models, *kept.shape[-2:])
        weights = np.broadcast_to(kept, shape).astype(float)
        normal_matrices = (weights @ self._products).reshape(*shape[:-1], n_terms, n_terms)
        right_sides = (weights * self._values) @ self._bases
        coefficients = np.linalg.solve(normal_matrices, right_sides[..., np.newaxis])[..., 0]
        return np.asarray(self._values - coefficients @ self._bases.mT)


def _robust_residuals(times: Array, values: Array, near_start: bool) -> Array:
    """Return the values less their trend. The times run from 0 to 1."""
    models = _Models(times, values, near_start)
    starts = models.residuals(_without_each_run(times.size))

    # Least trimmed squares tell the noise. Their median residual is about half its deviation.
    residuals = models.residuals(_best_fitting(starts))
    residuals = _cheapest(residuals, (residuals**2 * _best_fitting(residuals)).sum(axis=-1))
    deviation = 2 * np.median(np.abs(residuals), axis=-1, keepdims=True)
    fading = np.ptp((values - residuals) * _best_fitting(residuals), axis=-1, keepdims=True)
    event_limit = np.maximum(_MAX_DEVIATIONS * deviation, _MAX_SHARE_OF_FADING * fading)

    # Trimming drops sound frames too, so search again for the fit that most frames agree with.
    residuals = starts
    for _ in range(_N_ROUNDS):
        residuals = models.residuals(_best_fitting(residuals) | (np.abs(residuals) <= event_limit))
    costs = (np.minimum(np.abs(residuals), event_limit) ** 2).sum(axis=-1)
    costs[:, _DECAYS] += _DECAY_PENALTY_FRAMES * event_limit[..., 0] ** 2
    residuals = _cheapest(residuals, costs)

    kept = _frames_without_events(residuals, event_limit)
    residuals = models.residuals(kept)
    costs = (residuals**2 * kept).sum(axis=-1)
    costs[:, _DECAYS] += (_DECAY_PENALTY_DEVIATIONS * deviation[..., 0]) ** 2
    return _cheapest(residuals, costs)


def _without_each_run(n_frames: int) -> Array:
    """Return masks of shape (starts, frames), each of which leaves out one run of frames.

    An event is such a run, so one of these starts is free of it.
    """
    run_length = n_frames // _EVENT_ONE_IN
    run_starts = np.arange(-run_length, n_frames - run_length + 1)
    place_in_run = np.arange(n_frames) - run_starts[:, np.newaxis]
    return np.asarray((place_in_run < 0) | (place_in_run >= run_length))


def _best_fitting(residuals: Array) -> Array:
    """Mark the frames that fit best: all but as many as an event may last."""
    n_frames = residuals.shape[-1]
    n_kept = n_frames - n_frames // _EVENT_ONE_IN
    distances = np.abs(residuals)
    return distances <= np.sort(distances, axis=-1)[..., n_kept - 1, np.newaxis]


def _cheapest(residuals: Array, costs: Array) -> Array:
    """Keep for each series the model and the start of the least cost, as axes of length 1."""
    n_series = len(costs)
    chosen = costs.reshape(n_series, -1).argmin(axis=1)
    candidates = residuals.reshape(n_series, -1, 1, 1, residuals.shape[-1])
    return candidates[np.arange(n_series), chosen]


def _frames_without_events(residuals: Array, event_limit: Array) -> Array:
    """Mark the frames for the last fit."""
    n_frames = residuals.shape[-1]
    is_calm = np.abs(residuals) <= event_limit
    # What shows as an event in one series leaves a fainter trace in the others.
    is_calm_in_all = is_calm.all(axis=0)
    if is_calm_in_all.sum() >= n_frames - n_frames // _SHARED_EVENTS_ONE_IN:
        return np.asarray(is_calm_in_all)
    return np.asarray(is_calm | _best_fitting(residuals))
