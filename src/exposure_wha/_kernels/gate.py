"""Keeps other threads from writing once a call has ended."""

import threading
from collections.abc import Callable
from contextlib import suppress


class Gate:
    """Lets work through until it is closed.

    Joining the threads would not do: dask's are not ours, and a `Thread.join` that Ctrl-C
    interrupts can mark a running thread as ended.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._is_open = True
        self._working: set[int] = set()

    def run(self, work: Callable[[], object]) -> None:
        """Call `work`, unless the gate is closed."""
        thread = threading.get_ident()
        with self._changed:
            if not self._is_open:
                return
            self._working.add(thread)
        try:
            work()
        finally:
            with self._changed:
                self._working.discard(thread)
                self._changed.notify_all()

    def close(self) -> None:
        """Let no more work start, and wait for what other threads have begun."""
        despite_interrupts(self._close)

    def _close(self) -> None:
        with self._changed:
            self._is_open = False
            # Ctrl-C may have kept this thread from signing out.
            self._working.discard(threading.get_ident())
            self._changed.wait_for(lambda: not self._working)


def despite_interrupts(wait: Callable[[], object]) -> None:
    """Call `wait` again after each Ctrl-C. For a call that is on its way to raising anyway."""
    while True:
        with suppress(KeyboardInterrupt):
            wait()
            return
