"""The kernels in numpy. This is their definition: the compiled ones must agree."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._types import Array
from . import _bytes
from .blocks import split
from .changing import select

NAME = "numpy"

# numpy widens indices to 64 bits, so pieces this small keep that copy in cache.
_PIECE = 1 << 18
_CACHED_LEVELS = 1 << 15
_NEIGHBOURS = 1 << 13


def use_first(levels: Sequence[str]) -> str:
    """Switch to the first of these levels that the processor has, and name it, or return ""."""
    return NAME


def _codes(pixels: Array) -> Array:
    return pixels.view(f"u{pixels.itemsize}")


def count_codes(pixels: Array, mask: Array | None, counts: Array) -> None:
    """Add each channel's 8- or 16-bit patterns to its row of `counts`."""
    if _bytes.count(pixels, mask, counts):
        return
    for block in split(pixels, _PIECE):
        for channel, row in enumerate(counts):
            codes = _codes(pixels[block][..., channel])
            chosen = select(codes, None if mask is None else mask[block][..., channel])
            found = np.bincount(chosen.ravel("K"))
            row[: found.size] += found


def look_up_codes(pixels: Array, tables: Array, out: Array) -> None:
    """Write each channel's table entry for its 8- or 16-bit patterns."""
    if _bytes.look_up(pixels, tables, out):
        return
    for block in split(pixels, _PIECE):
        for channel, table in enumerate(tables):
            codes = _codes(pixels[block][..., channel])
            table.take(codes, out=out[block][..., channel], mode="wrap")


def weigh(rgb: Array, weights: Sequence[int]) -> Array:
    """Return the weighted sums of 8-bit RGB, for weights that add up to 256."""
    red, green, blue = (np.multiply(rgb[..., c], weights[c], dtype=np.uint16) for c in range(3))
    red += green
    red += blue
    return np.asarray(red)


def count_luminance(rgb: Array, mask: Array | None, counts: Array, weights: Sequence[int]) -> None:
    """Add the sums of `weigh` to 65,536 counts. Only the mask's first channel is read."""
    for block in split(rgb, _PIECE):
        codes = weigh(rgb[block], weights)[..., np.newaxis]
        count_codes(codes, None if mask is None else mask[block], counts[np.newaxis])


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


class Finder:
    """Finds about `queries` values among sorted levels of the same dtype."""

    def __init__(self, levels: Array, queries: int) -> None:
        self._levels = levels
        #: How many values to pass at once. The more, the closer they lie when put in order.
        self.batch = max(1 << 17, levels.size // 20)

    def gather(self, table: Array, values: Array) -> tuple[Array, Array, Array]:
        """Return each value's table entry, and which values are no level.

        For those the entry is undefined. The third array has the number of levels
        below each of them, if it is finite.
        """
        if self._levels.size <= _CACHED_LEVELS or values.size < _NEIGHBOURS:
            found, hit, ranks = _gather_within(self._levels, table, values)
            return found, (missed := np.flatnonzero(~hit)), ranks[missed]
        # Neighbouring values together, each group among the few levels that it spans.
        found, order = np.empty(values.size), _rough_order(values)
        misses = []
        for group in np.array_split(order, values.size // _NEIGHBOURS):
            near = values.take(group)
            low, high = self._levels.searchsorted(np.sort(near)[[0, -1]])
            span = slice(max(low - 1, 0), high + 1)
            found[group], hit, ranks = _gather_within(self._levels[span], table[span], near)
            misses.append((group[~hit], ranks[~hit] + span.start))
        missed, ranks = map(np.concatenate, zip(*misses, strict=True))
        return found, missed, ranks


def _gather_within(levels: Array, table: Array, values: Array) -> tuple[Array, Array, Array]:
    ranks = levels.searchsorted(values, side="right")
    below = ranks - 1
    return table.take(below, mode="clip"), levels.take(below, mode="clip") == values, ranks


def _rough_order(values: Array) -> Array:
    """Order by leading bits, with the positions packed below them: argsort is far slower."""
    if values.itemsize > 8:
        return np.argsort(values.copy())  # A sort overruns if the values change under it.
    keys = values.view(f"u{values.itemsize}").astype(np.uint64) << np.uint64(
        64 - 8 * values.itemsize
    )
    places = np.uint64((1 << values.size.bit_length()) - 1)
    keys = keys & ~places | np.arange(values.size, dtype=np.uint64)
    keys.sort()
    return (keys & places).view(np.int64)
