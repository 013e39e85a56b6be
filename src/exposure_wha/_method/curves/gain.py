"""Bounds the slope of a curve, by isotonic regression."""

import numpy as np

from ..._pixels.dtypes import difference, overflow_scale
from ..._types import Array
from .curve import Curve


def limit_gain(curve: Curve, counts: Array, max_gain: float) -> Curve:
    """Return the nearest curve, in squared error over the pixels, that is no steeper.

    `counts` has the number of pixels at each of the curve's levels.

    The slope is within bounds where ``max_gain * level - value`` does not fall, so this
    is an isotonic regression. Each run of levels that it pools becomes a straight line with the
    run's mean, and all other values stay as they are.
    """
    value_scale = overflow_scale(curve.values)
    values = curve.values * value_scale
    allowed_rises = _allowed_rises(curve.levels, max_gain, value_scale)
    if (np.diff(values) <= allowed_rises).all():
        return curve

    from scipy.optimize import isotonic_regression  # Slow to import, and seldom needed.

    # A step that may rise by more than the whole curve is never too steep. So its allowance can be
    # capped, which keeps the running sum from losing the digits of the small ones.
    value_span = values[-1] - values[0]
    steepest_line = np.append(0, np.minimum(allowed_rises, 2 * value_span).cumsum())
    weights = counts / counts.sum()
    run_edges = isotonic_regression(steepest_line - (values - values[0]), weights=weights).blocks

    limited = _straighten_runs(values, weights, steepest_line, run_edges)
    # Rounding must not take the curve out of its range, or make it fall.
    limited = np.maximum.accumulate(limited.clip(values[0], values[-1]))
    return Curve(curve.levels, limited / value_scale)


def _allowed_rises(levels: Array, max_gain: float, value_scale: float) -> Array:
    """Return the most that the scaled values may rise from each level to the next."""
    level_scale = overflow_scale(levels)
    with np.errstate(over="ignore"):
        level_steps = difference(levels[1:], levels[:-1], level_scale)
        return level_steps * max_gain * (value_scale / level_scale)


def _straighten_runs(values: Array, weights: Array, line: Array, run_edges: Array) -> Array:
    """Return values that run parallel to `line` within each run, and keep its weighted mean.

    The first three arrays have shape (n_levels,), and `line` is overwritten. `run_edges` has the
    index at which each run starts, and then n_levels.
    """
    run_starts = run_edges[:-1]
    run_sizes = np.diff(run_edges)

    # Both are measured from the start of each run, so a run of one level keeps its exact value.
    line -= line[run_starts].repeat(run_sizes)
    start_values = values[run_starts].repeat(run_sizes)

    weighted_offsets = np.add.reduceat(weights * (values - start_values - line), run_starts)
    mean_offsets = weighted_offsets / np.add.reduceat(weights, run_starts)
    return start_values + mean_offsets.repeat(run_sizes) + line
