"""Fits a smooth trend through time, and leaves out events: what happens within a few frames.

It is a robust regression, by least trimmed squares. Several models are tried, each from several
starts, and all at once. So the arrays have the axes (series, model, start, frame).
"""

from functools import lru_cache

import numpy as np

from ...._types import Array
from .gradual import with_gradual_changes
from .shapes import LONG_WINDOW, shapes_for

# An event may last for one frame in so many of the window. A longer one counts as the trend.
_EVENT_ONE_IN = 4
# The same in a window too short for a cubic, whose stiffer trend fewer frames can fix.
_SHORT_EVENT_ONE_IN = 3

# A frame has no event if it lies within so many standard deviations of the trend. Fewer would
# take noise for events, and more would let faint events bend the trend.
_MAX_DEVIATIONS = 3.5
# Nor has it one within this share of the window's fading, which no model follows exactly.
_MAX_SHARE_OF_FADING = 0.02
# The search for the frames without events repeats so many times. More only take longer.
_N_ROUNDS = 2

# For each unit of its penalty, a shape must explain so many frames more. With fewer, a decay could
# take a bright first frame for fading. With more, quick fading would be taken for an event.
_PENALTY_FRAMES = 1.5
# In the last fit it must instead save an error of so many standard deviations.
_PENALTY_DEVIATIONS = 2
# That fit also pays for this share of its variance at the start. With less, noise would set the
# start. With more, fading that an event hides would be missed.
_START_ERROR_COST = 0.1

# Three frames have no event if one step is at most so many times the other. Less would miss a quick
# decay, and more a weak event.
_MOST_RATE_RATIO = 2

# A frame with an event in any series is left out of all, if at most one frame in so many is.
_SHARED_EVENTS_ONE_IN = 3


