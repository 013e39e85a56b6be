"""Fits a smooth correction across the channels to WHA's errors on pairs of pixels.

The correction is a LUT, 3D for colour: a coarse, smooth trend plus finer detail. The fit works
on a scale where the reference's range is 1, which suits every dtype. Each of the LUT's `axes` is
a curve, which takes a channel's levels to positions from 0 to 1.
"""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from ..._api.mapping import IntensityMapping, transform_of
from ..._method.colour.lut3d import Correction
from ..._method.curves.curve import Curve
from ..._method.curves.evaluation import curve_function
from ..._pixels.dtypes import FLOAT64, clip_range
from ..._types import Array, Range
from .._registration.geometry import equal_parts
from .lut_fit import (
    NormalEquations,
    Penalties,
    interpolation_matrix,
    penalty_matrix,
    solve_by_cholesky,
    solve_by_conjugate_gradients,
    subdivide,
)
from .motion import pair_weights
from .pixel_pairs import PixelPairs
from .tone import Patches, limit_reversed_gradients, unfold_tones

# These constants were chosen on scenes of the accuracy benchmark. Finer LUTs and lighter penalties
# fit the overlap more closely, but learn its noise and carry over less well to other colours.
# The trend's nodes a side, by the number of channels.
_TREND_NODES = {1: 33, 3: 13}
# The detail cuts each of the trend's cells into this many a side.
_SUBDIVISIONS = 3
# Against the mean of the squared errors.
_TREND_PENALTIES = Penalties(size=1e-6, slope=1e-7, curvature=2e-6)
# Against their sum, so that detail grows with the evidence.
_DETAIL_PENALTIES = Penalties(size=7e4, slope=5, curvature=0)

# A level's position along a LUT's axis is a mix of the level, its WHA value and its rank.
_LEVEL_SHARE = 0.1
_WHA_SHARE = 0.8
_RANK_SHARE = 0.1
# About this many levels are kept of that curve. More lengthen the file.
_AXIS_KNOTS = 1024

# A node counts as seen with this weight, in pixels, around it.
_LEAST_EVIDENCE = 0.5
# In cells from the nearest node seen: the trend is whole up to the first, and gone at the second.
_FADE_FROM = 4
_FADE_TO = 8
# In the trend, a pair counts half if its error is this many times the root mean square.
_OUTLIER_SCALE = 6
# The overlap is cut into this many blocks a side, to keep some out of the fit. Single pixels
# would be no check, as they resemble their neighbours.
_BLOCKS_A_SIDE = 16

# For speed, errors are merged in bins, this many to a side of a cell. Fewer blur the fit.
_TREND_BINS = 3
_DETAIL_BINS = 2
# In pixels. A bin with less weight is empty.
_LEAST_BIN_WEIGHT = 1e-6
# Squared errors up to this are only rounding.
_NO_ERROR = 1e-18
# Digits below a millionth of the range would only lengthen the file.
_DIGITS = 6


class _Errors(NamedTuple):
    """WHA's errors, one a column, with their positions in the LUT and their weights."""

    # Both are (channels, errors).
    positions: Array
    values: Array
    weights: Array

    def bin_labels(self, bins_a_side: int) -> Array:
        """Return each error's flat index in a grid of bins over the LUT."""
        bins = np.minimum((self.positions * bins_a_side).astype(np.int32), bins_a_side - 1)
        labels, *other_axes = bins
        for along_axis in other_axes:
            labels = labels * bins_a_side + along_axis
        return labels.astype(np.intp)

    def merge(self, labels: Array) -> tuple[Array, Self]:
        """Return the labels in use, and for each the weighted mean of its errors."""
        totals = np.bincount(labels, self.weights)
        used = np.flatnonzero(totals > _LEAST_BIN_WEIGHT)

        def weighted_means(rows: Array) -> Array:
            sums = [np.bincount(labels, self.weights * row)[used] for row in rows]
            return np.stack(sums) / totals[used]

        positions = weighted_means(self.positions)
        values = weighted_means(self.values)
        return used, type(self)(positions, values, totals[used])

    def equations(self, n_nodes: int, chosen: Array | slice = slice(None)) -> NormalEquations:
        """Return the equations that fit a LUT to the chosen errors."""
        interpolation = interpolation_matrix(self.positions.T[chosen], n_nodes)
        targets = self.values.T[chosen]
        return NormalEquations.from_points(interpolation, targets, self.weights[chosen])


def fit_correction(plain: IntensityMapping, pairs: PixelPairs, patches: Array) -> Correction | None:
    """Return what to add to `plain`, or None unless it helps on blocks kept out of the fit.

    `patches` are squares of the image, as (channel, square, row, column).
    """

    def apply_wha(channels: Iterable[Array]) -> list[Array]:
        return _evaluate(transform_of(plain).curves, channels, clip_range(plain.reference_dtype))

    after_wha = apply_wha(pairs.image)
    span = float(pairs.reference.max()) - float(pairs.reference.min())
    # A flat reference leaves nothing to correct.
    differences = (pairs.reference - np.array(after_wha)) / (span or inf)
    squared_errors = np.square(differences).sum(axis=0)
    if not squared_errors.max() > _NO_ERROR:
        return None

    axes = []
    for levels, wha_values in zip(pairs.image, after_wha, strict=True):
        axes.append(_axis_curve(levels, wha_values))
    weights = pair_weights(pairs.mismatch, pairs.thumbnail_points, squared_errors)
    errors = _Errors(_positions_in_lut(axes, pairs.image), differences, weights)
    wha_error = (weights * squared_errors).sum()

    # Cauchy's weights keep single wild pixels from bending the trend.
    inverse_scale = weights.sum() / (_OUTLIER_SCALE**2 * wha_error)
    robust_errors = errors._replace(weights=weights / (1 + squared_errors * inverse_scale))
    trend = _fit_validated_trend(robust_errors, _is_held_out(pairs.thumbnail_points))
    if trend is None:
        return None
    lut, equations = _add_detail(trend, errors)

    wha_at_knots = apply_wha(axis.levels for axis in axes)
    lut = unfold_tones(lut, _wha_at_nodes(axes, wha_at_knots, len(lut), span), equations)
    tone_patches = Patches(
        after_wha=np.reshape(apply_wha(patches), patches.shape) / span,
        positions=_positions_in_lut(axes, patches).reshape(patches.shape),
    )
    lut = limit_reversed_gradients(lut, tone_patches, equations, wha_error)

    decimals = _DIGITS - int(np.ceil(np.log10(span)))
    return Correction(axes, (lut * span).round(decimals))


