"""Points warnings at the line that called the library."""

import inspect
import warnings
from types import FrameType
from typing import NamedTuple, Self

_PACKAGE_NAME, _, _ = __name__.partition(".")
_MODULE_PREFIX = f"{_PACKAGE_NAME}."


class CallerLine(NamedTuple):
    """Where the library was called, for a warning that comes from a later task."""

    filename: str
    number: int
    module: str

    @classmethod
    def find(cls) -> Self | None:
        frame, _ = _outside_frame()
        if frame is None:
            return None
        module = frame.f_globals.get("__name__", "<string>")
        return cls(frame.f_code.co_filename, frame.f_lineno, module)

    def warn(self, message: str) -> None:
        warnings.warn_explicit(message, UserWarning, *self)


def warn_caller(message: str) -> None:
    """Give a UserWarning from the innermost line that is outside this package."""
    _, stacklevel = _outside_frame()
    warnings.warn(message, UserWarning, stacklevel=stacklevel)


def _outside_frame() -> tuple[FrameType | None, int]:
    """Return the innermost frame outside this package, and its stack level for our caller."""
    frame = inspect.currentframe()
    stacklevel = 0
    while frame and frame.f_globals.get("__name__", "").startswith(_MODULE_PREFIX):
        frame = frame.f_back
        stacklevel += 1
    return frame, stacklevel
