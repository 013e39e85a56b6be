"""Penalised least squares on a regular lattice over the unit line or cube."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import LinearOperator, cg

from ..._types import Array

_ROUNDS = 5
_UNSEEN_WEIGHT = 0.1  # pixels


def design(places: Array, nodes: int) -> Any:
    """Return the sparse matrix that interpolates a lattice at each place."""
    weights, columns = [np.ones(len(places))], [np.zeros(len(places), np.int32)]
    for scaled in places.T.clip(0, 1) * (nodes - 1):
        start = np.minimum(scaled.astype(np.int32), nodes - 2)
        shares = 1 - (scaled - start), scaled - start
        weights = [weight * share for weight in weights for share in shares]
        columns = [column * nodes + start + step for column in columns for step in (0, 1)]
    rows = np.arange(0, len(places) * len(weights) + 1, len(weights), dtype=np.int32)
    entries = np.stack(weights, axis=1).ravel(), np.stack(columns, axis=1).ravel(), rows
    return sparse.csr_array(entries, (len(places), nodes ** places.shape[1]))


@lru_cache(4)
def penalty(shape: tuple[int, ...], size: float, slope: float, curvature: float) -> Any:
    """Return the quadratic form for a weighted sum of integrals of squared derivatives."""
    nodes, every = shape[0], range(len(shape))

    def squared_derivative(*axes: int) -> Any:
        steps = [np.diff(np.eye(nodes), axes.count(axis), 0) for axis in every]
        factors = [sparse.csr_array(step.T @ step) for step in steps]
        matrix = reduce(lambda a, b: sparse.kron(a, b, "csr"), factors)
        return matrix * float(nodes - 1) ** (2 * len(axes) - len(shape))

    terms: list[tuple[float, tuple[int, ...]]] = [(size, ())]
    terms += [(slope, (a,)) for a in every] + [(curvature, (a, a)) for a in every]
    terms += [(2 * curvature, pair) for pair in combinations(every, 2)]
    return sum(weight * squared_derivative(*axes) for weight, axes in terms if weight)


def subdivided(lattice: Array, parts: int) -> Array:
    """Return the same function on a lattice with each cell cut into `parts` a side."""
    nodes = lattice.shape[0]
    line = design(np.linspace(0, 1, (nodes - 1) * parts + 1)[:, np.newaxis], nodes).toarray()
    for axis in range(lattice.ndim - 1):
        lattice = np.moveaxis(np.tensordot(line, lattice, (1, axis)), 0, axis)
    return np.ascontiguousarray(lattice)


class Problem(NamedTuple):
    """Weighted least squares for a lattice's nodes, as its normal equations."""

    normal: Any
    sides: Array
    # The weight of the pixels around each node.
    evidence: Array

    @classmethod
    def of(cls, matrix: Any, targets: Array, weights: Array) -> Self:
        weighted = matrix.copy()
        weighted.data *= np.repeat(weights, np.diff(matrix.indptr))
        weighted = weighted.T.tocsr()
        return cls(weighted @ matrix, weighted @ targets, matrix.T @ weights)

    def joined(self, other: Self) -> Self:
        return type(self)(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    def after(self, nodes: Array) -> Self:
        """Return the problem of fitting what these nodes leave."""
        return self._replace(sides=self.sides - self.normal @ nodes)

    def gain(self, nodes: Array) -> float:
        """Return by how much these nodes lower the weighted sum of the squared errors."""
        return float((nodes * (2 * self.sides - self.normal @ nodes)).sum())


def solve_exactly(problem: Problem, form: Any) -> Array:
    """Minimise the weighted mean of the squared errors plus the form, on a small lattice."""
    total = max(problem.evidence.sum(), 1e-9)
    normal = sparse.triu(problem.normal / total + form).tocoo()
    bands = np.zeros(((normal.col - normal.row).max() + 1, normal.shape[0]), order="F")
    bands[normal.col - normal.row, normal.row] = normal.data
    return linalg.solveh_banded(
        bands, problem.sides / total, lower=True, overwrite_ab=True, check_finite=False
    )


def solve_roughly(problem: Problem, form: Any) -> Array:
    """Minimise the weighted sum of the squared errors plus a form that keeps all small."""
    seen = np.flatnonzero(problem.evidence)  # Photographs use few of the nodes.
    normal = (problem.normal[seen] + form[seen])[:, seen]
    scales = 1 / normal.diagonal()
    jacobi = LinearOperator(normal.shape, lambda x: scales * x)
    solution = np.zeros(problem.sides.shape)
    for channel, side in enumerate(problem.sides[seen].T):
        solution[seen, channel] = cg(normal, side, rtol=1e-3, maxiter=60, M=jacobi)[0]
    return solution


@lru_cache(8)
def _lines(shape: tuple[int, ...], direction: tuple[int, ...]) -> tuple[Array, Array]:
    """Order the nodes line by line in a direction of 0s and 1s, and number their lines."""
    nodes = np.indices(shape).reshape(len(shape), -1)
    steps = nodes[np.flatnonzero(direction)].min(axis=0)
    first = np.ravel_multi_index(tuple(nodes - np.outer(direction, steps)), shape)
    order = first.argsort(kind="stable")
    return order, first[order]


def rising(values: Array, directions: Sequence[tuple[int, ...]], problem: Problem) -> Array:
    """Approach the lattice that falls in no direction and is nearest to this one at the pixels.

    Each round takes a gradient step, then Dykstra's projection for each direction in turn.
    So the last direction holds exactly, and the others nearly.
    """
    start, nodes = values.ravel(), values.flatten()
    weights = problem.evidence + _UNSEEN_WEIGHT
    lines = [_lines(values.shape, direction) for direction in directions]
    debts = np.zeros((len(lines), nodes.size))
    for _ in range(_ROUNDS):
        nodes -= (problem.normal @ (nodes - start) + _UNSEEN_WEIGHT * (nodes - start)) / weights
        for (order, _), debt in zip(lines, debts, strict=True):
            nodes[order] -= debt
        for (order, line), debt in zip(lines, debts, strict=True):
            wanted = nodes[order] + debt
            # Lifted each above the last, all the lines make one regression.
            lift = line * np.ptp(wanted)
            nodes[order] = fitted = (
                isotonic_regression(wanted + lift, weights=weights[order]).x - lift
            )
            debt[:] = wanted - fitted
    return nodes.reshape(values.shape)
