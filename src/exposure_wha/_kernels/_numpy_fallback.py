"""The kernels in numpy. This is their definition: the compiled ones must agree, to the bit.

Pixels have their channels last. A mask, and `out`, have the pixels' shape.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array
from . import _numpy_bytes
from .blocks import split
from .changing import select

NAME = "numpy"

# Samples at a time. numpy widens indices to 64 bits, and with more that copy leaves the cache.
# With fewer, the calls into numpy weigh more.
_BLOCK = 1 << 18
# Up to this many levels stay in cache, so ordering the values first would gain nothing.
_MAX_CACHED_LEVELS = 1 << 15
# Neighbouring values that are searched for together. More span more levels than the cache holds,
# and fewer need more calls.
_GROUP_SIZE = 1 << 13
# The fewest values in a batch of the search. The values of a larger batch lie closer together once
# they are in order, and take more memory.
_MIN_BATCH = 1 << 17
# So that they stay close among many levels, a batch has a value for every this many levels.
_LEVELS_PER_BATCH_VALUE = 20


class ValueCounts(NamedTuple):
    """Distinct bit patterns in no order, and how often each occurs."""

    values: Array
    counts: Array


class Gathered(NamedTuple):
    """What a search for values among levels found."""

    # For each value, its level's entry in the table. Undefined if the value is no level.
    entries: Array
    # The positions of the values that are no level.
    missed: Array
    # For each of those that is finite, the number of levels below it.
    ranks: Array


def use_first_supported(instruction_sets: Sequence[str]) -> str:
    """Switch to the first of these that the processor has, and name it, or return "".

    numpy makes its own choice, so here the answer is always "numpy".
    """
    return NAME


def _as_unsigned(pixels: Array) -> Array:
    return pixels.view(f"u{pixels.itemsize}")


def count_codes(pixels: Array, mask: Array | None, counts: Array) -> None:
    """Add the 8- or 16-bit codes that the mask chooses to `counts`, of shape (channels, codes)."""
    if _numpy_bytes.suits_pillow(pixels, mask):
        _numpy_bytes.count_with_pillow(pixels, mask, counts)
        return
    for block in split(pixels, _BLOCK):
        for channel, channel_counts in enumerate(counts):
            codes = _as_unsigned(pixels[block][..., channel])
            channel_mask = None if mask is None else mask[block][..., channel]
            chosen = select(codes, channel_mask)
            block_counts = np.bincount(chosen.ravel("K"))
            channel_counts[: block_counts.size] += block_counts


def look_up_codes(pixels: Array, tables: Array, out: Array) -> None:
    """Write each 8- or 16-bit code's entry in `tables`, of shape (channels, codes)."""
    if _numpy_bytes.suits_pairs(pixels, out):
        _numpy_bytes.look_up_pairs(pixels, tables, out)
        return
    for block in split(pixels, _BLOCK):
        for channel, table in enumerate(tables):
            codes = _as_unsigned(pixels[block][..., channel])
            # Every code is in range. The default mode would check that, through a buffer.
            table.take(codes, out=out[block][..., channel], mode="wrap")


def weighted_sums(rgb: Array, weights: Sequence[int]) -> Array:
    """Return the uint16 sum of each 8-bit RGB pixel, under weights that add up to 256."""
    red_weight, green_weight, blue_weight = weights
    sums = np.multiply(rgb[..., 0], red_weight, dtype=np.uint16)
    sums += np.multiply(rgb[..., 1], green_weight, dtype=np.uint16)
    sums += np.multiply(rgb[..., 2], blue_weight, dtype=np.uint16)
    return np.asarray(sums)


def count_luminance(rgb: Array, mask: Array | None, counts: Array, weights: Sequence[int]) -> None:
    """Add the sums of `weighted_sums` to 65,536 counts. Only the mask's first channel is read."""
    for block in split(rgb, _BLOCK):
        codes = weighted_sums(rgb[block], weights)[..., np.newaxis]
        block_mask = None if mask is None else mask[block]
        count_codes(codes, block_mask, counts[np.newaxis])


