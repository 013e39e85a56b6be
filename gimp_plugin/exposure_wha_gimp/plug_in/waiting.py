"""Keeps GIMP and the dialog responsive while a slow step runs.

libgimp is not thread-safe, so only steps that read or write the pipe go to another thread.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from gi.repository import Gimp, GLib

# A longer time makes the progress bar jerk, and a shorter one calls GIMP more often.
_PULSE_SECONDS = 0.2

_threads = ThreadPoolExecutor()


def wait_handling_events(step: Callable[[], Any]) -> Any:
    """Return the result of a step, and handle the dialog's events until it comes."""
    main_context = GLib.MainContext.default()
    future = _threads.submit(step)
    future.add_done_callback(lambda _: main_context.wakeup())
    while not future.done():
        main_context.iteration(may_block=True)
    return future.result()


def wait_pulsing_progress(step: Callable[[], Any]) -> Any:
    """Return the result of a step, and keep GIMP's progress bar moving until it comes."""
    future = _threads.submit(step)
    while wait([future], timeout=_PULSE_SECONDS).not_done:
        Gimp.progress_pulse()
    return future.result()


@contextmanager
def progress_message(message: str) -> Iterator[None]:
    """Show a message in the status bar until the block ends, however it does."""
    Gimp.progress_init(message)
    try:
        yield
    finally:
        Gimp.progress_end()
