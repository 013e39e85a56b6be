"""A Gaussian prior on each image's log gains: one plain gain, unless the overlaps insist.

The log gains, one for each channel and knot, are taken as the sum of four parts: a gain and a
bend that all channels share, and a gain (a colour cast) and a bend of each channel's own.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .quantile_bands import QuantileBands

# Standard deviations, in log levels. Larger ones let the curves follow noise and misplacement,
# which adds up along a chain of images. Smaller ones leave true differences uncorrected.
_GAIN_SD = 2
_LEAST_CAST_SD = 0.01
# A bend has the first between equal exposures, and the second as well between exposures far apart.
_LEAST_BEND_SD = 0.02
_FAR_BEND_SD = 0.4
_LEAST_CHANNEL_BEND_SD = 0.001
_FAR_CHANNEL_BEND_SD = 0.2

# In log levels: exposures this far apart count as halfway to "far".
_FAR_APART = 0.8
# A bend lasts for this share of the full range. Shorter lets a curve wiggle.
_BEND_LENGTH = 0.3
# In log levels. Knots that span less cover only a part of the range, and so bend less.
_FULL_RANGE = 4
# Added to a smooth covariance's diagonal, so that it can be inverted.
_JITTER = 1e-5
# The first prior's bends are this many times smaller, which leaves nearly plain gains.
_FIRST_STIFFNESS = 10


class _Differences(NamedTuple):
    """For each image, how far it typically is from its neighbours, in log levels."""

    colour: Array
    exposure: Array


def first_precision(knots: Array, n_images: int, n_channels: int) -> Array:
    """Return a prior for finding plain gains, with any colour casts. See `_precision`."""
    unknown = _Differences(colour=np.ones(n_images), exposure=np.zeros(n_images))
    return _precision(knots, n_channels, unknown, _FIRST_STIFFNESS)


def precision_given_gains(knots: Array, bands: QuantileBands, plain_log_gains: Array) -> Array:
    """Return the prior once (images, channels) plain log gains are known. See `_precision`."""
    exposures = plain_log_gains.mean(axis=1, keepdims=True)
    differences = _Differences(
        colour=_rms_difference_to_neighbours(bands, plain_log_gains - exposures),
        exposure=_rms_difference_to_neighbours(bands, exposures),
    )
    n_channels = plain_log_gains.shape[1]
    return _precision(knots, n_channels, differences, stiffness=1)


def _precision(knots: Array, n_channels: int, differences: _Differences, stiffness: float) -> Array:
    """Return each image's inverse covariance, as (images, channels x knots, channels x knots).

    An image may differ in colour from the set as far as it does from its neighbours, and its
    curve may bend the more, the greater the step in exposure to them.
    """
    # Covariances between knots, and between channels.
    flat = np.ones((len(knots), len(knots)))
    smooth = _matern_covariance(knots)
    shared = np.ones((n_channels, n_channels))
    independent = np.eye(n_channels)

    farness = differences.exposure**2 / (differences.exposure**2 + _FAR_APART**2)
    gain_sd = np.full(len(farness), _GAIN_SD)
    cast_sd = _LEAST_CAST_SD + differences.colour
    bend_sd = (_LEAST_BEND_SD + _FAR_BEND_SD * farness) / stiffness
    channel_bend_sd = (_LEAST_CHANNEL_BEND_SD + _FAR_CHANNEL_BEND_SD * farness) / stiffness

    def part(sd: Array, between_channels: Array, between_knots: Array) -> Array:
        return np.multiply.outer(sd**2, np.kron(between_channels, between_knots))

    covariance = part(gain_sd, shared, flat)
    covariance += part(cast_sd, independent, flat)
    covariance += part(bend_sd, shared, smooth)
    covariance += part(channel_bend_sd, independent, smooth)
    return np.linalg.inv(covariance)


def _matern_covariance(knots: Array) -> Array:
    """Return the Matérn 3/2 covariance of a bend between all knots, taken as evenly spaced."""
    share_of_range = min(np.ptp(knots) / _FULL_RANGE, 1)
    positions = np.linspace(0, share_of_range, len(knots))
    distances = np.abs(np.subtract.outer(positions, positions)) / _BEND_LENGTH
    return (1 + distances) * np.exp(-distances) + _JITTER * np.eye(len(knots))


def _rms_difference_to_neighbours(bands: QuantileBands, values: Array) -> Array:
    """Return how far each image's row of `values` typically is from its neighbours' rows."""
    first, second = bands.images.T
    squares = ((values[first] - values[second]) ** 2).mean(axis=1)

    def sum_by_image(per_band: Array) -> Array:
        # A band counts for both its images.
        return np.bincount(bands.images.ravel(), per_band.repeat(2), len(values))

    total_weights = np.maximum(sum_by_image(bands.weights), 1e-12)
    return np.sqrt(sum_by_image(bands.weights * squares) / total_weights)
