"""Fits a smooth correction across the channels to pairs of corresponding pixels."""

from functools import partial, reduce
from math import inf
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import ndimage

from ..._api.mapping import IntensityMapping, transform_of
from ..._method.colour.lut3d import Correction
from ..._method.curves.curve import Curve, reader
from ..._pixels.dtypes import FLOAT64, clip_range
from ..._types import Array, Range
from . import lut_fit as _lattice
from . import tone as _tone
from .motion import trust
from .pixel_pairs import Pairs

# These constants were chosen on scenes of the accuracy benchmark.
_NODES = {1: 33, 3: 13}
_SUBDIVISIONS = 3
# Penalties on size, slope and curvature: against the mean of the squared errors for the
# trend, and against their sum for the detail, which so grows with the evidence.
_TREND_PENALTIES = (1e-6, 1e-7, 2e-6)
_DETAIL_PENALTIES = (7e4, 5, 0)
# Shares of the level, its WHA value and its rank in a place along a lattice axis.
_AXIS_SHARES = (0.1, 0.8, 0.1)
_AXIS_KNOTS = 1024
# In lattice cells from the nearest colour seen: the correction is whole, then gone.
_FADE_FROM, _FADE_TO = 4, 8
_TILES = 16
_PIXEL_TOLERANCE = 6
# For speed, errors are merged in bins, this many to a side of a lattice's cell.
_TREND_BINS, _DETAIL_BINS = 3, 2


class Errors(NamedTuple):
    """WHA's errors, one a column, with their places in the lattice and their weights."""

    places: Array
    values: Array
    weights: Array

    def merged(self, numbers: Array) -> tuple[Array, Self]:
        """Return the numbers in use, and for each the weighted mean of its errors."""
        totals = np.bincount(numbers, self.weights)
        used = np.flatnonzero(totals > 1e-6)
        places, values = (
            np.stack([np.bincount(numbers, self.weights * x)[used] for x in rows]) / totals[used]
            for rows in (self.places, self.values)
        )
        return used, type(self)(places, values, totals[used])

    def bins(self, side: int) -> Array:
        """Number each error by its cell in a grid over the lattice."""
        steps = np.minimum((self.places * side).astype(np.int32), side - 1)
        return reduce(lambda high, low: high * side + low, steps).astype(np.intp)

    def problem(self, nodes: int, part: Array | slice = slice(None)) -> _lattice.Problem:
        design = _lattice.design(self.places.T[part], nodes)
        return _lattice.Problem.of(design, self.values.T[part], self.weights[part])


def refine(base: IntensityMapping, pairs: Pairs, patches: Array) -> Correction | None:
    """Return the correction, if it lowers the error on tiles kept out of its fit."""
    plain = partial(_read, transform_of(base).curves, clip_range(base.reference_dtype))
    mapped = plain(pairs.ours)
    # The fit works on a range of 1, which suits every dtype.
    span = float(pairs.theirs.max()) - float(pairs.theirs.min())
    values = (pairs.theirs - np.array(mapped)) / (span or inf)
    squares = np.square(values).sum(axis=0)
    if not squares.max() > 1e-18:
        return None
    axes = [_axis(*sides) for sides in zip(pairs.ours, mapped, strict=True)]
    places = partial(_read, axes, (-inf, inf))
    weights = trust(pairs.mismatch, pairs.spots, squares)
    errors, total = Errors(np.array(places(pairs.ours)), values, weights), (weights * squares).sum()

    tamed = weights / (1 + squares * (weights.sum() / (_PIXEL_TOLERANCE**2 * total)))
    column, row = ((x - x.min()) * _TILES // (np.ptp(x) + 1) for x in pairs.spots)
    trend = _checked_trend(errors._replace(weights=tamed), kept_out=(row + 2 * column) % 4 == 0)
    if trend is None:
        return None
    lattice, problem = _with_detail(trend, errors)

    nodes = np.linspace(0, 1, len(lattice))
    at_knots = zip(axes, plain([axis.levels for axis in axes]), strict=True)
    at_nodes = [np.interp(nodes, axis.values, x - x[0]) / span for axis, x in at_knots]
    lattice = _tone.unfolded(lattice, at_nodes, problem)
    shown, placed = (np.reshape(read(patches), patches.shape) for read in (plain, places))
    lattice = _tone.restrained(lattice, shown / span, placed, problem, total)
    # Digits below a millionth of the range would only lengthen the file.
    return Correction(axes, (lattice * span).round(6 - int(np.ceil(np.log10(span)))))


def _checked_trend(errors: Errors, kept_out: Array) -> Array | None:
    """Fit a coarse, smooth lattice, which carries over to neighbouring colours."""
    nodes = _NODES[len(errors.places)]
    shape = (nodes,) * len(errors.places)
    numbers, errors = errors.merged(2 * errors.bins((nodes - 1) * _TREND_BINS) + kept_out)
    fitted, held = (errors.problem(nodes, numbers % 2 == part) for part in (0, 1))
    penalty = _lattice.penalty(shape, *_TREND_PENALTIES)

    def fit(problem: _lattice.Problem) -> Array:
        distance = ndimage.distance_transform_edt((problem.evidence < 0.5).reshape(shape))
        fade = ((_FADE_TO - distance) / (_FADE_TO - _FADE_FROM)).clip(0, 1)
        return _lattice.solve_exactly(problem, penalty) * fade.reshape(-1, 1)

    return fit(fitted.joined(held)).reshape(*shape, -1) if held.gain(fit(fitted)) > 0 else None


def _with_detail(trend: Array, errors: Errors) -> tuple[Array, _lattice.Problem]:
    """Fit what the trend leaves, on a finer lattice. That is zero unless many pixels agree."""
    lattice = _lattice.subdivided(trend, _SUBDIVISIONS)
    _, errors = errors.merged(errors.bins((len(lattice) - 1) * _DETAIL_BINS))
    problem = errors.problem(len(lattice))
    left = problem.after(lattice.reshape(-1, lattice.shape[-1]))
    detail = _lattice.solve_roughly(left, _lattice.penalty(lattice.shape[:-1], *_DETAIL_PENALTIES))
    return lattice + detail.reshape(lattice.shape), problem


def _read(curves: Any, limits: Range, channels: Any) -> list[Array]:
    pairs = zip(curves, channels, strict=True)
    return [reader(curve, x.dtype, limits, x.size)(x) for curve, x in pairs]


def _axis(channel: Array, mapped: Array) -> Curve:
    """Spread the lattice's nodes over where the result changes, however dark the image."""
    levels, first, counts = np.unique(channel, return_index=True, return_counts=True)
    if levels.size == 1:
        return Curve(levels, np.zeros(1))
    measures = levels.astype(FLOAT64), mapped[first], counts.cumsum() - counts / 2
    shares = zip(_AXIS_SHARES, measures, strict=True)
    places = sum(share * (x - x[0]) / (np.ptp(x) or 1) for share, x in shares)
    places = np.asarray(places) / np.max(places)
    knots = np.unique(places.searchsorted(np.linspace(0, 1, _AXIS_KNOTS)))
    knots = np.union1d(knots, np.maximum(knots - 1, 0))  # Both ends of a jump.
    return Curve(levels[knots], places[knots])
