"""The camera's response: a log scale on which a change of exposure adds the same to every level."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .quantile_bands import QuantileBands

# The tone curves that are tried: white as a share of the limit that the curve bends towards.
_WHITE_SHARES = (0.8, 0.9, 0.95, 0.98, 0.99)
# The higher this exponent, the longer a tone curve stays straight before it bends.
_SHOULDER_POWER = 3
# A tone curve must leave under this share of a straight response's misfit. Being the best of
# several, it gains a little by chance.
_CLEARLY_LESS = 0.9

# A band at this share of the bright level, which is this quantile of all, is trusted half.
_DIM_SHARE = 0.1
_BRIGHT_QUANTILE = 0.8

# Zero is black unless this quantile of the levels is below it by this share of their range.
# Less may be noise about zero.
_LOW_QUANTILE = 0.1
_WELL_BELOW_ZERO = 0.1
# Black is then this share of the range under the least level, whose logarithm so stays moderate.
_BLACK_MARGIN = 0.25


class Response(NamedTuple):
    """A logarithm of the level above `black`, which spreads out the levels near `limit`.

    A sensor has no such limit. A camera's tone curve bends towards one, just above its white.
    """

    black: float = 0.0
    limit: float = np.inf

    def headroom(self, levels: Array) -> Array:
        """Return how much of a small gain shows at these levels: 1 at black, 0 at the limit."""
        return 1 - ((levels - self.black) / self.limit) ** _SHOULDER_POWER

    def to_log(self, levels: Array) -> Array:
        above_black = np.maximum(levels - self.black, np.finfo(float).tiny)
        return np.log(above_black) - np.log(self.headroom(levels)) / _SHOULDER_POWER

    def apply_log_gain(self, levels: Array, log_gain: Array) -> Array:
        """Return the levels whose `to_log` is higher by `log_gain`."""
        headroom = self.headroom(levels)
        attenuation = headroom * np.exp(-_SHOULDER_POWER * log_gain) + (1 - headroom)
        gain = attenuation ** (-1 / _SHOULDER_POWER)
        return self.black + (levels - self.black) * gain

    def trust(self, bands: QuantileBands) -> Array:
        """Return a weight for each band, low near either end, where its logs are mostly noise."""
        above_black = bands.levels - self.black
        bright = np.quantile(above_black, _BRIGHT_QUANTILE)
        shares_of_bright = np.maximum(above_black / bright, 1e-9)
        variances = (1 + (_DIM_SHARE / shares_of_bright) ** 2) / self.headroom(bands.levels)
        return 1 / variances.mean(axis=1)


def black_level(levels: Array) -> float:
    """Return the level that a gain leaves alone: zero, unless the levels lie well below it."""
    if not levels.size:
        return 0.0
    low, high = np.quantile(levels, [_LOW_QUANTILE, 1])
    if low >= -_WELL_BELOW_ZERO * (high - low):
        return 0.0
    margin = _BLACK_MARGIN * np.ptp(levels) or 1
    return float(levels.min() - margin)


def fit_response(bands: QuantileBands, black: float, white: float) -> Response:
    """Return the response under which one gain best explains each overlap and channel."""
    straight = Response(black)
    if not np.isfinite(white):
        return straight
    overlaps = bands.overlap_labels()

    def misfit(response: Response) -> float:
        """Return the weighted sum of the errors in levels, so that all responses compare."""
        log_ratios = response.to_log(bands.levels) @ [1, -1]
        logs_per_level = 1 / ((bands.levels - black) * response.headroom(bands.levels))
        in_first, in_second = logs_per_level.T
        levels_per_log = 1 / np.hypot(in_first, in_second)

        weights = bands.weights * levels_per_log**2
        log_gains = np.bincount(overlaps, weights * log_ratios) / np.bincount(overlaps, weights)
        errors = np.abs(log_ratios - log_gains[overlaps])
        return float(np.sum(bands.weights * levels_per_log * errors))

    tone_curves = [Response(black, (white - black) / share) for share in _WHITE_SHARES]
    best_curve = min(tone_curves, key=misfit)
    if misfit(best_curve) < _CLEARLY_LESS * misfit(straight):
        return best_curve
    return straight
