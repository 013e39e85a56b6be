"""Counts the steps of a long call for the caller's `progress` function."""

from .._types import Progress


class StepCounter:
    """Reports each finished step out of at most `total`."""

    def __init__(self, progress: Progress | None, total: int) -> None:
        self._progress = progress
        self._total = total
        self._done = 0

    def advance(self) -> None:
        self._report(self._done + 1)

    def finish(self) -> None:
        """Report that all is done. Some steps may have fallen away, with views left out."""
        self._report(self._total)

    def _report(self, done: int) -> None:
        self._done = done
        if self._progress is not None:
            self._progress(done, self._total)
