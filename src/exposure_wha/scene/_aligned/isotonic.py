"""Isotonic regression of a LUT along several directions at once, by Dykstra's projections."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ..._types import Array
from .lut_fit import NormalEquations

# More rounds bring the earlier directions nearer to exact, and each costs a pass for every one.
_ROUNDS = 5
# In pixels: the weight of a node that none is near. It gives way easily, but is not free.
_UNSEEN_WEIGHT = 0.1

# A step to a neighbouring node: 0 or 1 along each axis.
Direction = tuple[int, ...]


class _Lines(NamedTuple):
    """All nodes of a LUT, sorted into the lines that run in one direction."""

    # Flat indices, line after line.
    order: Array
    # For each of those, a number for its line, which rises from one line to the next.
    labels: Array


def nearest_rising(
    values: Array, directions: Sequence[Direction], equations: NormalEquations
) -> Array:
    """Approach the LUT that falls in no direction and is nearest to this one at the pixels.

    `values` has one number for each node. Each round takes a gradient step, then Dykstra's
    projection for each direction in turn. So the last direction holds exactly, the others nearly.
    """
    original = values.ravel()
    nodes = original.copy()
    weights = equations.evidence + _UNSEEN_WEIGHT
    all_lines = [_lines_along(direction, values.shape) for direction in directions]
    # What each direction's projection last took off, in the order of its lines.
    increments = np.zeros((len(directions), nodes.size))

    for _ in range(_ROUNDS):
        change = nodes - original
        gradient = equations.matrix @ change + _UNSEEN_WEIGHT * change
        nodes -= gradient / weights
        for lines, increment in zip(all_lines, increments, strict=True):
            nodes[lines.order] -= increment

        for lines, increment in zip(all_lines, increments, strict=True):
            unprojected = nodes[lines.order] + increment
            projected = _regress_each_line(unprojected, lines.labels, weights[lines.order])
            nodes[lines.order] = projected
            increment[:] = unprojected - projected
    return nodes.reshape(values.shape)


def _regress_each_line(values: Array, labels: Array, weights: Array) -> Array:
    """Return the isotonic regression of each run of values that shares a label."""
    # With each line raised above the last, all of them make one regression.
    offsets = labels * np.ptp(values)
    return isotonic_regression(values + offsets, weights=weights).x - offsets


@lru_cache(8)
def _lines_along(direction: Direction, shape: tuple[int, ...]) -> _Lines:
    """Sort the nodes into lines, each labelled by the flat index of its first node."""
    indices = np.indices(shape).reshape(len(shape), -1)
    steps_from_first = indices[np.flatnonzero(direction)].min(axis=0)
    first_indices = indices - np.outer(direction, steps_from_first)
    labels = np.ravel_multi_index(tuple(first_indices), shape)
    order = labels.argsort(kind="stable")
    return _Lines(order, labels[order])
