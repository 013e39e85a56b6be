"""Points warnings at the line that called the library."""

import inspect
import warnings

_PACKAGE = __name__.partition(".")[0] + "."


def warn_caller(message: str) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)
