"""Builds each level of a pyramid from the next larger one, by local means.

A small pixel is the mean of a box of large ones. `edges` has an array for each axis, with the
index at which each box begins and then the end of the last: n + 1 indices for n boxes.
"""

from collections.abc import Callable, Iterator, Sequence
from math import prod

import numpy as np

from ..._pixels.dtypes import FLOAT64, cast
from ..._types import Array
from .regions import Region, Shape, windows


def downsampling_reader(
    read: Callable[[Region], Array], large: Shape, small: Shape, nodata: float | None
) -> Callable[[Region], Array]:
    """Return a function that reads a region of the small pyramid level.

    `read` reads a region of the large one. `large` and `small` are their shapes.
    """
    edges = []
    for large_length, small_length in zip(large, small, strict=True):
        if small_length > large_length:
            raise ValueError("the levels of its pyramid are not in order, from the largest down")
        edges.append(_box_edges(large_length, small_length))

    def read_small(region: Region) -> Array:
        region_edges = []
        large_region = []
        for axis_edges, span in zip(edges, region, strict=True):
            within = axis_edges[span.start : span.stop + 1]
            region_edges.append(within)
            large_region.append(slice(int(within[0]), int(within[-1])))
        return box_means(read(tuple(large_region)), region_edges, nodata)

    return read_small


def pyramid_level_windows(large: Shape, small: Shape, chunk: Sequence[int]) -> Iterator[Region]:
    """Yield windows that cover the small pyramid level, whose share of the large suits memory."""
    large_per_small = round(prod(large) / prod(small))
    return windows(small, chunk, samples_per_pixel=large_per_small)


def _box_edges(large_length: int, small_length: int) -> Array:
    """Return the edges of the boxes along one axis, with shape (small_length + 1,)."""
    factor = max(round(large_length / small_length), 1)
    rounded_down = large_length // factor
    rounded_up = (large_length + factor - 1) // factor
    if small_length in (rounded_down, rounded_up):  # A whole factor, but for the last box.
        return np.minimum(np.arange(small_length + 1) * factor, large_length)
    return np.arange(small_length + 1) * large_length // small_length


def box_means(values: Array, edges: list[Array], nodata: float | None) -> Array:
    """Return the mean of each box's valid values, in their dtype.

    The values begin at the first edge. A box without a valid value gives its first value.
    """
    valid = np.isfinite(values)
    if nodata is not None:
        valid &= values != nodata
    if valid.all():
        return cast(_box_sums(values, edges) / _box_sizes(edges), values.dtype)

    counts = _box_sums(valid, edges)
    means = _box_sums(np.where(valid, values, 0), edges) / np.maximum(counts, 1)
    means = cast(means, values.dtype)
    starts = [_box_starts(axis_edges) for axis_edges in edges]
    return np.where(counts > 0, means, values[np.ix_(*starts)])


def _box_starts(axis_edges: Array) -> Array:
    """Return where each box begins along one axis, counted from the first."""
    return axis_edges[:-1] - axis_edges[0]


def _box_sizes(edges: list[Array]) -> Array | int:
    """Return how many values each box holds."""
    lengths = [np.diff(axis_edges) for axis_edges in edges]
    return prod(np.ix_(*lengths))


def _box_sums(values: Array, edges: list[Array]) -> Array:
    """Return the sum of each box, as float64 unless every box is a single value."""
    for axis, axis_edges in enumerate(edges):
        n_boxes = len(axis_edges) - 1
        if n_boxes == values.shape[axis]:
            continue
        if (np.diff(axis_edges) == 2).all():  # The usual case, at several times the speed.
            values = _add_pairs(values, axis)
        else:
            values = np.add.reduceat(values, _box_starts(axis_edges), axis, FLOAT64)
    return values


def _add_pairs(values: Array, axis: int) -> Array:
    earlier_axes = (slice(None),) * axis
    even = values[*earlier_axes, 0::2]
    odd = values[*earlier_axes, 1::2]
    return np.add(even, odd, dtype=FLOAT64)
