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

# Results that the calling thread writes come in batches of at most this many bytes.
_BATCH_BYTES = 1 << 28


def store(result: Any, out: Any) -> None:
    """Write from this process alone. Each result may depend on `out` only at its own pixels.

    A worker that wrote would, if lost and replaced, map what was mapped already.
    """
    result = _in_whole_units(result, out)
    is_local = get_scheduler(collections=[result]) in (threaded.get, local.get_sync)
    # Any other kind of array may rewrite more than it is given, or not bear threads.
    bears_threads = isinstance(out, np.ndarray) or is_zarr(out) or is_hdf5(out)
    if is_local and bears_threads:
        _store_from_tasks(result, out)
    else:
        _store_in_batches(result, out)


def store_through_file(result: Any, out: Any) -> None:
    """Finish all reading before the first write, for a result that depends on `out` in any way."""
    spool: Any = scratch_array(result.shape, result.dtype)
    if is_masked(out):
        spool = np.ma.MaskedArray(spool, False)
    store(result, spool)
    with writing_to(out) as write:
        for region in _regions(_in_whole_units(result, out)).values():
            write(region, spool[region])


def _in_whole_units(result: Any, out: Any) -> Any:
    """Rechunk so that no two chunks share a shard or chunk of a zarr array.

    zarr rewrites such a unit as a whole. With one write for each, that write comes after every
    read of the unit, and beside no other write to it.
    """
    if not is_zarr(out):
        return result
    unit = out.shards or out.chunks
    sizes = {}
    for axis, length in enumerate(unit):
        edges = np.cumsum(result.chunks[axis][:-1])
        if any(edges % length):
            sizes[axis] = length
    return result.rechunk(sizes, method="tasks")


def _regions(result: Any) -> dict[Any, tuple[slice, ...]]:
    """Return the region of each chunk, by its key."""
    keys = flatten(result.__dask_keys__())
    return dict(zip(keys, da.core.slices_from_chunks(result.chunks), strict=True))


def _store_from_tasks(result: Any, out: Any) -> None:
    regions = _regions(result)
    keys = list(regions)
    # A masked array makes its mask at the first write, so only zarr is written side by side.
    lock = nullcontext() if is_zarr(out) else threading.Lock()
    with writing_to(out) as write:

        def put(number: int, block: Any) -> None:
            with lock:
                write(regions[keys[number]], block)

        name = "wha-store-" + result.name
        tasks = {(name, i): Task((name, i), put, i, TaskRef(key)) for i, key in enumerate(keys)}
        graph = HighLevelGraph.from_collections(name, tasks, dependencies=[result])
        compute_as_if_collection(da.Array, graph, list(tasks))


def _store_in_batches(result: Any, out: Any) -> None:
    """Compute and write in turns, so that nothing is read during a write."""
    regions = _regions(result)
    with writing_to(out) as write:
        for batch in _batches(result, list(regions)):
            blocks = compute_as_if_collection(da.Array, result.dask, batch)
            for key, block in zip(batch, blocks, strict=True):
                write(regions[key], block)


def _batches(result: Any, keys: list[Any]) -> Iterator[list[Any]]:
    chunk_bytes = np.prod(result.chunksize) * result.dtype.itemsize
    size = max(int(min(_BATCH_BYTES, result.nbytes / 8) // max(chunk_bytes, 1)), 2)
    return (keys[start : start + size] for start in range(0, len(keys), size))
