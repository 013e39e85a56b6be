"""Ends every write to `out` before the call that began it raises."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .._kernels.gate import Gate, despite_interrupts
from .._pixels.arrays import is_zarr

# How long to wait for zarr's thread to fall idle. Less could cut a slow store's write short.
# A program that keeps the thread busy with other work waits this long for its exception.
_ZARR_SECONDS = 30


@contextmanager
def writing_to(out: Any) -> Iterator[Callable[[Any, Any], None]]:
    """Yield ``write(region, block)``, for any thread. It does nothing after an exception."""
    gate = Gate()

    def write(region: Any, block: Any) -> None:
        gate.run(partial(out.__setitem__, region, block))

    try:
        yield write
    except BaseException:
        gate.close()
        if is_zarr(out):
            despite_interrupts(wait_for_zarr)
        raise


def wait_for_zarr() -> None:
    """zarr writes in a thread of its own, which goes on after Ctrl-C or one chunk's error."""
    import asyncio

    from zarr.core.sync import sync

    async def until_idle() -> None:
        # The name keeps such waits from waiting for themselves, or for each other.
        if own := asyncio.current_task():
            own.set_name(__name__)
        loop = asyncio.get_running_loop()
        deadline = loop.time() + _ZARR_SECONDS
        while loop.time() < deadline:
            tasks = {task for task in asyncio.all_tasks() if task.get_name() != __name__}
            if not tasks:
                return
            await asyncio.wait(tasks, timeout=deadline - loop.time())

    sync(until_idle())
