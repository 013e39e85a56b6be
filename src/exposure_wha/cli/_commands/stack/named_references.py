"""The words that `stack --reference` takes. The help and the checks are made from this table."""

from collections.abc import Iterable
from typing import NamedTuple


class Window(NamedTuple):
    """The numbers of frames that `match_stack` takes as a reference's window."""

    default: int
    least: int


#: Each word, with its window if it has one.
NAMED_REFERENCES: dict[str, Window | None] = {
    "deflicker": Window(default=15, least=3),
    "mean": None,
    "rolling": Window(default=5, least=1),
    "trend": Window(default=31, least=5),
}

WINDOWS = {name: window for name, window in NAMED_REFERENCES.items() if window}

#: As the IMAGE of --key, it keeps the frame as it is.
KEEP = "keep"


def one_of(words: Iterable[str]) -> str:
    """Return such as "mean, rolling or trend"."""
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last
