"""Fits the curves of many images to all their overlaps at once, by reweighted least squares.

Let t be a log level of the scene at the set's middle exposure. An image shows it at the log level

    t + log_gain(t) + vignetting(position),

where its log gain is linear between knots. Two images that share a band see the same t, so the
difference of their log levels is linear in their log gains and in the vignetting. The `prior`
keeps each curve near a plain gain, alike in all channels, unless the overlaps insist. So a loop
closes, and an error fades along a chain of images instead of compounding.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

from ..._types import Array
from .prior import first_precision, precision_given_gains
from .response import Response
from .survey import Survey

# Knots of each curve. Fewer cannot follow a tone curve, and the prior's cost grows as their cube.
_N_KNOTS = 18
# Rounds of solving and reweighting. Fewer leave outliers more say; each costs a full solve.
_N_ROUNDS = 6
# The errors of an overlap's bands go together, so it counts as this many measurements. More
# would overrule the prior, and fewer would flatten true bends.
_MEASUREMENTS_AN_OVERLAP = 50
# A band's standard error in log levels: as assumed in the first round, and at least. Without a
# least one, exact data would drown the prior.
_FIRST_ERROR = 0.02
_LEAST_ERROR = 0.002
# A normal distribution's standard deviation is about this many median absolute errors.
_SD_PER_MEDIAN_ERROR = 1.5
# The scale of Cauchy's weights: a band that is this many standard errors out counts half.
_CAUCHY_SCALE = 2.5
# The prior's standard deviation of each term of the vignetting, in log levels.
_VIGNETTING_SD = 0.1
# Of log level against t. The inverse of a flatter curve would be a cliff.
_LEAST_SLOPE = 0.1

# The knots start at this quantile of t, since logarithms near black trail far off...
_LOWEST_KNOT_QUANTILE = 0.002
# ...and reach this many log levels further each way, so that they differ even if all t are equal.
_KNOT_MARGIN = 0.05

# Multiplying by this takes the second image's column from the first's.
_FIRST_LESS_SECOND = (1, -1)


class LogGainFit(NamedTuple):
    """The curves of all images, and the vignetting that they share."""

    # (knots,): values of t.
    knots: Array
    # (images, channels, knots)
    log_gains: Array
    # A coefficient for each term.
    vignetting: Array
    # A robust standard deviation of the bands' errors, in log levels.
    misfit: float


class _KnotIntervals(NamedTuple):
    """Between which two knots each band's t lies."""

    # (bands, 1): the lower knot's number, and how far t is on the way to the next.
    lower_knot: Array
    fraction: Array
    # (bands, 2): that knot in both images' curves, as an index into the flattened log gains.
    lower_index: Array


def fit_log_gains(survey: Survey, response: Response, vignetting_terms: Array) -> LogGainFit:
    """Fit all curves, and coefficients for (bands, 2, terms) `vignetting_terms`, if it has any.

    Each round solves with t fixed, then moves t and reweights. The first finds plain gains.
    """
    bands = survey.bands
    log_levels = response.to_log(bands.levels)
    log_ratios = log_levels @ _FIRST_LESS_SECOND
    trust = response.trust(bands)
    curve_numbers = bands.images * survey.n_channels + bands.channels[:, np.newaxis]

    t = log_levels.mean(axis=1)
    knots = _place_knots(t)
    log_gains = np.zeros((survey.n_images, survey.n_channels, _N_KNOTS))
    vignetting = np.zeros(vignetting_terms.shape[-1])
    precision = first_precision(knots, survey.n_images, survey.n_channels)
    variances = np.full(len(t), _FIRST_ERROR**2)

    for round_number in range(_N_ROUNDS):
        # Solve. The unknowns are the flattened log gains, and then the vignetting.
        intervals = _locate(t, knots, curve_numbers)
        design = _design_matrix(intervals, vignetting_terms, log_gains.size)
        weights = _MEASUREMENTS_AN_OVERLAP * bands.weights * trust / variances
        start = np.concatenate([log_gains.ravel(), vignetting])
        solution = _solve(design, log_ratios, weights, precision, start)
        flat_log_gains, vignetting = np.split(solution, [log_gains.size])
        log_gains = _keep_rising(flat_log_gains.reshape(log_gains.shape), knots)

        # Move each band's t by a Newton step. The two slopes count as 1 on average at least, so
        # that flat curves do not throw it far.
        lower = log_gains.take(intervals.lower_index)
        rise = log_gains.take(intervals.lower_index + 1) - lower
        errors = log_levels - t[:, np.newaxis] - lower - intervals.fraction * rise
        errors -= vignetting_terms @ vignetting
        slopes = 1 + rise / np.diff(knots)[intervals.lower_knot]
        t = t + errors.sum(axis=1) / np.maximum(slopes.sum(axis=1), 2)

        # Reweight by Cauchy's rule, so that what moved or is misplaced has little say.
        band_errors = np.abs(errors @ _FIRST_LESS_SECOND) * np.sqrt(trust)
        median_error = np.quantile(band_errors, 0.5, weights=bands.weights, method="inverted_cdf")
        misfit = _SD_PER_MEDIAN_ERROR * median_error
        variances = max(misfit, _LEAST_ERROR) ** 2 + (band_errors / _CAUCHY_SCALE) ** 2

        if round_number == 0:
            # The plain gains show where t lies, and how far each curve may bend.
            knots = _place_knots(t)
            plain_log_gains = log_gains.mean(axis=-1)
            log_gains = np.repeat(plain_log_gains[..., np.newaxis], _N_KNOTS, axis=-1)
            precision = precision_given_gains(knots, bands, plain_log_gains)
    return LogGainFit(knots, log_gains, vignetting, float(misfit))


