"""Turns every request to stop into an exception, so that unfinished files are removed."""

import signal
import sys
from typing import Any

# No system has all of these.
_STOP_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Stopped(BaseException):
    """A request to stop.

    It is no `KeyboardInterrupt`, because click answers that by printing, which fails once the
    terminal is gone.
    """


class StopSignals:
    """From its creation until `release`, a signal to stop raises `Stopped`."""

    def __init__(self) -> None:
        self._handlers_to_restore: dict[int, Any] = {}
        for name in _STOP_SIGNAL_NAMES:
            number = getattr(signal, name, None)
            if number is None:
                continue
            if signal.getsignal(number) == signal.SIG_IGN:  # Under nohup, go on.
                continue
            self._handlers_to_restore[number] = signal.signal(number, _raise_stopped)

    def ignore_once_released(self) -> None:
        """Make `release` leave all signals but Ctrl-C ignored, for a process that is ending.

        A late signal would only change its exit code.
        """
        for number in self._handlers_to_restore:
            if number != signal.SIGINT:
                self._handlers_to_restore[number] = _ignore_signal

    def release(self) -> None:
        """Give the signals their former handlers."""
        for number, handler in self._handlers_to_restore.items():
            signal.signal(number, handler)


def _raise_stopped(number: int, frame: object) -> None:
    # A closing terminal sends SIGHUP twice, and people press Ctrl-C twice. The second signal
    # would cut the cleaning up short.
    if not _is_already_stopping():
        raise Stopped


def _is_already_stopping() -> bool:
    """Tell whether a `Stopped` is being handled, or led to the exception that is."""
    error = sys.exception()
    while error is not None:
        if isinstance(error, Stopped):
            return True
        error = error.__context__
    return False


def _ignore_signal(number: int, frame: object) -> None:
    """Do nothing. Unlike SIG_IGN, this is not inherited by programs that the process starts."""
