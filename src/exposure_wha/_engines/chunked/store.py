"""Streams a lazy result into an array, in memory or on disk, and writes no part of it twice."""

import threading
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import dask.array as da
import numpy as np
from dask import local, threaded
from dask.base import compute_as_if_collection, get_scheduler
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from ..._pixels.arrays import is_hdf5, is_masked, is_zarr
from ..._pixels.storage import scratch_array
from ..writing import writing_to

# Chunks that the calling thread writes are computed in batches of at most this many bytes. More
# would take more memory. Less would repeat more often the work that all chunks depend on.
_MOST_BATCH_BYTES = 1 << 28

# A smaller result is still cut into this many batches, with the same trade-off, so that it is
# streamed and never whole in memory.
_LEAST_BATCHES = 8

# Whatever their size, a batch has this many chunks. With one, no two would be computed at once.
_LEAST_CHUNKS_PER_BATCH = 2


def store(result: Any, out: Any) -> None:
    """Compute a dask array into `out`. Each pixel may depend on `out` only at its own place.

    Only this process writes. A worker that wrote would, if lost and replaced, map what was mapped
    already.
    """
    result = _align_with_zarr_chunks(result, out)
    runs_in_this_process = get_scheduler(collections=[result]) in (threaded.get, local.get_sync)
    # Any other kind of array may rewrite more than it is given, or not bear threads.
    bears_threads = isinstance(out, np.ndarray) or is_zarr(out) or is_hdf5(out)
    if runs_in_this_process and bears_threads:
        _store_from_tasks(result, out)
    else:
        _store_in_batches(result, out)


def store_through_file(result: Any, out: Any) -> None:
    """Compute a dask array into a temporary file, and then copy that to `out`.

    All reading ends before the first write, so the result may depend on `out` in any way.
    """
    scratch: Any = scratch_array(result.shape, result.dtype)
    if is_masked(out):
        scratch = np.ma.MaskedArray(scratch, mask=False)
    store(result, scratch)

    regions = _chunk_regions(_align_with_zarr_chunks(result, out))
    with writing_to(out) as write:
        for region in regions.values():
            write(region, scratch[region])


def _align_with_zarr_chunks(result: Any, out: Any) -> Any:
    """Return the result, rechunked so that no two chunks share a shard or chunk of a zarr `out`.

    zarr rewrites such a unit as a whole. With one write for each, that write comes after every
    read of the unit, and beside no other write to it.
    """
    if not is_zarr(out):
        return result
    unit_shape = out.shards or out.chunks
    new_chunk_lengths = {}
    for axis, unit_length in enumerate(unit_shape):
        inner_edges = np.cumsum(result.chunks[axis][:-1])
        cuts_a_unit = any(inner_edges % unit_length)
        if cuts_a_unit:
            new_chunk_lengths[axis] = unit_length
    return result.rechunk(new_chunk_lengths, method="tasks")


def _chunk_regions(result: Any) -> dict[Any, tuple[slice, ...]]:
    """Return the region of each chunk, by its key."""
    keys = flatten(result.__dask_keys__())
    regions = da.core.slices_from_chunks(result.chunks)
    return dict(zip(keys, regions, strict=True))


def _store_from_tasks(result: Any, out: Any) -> None:
    """Let dask's own threads write each chunk as soon as it is computed."""
    regions = _chunk_regions(result)
    chunk_keys = list(regions)
    # A masked array makes its mask at the first write, so only zarr is written side by side.
    lock = nullcontext() if is_zarr(out) else threading.Lock()

    with writing_to(out) as write:

        def write_chunk(index: int, chunk: Any) -> None:
            with lock:
                write(regions[chunk_keys[index]], chunk)

        name = "wha-store-" + result.name
        tasks = {}
        for index, chunk_key in enumerate(chunk_keys):
            task_key = (name, index)
            tasks[task_key] = Task(task_key, write_chunk, index, TaskRef(chunk_key))
        graph = HighLevelGraph.from_collections(name, tasks, dependencies=[result])
        compute_as_if_collection(da.Array, graph, list(tasks))


def _store_in_batches(result: Any, out: Any) -> None:
    """Compute some chunks and write them from this thread, in turns, so no read meets a write."""
    regions = _chunk_regions(result)
    with writing_to(out) as write:
        for batch_keys in _split_into_batches(result, list(regions)):
            chunks = compute_as_if_collection(da.Array, result.dask, batch_keys)
            for key, chunk in zip(batch_keys, chunks, strict=True):
                write(regions[key], chunk)


def _split_into_batches(result: Any, chunk_keys: list[Any]) -> Iterator[list[Any]]:
    """Yield the keys of as many chunks as may be in memory at once."""
    batch_bytes = min(_MOST_BATCH_BYTES, result.nbytes / _LEAST_BATCHES)
    chunk_bytes = max(np.prod(result.chunksize) * result.dtype.itemsize, 1)
    n_chunks = max(int(batch_bytes // chunk_bytes), _LEAST_CHUNKS_PER_BATCH)
    for start in range(0, len(chunk_keys), n_chunks):
        yield chunk_keys[start : start + n_chunks]
