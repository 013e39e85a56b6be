"""Penalised least squares on a regular lattice over the unit line or cube."""

from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._types import Array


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


def solve_exactly(matrix: Any, targets: Array, weights: Array, form: Any) -> Array:
    """Minimise the weighted mean of the squared errors plus the form, on a small lattice."""
    weighted = (sparse.diags_array(weights / max(weights.sum(), 1e-9)) @ matrix).T
    normal = sparse.triu(weighted @ matrix + form).tocoo()
    bands = np.zeros(((normal.col - normal.row).max() + 1, normal.shape[0]), order="F")
    bands[normal.col - normal.row, normal.row] = normal.data
    return linalg.solveh_banded(bands, weighted @ targets, lower=True, overwrite_ab=True)


def solve_roughly(matrix: Any, targets: Array, weights: Array, form: Any) -> Array:
    """Minimise the weighted sum of the squared errors plus a form that keeps all small."""
    weighted = (sparse.diags_array(weights) @ matrix).T.tocsr()
    seen = np.flatnonzero(np.diff(weighted.indptr))  # Photographs use few of the nodes.
    normal = (weighted @ matrix + form)[seen][:, seen]
    scales = 1 / normal.diagonal()
    jacobi = LinearOperator(normal.shape, lambda x: scales * x)
    solution = np.zeros((matrix.shape[1], targets.shape[1]))
    for channel, side in enumerate((weighted @ targets)[seen].T):
        solution[seen, channel] = cg(normal, side, rtol=1e-3, maxiter=60, M=jacobi)[0]
    return solution
