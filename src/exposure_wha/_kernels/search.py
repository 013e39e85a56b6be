"""Searches sorted levels with numpy, where the compiled kernels do not serve."""

from typing import NamedTuple

import numpy as np

from .._types import Array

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


class Gathered(NamedTuple):
    """What a search for values among levels found."""

    # For each value, its level's entry in the table. Undefined if the value is no level.
    entries: Array
    # The positions of the values that are no level.
    missed: Array
    # For each of those that is finite, the number of levels below it.
    ranks: Array


class LevelFinder:
    """Finds values, batch by batch, among ascending levels of the same dtype."""

    def __init__(self, levels: Array) -> None:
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
    keys = values.view(f"u{values.itemsize}").astype(np.uint64)
    keys <<= np.uint64(64 - 8 * values.itemsize)
    position_bits = np.uint64((1 << values.size.bit_length()) - 1)
    keys &= ~position_bits
    keys |= np.arange(values.size, dtype=np.uint64)
    keys.sort()
    keys &= position_bits
    return keys.view(np.int64)


def clear_sign_of_zeros(ascending: Array) -> None:
    """Turn -0.0 into 0.0 among sorted floats, in place. The kernels find a level by its bits."""
    zero = ascending.dtype.type(0)
    start = ascending.searchsorted(zero, "left")
    stop = ascending.searchsorted(zero, "right")
    ascending[start:stop] = 0