def _is_held_out(points: Array) -> Array:
    """Choose, among (2, points) of (x, y), a scattered quarter of the overlap's blocks."""
    x, y = points
    block_column = equal_parts(x, _BLOCKS_A_SIDE)
    block_row = equal_parts(y, _BLOCKS_A_SIDE)
    return (block_row + 2 * block_column) % 4 == 0


def _fit_validated_trend(errors: _Errors, held_out: Array) -> Array | None:
    """Return a coarse, smooth LUT, or None if a fit to the rest fails on the held-out errors."""
    n_channels = len(errors.positions)
    n_nodes = _TREND_NODES[n_channels]
    shape = (n_nodes,) * n_channels
    penalty = penalty_matrix(n_nodes, n_channels, _TREND_PENALTIES)

    # Odd labels are for held-out errors, so that they are merged apart.
    bins = errors.bin_labels((n_nodes - 1) * _TREND_BINS)
    labels, errors = errors.merge(2 * bins + held_out)
    training = errors.equations(n_nodes, labels % 2 == 0)
    validation = errors.equations(n_nodes, labels % 2 == 1)

    def solve_and_fade(equations: NormalEquations) -> Array:
        unseen = (equations.evidence < _LEAST_EVIDENCE).reshape(shape)
        distance = ndimage.distance_transform_edt(unseen)
        fade = ((_FADE_TO - distance) / (_FADE_TO - _FADE_FROM)).clip(0, 1)
        return solve_by_cholesky(equations, penalty) * fade.reshape(-1, 1)

    if not validation.error_reduction(solve_and_fade(training)) > 0:
        return None
    return solve_and_fade(training.combined_with(validation)).reshape(*shape, n_channels)


def _add_detail(trend: Array, errors: _Errors) -> tuple[Array, NormalEquations]:
    """Return a finer LUT that also fits what the trend leaves, and its equations.

    The detail is zero unless many pixels agree.
    """
    lut = subdivide(trend, _SUBDIVISIONS)
    n_nodes = len(lut)
    n_channels = lut.shape[-1]
    _, errors = errors.merge(errors.bin_labels((n_nodes - 1) * _DETAIL_BINS))
    equations = errors.equations(n_nodes)

    residual = equations.for_residual_of(lut.reshape(-1, n_channels))
    penalty = penalty_matrix(n_nodes, n_channels, _DETAIL_PENALTIES)
    detail = solve_by_conjugate_gradients(residual, penalty)
    return lut + detail.reshape(lut.shape), equations


def _axis_curve(samples: Array, wha_values: Array) -> Curve:
    """Return the curve from one channel's levels to positions along its axis, from 0 to 1.

    It spreads the LUT's nodes over where the result changes, however dark the image.
    """
    levels, first_of_each, counts = np.unique(samples, return_index=True, return_counts=True)
    if levels.size == 1:
        return Curve(levels, np.zeros(1))

    def scaled_to(share: float, rising: Array) -> Array:
        return share * (rising - rising[0]) / (np.ptp(rising) or 1)

    positions = scaled_to(_LEVEL_SHARE, levels.astype(FLOAT64))
    positions += scaled_to(_WHA_SHARE, wha_values[first_of_each])
    positions += scaled_to(_RANK_SHARE, counts.cumsum() - counts / 2)
    positions /= positions.max()

    knots = np.unique(positions.searchsorted(np.linspace(0, 1, _AXIS_KNOTS)))
    knots = np.union1d(knots, np.maximum(knots - 1, 0))  # Both ends of a jump.
    return Curve(levels[knots], positions[knots])


def _positions_in_lut(axes: Sequence[Curve], channels: Iterable[Array]) -> Array:
    """Return where samples lie along each axis, as (channels, samples)."""
    return np.array(_evaluate(axes, channels, (-inf, inf)))


def _wha_at_nodes(
    axes: Sequence[Curve], wha_at_knots: Sequence[Array], n_nodes: int, span: float
) -> list[Array]:
    """Return WHA's result at the nodes of each axis, counted from its first, on a range of 1."""
    node_positions = np.linspace(0, 1, n_nodes)
    at_nodes = []
    for axis, values in zip(axes, wha_at_knots, strict=True):
        at_nodes.append(np.interp(node_positions, axis.values, values - values[0]) / span)
    return at_nodes


def _evaluate(curves: Sequence[Curve], channels: Iterable[Array], limits: Range) -> list[Array]:
    """Return each channel's samples through its curve, flat and clipped to `limits`."""
    results = []
    for curve, samples in zip(curves, channels, strict=True):
        evaluate = curve_function(curve, samples.dtype, limits, samples.size)
        results.append(evaluate(samples))
    return results
