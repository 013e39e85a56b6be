"""Small dask arrays of Python objects, which carry histograms and fits between the two passes.

They have the image's axes, with one item for each frame and each chunk of channels, and length 1
elsewhere. So dask lines them up with the pixels, and skips what nobody asked for.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from ..._kernels.blocks import single_threaded
from ..._types import Array

# One task merges so many chunks. More must wait in memory, and fewer make more tasks.
_FAN_IN = 16


def object_array(items: Sequence[Any], shape: Sequence[int]) -> Array:
    """Return a numpy array of these items, none of which is unpacked as a sequence."""
    return np.fromiter(items, object, len(items)).reshape(shape)


def object_meta(ndim: int) -> Array:
    """Return the empty array that tells dask the type of a result."""
    return np.empty((0,) * ndim, object)


def from_known_items(items: Array, chunks: Any) -> Any:
    """Return a dask array of items that are known already, named by their content."""
    name = "wha-given-" + tokenize(items.shape, chunks, *items.flat)
    return da.from_array(items, chunks, name=name)


def map_items(function: Callable[..., Any], *arrays: Any) -> Any:
    """Call `function` lazily with one item of each array, as they broadcast."""
    return da.map_blocks(partial(_map_block, function), *arrays, meta=object_meta(arrays[0].ndim))


def _map_block(function: Callable[..., Any], *blocks: Array) -> Array:
    shape = np.broadcast(*blocks).shape
    columns = [np.broadcast_to(block, shape).flat for block in blocks]
    with single_threaded():
        results = [function(*items) for items in zip(*columns, strict=True)]
    return object_array(results, shape)


def computed_once(items: Any) -> Any:
    """Return the same items of one frame, which dask cannot fuse into each task that uses them."""
    return map_frames(_same_item, items, None, only_itself, "wha-once-")


def _same_item(frames: range, items: dict[int, Any]) -> list[Any]:
    return [items[0]]


def computed_now(items: Any) -> Any:
    """Return the same items, which no longer depend on anything."""
    return from_known_items(items.compute(), items.chunks)


def checked_together(check: Callable[[list[Any]], None], items: Any) -> Any:
    """Return the same items, whose computing calls `check` with all of them."""
    whole = items.rechunk(-1).map_blocks(partial(_check_block, check), meta=object_meta(items.ndim))
    return whole.rechunk(items.chunks)


def _check_block(check: Callable[[list[Any]], None], block: Array) -> Array:
    check(list(block.flat))
    return block


def only_itself(frame: int) -> list[int]:
    """Return the `frames_needed` of a frame that needs no other."""
    return [frame]


def frame_numbers(array: Any, frame_axis: int) -> Any:
    """Return a dask array of each frame's number, which lines up with this one."""
    numbers = da.arange(array.shape[frame_axis], chunks=(array.chunks[frame_axis],))
    index = [slice(None) if axis == frame_axis else None for axis in range(array.ndim)]
    return numbers[tuple(index)]


def take_frames(array: Any, frame_axis: int, start: int, stop: int) -> Any:
    return array[(*[slice(None)] * frame_axis, slice(start, stop))]


def merge_items(
    function: Callable[[list[Any]], Any], array: Any, axes: tuple[int, ...], fan_in: int = _FAN_IN
) -> Any:
    """Merge the items along these axes in a tree. `function` makes one item of a list of them."""
    merge = partial(_merge_block, function)
    return da.reduction(
        array,
        merge,
        merge,
        axis=axes,
        keepdims=True,
        dtype=object,
        split_every=fan_in,
        meta=object_meta(array.ndim),
    )


def _merge_block(
    function: Callable[[list[Any]], Any], block: Array, axis: tuple[int, ...], keepdims: bool
) -> Array:
    """Return the block with these axes merged to length 1. dask names the last two arguments."""
    shape = list(block.shape)
    for merged_axis in axis:
        shape[merged_axis] = 1
    merged_axes_last = np.moveaxis(block, axis, range(-len(axis), 0))
    merged = []
    for group in merged_axes_last.reshape(int(np.prod(shape)), -1):
        if group.size == 1:
            merged.append(group[0])
        else:
            merged.append(function(list(group)))
    return object_array(merged, shape)


