"""Progress, warnings and cancellation, between one piece of work and whoever waits for it."""

from collections.abc import Iterator, Sequence
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np


class Cancelled(Exception):
    """Unwinds work whose token has been cancelled."""


class JobToken:
    """A cancellation token that also carries a job's progress and warnings.

    The work reports to it from its own thread. The GUI thread reads it, and sets `cancelled` to
    make the next report raise `Cancelled`.
    """

    def __init__(self) -> None:
        self.cancelled = False
        self.done = 0
        self.total = 0
        self.warnings: list[str] = []
        # The library's words for its arguments, and the layers' names to put in their place.
        self.aliases: dict[str, str] = {}
        # The quoted name of the layer in hand. Empty unless the work goes through several.
        self._current_layer = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return JobToken, ()  # On a cluster's workers it has nobody to tell.

    def raise_if_cancelled(self) -> None:
        if self.cancelled:
            raise Cancelled

    def report_progress(self, done: int, total: int) -> None:
        """Note how far the work is, and stop it if it has been cancelled."""
        self.done = done
        self.total = total
        self.raise_if_cancelled()

    def track_chunks(self, data: Any) -> Any:
        """Return the same data. If it is lazy, each chunk reports progress as it is read."""
        self.raise_if_cancelled()
        if not isinstance(data, da.Array):
            return data
        self.total += data.npartitions
        meta = np.empty((0,) * data.ndim, data.dtype)
        return data.map_blocks(self._report_chunk, name=f"tracked-{uuid4().hex}", meta=meta)

    def _report_chunk(self, chunk: Any) -> Any:
        self.report_progress(self.done + 1, self.total)
        return chunk

    def step_through_layers(self, names: Sequence[str]) -> Iterator[int]:
        """Yield each layer's index. Where there are several, messages say which they are about."""
        for index, name in enumerate(names):
            self.raise_if_cancelled()
            self._current_layer = f"'{name}'" if len(names) > 1 else ""
            yield index
        self._current_layer = ""

    def reword(self, message: str) -> str:
        """Return a warning or an error of the library's, in terms of the user's layers."""
        for argument, layer_name in self.aliases.items():
            message = message.replace(argument, layer_name)
        if self._current_layer and self._current_layer not in message:
            return f"{self._current_layer}: {message}"
        return capitalise_first(message)

    def add_warning(self, message: str) -> None:
        """Keep a warning, reworded, unless it has been given already."""
        reworded = self.reword(message)
        if reworded not in self.warnings:
            self.warnings.append(reworded)


def capitalise_first(message: str) -> str:
    """Begin with a capital. Unlike `str.capitalize`, this leaves the other letters alone."""
    return message[:1].upper() + message[1:]
