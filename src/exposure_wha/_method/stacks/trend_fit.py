"""Follows values through time, past what happens within a few frames.

Arrays here have the axes (row, model, start of the search, frame).
"""

from functools import lru_cache

import numpy as np

from ..._types import Array

# A frame is quiet within so many standard deviations, or this share of the window's fading.
_DEVIATIONS, _SHARE = 3.5, 0.02
# At the start, fading can be far quicker than a polynomial follows. These are the time
# scales that are tried there, as shares of the window.
_QUICK = 0.08 * 1.4 ** np.arange(5)


def follow(times: Array, series: Array, time: int) -> Array:
    """Return the trend at `time` of each row of `series`, whose columns are at `times`.

    Times count from the start of the stack.
    """
    packed = (times - times[0]).astype(float).tobytes(), series.tobytes()
    return _trend(*packed, bool(times[0] < times.size // 2))[:, times.searchsorted(time)]


class _Models:
    """Least-squares fits of a local cubic, and near the start of quick decays, to some frames."""

    def __init__(self, times: Array, values: Array, near_start: bool) -> None:
        terms = min(4, (times.size + 6) // 4)
        bases = [np.vander(2 * times - 1, terms)]
        for scale in _QUICK if near_start and terms > 2 else ():
            bases.append(np.column_stack([np.exp(-times / scale), bases[0][:, 1:]]))
        self._bases, self._values = np.array(bases), values
        self._products = np.einsum("mni,mnj->mnij", bases, bases).reshape(len(bases), -1, terms**2)

    def errors(self, kept: Array) -> Array:
        """Return what each model leaves of every frame, when fitted to those kept."""
        shape = len(self._values), len(self._bases), *kept.shape[-2:]
        weights, size = np.broadcast_to(kept, shape).astype(float), self._bases.shape[-1]
        normal = (weights @ self._products).reshape(*shape[:-1], size, size)
        terms = np.linalg.solve(normal, ((weights * self._values) @ self._bases)[..., np.newaxis])
        return np.asarray(self._values - terms[..., 0] @ self._bases.mT)


def _nearest(errors: Array) -> Array:
    """Mark the three quarters of the frames that fit best."""
    distances, n = np.abs(errors), errors.shape[-1]
    return distances <= np.sort(distances, axis=-1)[..., n - n // 4 - 1, np.newaxis]


def _best(errors: Array, costs: Array) -> Array:
    """Keep for each row the model and start of the least cost."""
    rows, chosen = np.arange(len(costs)), costs.reshape(len(costs), -1).argmin(axis=1)
    return errors.reshape(len(costs), -1, 1, 1, errors.shape[-1])[rows, chosen]


@lru_cache(16)  # Every frame asks for the trend at the start.
def _trend(packed_times: bytes, packed_series: bytes, near_start: bool) -> Array:
    times = np.frombuffer(packed_times)
    n, series = times.size, np.frombuffer(packed_series).reshape(-1, 1, 1, times.size)
    values = series - np.median(series, axis=-1, keepdims=True)
    unit = np.abs(values).max() or 1
    values /= unit
    models = _Models(times / (times[-1] or 1), values, near_start)

    # An event is a run of frames, so the search starts from leaving out each run in turn.
    offsets = np.arange(n) - np.arange(-(n // 4), n - n // 4 + 1)[:, np.newaxis]
    starts = models.errors((offsets < 0) | (offsets >= n // 4))

    # Least trimmed squares tell the noise. Their median error is about half its deviation.
    errors = models.errors(_nearest(starts))
    errors = _best(errors, (errors**2 * _nearest(errors)).sum(axis=-1))
    deviation = 2 * np.median(np.abs(errors), axis=-1, keepdims=True)
    fading = np.ptp((values - errors) * _nearest(errors), axis=-1, keepdims=True)
    limit = np.maximum(_DEVIATIONS * deviation, _SHARE * fading)

    # Trimming drops even quiet frames, so search again for the fit that most frames agree with.
    errors = starts
    for _ in range(2):
        errors = models.errors(_nearest(errors) | (np.abs(errors) <= limit))
    costs = (np.minimum(np.abs(errors), limit) ** 2).sum(axis=-1)
    costs[:, 1:] += 1.5 * limit[..., 0] ** 2  # Quick fading must explain more than one frame.
    errors = _best(errors, costs)

    # What shows as an event in one row leaves a fainter trace in others.
    quiet = np.abs(errors) <= limit
    everywhere = quiet.all(axis=0)
    kept = everywhere if everywhere.sum() >= n - n // 3 else quiet | _nearest(errors)
    errors = models.errors(kept)
    costs = (errors**2 * kept).sum(axis=-1)
    costs[:, 1:] += (2 * deviation[..., 0]) ** 2
    return np.asarray((series - _best(errors, costs) * unit)[:, 0, 0])