def trend_of(times: Array, series: Array) -> Array:
    """Return the trend of each series at each time. Both have the shape (series, frames).

    `times` counts frames from the start of the stack.
    """
    if times.size == 3:
        return _trend_of_three(times, series)
    near_start = bool(times[0] < times.size // 2)
    times_in_window = (times - times[0]).astype(float)
    return _cached_trends(times_in_window.tobytes(), series.tobytes(), near_start)


@lru_cache(16)  # Every block asks for the trend at the start. Arrays can be keys only as bytes.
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
    """Least-squares fits of each shape to some of the frames."""

    def __init__(self, times: Array, values: Array, near_start: bool) -> None:
        bases, penalties = shapes_for(times, near_start)
        n_terms = bases.shape[-1]
        self.penalties = penalties[:, np.newaxis]
        self._values = values
        self._bases = bases  # (models, frames, terms)
        # This holds the terms that a model lacks at 0.
        self._padding = np.eye(n_terms) * np.all(bases == 0, axis=1).reshape(-1, 1, 1, n_terms)
        products = np.einsum("mni,mnj->mnij", bases, bases)
        self._products = products.reshape(len(bases), -1, n_terms**2)

    def residuals(self, kept: Array) -> Array:
        """Return what each model leaves of every frame, when it is fitted to those marked."""
        weights, normal_matrices = self._normal_matrices(kept)
        right_sides = (weights * self._values) @ self._bases
        coefficients = np.linalg.solve(normal_matrices, right_sides[..., np.newaxis])[..., 0]
        return np.asarray(self._values - coefficients @ self._bases.mT)

    def leverages_at_start(self, kept: Array) -> Array:
        """Return the variance of each such fit at the first frame, where the noise's is 1."""
        _, normal_matrices = self._normal_matrices(kept)
        first_terms = self._bases[:, np.newaxis, 0, :, np.newaxis]
        solved = np.linalg.solve(normal_matrices, first_terms)
        return np.asarray((first_terms * solved).sum(axis=(-2, -1)))

    def _normal_matrices(self, kept: Array) -> tuple[Array, Array]:
        """Return the frames' weights too."""
        n_models, _, n_terms = self._bases.shape
        shape = (len(self._values), n_models, *kept.shape[-2:])
        weights = np.broadcast_to(kept, shape).astype(float)
        normal_matrices = (weights @ self._products).reshape(*shape[:-1], n_terms, n_terms)
        return weights, normal_matrices + self._padding


def _robust_residuals(times: Array, values: Array, near_start: bool) -> Array:
    """Return the values less their trend. The times run from 0 to 1."""
    models = _Models(times, values, near_start)
    starts = models.residuals(_without_each_run(times.size))

    # Least trimmed squares tell the noise.
    residuals = models.residuals(_best_fitting(starts))
    residuals = _cheapest(residuals, (residuals**2 * _best_fitting(residuals)).sum(axis=-1))
    deviation = _deviation(residuals)
    # Where that trend is drawn on through an event, it may go beyond all values.
    fading = np.minimum(np.ptp(values - residuals, axis=-1), np.ptp(values, axis=-1))
    fading = fading[..., np.newaxis]
    event_limit = np.maximum(_MAX_DEVIATIONS * deviation, _MAX_SHARE_OF_FADING * fading)

    # Trimming drops sound frames too, so search again for the fit that most frames agree with.
    residuals = starts
    for _ in range(_N_ROUNDS):
        residuals = models.residuals(_best_fitting(residuals) | (np.abs(residuals) <= event_limit))
    costs = (np.minimum(np.abs(residuals), event_limit) ** 2).sum(axis=-1)
    costs += models.penalties * _PENALTY_FRAMES * event_limit[..., 0] ** 2
    residuals = _cheapest(residuals, costs)

    kept = _frames_without_events(residuals, event_limit)
    residuals = models.residuals(kept)
    costs = (residuals**2 * kept).sum(axis=-1)
    costs += models.penalties * (_PENALTY_DEVIATIONS * deviation[..., 0]) ** 2
    if near_start:
        # If an event hides the first frames, a quick decay could put the start anywhere.
        costs += _START_ERROR_COST * models.leverages_at_start(kept) * deviation[..., 0] ** 2
    residuals = _cheapest(residuals, costs)

    if times.size < LONG_WINDOW:
        is_quiet = np.abs(residuals) <= event_limit
        for series, left, quiet in zip(
            values[:, 0, 0], residuals[:, 0, 0], is_quiet[:, 0, 0], strict=True
        ):
            left[:] = series - with_gradual_changes(times, series, series - left, quiet)
    return residuals


def _deviation(residuals: Array) -> Array:
    """Return about the noise's standard deviation, from the residuals of least trimmed squares."""
    n_frames = residuals.shape[-1]
    if n_frames >= LONG_WINDOW:
        return np.asarray(2 * np.median(np.abs(residuals), axis=-1, keepdims=True))
    # In a short window, a long event would raise the median so far as to hide within the limit.
    is_kept = _best_fitting(residuals)
    n_free = np.maximum(is_kept.sum(axis=-1, keepdims=True) - 2, 1)
    return np.sqrt((residuals**2 * is_kept).sum(axis=-1, keepdims=True) / n_free)


def _trend_of_three(times: Array, series: Array) -> Array:
    """Return the trend of three frames, any two of which would agree on a line."""
    rates = np.diff(series) / np.diff(times)
    first, second = rates.T
    is_even = (np.sign(first) == np.sign(second)) & (
        np.abs(rates).max(axis=1) <= _MOST_RATE_RATIO * np.abs(rates).min(axis=1)
    )
    trends = series.copy()
    starts, ends = np.triu_indices(3, 1)
    for row in np.flatnonzero(~is_even):
        values = series[row]
        slopes = (values[ends] - values[starts]) / (times[ends] - times[starts])
        # The gentlest line wins, and a rise counts double, as fading is likelier.
        best = np.maximum(-slopes, 2 * slopes).argmin()
        trends[row] = values[starts[best]] + slopes[best] * (times - times[starts[best]])
    return trends


def _longest_event(n_frames: int) -> int:
    is_short = n_frames < LONG_WINDOW
    return n_frames // (_SHORT_EVENT_ONE_IN if is_short else _EVENT_ONE_IN)


def _without_each_run(n_frames: int) -> Array:
    """Return masks of shape (starts, frames), each of which leaves out one run of frames.

    An event is such a run, so one of these starts is free of it.
    """
    run_length = _longest_event(n_frames)
    run_starts = np.arange(-run_length, n_frames - run_length + 1)
    place_in_run = np.arange(n_frames) - run_starts[:, np.newaxis]
    return np.asarray((place_in_run < 0) | (place_in_run >= run_length))


def _best_fitting(residuals: Array) -> Array:
    """Mark the frames that fit best: all but as many as an event may last."""
    n_frames = residuals.shape[-1]
    n_kept = n_frames - _longest_event(n_frames)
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
