"""The patches of two frames side by side, and the first guess at their link: a straight line."""

from math import inf, log, sqrt
from typing import NamedTuple, Self

import numpy as np

from ...._kernels import COMPILED, fused
from ...._pixels.dtypes import FLOAT32, FLOAT64
from ...._types import Array

# The first guess matches the frames' means and deviations, over the patches whose change is within
# this share of their distance from the mean plus 1. With less, the guess would be drawn to itself.
# With more, cells that have appeared would pass for a gain.
_GUESS_TOLERANCE = 0.6


class Moments(NamedTuple):
    """The statistics of the levels of the patches that are valid in both frames."""

    n_patches: float
    earlier_mean: float
    later_mean: float
    earlier_deviation: float
    later_deviation: float
    correlation: float


class PatchPair(NamedTuple):
    """The same patches in two frames."""

    # The `measures` of both, which are contiguous and of one shape.
    earlier: Array
    later: Array
    # In each, a patch that reaches this level is saturated.
    limits: tuple[float, float]
    typical_roughnesses: tuple[float, float]


class Standard(NamedTuple):
    """What brings both frames to a mean of 0 and a deviation of 1, as float32 of shape (2, 1)."""

    means: Array
    scales: Array

    @classmethod
    def of(cls, moments: Moments) -> Self:
        means = [[moments.earlier_mean], [moments.later_mean]]
        scales = [[1 / moments.earlier_deviation], [1 / moments.later_deviation]]
        return cls(np.array(means, FLOAT32), np.array(scales, FLOAT32))

    def levels_and_changes(self, measures: Array) -> tuple[Array, Array]:
        earlier, later = (measures[:, 0] - self.means) * self.scales
        return (earlier + later) / 2, later - earlier


# By this standard, no patch changes.
_ACCEPT_ALL = Standard(np.zeros((2, 1), FLOAT32), np.zeros((2, 1), FLOAT32))


def moments_of(pair: PatchPair, standard: Standard = _ACCEPT_ALL) -> Moments:
    """Return the moments of the patches that change little by this standard."""
    if COMPILED:
        sums = fused.sum_patch_pairs(pair.earlier, pair.later, pair.limits, *standard)
    else:
        measures = valid_patches(pair)
        levels, changes = standard.levels_and_changes(measures)
        is_close = np.abs(changes) < _GUESS_TOLERANCE * (np.abs(levels) + 1)
        earlier, later = measures[:, 0, is_close].astype(FLOAT64)
        terms = [np.ones_like(earlier), earlier, later, earlier**2, later**2, earlier * later]
        sums = np.sum(terms, axis=1)

    n_patches, *others = sums.tolist()
    earlier_mean, later_mean, earlier_square, later_square, product = (
        total / max(n_patches, 1) for total in others
    )
    earlier_deviation = _deviation(earlier_mean, earlier_square)
    later_deviation = _deviation(later_mean, later_square)
    spread = earlier_deviation * later_deviation
    correlation = (product - earlier_mean * later_mean) / spread if spread else 0
    return Moments(
        n_patches, earlier_mean, later_mean, earlier_deviation, later_deviation, correlation
    )


def _deviation(mean: float, mean_square: float) -> float:
    """Return the standard deviation, or 0 if it is too small for float32 or mere rounding."""
    deviation = sqrt(max(mean_square - mean**2, 0))
    return deviation if deviation > max(1e-6 * abs(mean), 1e-30) else 0


def gain_from_changes(pair: PatchPair) -> float:
    """Return how far the patches that change outright move the ratio of the frames' deviations.

    It is the size of a logarithm, and small if as many things have come as have gone.
    """
    moments = moments_of(pair)
    if moments.correlation <= 0:
        return inf
    closer = moments_of(pair, Standard.of(moments))
    if closer.correlation <= 0:
        return inf
    gain = moments.later_deviation / moments.earlier_deviation
    return abs(log(gain * closer.earlier_deviation / closer.later_deviation))


def valid_patches(pair: PatchPair) -> Array:
    """Return the measures of those valid in both frames, of shape (frame, measure, patch)."""
    measures = np.array([pair.earlier, pair.later]).reshape(2, 2, -1)
    with np.errstate(over="ignore"):
        peaks = measures[:, 0] + measures[:, 1]
        limits = np.array(pair.limits, FLOAT32)[:, np.newaxis]
    return measures[..., (peaks < limits).all(axis=0)]
