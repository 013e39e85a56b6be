"""The compiled kernels, behind the interface that `_numpy_fallback` defines and documents."""

from collections.abc import Sequence

import numpy as np

from .._types import Array
from . import _c, _numpy_fallback
from ._numpy_fallback import ValueCounts

NAME = "compiled"

count_codes = _c.count_codes
look_up_codes = _c.look_up_codes


def use_first_supported(instruction_sets: Sequence[str]) -> str:
    for name in instruction_sets:
        if _c.use_instruction_set(name):
            return name
    return ""


def find_span(pixels: Array) -> tuple[int, int]:
    span = np.empty(2, np.int32)
    _c.find_span(pixels, span, pixels.dtype.kind)
    least, greatest = span.tolist()
    return least, greatest


def _has_wide_kernels(dtype: np.dtype) -> bool:
    return dtype.itemsize in (4, 8)


def count_distinct(pixels: Array, mask: Array | None, most: int) -> ValueCounts | None:
    if not _has_wide_kernels(pixels.dtype):
        return None
    values = np.empty(most, pixels.dtype)
    counts = np.empty(most, np.int64)
    n_distinct = _c.count_distinct(pixels, mask, values, counts)
    if n_distinct < 0:
        return None
    # Bits are counted in any byte order, so only the few distinct values are converted.
    native_dtype = pixels.dtype.newbyteorder("=")
    return ValueCounts(values[:n_distinct].astype(native_dtype), counts[:n_distinct].copy())


def collapse_runs(values: Array, cumulative_counts: Array) -> int:
    if _has_wide_kernels(values.dtype):
        return _c.collapse_runs(values, cumulative_counts, values.dtype.kind)
    return _numpy_fallback.collapse_runs(values, cumulative_counts)
