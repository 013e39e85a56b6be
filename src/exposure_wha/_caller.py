"""Points warnings at the line that called the library."""

import inspect
import warnings

_PACKAGE_NAME, _, _ = __name__.partition(".")
_MODULE_PREFIX = f"{_PACKAGE_NAME}."


def warn_caller(message: str) -> None:
    """Give a UserWarning from the innermost line that is outside this package."""
    frame = inspect.currentframe()
    stacklevel = 1
    while frame and frame.f_globals.get("__name__", "").startswith(_MODULE_PREFIX):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, UserWarning, stacklevel=stacklevel)
