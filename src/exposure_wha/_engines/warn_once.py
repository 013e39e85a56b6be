"""Issues each of a call's warnings once, at the caller's line."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

from .._caller import CallerLine, warn_caller

_silenced_topics: ContextVar[tuple[str, ...]] = ContextVar("silenced_topics", default=())


@contextmanager
def silenced(*topics: str) -> Iterator[None]:
    """Drop such warnings of our own auxiliary matches. Unlike a filter, it spares other threads."""
    token = _silenced_topics.set(_silenced_topics.get() + topics)
    try:
        yield
    finally:
        _silenced_topics.reset(token)


class WarnOnce:
    """Call it with a message or None for each topic. A topic that it has warned of is skipped."""

    def __init__(self, line: CallerLine | None = None) -> None:
        self._claims: dict[str, object] = {}
        self._warn = line.warn if line else warn_caller

    @classmethod
    def for_later(cls) -> Self:
        """Return one that names the present caller's line, even from a task that runs later."""
        return cls(CallerLine.find())

    def __call__(self, messages: Mapping[str, str | None]) -> None:
        for topic, message in messages.items():
            if message and topic not in _silenced_topics.get() and self._is_first_to_claim(topic):
                self._warn(message)

    def _is_first_to_claim(self, topic: str) -> bool:
        # setdefault is atomic, so one thread wins. A lock could not be sent to dask's workers.
        claim = object()
        return self._claims.setdefault(topic, claim) is claim

    def __dask_tokenize__(self) -> str:
        """Return the same name for every instance, so that equal calls give equal graphs."""
        return __name__