def map_frames(
    function: Callable[[range, dict[int, Any]], list[Any]],
    array: Any,
    frame_axis: int | None,
    frames_needed: Callable[[int], Sequence[int]],
    name_prefix: str,
) -> Any:
    """Compute each frame's item from the items of the frames that it needs.

    For each chunk this calls ``function(frames, items_by_frame)``, which returns one item for each
    of the chunk's frames. dask fuses nothing into this layer, so each item is computed once.
    """
    name = name_prefix + tokenize(function, array, frame_axis)
    frames_per_chunk = (1,) if frame_axis is None else array.chunks[frame_axis]
    first_frames = [0, *accumulate(frames_per_chunk)]

    graph = {}
    for index in np.ndindex(array.numblocks):
        own_chunk = 0 if frame_axis is None else index[frame_axis]
        frames = range(first_frames[own_chunk], first_frames[own_chunk + 1])
        needed_frames = {needed for frame in frames for needed in frames_needed(frame)}
        needed_chunks = sorted({bisect_right(first_frames, frame) - 1 for frame in needed_frames})

        shape = _with_entry([1] * array.ndim, frame_axis, len(frames))
        starts = [first_frames[chunk] for chunk in needed_chunks]
        inputs = [
            TaskRef((array.name, *_with_entry(index, frame_axis, chunk))) for chunk in needed_chunks
        ]
        key = (name, *index)
        graph[key] = Task(key, partial(_map_frames_block, function, frames, shape, starts), *inputs)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[array])
    return da.Array(layers, name, array.chunks, meta=object_meta(array.ndim))


def scan_frames(
    advance: Callable[[Any, range, dict[int, Any]], tuple[Any, list[Any]]],
    state: Any,
    array: Any,
    frame_axis: int,
) -> Any:
    """Compute each frame's item from its own, and from a state that passes from chunk to chunk.

    ``advance(state, frames, items_by_frame)`` returns the next state and the chunk's new items.
    """
    token = tokenize(advance, state, array, frame_axis)
    name = "wha-scanned-" + token
    pair_name = "wha-scan-" + token
    first_frames = [0, *accumulate(array.chunks[frame_axis])]

    graph = {}
    for index in np.ndindex(array.numblocks):
        chunk = index[frame_axis]
        frames = range(first_frames[chunk], first_frames[chunk + 1])
        key = (pair_name, *index)
        items = TaskRef((array.name, *index))
        if chunk:
            pair_before = TaskRef((pair_name, *_with_entry(index, frame_axis, chunk - 1)))
            graph[key] = Task(key, partial(_scan_block, advance, frames), pair_before, items)
        else:
            graph[key] = Task(key, partial(_scan_block, advance, frames, (state, None)), items)
        graph[name, *index] = Task((name, *index), itemgetter(1), TaskRef(key))
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[array])
    return da.Array(layers, name, array.chunks, meta=object_meta(array.ndim))


def _scan_block(
    advance: Callable[..., tuple[Any, list[Any]]],
    frames: range,
    pair_before: tuple[Any, Any],
    block: Array,
) -> tuple[Any, Array]:
    state, _ = pair_before
    state, items = advance(state, frames, dict(zip(frames, block.flat, strict=True)))
    return state, object_array(items, block.shape)


def _with_entry(entries: Sequence[int], axis: int | None, value: int) -> list[int]:
    """Return an index or a shape with another value on this axis, if there is one."""
    changed = list(entries)
    if axis is not None:
        changed[axis] = value
    return changed


def _map_frames_block(
    function: Callable[..., list[Any]],
    frames: range,
    shape: list[int],
    starts: list[int],
    *blocks: Array,
) -> Array:
    """Run one task of `map_frames`. `starts` has the first frame of each of the blocks."""
    items_by_frame: dict[int, Any] = {}
    for start, block in zip(starts, blocks, strict=True):
        items_by_frame.update(enumerate(np.ravel(block), start))
    with single_threaded():
        return object_array(function(frames, items_by_frame), shape)
