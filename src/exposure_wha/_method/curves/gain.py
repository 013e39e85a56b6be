"""Bounds the slope of a curve."""

import numpy as np

from ..._pixels.dtypes import difference, overflow_guard
from ..._types import Array
from .curve import Curve


def limit_gain(curve: Curve, counts: Array, max_gain: float) -> Curve:
    """Return the nearest curve, in squared error over the pixels, that is no steeper.

    The slope is within bounds where ``max_gain * level - value`` does not fall, so this
    is an isotonic regression. Each run that it pools becomes a straight line with the
    run's mean, and all other values stay as they are.
    """
    level_scale, scale = overflow_guard(curve.levels), overflow_guard(curve.values)
    values = curve.values * scale
    with np.errstate(over="ignore"):
        allowed = difference(curve.levels[1:], curve.levels[:-1], level_scale)
        allowed = allowed * max_gain * (scale / level_scale)
    if (np.diff(values) <= allowed).all():
        return curve
    from scipy.optimize import isotonic_regression

    # No run spans a step that allows the whole range. Capping those keeps the sums' digits.
    line = np.append(0, np.minimum(allowed, 2 * (values[-1] - values[0])).cumsum())
    weights = counts / counts.sum()
    edges = isotonic_regression(line - (values - values[0]), weights=weights).blocks
    starts, sizes = edges[:-1], np.diff(edges)
    line -= line[starts].repeat(sizes)
    lowest = values[starts].repeat(sizes)
    lift = np.add.reduceat(weights * (values - lowest - line), starts)
    limited = lowest + (lift / np.add.reduceat(weights, starts)).repeat(sizes) + line
    return Curve(curve.levels, np.maximum.accumulate(limited.clip(values[0], values[-1])) / scale)
