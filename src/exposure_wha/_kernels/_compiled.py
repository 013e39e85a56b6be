"""The compiled kernels, behind the interface that `_numpy` defines."""

from collections.abc import Iterable

import numpy as np

from .._types import Array
from . import _c, _numpy

NAME = "compiled"

count_codes = _c.count_codes
look_up_codes = _c.look_up_codes


def _supported(dtype: np.dtype) -> bool:
    return dtype.itemsize in (4, 8)


def count_distinct(pieces: Iterable[Array], dtype: np.dtype) -> tuple[Array, Array] | None:
    if not _supported(dtype):
        return None
    slots = np.zeros((_c.SLOTS, 2), np.int64)
    used = 0
    for piece in pieces:
        used = _c.count_distinct(piece, slots, used)
        if used < 0:
            return None
    bits, counts = slots[slots[:, 1] > 0].T
    return bits.astype(f"u{dtype.itemsize}").view(dtype), counts


def collapse_runs(values: Array, ends: Array) -> int:
    return (_c if _supported(values.dtype) else _numpy).collapse_runs(values, ends)


def average_stretches(
    edges: Array, total: int, levels: Array, ends: Array, chunk: int, out: Array
) -> bool:
    if levels.itemsize <= 2:
        levels = levels.astype(np.float32)  # Exact, and they are few.
    if (
        levels.dtype.str[1:] not in ("u4", "i4", "f4", "f8")
        or ends.dtype != np.uint32
        or total >= 2**32
    ):
        return False
    start = int(ends[:-1].searchsorted(np.uint32(int(edges[0]) * int(ends[-1]) // total), "right"))
    _c.average_stretches(edges, total, levels, levels.dtype.kind, ends, start, chunk, out)
    return True


class Finder(_numpy.Finder):
    def __init__(self, levels: Array, queries: int) -> None:
        super().__init__(levels, queries)
        worth_indexing = queries > max(4096, levels.size // 64)
        usable = worth_indexing and _supported(levels.dtype) and levels.size < 2**31
        self._index = _c.index_levels(levels, levels.dtype.kind) if usable else None
        if usable:
            self.batch = 1 << 17

    def gather(self, table: Array, values: Array) -> tuple[Array, Array, Array]:
        if self._index is None:
            return super().gather(table, values)
        out = np.empty(values.size)
        missed, ranks = np.empty((2, values.size), np.int64)
        misses = _c.gather(self._index, self._levels, table, values, out, missed, ranks)
        return out, missed[:misses], ranks[:misses]
