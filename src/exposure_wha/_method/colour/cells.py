"""The cells of a coarse grid of colours, and products over the few of them that are occupied.

A *grid* is an array of shape `GRID_SHAPE`, with an entry for each bin of red, green and blue. A
channel with fewer bins leaves the last ones empty. A cell's *number* is its flat index in a grid.
A set of *cells* is an ascending uint16 array of their numbers.
"""

from collections.abc import Sequence

import numpy as np

from ..._kernels import COMPILED, fused
from ..._types import Array

#: With up to so many bins a channel, a cell's number fits 16 bits. Histogram files depend on it.
MAX_BINS = 40
GRID_SHAPE = (MAX_BINS, MAX_BINS, MAX_BINS)
N_CELLS = MAX_BINS**3


def occupied_cells(grid: Array) -> Array:
    """Return the cells where a grid is not zero."""
    return np.flatnonzero(grid != 0).astype(np.uint16)


def bins_of(cells: Array) -> tuple[Array, Array, Array]:
    """Return the red, the green and the blue bin of each cell."""
    lines = cells // MAX_BINS
    red = lines // MAX_BINS
    return red, lines - red * MAX_BINS, cells - lines * MAX_BINS


def stack_matrices(matrices: Sequence[Array]) -> Array:
    """Return a matrix for each channel as one array of shape (3, MAX_BINS, MAX_BINS)."""
    stacked = np.zeros((3, MAX_BINS, MAX_BINS))
    for padded, matrix in zip(stacked, matrices, strict=True):
        n_rows, n_columns = matrix.shape
        padded[:n_rows, :n_columns] = matrix
    return stacked


def spread(matrices: Array, values: Array, sources: Array, targets: Array) -> Array:
    """Return for each target cell a weighted sum of the values of the source cells.

    The weight is a product over the channels, of ``matrices[channel, source_bin, target_bin]``.
    """
    if not COMPILED:
        grid = np.empty(GRID_SHAPE)
        spread_over_grid(matrices, values, sources, out=grid)
        return grid.take(targets)
    sums = np.empty(targets.size)
    fused.lut3d.multiply_along_axes(matrices, sources, values, targets, sums)
    return sums


def spread_over_grid(matrices: Array, values: Array, sources: Array, out: Array) -> None:
    """Write what `spread` gives for all cells to a grid."""
    if COMPILED:
        fused.lut3d.multiply_along_axes(matrices, sources, values, None, out)
        return
    out[...] = 0
    out.put(sources, values)
    # The products are taken slice by slice, which keeps them too small for BLAS to start threads.
    red, green, blue = matrices
    product = green.T @ (out @ blue)
    np.matmul(red.T, product.swapaxes(0, 1), out=out.swapaxes(0, 1))
