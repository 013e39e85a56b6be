"""Penalised least squares for the nodes of a LUT over the unit line or cube.

A LUT is (nodes, ..., nodes, outputs), with linear interpolation. The solvers flatten it to
(all nodes, outputs).
"""

from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._types import Array

# Conjugate gradients stop at this relative residual, or after this many steps. Going on costs
# time, and changes a small correction by little.
_CG_TOLERANCE = 1e-3
_MOST_CG_STEPS = 60


class Penalties(NamedTuple):
    """The weights of the integrals of a LUT's squared value, slope and curvature."""

    size: float
    slope: float
    curvature: float


def interpolation_matrix(positions: Array, n_nodes: int) -> Any:
    """Return the sparse (points, all nodes) matrix that reads a LUT at (points, axes) positions."""
    n_points, n_axes = positions.shape
    # One entry for each corner of a point's cell. Every axis doubles the corners.
    weights = [np.ones(n_points)]
    columns = [np.zeros(n_points, np.int32)]
    for in_nodes in positions.T.clip(0, 1) * (n_nodes - 1):
        lower_node = np.minimum(in_nodes.astype(np.int32), n_nodes - 2)
        upper_share = in_nodes - lower_node
        lower_share = 1 - upper_share
        corners = zip(weights, columns, strict=True)
        weights = []
        columns = []
        for weight, column in corners:
            lower_column = column * n_nodes + lower_node
            weights += [weight * lower_share, weight * upper_share]
            columns += [lower_column, lower_column + 1]

    n_corners = len(weights)
    row_starts = np.arange(0, n_points * n_corners + 1, n_corners, dtype=np.int32)
    entries = (np.stack(weights, axis=1).ravel(), np.stack(columns, axis=1).ravel(), row_starts)
    return sparse.csr_array(entries, shape=(n_points, n_nodes**n_axes))


@lru_cache(4)
def penalty_matrix(n_nodes: int, n_axes: int, penalties: Penalties) -> Any:
    """Return the sparse quadratic form that gives a flattened LUT's total penalty."""
    axes = range(n_axes)
    # Each term has a weight, and the axes along which it differentiates.
    terms: list[tuple[float, tuple[int, ...]]] = [(penalties.size, ())]
    terms += [(penalties.slope, (axis,)) for axis in axes]
    terms += [(penalties.curvature, (axis, axis)) for axis in axes]
    # Each mixed derivative occurs twice in the Hessian.
    terms += [(2 * penalties.curvature, pair) for pair in combinations(axes, 2)]

    total = 0
    for weight, along in terms:
        if weight:
            total = total + weight * _squared_derivative(n_nodes, n_axes, along)
    return total


def _squared_derivative(n_nodes: int, n_axes: int, along: tuple[int, ...]) -> Any:
    """Return the quadratic form for the integral of a squared derivative, by finite differences."""
    factors = []
    for axis in range(n_axes):
        differences = np.diff(np.eye(n_nodes), n=along.count(axis), axis=0)
        factors.append(sparse.csr_array(differences.T @ differences))
    form, *other_factors = factors
    for factor in other_factors:
        form = sparse.kron(form, factor, "csr")
    # Each differentiation divides by a cell's side, and the integral multiplies by its volume.
    return form * float(n_nodes - 1) ** (2 * len(along) - n_axes)


def subdivide(lut: Array, parts: int) -> Array:
    """Return the same function as a LUT with each cell cut into `parts` a side."""
    n_nodes = lut.shape[0]
    fine_positions = np.linspace(0, 1, (n_nodes - 1) * parts + 1)
    along_one_axis = interpolation_matrix(fine_positions[:, np.newaxis], n_nodes).toarray()
    for axis in range(lut.ndim - 1):
        lut = np.moveaxis(np.tensordot(along_one_axis, lut, (1, axis)), 0, axis)
    return np.ascontiguousarray(lut)


class NormalEquations(NamedTuple):
    """Weighted least squares for a flattened LUT, as `matrix @ nodes = right_sides`."""

    matrix: Any
    right_sides: Array
    # (all nodes,): the weight of the points around each node.
    evidence: Array

    @classmethod
    def from_points(cls, interpolation: Any, targets: Array, weights: Array) -> Self:
        """Set up the fit to (points, outputs) targets, given their `interpolation_matrix`."""
        weighted = interpolation.copy()
        weighted.data *= np.repeat(weights, np.diff(interpolation.indptr))
        weighted = weighted.T.tocsr()
        return cls(weighted @ interpolation, weighted @ targets, interpolation.T @ weights)

    def combined_with(self, other: Self) -> Self:
        """Return the equations for the points of both."""
        return type(self)(
            self.matrix + other.matrix,
            self.right_sides + other.right_sides,
            self.evidence + other.evidence,
        )

    def for_residual_of(self, nodes: Array) -> Self:
        """Return the equations for fitting what these nodes leave."""
        return self._replace(right_sides=self.right_sides - self.matrix @ nodes)

    def error_reduction(self, nodes: Array) -> float:
        """Return by how much these nodes lower the weighted sum of the squared errors."""
        return float((nodes * (2 * self.right_sides - self.matrix @ nodes)).sum())


def solve_by_cholesky(equations: NormalEquations, penalty: Any) -> Array:
    """Return the nodes with the least weighted mean squared error plus penalty, for a small LUT."""
    total_weight = max(equations.evidence.sum(), 1e-9)
    triangle = sparse.triu(equations.matrix / total_weight + penalty).tocoo()

    # LAPACK's banded form has a row for each diagonal.
    diagonals = triangle.col - triangle.row
    banded = np.zeros((diagonals.max() + 1, triangle.shape[0]), order="F")
    banded[diagonals, triangle.row] = triangle.data
    right_sides = equations.right_sides / total_weight
    return linalg.solveh_banded(
        banded, right_sides, lower=True, overwrite_ab=True, check_finite=False
    )


def solve_by_conjugate_gradients(equations: NormalEquations, penalty: Any) -> Array:
    """Return nodes with nearly the least weighted sum of squared errors plus penalty.

    Nodes without evidence stay zero, so the penalty must be one that keeps all nodes small.
    """
    seen = np.flatnonzero(equations.evidence)  # Photographs use few of the nodes.
    matrix = (equations.matrix[seen] + penalty[seen])[:, seen]
    inverse_diagonal = 1 / matrix.diagonal()
    jacobi = LinearOperator(matrix.shape, lambda vector: inverse_diagonal * vector)
    nodes = np.zeros(equations.right_sides.shape)
    for output, right_side in enumerate(equations.right_sides[seen].T):
        solution, _ = cg(matrix, right_side, rtol=_CG_TOLERANCE, maxiter=_MOST_CG_STEPS, M=jacobi)
        nodes[seen, output] = solution
    return nodes
