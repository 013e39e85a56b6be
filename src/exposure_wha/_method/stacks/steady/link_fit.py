"""Fits the curve between two frames to their steady patches, by reweighted least squares.

Both frames are first brought to a mean of 0 and a standard deviation of 1. A patch then has a
level, the mean of its two, and a change, their difference. The change is fitted as a function of
the level. That treats both frames alike: a fit of one frame to the other would find that whatever
moves loses contrast, and a chain of links would add that up.

link_fit.c repeats this module and the sums of `moments`. Its sums differ in their last digits,
which rounding removes.
"""

from math import hypot, log
from typing import NamedTuple

import numpy as np

from ...._kernels import COMPILED, fused
from ...._pixels.dtypes import FLOAT32, FLOAT64
from ...._types import Array
from .moments import Moments, PatchPair, Standard, moments_of, valid_patches

#: The points of a curve. Fewer miss the bend of a camera's response, and more follow what moves.
N_KNOTS = 7
# Their places in the range of levels. They are closer at the dark end, where curves bend most.
_KNOT_PLACES = np.array([0, 0.07, 0.19, 0.35, 0.54, 0.76, 1], FLOAT32)

# Patches are averaged in so many bands of levels. With more, the noise of a flat background would
# spread over several and pass for a slope. With fewer, a curve's bend would be averaged away.
_N_BANDS = 24

# A patch is steady if it changes as the curve says, to within a tolerance. That narrows from round
# to round, as a share of the patch's height. Starting narrower would hold on to the first guess.
_TOLERANCES = (0.3, 0.08, 0.02)
# The tolerance also has this share of the patch's roughness, for its noise. Less would reject
# steady patches, and more would take in edges that moved.
_ROUGHNESS_TOLERANCE = 0.5
# The height of the darkest patch, in standard deviations. With none, it would have no tolerance.
_LEAST_HEIGHT = 0.3

# Patches whose roughness is below this share of their height are about equally flat. With less,
# their noise would set their weights. With more, edges would weigh in.
_FLAT_ROUGHNESS = 0.05

# The variance of a patch's level is about its squared roughness over this.
_ROUGHNESS_PER_VARIANCE = 16
# No patch and no band is surer than this share of the range of levels. With less, the many patches
# of a background would outweigh all cells.
_LEAST_ERROR = 0.0005
# Noise fades more slowly than signal, and so tilts the bands of a flat area. Their error is this
# share of their roughness, times the overall change. With less, that tilt would bend the curve.
# With more, textures would have no say in its bend.
_NOISE_ERROR = 0.25
# A band's variance grows with this power of all its patches over its steady ones. With less, cells
# that appear would bend the curve. With more, moving textures would count for nothing.
_UNSTEADY_POWER = 4

# The slope is expected to change at a knot by the first number, plus the second times the overall
# change. Less would force one gain on all levels, and more lets sparse bands bend it.
_BEND = 0.01
_BEND_PER_CHANGE = 0.6
# That is divided by 1 plus this times what the frames' correlation lacks. With less, shading that
# moves would bend the curve. With more, noise alone would straighten it.
_STIFFNESS_PER_UNLIKENESS = 50

# In the end, a patch counts towards the steady share if it is within this share of its height, plus
# its part of the tolerance for noise. Less would reject the smooth shading of things that move, and
# more would take cuts for movement.
_STEADY_TOLERANCE = 0.1

# Changes are rounded to one part in so many of a deviation, so that no change stays exactly none.
_ROUNDING = 1 << 20


class FittedLink(NamedTuple):
    # The knots' levels in the earlier and in the later frame, of shape (2, N_KNOTS).
    knots: Array
    # How much of the frames' variance lies in steady patches. A share of the patches would be high
    # for any empty background.
    steady_share: float


def fit_link(pair: PatchPair, moments: Moments) -> FittedLink:
    """Return the curve between frames whose patches are correlated."""
    standard = Standard.of(moments)
    closer_moments = moments_of(pair, standard)
    if closer_moments.correlation > 0:
        standard = Standard.of(closer_moments)
    earlier_scale, later_scale = standard.scales.ravel().tolist()
    earlier_roughness, later_roughness = pair.typical_roughnesses
    noise = hypot(earlier_scale * earlier_roughness, later_scale * later_roughness)
    stiffness = 1 + _STIFFNESS_PER_UNLIKENESS * max(1 - moments.correlation, 0)
    log_gain = log(earlier_scale / later_scale)

    if COMPILED:
        levels, changes, steady_share = fused.fit_changes(
            pair.earlier, pair.later, pair.limits, *standard, noise, log_gain, stiffness, N_KNOTS
        )
    else:
        with np.errstate(all="ignore"):
            levels, changes, steady_share = _fit_changes(pair, standard, noise, log_gain, stiffness)
    levels = levels.astype(FLOAT64)
    standardised = np.array([levels - changes / 2, levels + changes / 2])
    return FittedLink(standardised / standard.scales + standard.means, steady_share)


