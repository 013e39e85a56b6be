"""Cuts arrays into blocks and works on them in threads.

Pixels have their channels last. An argument `samples` is an amount of work, as if each sample took
one look-up, so a caller whose work is heavier passes a multiple of its array's size.
`threads_for` turns it into a number of threads.
"""

import _thread
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise, product
from typing import Any, TypeVar

import numpy as np

from .._types import Array
from .gate import Gate

#: An index of all axes but the channels.
Block = tuple[slice, ...]
Item = TypeVar("Item")
Result = TypeVar("Result")

# Samples per block of numpy arithmetic. With more, its temporaries leave the cache. With fewer, the
# calls into numpy weigh more.
CACHE_BLOCK = 1 << 16
# Below this many samples a thread costs more to start than it saves.
_SAMPLES_PER_THREAD = 1 << 19
# Fewer samples than this are not worth a second thread. They go to a kernel in one call, without
# the cost of cutting them up.
ONE_BLOCK = 2 * _SAMPLES_PER_THREAD

#: The most samples for one call of a kernel. More answer Ctrl-C later, and fewer set up the
#: kernel's tables more often.
MAX_KERNEL_BLOCK = 1 << 23
# How much larger than an even share a block may be, so that whole rows fit and leave no odd block
# over. A wider margin shares the work less evenly.
_SHARE_MARGIN = 1.05
#: As MAX_CHANNELS in csrc/kernels.h.
MAX_KERNEL_CHANNELS = 4


class _ThreadState(threading.local):
    """What each thread knows of its own part in the work."""

    # True while the cores are already shared out, so that this thread must start no others.
    cores_are_taken = False


_this_thread = _ThreadState()


def split(pixels: Array, max_samples: int) -> list[Block]:
    """Cut all axes but the last into blocks of up to `max_samples`, or else of one pixel.

    The axes with the shortest strides stay whole for as long as they fit, so that a block lies
    close together in memory.
    """
    if not pixels.size:
        return []
    lengths = pixels.shape[:-1]
    n_channels = pixels.shape[-1]
    slices_by_axis = [[slice(None)] for _ in lengths]
    innermost_first = sorted(range(len(lengths)), key=lambda axis: abs(pixels.strides[axis]))
    room = max_samples // n_channels
    for axis in innermost_first:
        if lengths[axis] > room:
            slices_by_axis[axis] = even_slices(lengths[axis], longest=max(room, 1))
        room //= lengths[axis]
    return list(product(*slices_by_axis))


