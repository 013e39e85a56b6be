"""Small dask arrays of objects, which carry what lies between the two passes.

They have the image's axes, with one cell for each frame and each chunk of channels, and
length 1 elsewhere. So dask lines them up with the pixels, and skips what nobody asked for.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from ..._kernels.blocks import alone
from ..._types import Array


def cells(items: Sequence[Any], shape: Sequence[int]) -> Array:
    return np.fromiter(items, object, len(items)).reshape(shape)


def each_cell(function: Callable[..., Any], *arrays: Any) -> Any:
    return da.map_blocks(partial(_each, function), *arrays, meta=no_cells(arrays[0].ndim))


def _each(function: Callable[..., Any], *blocks: Array) -> Array:
    together = np.broadcast(*blocks)
    items = zip(*(np.broadcast_to(block, together.shape).flat for block in blocks), strict=True)
    with alone():
        return cells([function(*item) for item in items], together.shape)


def no_cells(ndim: int) -> Array:
    return np.empty((0,) * ndim, object)


def reduce_cells(
    function: Callable[[list[Any]], Any], array: Any, axes: tuple[int, ...], fan_in: int = 16
) -> Any:
    """Merge the cells along these axes in a tree."""
    merge = partial(_merge, function)
    return da.reduction(
        array,
        merge,
        merge,
        axis=axes,
        keepdims=True,
        dtype=object,
        split_every=fan_in,
        meta=no_cells(array.ndim),
    )


def _merge(
    function: Callable[[list[Any]], Any], block: Array, axis: tuple[int, ...], keepdims: bool
) -> Array:
    shape = [1 if i in axis else n for i, n in enumerate(block.shape)]
    rows = np.moveaxis(block, axis, range(-len(axis), 0)).reshape(int(np.prod(shape)), -1)
    return cells([row[0] if row.size == 1 else function(list(row)) for row in rows], shape)


def given(items: Array, chunks: Any) -> Any:
    """Return cells that are known already, named by their content."""
    return da.from_array(
        items, chunks, name="wha-given-" + tokenize(items.shape, chunks, *items.flat)
    )


def over_frames(
    function: Callable[[range, dict[int, Any]], list[Any]],
    array: Any,
    axis: int | None,
    needs: Callable[[int], Sequence[int]],
    prefix: str,
) -> Any:
    """Call ``function(frames, cells)`` for each chunk, with the cells that its frames need.

    dask fuses nothing into these tasks' layer, so what it computes is computed once.
    """
    name = prefix + tokenize(function, array, axis)
    edges = np.cumsum([0, *((1,) if axis is None else array.chunks[axis])]).tolist()
    graph = {}
    for index in np.ndindex(array.numblocks):
        own = 0 if axis is None else index[axis]
        frames = range(edges[own], edges[own + 1])
        chunks = sorted({bisect_right(edges, i) - 1 for frame in frames for i in needs(frame)})
        keys = ((array.name, *(c if i == axis else n for i, n in enumerate(index))) for c in chunks)
        shape = [len(frames) if i == axis else 1 for i in range(array.ndim)]
        run = partial(_on_frames, function, frames, shape, [edges[c] for c in chunks])
        graph[name, *index] = Task((name, *index), run, *map(TaskRef, keys))
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[array])
    return da.Array(layers, name, array.chunks, meta=no_cells(array.ndim))


def _on_frames(
    function: Callable[..., list[Any]],
    frames: range,
    shape: list[int],
    starts: list[int],
    *blocks: Array,
) -> Array:
    found = zip(starts, blocks, strict=True)
    by_frame = {i: cell for start, block in found for i, cell in enumerate(np.ravel(block), start)}
    with alone():
        return cells(function(frames, by_frame), shape)
