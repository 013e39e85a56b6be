"""The scale on which a change of exposure adds the same to every level."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .survey import Stretches

# How near white may be to a tone curve's limit, and how late the curve bends.
_SHOULDERS, _POWER = (0.8, 0.9, 0.95, 0.98, 0.99), 3
_CLEARLY_LESS = 0.9
# Levels under this share of the bright ones are dim.
_DIM = 0.1


class Response(NamedTuple):
    """A logarithm of the level above `black`, which stretches the levels near `limit`.

    A sensor has no such limit. A camera's tone curve bends towards one, just above its white.
    """

    black: float = 0.0
    limit: float = np.inf

    def room(self, levels: Array) -> Array:
        """Return how much of a small gain shows at these levels."""
        return 1 - ((levels - self.black) / self.limit) ** _POWER

    def logs(self, levels: Array) -> Array:
        above = np.maximum(levels - self.black, np.finfo(float).tiny)
        return np.log(above) - np.log(self.room(levels)) / _POWER

    def lifted(self, levels: Array, lift: Array) -> Array:
        """Return the levels whose `logs` are higher by `lift`."""
        room = self.room(levels)
        gain = (room * np.exp(-_POWER * lift) + (1 - room)) ** (-1 / _POWER)
        return self.black + (levels - self.black) * gain

    def trust(self, seen: Stretches) -> Array:
        """Weigh down the stretches near either end, whose `logs` are mostly rounding and noise."""
        above = seen.levels - self.black
        shares = np.maximum(above / np.quantile(above, 0.8), 1e-9)
        return 1 / ((1 + (_DIM / shares) ** 2) / self.room(seen.levels)).mean(axis=1)


def black_of(levels: Array) -> float:
    """Return the level that a gain leaves alone: zero, unless the levels lie well below it."""
    low, high = np.quantile(levels, [0.1, 1]) if levels.size else (0, 0)
    if low >= -0.1 * (high - low):
        return 0.0
    return float(levels.min() - (0.25 * np.ptp(levels) or 1))


def fit_response(seen: Stretches, black: float, white: float) -> Response:
    """Choose the response under which one lift best explains each overlap and channel."""
    plain = Response(black)
    if not np.isfinite(white):
        return plain
    overlap = seen.overlaps()

    def misfit(response: Response) -> float:
        steps = response.logs(seen.levels) @ [1, -1]
        # A step in `logs` is worth this many levels.
        worth = 1 / np.hypot(*(1 / ((seen.levels - black) * response.room(seen.levels))).T)
        weights = seen.weights * worth**2
        lifts = np.bincount(overlap, weights * steps) / np.bincount(overlap, weights)
        return float(np.sum(seen.weights * worth * np.abs(steps - lifts[overlap])))

    bent = min((Response(black, (white - black) / share) for share in _SHOULDERS), key=misfit)
    return bent if misfit(bent) < _CLEARLY_LESS * misfit(plain) else plain
