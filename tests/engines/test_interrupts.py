"""Once a call has raised, nothing writes to `out` any more."""

import asyncio
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from zarr.storage import LocalStore

from exposure_wha import estimate_mapping, match_stack
from exposure_wha._kernels import blocks

pytestmark = pytest.mark.skipif(
    not hasattr(signal, "pthread_kill"), reason="this system cannot signal one thread"
)

PIXELS = np.arange(1, 257, dtype="u2").reshape(4, 8, 8)
MAPPING = estimate_mapping([0, 300], [1000, 1300])


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A process that a shell starts in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class SlowWrite:
    """Stands for a write that lasts until the call has raised, if the call does not wait for it."""

    def __init__(self):
        self.begun, self.raised, self.ended = (threading.Event() for _ in range(3))
        self.was_late = False

    def __call__(self, presses=0):
        self.begun.set()
        for _ in range(presses):
            if not self.raised.wait(0.05):
                press_ctrl_c()
        self.was_late = self.raised.wait(0.1)
        self.ended.set()

    def check(self, error, call):
        with pytest.raises(error):
            call()
        self.raised.set()
        assert self.ended.wait(20)
        assert not self.was_late


class SlowWriteInAGraph(SlowWrite):
    """A graph that cannot be pickled might read `out`, and would go through a file."""

    def __reduce__(self):
        return SlowWrite, ()


@pytest.mark.parametrize("presses", [1, 2])
def test_our_own_threads(monkeypatch, presses):
    monkeypatch.setattr(blocks, "thread_limit", lambda: 2)
    slow = SlowWrite()

    def work(_):
        if threading.current_thread() is threading.main_thread():
            slow.begun.wait(20)
        else:
            slow(presses)

    slow.check(KeyboardInterrupt, lambda: blocks.for_each(work, range(2), 10**9))


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_dasks_threads(error):
    slow = SlowWriteInAGraph()
    written = []

    class Out(np.ndarray):
        def __setitem__(self, region, block):
            written.append(region)
            slow(presses=2 if error is KeyboardInterrupt else 0)

    def read(block, block_id=None):
        if block_id[0] == 0 and error is OSError:
            slow.begun.wait(20)
            raise OSError("unreadable")
        return block

    lazy = da.from_array(PIXELS, (2, 8, 8)).map_blocks(read, meta=PIXELS[:0])
    # Leaving the pool's block waits for its tasks, such as one that is next to write.
    with ThreadPoolExecutor(2) as pool, dask.config.set(pool=pool):
        slow.check(error, lambda: MAPPING.apply(lazy, out=PIXELS.copy().view(Out)))
    assert len(written) == 1


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("path", ["frames", "sync", "threads", "through a file"])
def test_zarrs_own_thread(tmp_path, path, error):
    slow = SlowWrite()

    class Store(LocalStore):
        async def set(self, key, *args, **kwargs):
            if key == "c/0/0/0":
                await asyncio.to_thread(slow, int(error is KeyboardInterrupt))
            elif key == "c/0/1/0" and error is OSError:
                raise OSError("the disk is full")
            await super().set(key, *args, **kwargs)

    zarr.create_array(tmp_path, data=PIXELS, chunks=(1, 4, 8))
    out = zarr.open_array(Store(tmp_path))
    stack = {
        "frames": PIXELS,
        "through a file": da.from_zarr(out, chunks=PIXELS.shape)[::-1],
    }.get(path, da.from_array(PIXELS, -1))
    with dask.config.set(scheduler="sync" if path == "sync" else "threads"):
        slow.check(error, lambda: match_stack(stack, out=out))