def _place_knots(t: Array) -> Array:
    """Return knots that are spaced halfway between evenly and by the quantiles of t."""
    lowest = np.quantile(t, _LOWEST_KNOT_QUANTILE) - _KNOT_MARGIN
    highest = t.max() + _KNOT_MARGIN
    grid = np.linspace(lowest, highest, 200)
    by_rank = np.sort(t).searchsorted(grid) / len(t)
    by_distance = np.linspace(0, 1, len(grid))
    by_both = by_rank + by_distance
    # Each of the two measures ends at 1.
    return np.interp(np.linspace(by_both[0], 2, _N_KNOTS), by_both, grid)


def _locate(t: Array, knots: Array, curve_numbers: Array) -> _KnotIntervals:
    """Find each band among the knots of its two curves, whose numbers are (bands, 2)."""
    position = np.interp(t, knots, np.arange(_N_KNOTS))[:, np.newaxis]
    lower_knot = np.minimum(position.astype(int), _N_KNOTS - 2)
    return _KnotIntervals(
        lower_knot=lower_knot,
        fraction=position - lower_knot,
        lower_index=curve_numbers * _N_KNOTS + lower_knot,
    )


def _design_matrix(
    intervals: _KnotIntervals, vignetting_terms: Array, n_log_gains: int
) -> sparse.csr_array:
    """Return the (bands, unknowns) matrix that gives each band's difference of log levels."""
    n_bands, _, n_terms = vignetting_terms.shape
    vignetting_columns = np.broadcast_to(n_log_gains + np.arange(n_terms), (n_bands, n_terms))
    columns = np.hstack([intervals.lower_index, intervals.lower_index + 1, vignetting_columns])

    at_lower_knots = (1 - intervals.fraction) * _FIRST_LESS_SECOND
    at_upper_knots = intervals.fraction * _FIRST_LESS_SECOND
    term_differences = vignetting_terms[:, 0] - vignetting_terms[:, 1]
    values = np.hstack([at_lower_knots, at_upper_knots, term_differences])

    row_starts = np.arange(0, values.size + 1, values.shape[1])
    shape = (n_bands, n_log_gains + n_terms)
    return sparse.csr_array((values.ravel(), columns.ravel(), row_starts), shape=shape)


def _solve(
    design: sparse.csr_array, targets: Array, weights: Array, precision: Array, start: Array
) -> Array:
    """Return the unknowns of weighted least squares, under the prior's block for each image.

    This uses conjugate gradients, whose steps cost in proportion to the overlaps.
    """
    n_images, block_size, _ = precision.shape
    n_log_gains = n_images * block_size
    vignetting_precision = _VIGNETTING_SD**-2
    weighted = design.T @ sparse.diags_array(weights)
    normal = (weighted @ design).tocoo()
    system = _block_diagonal(precision, vignetting_precision, normal.shape)
    system = system + aslinearoperator(normal.tocsr())

    # The preconditioner is block Jacobi: it solves each image as if the others stood still.
    row_images, rows = np.divmod(normal.row, block_size)
    column_images, columns = np.divmod(normal.col, block_size)
    in_block = (row_images == column_images) & (normal.row < n_log_gains)
    blocks = precision.copy()
    blocks[row_images[in_block], rows[in_block], columns[in_block]] += normal.data[in_block]
    vignetting_diagonal = normal.diagonal()[n_log_gains:] + vignetting_precision
    preconditioner = _block_diagonal(np.linalg.inv(blocks), 1 / vignetting_diagonal, normal.shape)

    solution, _ = cg(system, weighted @ targets, start, rtol=1e-6, M=preconditioner)
    return solution


def _block_diagonal(blocks: Array, tail: Array | float, shape: tuple[int, int]) -> LinearOperator:
    """Return the matrix with (blocks, size, size) along its diagonal, and then `tail`."""
    n_blocks, block_size, _ = blocks.shape
    end = n_blocks * block_size

    def multiply(vector: Array) -> Array:
        products = blocks @ vector[:end].reshape(n_blocks, block_size, 1)
        return np.concatenate([products.ravel(), tail * vector[end:]])

    return LinearOperator(shape, multiply, dtype=float)


def _keep_rising(log_gains: Array, knots: Array) -> Array:
    """Return the log gains, changed where a curve would rise by less than the least slope."""
    # A curve is steep enough where this does not fall.
    excess = log_gains + (1 - _LEAST_SLOPE) * knots
    upper_envelope = np.maximum.accumulate(excess, axis=-1)
    lower_envelope = np.minimum.accumulate(excess[..., ::-1], axis=-1)[..., ::-1]
    return log_gains + (upper_envelope + lower_envelope) / 2 - excess
