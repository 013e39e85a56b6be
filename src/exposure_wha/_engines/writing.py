"""Makes sure that nothing writes to `out` any more once a call has raised."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._kernels.gate import Gate, despite_interrupts
from .._pixels.arrays import is_zarr

# How long to wait for zarr's thread to fall idle. Less could cut a slow store's write short.
# A program that keeps the thread busy with other work waits this long for its exception.
_ZARR_TIMEOUT_SECONDS = 30

# The name of the tasks that wait for zarr. It keeps them from waiting for themselves, or for
# each other.
_WAITING_TASK = __name__


@contextmanager
def writing_to(out: Any) -> Iterator[Callable[[Any, Any], None]]:
    """Yield ``write(region, block)``, by which any thread can set ``out[region]``.

    If the ``with`` block raises, writes that have begun finish before the exception goes on, and
    later ones do nothing.
    """
    gate = Gate()

    def write(region: Any, block: Any) -> None:
        def assign() -> None:
            out[region] = block

        gate.run(assign)

    try:
        yield write
    except BaseException:
        gate.close()
        if is_zarr(out):
            despite_interrupts(wait_for_zarr)
        raise


def wait_for_zarr() -> None:
    """Wait until zarr's own thread is idle. It writes on after Ctrl-C or one chunk's error."""
    import asyncio

    from zarr.core.sync import sync

    async def wait_until_idle() -> None:
        this_task = asyncio.current_task()
        if this_task is not None:
            this_task.set_name(_WAITING_TASK)
        loop = asyncio.get_running_loop()
        deadline = loop.time() + _ZARR_TIMEOUT_SECONDS
        # A task may start others before it finishes, so one wait is not enough.
        while loop.time() < deadline:
            busy = {task for task in asyncio.all_tasks() if task.get_name() != _WAITING_TASK}
            if not busy:
                return
            await asyncio.wait(busy, timeout=deadline - loop.time())

    sync(wait_until_idle())
