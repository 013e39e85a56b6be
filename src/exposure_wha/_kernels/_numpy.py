"""The kernels in numpy. This is their definition: the compiled ones must agree."""

from collections.abc import Iterable

import numpy as np

from .._blocks import split
from .._types import Array

NAME = "numpy"

# numpy widens indices to 64 bits, so pieces this small keep that copy in cache.
_PIECE = 1 << 18
_CACHED_LEVELS = 1 << 15


def _codes(pixels: Array) -> Array:
    return pixels.view(f"u{pixels.itemsize}")


def count_codes(pixels: Array, mask: Array | None, counts: Array) -> None:
    """Add each channel's 8- or 16-bit patterns to its row of `counts`."""
    for block in split(pixels, _PIECE):
        for channel, row in enumerate(counts):
            codes = _codes(pixels[block][..., channel])
            chosen = codes if mask is None else codes[mask[block][..., channel]]
            found = np.bincount(chosen.ravel("K"))
            row[: found.size] += found


def look_up_codes(pixels: Array, tables: Array, out: Array) -> None:
    """Write each channel's table entry for its 8- or 16-bit patterns."""
    for block in split(pixels, _PIECE):
        for channel, table in enumerate(tables):
            codes = _codes(pixels[block][..., channel])
            table.take(codes, out=out[block][..., channel], mode="wrap")


def count_distinct(pieces: Iterable[Array], dtype: np.dtype) -> tuple[Array, Array] | None:
    """Count values in no order, or return None to say that sorting them is quicker."""
    return None


def collapse_runs(values: Array, ends: Array) -> int:
    """Move one value of each run to the front, note where each ended, and count them."""
    runs = 0
    for start in range(0, values.size, _PIECE):
        piece = values[start : start + _PIECE + 1]
        last = np.flatnonzero(piece[:-1] != piece[1:])
        if piece.size <= _PIECE:
            last = np.append(last, piece.size - 1)
        values[runs : runs + last.size] = piece[last]
        ends[runs : runs + last.size] = last + (start + 1)
        runs += last.size
    return runs


def search_ascending(haystack: Array, needles: Array) -> Array:
    """Return how many sorted integers are not above each ascending int64 needle."""
    return haystack.searchsorted(needles.astype(haystack.dtype, copy=False), side="right")


class Finder:
    """Finds about `queries` values among sorted levels of the same dtype."""

    def __init__(self, levels: Array, queries: int) -> None:
        self._levels = levels

    def gather(self, table: Array, values: Array) -> tuple[Array, Array, Array]:
        """Return each value's table entry, and which values are no level.

        For those the entry is undefined. The third array has the number of levels
        below each of them, if it is finite.
        """
        if self._levels.size <= _CACHED_LEVELS:
            ranks = np.searchsorted(self._levels, values, side="right")
        else:
            # Searching in order misses the cache far less often.
            order = np.argsort(values)
            ranks = np.empty_like(order)
            ranks[order] = np.searchsorted(self._levels, values[order], side="right")
        below = ranks - 1
        missed = np.flatnonzero(self._levels.take(below, mode="clip") != values)
        return table.take(below, mode="clip"), missed, ranks[missed]