def count_distinct(pieces: Iterable[Array], dtype: np.dtype) -> ValueCounts | None:
    """Count the values of flat arrays by hashing, or return None if sorting them is quicker.

    In numpy it always is.
    """
    return None


def collapse_runs(values: Array, cumulative_counts: Array) -> int:
    """Move one value of each run of equal ones to the front, and return the number of runs.

    The front of `cumulative_counts` receives the number of values up to the end of each run.
    """
    n_runs = 0
    for start in range(0, values.size, _BLOCK):
        # One more value shows whether the block's last one ends a run.
        piece = values[start : start + _BLOCK + 1]
        last_of_runs = np.flatnonzero(piece[:-1] != piece[1:])
        is_last_block = piece.size <= _BLOCK
        if is_last_block:
            last_of_runs = np.append(last_of_runs, piece.size - 1)
        new_runs = slice(n_runs, n_runs + last_of_runs.size)
        values[new_runs] = piece[last_of_runs]
        cumulative_counts[new_runs] = last_of_runs + (start + 1)
        n_runs += last_of_runs.size
    return n_runs


class LevelFinder:
    """Finds values, batch by batch, among ascending levels of the same dtype.

    `queries` is about how many values will come in all. Only the compiled finder uses it.
    """

    def __init__(self, levels: Array, queries: int) -> None:
        self._levels = levels
        #: How many values to pass to `gather` at once.
        self.batch = max(_MIN_BATCH, levels.size // _LEVELS_PER_BATCH_VALUE)

    def gather(self, table: Array, values: Array) -> Gathered:
        """Look up flat values in a float64 table that has an entry for each level."""
        if self._levels.size <= _MAX_CACHED_LEVELS or values.size < _GROUP_SIZE:
            return _gather_by_bisection(self._levels, table, values)
        return _gather_in_groups(self._levels, table, values)


def _gather_by_bisection(levels: Array, table: Array, values: Array) -> Gathered:
    ranks = levels.searchsorted(values, side="right")
    nearest_below = ranks - 1
    entries = table.take(nearest_below, mode="clip")
    missed = np.flatnonzero(levels.take(nearest_below, mode="clip") != values)
    return Gathered(entries, missed, ranks[missed])


def _gather_in_groups(levels: Array, table: Array, values: Array) -> Gathered:
    """Search for neighbouring values together, each group among the few levels that it spans."""
    entries = np.empty(values.size)
    order = _rough_order(values)
    missed = []
    ranks = []
    for positions in np.array_split(order, values.size // _GROUP_SIZE):
        group = values.take(positions)
        # Unlike min and max, a sort keeps the least value even if there is a NaN.
        extremes = np.sort(group)[[0, -1]]
        low, high = levels.searchsorted(extremes)
        span = slice(max(low - 1, 0), high + 1)
        found = _gather_by_bisection(levels[span], table[span], group)
        entries[positions] = found.entries
        missed.append(positions[found.missed])
        ranks.append(found.ranks + span.start)
    return Gathered(entries, np.concatenate(missed), np.concatenate(ranks))


def _rough_order(values: Array) -> Array:
    """Return the positions of flat values, in the order of their leading bits.

    It sorts keys whose low bits are replaced by the positions, since argsort is far slower.
    """
    if values.itemsize > 8:
        return np.argsort(values.copy())  # A sort overruns if the values change under it.
    keys = _as_unsigned(values).astype(np.uint64)
    keys <<= np.uint64(64 - 8 * values.itemsize)
    position_bits = np.uint64((1 << values.size.bit_length()) - 1)
    keys &= ~position_bits
    keys |= np.arange(values.size, dtype=np.uint64)
    keys.sort()
    keys &= position_bits
    return keys.view(np.int64)
