"""bfloat16, which numpy lacks. It is the upper half of a float32, and is worked on as one."""

import sys
from typing import Any

import numpy as np

from .._types import Array

# What one step of a bfloat16 adds to the bits of its float32.
_STEP = 1 << 16


def is_bfloat16(dtype: Any) -> bool:
    """Tell whether this is the bfloat16 of any library, or its name."""
    if isinstance(dtype, np.dtype):
        return dtype.kind == "V" and dtype.name == "bfloat16"
    name = dtype.__name__ if isinstance(dtype, type) else str(dtype)
    return name.rpartition(".")[2] == "bfloat16"


def numpy_bfloat16() -> np.dtype | None:
    """Return the dtype that ml_dtypes adds to numpy, or None if nobody has imported it."""
    ml_dtypes = sys.modules.get("ml_dtypes")
    return None if ml_dtypes is None else np.dtype(ml_dtypes.bfloat16)


def _rounded(values: Array) -> Array:
    """Return the nearest bfloat16 of each finite float32, ties to even, still as a float32."""
    bits = values.view(np.uint32)
    is_odd = (bits // _STEP) % 2
    rounded_bits = (bits + (_STEP // 2 - 1) + is_odd) // _STEP * _STEP
    return rounded_bits.view(np.float32)


def stored_nodata(nodata: tuple[Any, ...]) -> tuple[float, ...]:
    """Return the nodata values as bfloat16 stores them, without those that it cannot."""
    with np.errstate(over="ignore", under="ignore"):
        rounded = _rounded(np.array(nodata, np.float32)).tolist()
    return tuple(
        stored
        for stored, value in zip(rounded, nodata, strict=True)
        if np.isfinite(stored) and (stored == 0) == (value == 0)
    )


def keep_off_nodata(result: Array, nodata: tuple[Any, ...]) -> None:
    """Move the valid samples of a float32 result that would round to nodata, by one bfloat16.

    As in `avoid_nodata`, they move towards zero, and up from zero itself.
    """
    markers = stored_nodata(nodata)
    if not markers:
        return
    samples = np.atleast_1d(result)
    with np.errstate(over="ignore", under="ignore"):
        is_valid = np.isfinite(samples) & ~np.isin(samples, np.array(nodata, np.float32))
    rounded = _rounded(samples)
    for marker in markers:
        neighbour = _next_towards_zero(marker)
        while neighbour in markers:
            neighbour = _next_towards_zero(neighbour)
        np.copyto(samples, neighbour, where=is_valid & (rounded == marker))


def _next_towards_zero(value: float) -> float:
    if value == 0:
        # Hardware for bfloat16 flushes smaller numbers to zero.
        return float(np.finfo(np.float32).smallest_normal)
    bits = np.float32(value).view(np.uint32) - np.uint32(_STEP)
    return float(bits.view(np.float32))


def require_finite_when_rounded(result: Array) -> None:
    """Refuse a float32 result with samples so near its limit that they round to infinity."""
    samples = np.atleast_1d(result)
    halfway_to_infinity = np.uint32(0x7F7F8000).view(np.float32)
    too_large = samples[(np.abs(samples) >= halfway_to_infinity) & np.isfinite(samples)]
    if too_large.size:
        raise ValueError(
            f"dtype bfloat16 cannot hold the value {too_large[0]}; pass a wider dtype or out"
        )