class _BandSums(NamedTuple):
    """Sums over the patches of each band. A patch's flatness is 1 over its squared roughness."""

    counts: Array
    flatnesses: Array
    weights: Array
    weighted_places: Array
    weighted_changes: Array


def _fit_changes(
    pair: PatchPair, standard: Standard, noise: float, log_gain: float, stiffness: float
) -> tuple[Array, Array, float]:
    """Return the knots' levels, the change at each, and the steady share."""
    measures = valid_patches(pair)
    levels, changes = standard.levels_and_changes(measures)
    bottom = levels.min()
    span = float(levels.max() - bottom)
    heights = levels - bottom + _LEAST_HEIGHT
    places = (levels - bottom) / span
    bands = np.fmin(places * _N_BANDS, _N_BANDS - 1).astype(np.intp)

    earlier_squares, later_squares = (measures[:, 1] * standard.scales) ** 2
    squared_roughnesses = earlier_squares + later_squares + (noise**2 + (_LEAST_ERROR * span) ** 2)
    flatnesses = 1 / (squared_roughnesses + (_FLAT_ROUGHNESS * heights) ** 2)

    knot_changes = np.zeros(N_KNOTS, FLOAT32)
    for tolerance in _TOLERANCES:
        residuals = changes - _between_knots(knot_changes, places)
        allowed = _ROUGHNESS_TOLERANCE**2 * squared_roughnesses + (tolerance * heights) ** 2
        closeness = np.fmax(allowed / (allowed + residuals**2), 0)
        weights = flatnesses * closeness**2  # These are Geman and McClure's.

        terms = [None, flatnesses, weights, weights * places, weights * changes]
        sums = _BandSums(*(np.bincount(bands, term, _N_BANDS) for term in terms))
        overall_change = abs(log_gain + float(knot_changes[-1] - knot_changes[0]) / span)
        knot_changes = _fit_to_bands(sums, span, overall_change, stiffness)

    residuals = changes - _between_knots(knot_changes, places)
    is_steady = np.abs(residuals) < _STEADY_TOLERANCE * heights + _ROUGHNESS_TOLERANCE * noise
    variances = levels**2
    steady_share = variances[is_steady].sum(dtype=FLOAT64) / variances.sum(dtype=FLOAT64)
    return bottom + span * _KNOT_PLACES, knot_changes, float(np.float32(steady_share))


def _between_knots(knot_changes: Array, places: Array) -> Array:
    """Interpolate in float32, at places from 0 to 1."""
    widths = np.diff(_KNOT_PLACES)
    slopes = np.diff(knot_changes) / widths
    changes = np.full_like(places, knot_changes[0])
    for start, width, slope in zip(_KNOT_PLACES[:-1], widths, slopes, strict=True):
        changes += slope * np.clip(places - start, 0, width)
    return changes


def _fit_to_bands(sums: _BandSums, span: float, overall_change: float, stiffness: float) -> Array:
    """Return the change at each knot, as float32."""
    is_occupied = sums.weights > 0
    sums = _BandSums(*(of_bands[is_occupied] for of_bands in sums))
    noise_errors = (_NOISE_ERROR * overall_change) ** 2 * sums.counts
    variances = (1 / _ROUGHNESS_PER_VARIANCE + noise_errors) / sums.flatnesses
    variances += (_LEAST_ERROR * span) ** 2
    precisions = (sums.weights / sums.flatnesses) ** _UNSTEADY_POWER / variances

    knot_places = _KNOT_PLACES.astype(FLOAT64)
    band_places = sums.weighted_places / sums.weights
    each_knot = np.eye(N_KNOTS)
    shares = np.array([np.interp(band_places, knot_places, knot) for knot in each_knot])
    slopes = np.diff(each_knot, axis=0) / (span * np.diff(knot_places)[:, np.newaxis])
    bends = np.diff(slopes, axis=0) / (_BEND + _BEND_PER_CHANGE * overall_change) * stiffness

    # The last term keeps the first guess where the bands leave the slope open.
    normal_matrix = (shares * precisions) @ shares.T + bends.T @ bends + each_knot / span**2
    right_side = shares @ (precisions * sums.weighted_changes / sums.weights)
    changes = np.linalg.solve(normal_matrix, right_side)
    return np.asarray(np.rint(changes * _ROUNDING) / _ROUNDING, FLOAT32)
