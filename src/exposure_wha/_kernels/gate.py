"""Keeps other threads from writing once a call has ended."""

import threading
from collections.abc import Callable
from contextlib import suppress


class Gate:
    """Lets work through until it is closed.

    Joining the threads would not do: dask's are not ours, and Ctrl-C may come before a thread of
    ours has been noted as started.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._is_open = True
        self._threads_inside: set[int] = set()

    def run(self, work: Callable[[], object]) -> None:
        """Call `work`, unless the gate is closed."""
        thread = threading.get_ident()
        with self._changed:
            if not self._is_open:
                return
            self._threads_inside.add(thread)
        try:
            work()
        finally:
            with self._changed:
                self._threads_inside.discard(thread)
                self._changed.notify_all()

    def close(self) -> None:
        """Let no more work start, and wait for what other threads have begun."""
        despite_interrupts(self._close_and_wait)

    def _close_and_wait(self) -> None:
        with self._changed:
            self._is_open = False
            # Ctrl-C may have kept this thread from taking itself off the list.
            self._threads_inside.discard(threading.get_ident())
            self._changed.wait_for(lambda: not self._threads_inside)


def despite_interrupts(wait: Callable[[], object]) -> None:
    """Call `wait` again after each Ctrl-C, until it returns.

    The interrupt is lost, so this serves only a call that is about to raise anyway.
    """
    while True:
        with suppress(KeyboardInterrupt):
            wait()
            return
