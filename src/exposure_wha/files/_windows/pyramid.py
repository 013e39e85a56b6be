"""Builds each level of a pyramid from the one above it, by local means."""

from collections.abc import Callable, Iterator, Sequence
from math import prod

import numpy as np

from ..._pixels.dtypes import FLOAT64, cast
from ..._types import Array
from .regions import Region, Shape, windows


def _edges(large: int, small: int) -> Array:
    """Return where each of the small level's pixels begins in the large one, and the end."""
    factor = max(round(large / small), 1)
    if small in (large // factor, -(-large // factor)):
        return np.minimum(np.arange(small + 1) * factor, large)
    return np.arange(small + 1) * large // small


def _sums(values: Array, edges: list[Array]) -> Array:
    for axis, starts in enumerate(edges):
        if len(starts) - 1 == values.shape[axis]:
            continue
        if (np.diff(starts) == 2).all():  # The usual case, at several times the speed.
            even, odd = (values[(*[slice(None)] * axis, slice(i, None, 2))] for i in (0, 1))
            values = np.add(even, odd, dtype=FLOAT64)
        else:
            values = np.add.reduceat(values, starts[:-1] - starts[0], axis, FLOAT64)
    return values


def reduced(values: Array, edges: list[Array], nodata: float | None) -> Array:
    """Average between the edges. What is missing counts only where there is nothing else."""
    valid = np.isfinite(values) if nodata is None else np.isfinite(values) & (values != nodata)
    if valid.all():
        return cast(_sums(values, edges) / prod(np.ix_(*map(np.diff, edges))), values.dtype)
    counts = _sums(valid, edges)
    means = cast(_sums(np.where(valid, values, 0), edges) / np.maximum(counts, 1), values.dtype)
    return np.where(counts > 0, means, values[np.ix_(*(x[:-1] - x[0] for x in edges))])


def reducer(
    read: Callable[[Region], Array], large: Shape, small: Shape, nodata: float | None
) -> Callable[[Region], Array]:
    """Return what reads a region of the small level, given what reads the large one."""
    if any(ours > theirs for ours, theirs in zip(small, large, strict=True)):
        raise ValueError("the levels of its pyramid are not in order, from the largest down")
    edges = [_edges(*pair) for pair in zip(large, small, strict=True)]

    def read_small(region: Region) -> Array:
        mine = [x[span.start : span.stop + 1] for x, span in zip(edges, region, strict=True)]
        return reduced(read(tuple(slice(int(x[0]), int(x[-1])) for x in mine)), mine, nodata)

    return read_small


def level_windows(large: Shape, small: Shape, chunk: Sequence[int]) -> Iterator[Region]:
    """Cover the small level with windows whose share of the large one suits memory."""
    return windows(small, chunk, round(prod(large) / prod(small)))
