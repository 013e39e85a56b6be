"""What each dtype can hold, and which one a result gets."""

from functools import cache
from math import inf
from typing import Any

import numpy as np

from .._types import Array, Range

FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


def native(dtype: np.dtype) -> np.dtype:
    return dtype if dtype.isnative else dtype.newbyteorder("=")


def is_narrow(dtype: np.dtype) -> bool:
    """Tell whether a table can list every value of the dtype."""
    return dtype.itemsize <= 2


@cache
def all_codes(dtype: np.dtype) -> Array:
    """Return the value of every bit pattern of a narrow dtype."""
    codes = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}")
    values: Array = codes != 0 if dtype.kind == "b" else codes.view(dtype).astype(native(dtype))
    values.flags.writeable = False
    return values


@cache
def type_range(dtype: np.dtype) -> Range:
    if dtype.kind == "b":
        return 0, 1
    if dtype.kind == "f":
        largest = float(np.finfo(dtype if dtype.itemsize < 8 else FLOAT64).max)
        return -largest, largest
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)


def clip_range(dtype: np.dtype) -> Range:
    """Return where a curve's extension stops for a reference of this dtype."""
    return (-inf, inf) if dtype.kind == "f" else type_range(dtype)


def gamut_of(reference_dtype: np.dtype, reference_range: Range) -> Range:
    """Return the values that a channel can show. Floats are taken to end at 0 and 1."""
    if reference_dtype.kind != "f":
        return type_range(reference_dtype)
    low, high = reference_range
    return 0 if low >= 0 else -inf, 1 if high <= 1 else inf


def intersect(a: Range, b: Range) -> Range:
    return max(a[0], b[0]), min(a[1], b[1])


def holds(dtype: np.dtype, values: Range) -> bool:
    """Tell whether the dtype can hold these values as finite ones, once they are rounded."""
    low, high = type_range(dtype)
    # Unlike math.isfinite, a comparison takes integers of any size.
    is_finite = -inf < values[0] < inf and -inf < values[1] < inf
    if dtype.kind != "f" and is_finite:
        values = round(values[0]), round(values[1])
    return low <= values[0] and values[1] <= high


def as_sample(value: float, dtype: np.dtype) -> Any:
    """Return a number as the dtype stores it, or None if it cannot."""
    if dtype.kind != "f":
        return dtype.type(value) if value == int(value) and holds(dtype, (value, value)) else None
    with np.errstate(over="ignore", under="ignore"):
        sample = dtype.type(value)
    return sample if np.isfinite(sample) and (sample == 0) == (value == 0) else None


def default_dtype(
    image: np.dtype, reference: np.dtype, values: Range | None, has_channels: bool, strength: float
) -> np.dtype:
    """Return scikit-image's choice, or the reference's dtype where that one fails."""
    if image.kind == "f":
        chosen = FLOAT32 if image.itemsize <= 4 else FLOAT64
        return chosen if values is None or holds(chosen, values) else FLOAT64
    if has_channels:
        if reference.kind != "f" and holds(image, values or type_range(reference)):
            return image
    elif image.kind != "u" or (reference.kind != "f" and (values is None or values[0] >= 0)):
        return FLOAT64
    if strength == 1 or holds(reference, type_range(image)):
        return reference
    return np.result_type(image, reference)  # A blend with the image needs more.


def cast(values: Array, dtype: np.dtype) -> Array:
    """Convert, rounding ties to even and stopping at the ends of an integer dtype."""
    if dtype.kind == "f" or np.can_cast(values.dtype, dtype):
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(dtype, copy=False)
    low, high = type_range(dtype)
    if values.dtype.kind != "f":
        return values.clip(*intersect((low, high), type_range(values.dtype))).astype(dtype)
    # The largest 64-bit integer is no float64; the nearest one is out of range.
    top = float(high) if dtype.itemsize < 8 else float(np.nextafter(float(high), 0))
    with np.errstate(invalid="ignore"):
        rounded = np.rint(values, dtype=np.result_type(values, FLOAT64))
        result: Array = np.minimum(np.maximum(rounded, float(low)), top).astype(dtype)
    if dtype.itemsize == 8:
        result[rounded > top] = high
    return result


def exceeds_float64(levels: Array) -> bool:
    """Tell whether sorted levels hold integers whose means float64 cannot round."""
    wide = levels.dtype.kind in "iu" and levels.itemsize == 8
    return wide and max(-int(levels[0]), int(levels[-1])) > 2**40


def overflow_guard(levels: Array) -> float:
    """Return a power of two that keeps weighted sums of the sorted levels finite."""
    return 2.0**-200 if max(-float(levels[0]), float(levels[-1])) > 2.0**800 else 1.0


def difference(high: Array, low: Array, scale: float = 1.0) -> Array:
    """Return (high - low) * scale as float64, for high >= low of one dtype."""
    result: Array
    if high.dtype.kind in "iu" and high.itemsize == 8:
        result = high.view(np.uint64) - low.view(np.uint64)
    elif scale == 1:
        result = np.subtract(high, low, dtype=np.result_type(high, FLOAT64))
    else:
        result = high * scale - low * scale
    return result.astype(FLOAT64, copy=False)
