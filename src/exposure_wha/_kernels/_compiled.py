"""The compiled kernels, behind the interface that `_numpy_fallback` defines and documents."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._types import Array
from . import _c, _numpy_fallback
from ._numpy_fallback import Gathered, ValueCounts

NAME = "compiled"

# A query is a value to search for. Up to this many never repay building an index of the levels.
_MIN_QUERIES_FOR_INDEX = 4096
# The index takes longer to build for more levels. With this many per query, it is not repaid.
_MAX_LEVELS_PER_QUERY = 64
# Values per search with an index. More need larger arrays for the results, and fewer more calls.
_INDEXED_BATCH = 1 << 17

count_codes = _c.count_codes
look_up_codes = _c.look_up_codes
weighted_sums = _numpy_fallback.weighted_sums
count_luminance = _c.count_luminance


def use_first_supported(instruction_sets: Sequence[str]) -> str:
    for name in instruction_sets:
        if _c.use_instruction_set(name):
            return name
    return ""


def _has_wide_kernels(dtype: np.dtype) -> bool:
    return dtype.itemsize in (4, 8)


def count_distinct(pieces: Iterable[Array], dtype: np.dtype) -> ValueCounts | None:
    if not _has_wide_kernels(dtype):
        return None
    # Each row is a `Slot` of csrc/wide/wide.h: a bit pattern and its count.
    slots = np.zeros((_c.SLOTS, 2), np.int64)
    n_used = 0
    for piece in pieces:
        n_used = _c.count_distinct(piece, slots, n_used)
        if n_used < 0:
            return None
    _, slot_counts = slots.T
    patterns, counts = slots[slot_counts > 0].T
    values = patterns.astype(f"u{dtype.itemsize}").view(dtype)
    return ValueCounts(values, counts)


def collapse_runs(values: Array, cumulative_counts: Array) -> int:
    if _has_wide_kernels(values.dtype):
        return _c.collapse_runs(values, cumulative_counts)
    return _numpy_fallback.collapse_runs(values, cumulative_counts)


class LevelFinder(_numpy_fallback.LevelFinder):
    """Searches through an index of the levels, if the queries are enough to repay building it."""

    def __init__(self, levels: Array, queries: int) -> None:
        super().__init__(levels, queries)
        self._index: object = None
        is_worth_it = queries > max(_MIN_QUERIES_FOR_INDEX, levels.size // _MAX_LEVELS_PER_QUERY)
        if is_worth_it and _has_wide_kernels(levels.dtype) and levels.size < 2**31:
            self._index = _c.index_levels(levels, levels.dtype.kind)
            self.batch = _INDEXED_BATCH

    def gather(self, table: Array, values: Array) -> Gathered:
        if self._index is None:
            return super().gather(table, values)
        entries = np.empty(values.size)
        missed, ranks = np.empty((2, values.size), np.int64)
        n_missed = _c.gather(self._levels, table, values, entries, missed, ranks, self._index)
        return Gathered(entries, missed[:n_missed], ranks[:n_missed])