def even_slices(length: int, longest: int) -> list[slice]:
    """Cut an axis into the fewest slices of up to `longest`, all about as long."""
    n_slices = (length + longest - 1) // longest
    edges = [length * i // n_slices for i in range(n_slices + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def split_for_kernels(pixels: Array, samples: int) -> list[Block]:
    """Cut equally many blocks for each thread that `samples` of work are worth."""
    n_threads = threads_for(samples)
    blocks_per_thread = pixels.size // (n_threads * MAX_KERNEL_BLOCK) + 1
    even_share = pixels.size / (n_threads * blocks_per_thread)
    n_channels = pixels.shape[-1]
    return split(pixels, int(even_share * _SHARE_MARGIN) + n_channels)


def channel_groups(pixels: Array) -> list[slice]:
    """Group the channels for the kernels: up to four if interleaved, else singly."""
    n_channels = pixels.shape[-1]
    if n_channels == 0:
        return []
    if n_channels <= MAX_KERNEL_CHANNELS and pixels.flags.c_contiguous:
        return [slice(0, MAX_KERNEL_CHANNELS)]
    group_size = MAX_KERNEL_CHANNELS if _is_interleaved(pixels) else 1
    return [slice(start, start + group_size) for start in range(0, n_channels, group_size)]


def _is_interleaved(pixels: Array) -> bool:
    """Tell whether a pixel's channels lie at least as close in memory as any two pixels."""
    channel_stride = abs(pixels.strides[-1])
    for length, stride in zip(pixels.shape, pixels.strides, strict=True):
        if length > 1 and abs(stride) < channel_stride:
            return False
    return True


def mask_part(mask: Array | None, index: Any) -> Array | None:
    """Return the part of a mask that goes with ``pixels[index]``, or None for no mask."""
    return None if mask is None else mask[index]


def flatten(block: Array, dtype: np.dtype) -> Array:
    """Return the values flat, contiguous and aligned, as the kernels for wide dtypes need."""
    return np.require(block, dtype, ("C", "A")).reshape(-1)


def thread_limit() -> int:
    """Return the most threads that one call may use."""
    cores = _usable_cores()
    setting = os.environ.get("EXPOSURE_WHA_THREADS", "").strip()
    if _is_positive_integer(setting):
        return min(int(setting), cores)
    if setting:
        raise ValueError(f"EXPOSURE_WHA_THREADS is {setting!r}; set it to 1 or more, or unset it")
    if _is_in_dask_worker():  # The worker gave this task one of its threads.
        return 1
    # OpenMP's setting may list a number for each depth of nesting.
    outermost, _, _ = os.environ.get("OMP_NUM_THREADS", "").partition(",")
    if _is_positive_integer(outermost.strip()):
        return min(int(outermost.strip()), cores)
    return cores


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_positive_integer(text: str) -> bool:
    return text.isdecimal() and int(text) > 0


def _is_in_dask_worker() -> bool:
    """Tell whether this thread runs a task of dask.distributed, without importing that."""
    thread_state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    return hasattr(thread_state, "execution_state")


@contextmanager
def single_threaded() -> Iterator[None]:
    """Start no threads meanwhile, because something else shares the cores out."""
    were_taken = _this_thread.cores_are_taken
    _this_thread.cores_are_taken = True
    try:
        yield
    finally:
        _this_thread.cores_are_taken = were_taken


def threads_for(samples: int) -> int:
    """Return how many threads are worth starting for this much work."""
    if samples < ONE_BLOCK or _this_thread.cores_are_taken:
        return 1
    return min(thread_limit(), samples // _SAMPLES_PER_THREAD)


def share_among_threads(
    work: Callable[[Iterator[Item]], Result], items: Sequence[Item], samples: int
) -> list[Result]:
    """Call `work` once per thread, on iterators that between them yield each item once.

    Returns each thread's result, in no order. The calling thread is one of them. The others live
    for this call alone, so there is no pool for a fork to break, and none works on after the call
    has raised.
    """
    n_threads = min(threads_for(samples), len(items))
    if n_threads <= 1:
        return [work(iter(items))]
    return _run_in_threads(work, items, n_threads)


def _run_in_threads(
    work: Callable[[Iterator[Item]], Result], items: Sequence[Item], n_threads: int
) -> list[Result]:
    """Share the items among threads. After an error none takes another item, and it is raised."""
    pending = list(reversed(items))
    results: list[Result] = []
    errors: list[BaseException] = []

    def take_items() -> Iterator[Item]:
        while not errors:
            try:
                item = pending.pop()
            except IndexError:
                return
            yield item

    def run_worker() -> None:
        _this_thread.cores_are_taken = True
        try:
            results.append(work(take_items()))
        except BaseException as error:
            errors.append(error)
        finally:
            _this_thread.cores_are_taken = False

    gate = Gate()
    try:
        locks = _start_threads(lambda: gate.run(run_worker), n_threads - 1)
        run_worker()
        for running in locks:
            running.acquire()
    except BaseException as interrupt:
        errors.append(interrupt)
        gate.close()
        raise
    if errors:
        raise errors[0]
    return results


def _start_threads(target: Callable[[], None], count: int) -> list[_thread.LockType]:
    """Start up to `count` threads, and return for each a lock that it holds until it is done.

    `threading.Thread` would wait for each to run, which takes as long as a small image does.
    """

    def run(running: _thread.LockType) -> None:
        try:
            target()
        finally:
            running.release()

    locks = []
    for _ in range(count):
        running = _thread.allocate_lock()
        running.acquire()
        try:
            _thread.start_new_thread(run, (running,))
        except RuntimeError:  # No more threads, as in a browser or at exit.
            break
        locks.append(running)
    return locks


def for_each(work: Callable[[Item], object], items: Sequence[Item], samples: int) -> None:
    """Call `work` on every item, in as many threads as `samples` are worth."""

    def work_through(own_items: Iterator[Item]) -> None:
        for item in own_items:
            work(item)

    share_among_threads(work_through, items, samples)


def map_each(work: Callable[[Item], Result], items: Sequence[Item], samples: int) -> list[Result]:
    """Return the result of `work` for each item in order, from as many threads as are worth it."""
    if samples < ONE_BLOCK:
        return [work(item) for item in items]
    result_by_index: dict[int, Result] = {}

    def work_on(index: int) -> None:
        result_by_index[index] = work(items[index])

    for_each(work_on, range(len(items)), samples)
    return [result_by_index[index] for index in range(len(items))]


def map_in_rounds(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    samples_per_item: int,
    items_per_thread: int,
) -> Iterator[Result]:
    """As `map_each`, but yield the results whenever each thread has done so many items.

    No thread runs meanwhile, so the caller may report progress, or stop.
    """
    round_size = items_per_thread * threads_for(samples_per_item * len(items))
    for start in range(0, len(items), round_size):
        in_round = items[start : start + round_size]
        yield from map_each(work, in_round, samples_per_item * len(in_round))


def write_in_blocks(
    kernel: Callable[[Array, Array], object], pixels: Array, out: Array, samples: int
) -> None:
    """Call ``kernel(pixels, out)``, block by block in threads if `samples` are worth that."""
    if samples < ONE_BLOCK:
        kernel(pixels, out)
        return

    def write_block(block: Block) -> None:
        kernel(pixels[block], out[block])

    for_each(write_block, split_for_kernels(pixels, samples), samples)
