"""Fits the curves of many images to all their overlaps at once.

Let t be a log level at the set's middle exposure. An image shows it at the log level
t + lift(t) + shading(place). Two images that share a stretch see the same t, so the difference
of their log levels is linear in their lifts and in the shading. A constant lift is a plain
gain, and a prior keeps each lift near one, alike in all channels, unless the overlaps insist.
So a loop closes, and an error fades along a chain of images instead of compounding.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from ..._types import Array
from .response import Response
from .survey import Stretches

_KNOTS, _ROUNDS = 18, 6
# The errors of an overlap's stretches go together, so it counts as this many measurements.
_MEASUREMENTS = 50
_FIRST_ERROR, _LEAST_ERROR, _OUTLIER = 0.02, 0.002, 2.5
_LEAST_SLOPE = 0.1

# The prior's spreads, in log levels. A bend has one between equal exposures and a further one
# between exposures far apart, and lasts for a share of the full range of log levels.
_GAIN, _LEAST_CAST, _SHADING = 2, 0.01, 0.1
_BEND, _CHANNEL_BEND = (0.02, 0.4), (0.001, 0.2)
_FAR_APART, _BEND_LENGTH, _FULL_RANGE = 0.8, 0.3, 4


class Fit(NamedTuple):
    knots: Array
    # (images, channels, knots)
    lifts: Array
    shading: Array
    misfit: float


def fit_lifts(seen: Stretches, response: Response, shape: tuple[int, ...], terms: Array) -> Fit:
    """Fit `shape`, the images and channels, and the shading's (stretches, 2, n) `terms`.

    Each round solves for the lifts with t fixed, then moves t. The first finds plain gains.
    """
    logs, trust = response.logs(seen.levels), response.trust(seen)
    first_knot = (seen.images * shape[1] + seen.channels[:, np.newaxis]) * _KNOTS
    t = logs.mean(axis=1)
    knots, lifts, shading = _knots(t), np.zeros((*shape, _KNOTS)), np.zeros(terms.shape[-1])
    prior = _prior(knots, shape[1], np.ones(shape[0]), np.zeros(shape[0]), stiffness=10)
    variances = np.full(len(t), _FIRST_ERROR**2)
    for turn in range(_ROUNDS):
        position = np.interp(t, knots, np.arange(_KNOTS))[:, np.newaxis]
        left = np.minimum(position.astype(int), _KNOTS - 2)
        index, part = first_knot + left, position - left
        design = _design(index, part, terms, lifts.size)
        weights = _MEASUREMENTS * seen.weights * trust / variances
        start = np.concatenate([lifts.ravel(), shading])
        solution = _least_squares(design, logs @ [1, -1], weights, prior, start)
        lifts = _rising(solution[: lifts.size].reshape(lifts.shape), knots)
        shading = solution[lifts.size :]

        low, high = lifts.take(index), lifts.take(index + 1)
        errors = logs - t[:, np.newaxis] - low - part * (high - low) - terms @ shading
        slopes = 1 + (high - low) / np.diff(knots)[left]
        t = t + errors.sum(axis=1) / np.maximum(slopes.sum(axis=1), 2)
        misfits = np.abs(errors @ [1, -1]) * np.sqrt(trust)
        misfit = 1.5 * np.quantile(misfits, 0.5, weights=seen.weights, method="inverted_cdf")
        # Cauchy's weights, so that what moved or is misplaced has little say.
        variances = max(misfit, _LEAST_ERROR) ** 2 + (misfits / _OUTLIER) ** 2
        if turn == 0:
            knots, gains = _knots(t), lifts.mean(axis=-1)
            lifts = np.repeat(gains[..., np.newaxis], _KNOTS, axis=-1)
            exposures = gains.mean(axis=1, keepdims=True)
            prior = _prior(
                knots, shape[1], _steps(seen, gains - exposures), _steps(seen, exposures)
            )
    return Fit(knots, lifts, shading, float(misfit))


def _knots(t: Array) -> Array:
    """Space knots halfway between evenly and by where the stretches are."""
    grid = np.linspace(np.quantile(t, 0.002) - 0.05, t.max() + 0.05, 200)
    shares = np.sort(t).searchsorted(grid) / len(t) + np.linspace(0, 1, len(grid))
    return np.interp(np.linspace(shares[0], 2, _KNOTS), shares, grid)


def _design(index: Array, part: Array, terms: Array, size: int) -> sparse.csr_array:
    shared = np.broadcast_to(size + np.arange(terms.shape[-1]), terms[:, 0].shape)
    columns = np.hstack([index, index + 1, shared])
    values = np.hstack([(1 - part) * [1, -1], part * [1, -1], terms[:, 0] - terms[:, 1]])
    starts = np.arange(0, values.size + 1, values.shape[1])
    shape = len(index), size + terms.shape[-1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=shape)


def _steps(seen: Stretches, values: Array) -> Array:
    """Return how far each image's row of values typically is from its neighbours'."""
    squares = ((values[seen.images[:, 0]] - values[seen.images[:, 1]]) ** 2).mean(axis=1)
    sums, totals = (
        np.bincount(seen.images.ravel(), weights.repeat(2), len(values))
        for weights in (seen.weights * squares, seen.weights)
    )
    return np.sqrt(sums / np.maximum(totals, 1e-12))


def _prior(knots: Array, channels: int, casts: Array, steps: Array, stiffness: float = 1) -> Array:
    """Return the inverse covariance of each image's lifts.

    An image may differ in colour from the set as far as it does from its neighbours, and its
    curve may bend the more, the greater the step in exposure to them.
    """
    along = np.linspace(0, min(np.ptp(knots) / _FULL_RANGE, 1), _KNOTS)
    gap = np.abs(np.subtract.outer(along, along)) / _BEND_LENGTH
    smooth, level = (1 + gap) * np.exp(-gap) + 1e-5 * np.eye(_KNOTS), np.ones(gap.shape)
    alike, apart = np.ones((channels, channels)), np.eye(channels)
    far = steps**2 / (steps**2 + _FAR_APART**2)
    parts = [
        (np.full(len(steps), _GAIN), alike, level),
        (_LEAST_CAST + casts, apart, level),
        ((_BEND[0] + _BEND[1] * far) / stiffness, alike, smooth),
        ((_CHANNEL_BEND[0] + _CHANNEL_BEND[1] * far) / stiffness, apart, smooth),
    ]
    return np.linalg.inv(sum(np.multiply.outer(spread**2, np.kron(*of)) for spread, *of in parts))


def _least_squares(
    design: sparse.csr_array, target: Array, weights: Array, prior: Array, start: Array
) -> Array:
    """Use conjugate gradients, whose steps cost in proportion to the overlaps."""
    count, size = prior.shape[:2]
    end = count * size
    weighted = design.T @ sparse.diags_array(weights)
    data = (weighted @ design).tocoo()
    own = (data.row // size == data.col // size) & (data.row < end)
    blocks = prior.copy()
    blocks[data.row[own] // size, data.row[own] % size, data.col[own] % size] += data.data[own]

    def block_diagonal(blocks: Array, rest: Array | float) -> LinearOperator:
        def times(x: Array) -> Array:
            ours = blocks @ x[:end].reshape(count, size, 1)
            return np.concatenate([ours.ravel(), rest * x[end:]])

        return LinearOperator(data.shape, times, dtype=float)

    system = block_diagonal(prior, _SHADING**-2) + aslinearoperator(data.tocsr())
    guide = block_diagonal(np.linalg.inv(blocks), 1 / (data.diagonal()[end:] + _SHADING**-2))
    return cg(system, weighted @ target, start, rtol=1e-6, M=guide)[0]


def _rising(lifts: Array, knots: Array) -> Array:
    """Keep every curve from falling, or from lying so flat that its inverse is a cliff."""
    excess = lifts + (1 - _LEAST_SLOPE) * knots
    up = np.maximum.accumulate(excess, axis=-1)
    down = np.minimum.accumulate(excess[..., ::-1], axis=-1)[..., ::-1]
    return lifts + (up + down) / 2 - excess
