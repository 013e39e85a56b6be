"""Cuts arrays into blocks and works on them in threads."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import TypeVar

import numpy as np

from .._types import Array
from .gate import Gate

Block = tuple[slice, ...]
Item = TypeVar("Item")
Result = TypeVar("Result")

# Samples per block of numpy arithmetic: its temporaries stay in cache.
CACHE_BLOCK = 1 << 16
# Below this many samples a thread costs more to start than it saves.
_SAMPLES_PER_THREAD = 1 << 19
# Fewer samples than this go to a kernel in one call, without the cost of cutting them up.
ONE_BLOCK = 2 * _SAMPLES_PER_THREAD

_state = threading.local()


def split(pixels: Array, samples: int) -> list[Block]:
    """Cut all axes but the last into blocks of up to `samples`, in memory order."""
    cuts = [[slice(None)] for _ in pixels.shape[:-1]]
    room = samples // max(pixels.shape[-1], 1)
    for axis in sorted(range(len(cuts)), key=lambda axis: abs(pixels.strides[axis])):
        length = pixels.shape[axis]
        if length > room:
            parts = -(-length // max(room, 1))
            edges = [length * part // parts for part in range(parts + 1)]
            cuts[axis] = list(map(slice, edges, edges[1:]))
        room //= max(length, 1)
    return list(product(*cuts)) if pixels.size else []


def channel_groups(pixels: Array) -> list[slice]:
    """Group the channels for the kernels: up to four if interleaved, else singly."""
    if pixels.shape[-1] <= 4 and pixels.flags.c_contiguous:
        return [slice(0, 4)] if pixels.shape[-1] else []
    *strides, channel_stride = map(abs, pixels.strides)
    sides = zip(strides, pixels.shape, strict=False)
    size = 4 if all(channel_stride <= stride for stride, n in sides if n > 1) else 1
    return [slice(start, start + size) for start in range(0, pixels.shape[-1], size)]


def flatten(block: Array, dtype: np.dtype) -> Array:
    """Return the values as the kernels for wide dtypes need them."""
    return np.require(block, dtype, ("C", "A")).reshape(-1)


def thread_limit() -> int:
    """Return the most threads that one call may use."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    setting = os.environ.get("EXPOSURE_WHA_THREADS", "").strip()
    if setting and not (setting.isdecimal() and int(setting) > 0):
        raise ValueError(f"EXPOSURE_WHA_THREADS is {setting!r}; set it to 1 or more, or unset it")
    if setting:
        return min(int(setting), cores)
    worker = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    if hasattr(worker, "execution_state"):  # A dask worker's task has one of its threads.
        return 1
    common = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(common), cores) if common.isdecimal() and int(common) > 0 else cores


@contextmanager
def alone() -> Iterator[None]:
    """Start no threads meanwhile: something else shares the cores out."""
    before, _state.sharing = getattr(_state, "sharing", False), True
    try:
        yield
    finally:
        _state.sharing = before


def threads_for(samples: int) -> int:
    """Return how many threads are worth starting for this much work."""
    if samples < ONE_BLOCK or getattr(_state, "sharing", False):
        return 1
    return min(thread_limit(), samples // _SAMPLES_PER_THREAD)


def share(
    work: Callable[[Iterator[Item]], Result], items: Sequence[Item], samples: int
) -> list[Result]:
    """Call `work` once per thread, on iterators that between them yield each item once.

    The threads live for this call alone, so there is no pool for a fork to break, and none works
    on after it has raised.
    """
    count = min(threads_for(samples), len(items))
    if count <= 1:
        return [work(iter(items))]
    pending = list(reversed(items))
    results: list[Result] = []
    errors: list[BaseException] = []

    def take() -> Iterator[Item]:
        while not errors:
            try:
                item = pending.pop()
            except IndexError:
                return
            yield item

    def run() -> None:
        _state.sharing = True
        try:
            results.append(work(take()))
        except BaseException as error:
            errors.append(error)
        finally:
            _state.sharing = False

    gate = Gate()
    try:
        helpers = _start_threads(lambda: gate.run(run), count - 1)
        run()
        for helper in helpers:
            helper.join()
    except BaseException as interrupt:
        errors.append(interrupt)
        gate.close()
        raise
    if errors:
        raise errors[0]
    return results


def _start_threads(target: Callable[[], None], count: int) -> list[threading.Thread]:
    started = []
    for _ in range(count):
        thread = threading.Thread(target=target, name="exposure-wha")
        try:
            thread.start()
        except RuntimeError:  # No more threads, as in a browser or at exit.
            break
        started.append(thread)
    return started


def for_each(work: Callable[[Item], object], items: Sequence[Item], samples: int) -> None:
    """Call `work` on every item, in as many threads as `samples` are worth."""

    def run(mine: Iterator[Item]) -> None:
        for item in mine:
            work(item)

    share(run, items, samples)


def split_for_kernels(pixels: Array, samples: int) -> list[Block]:
    """Cut an even share for each thread, small enough to answer Ctrl-C promptly."""
    threads = threads_for(samples)
    parts = threads * (pixels.size // (threads << 23) + 1)
    # The margin lets whole rows fit without leaving an odd block over.
    return split(pixels, int(pixels.size / parts * 1.05) + pixels.shape[-1])
