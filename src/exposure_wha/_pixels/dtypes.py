"""What each dtype can hold, which one a result gets, and arithmetic that respects its limits."""

from functools import cache
from math import inf
from typing import Any

import numpy as np

from .._types import Array, Range
from .bfloat16 import is_bfloat16
from .tensors.kinds import foreign_dtype_name

FLOAT32 = np.dtype(np.float32)
FLOAT64 = np.dtype(np.float64)

# Up to this size, a float64 mean of integers keeps 12 bits after the point to round by. A higher
# limit leaves fewer, and a lower one takes the slower, exact way more often.
_LARGEST_ROUNDED_IN_FLOAT64 = 2**40
# Levels up to this size can be multiplied by two counts of pixels and stay below float64's 2**1024.
_LARGEST_UNSCALED_LEVEL = 2.0**800
# This brings any larger level back to where that holds. A smaller factor would turn more of the
# small levels beside it into zero.
_OVERFLOW_SCALE = 2.0**-200
# A copy of so many bytes takes less time and memory than tables of all swapped 16-bit patterns.
_MOST_BYTES_TO_SWAP = 1 << 21


def working_dtype(dtype: Any, name: str = "dtype") -> np.dtype:
    """Return the numpy dtype for one of any library. That of bfloat16 is float32."""
    try:
        numpy_dtype = np.dtype(dtype)
    except TypeError:
        if is_bfloat16(dtype):
            return FLOAT32
        dtype_name = foreign_dtype_name(dtype)
        if dtype_name is None:
            raise TypeError(f"{name} is {dtype!r}; pass a numpy dtype such as 'float32'") from None
        return np.dtype(dtype_name)
    return FLOAT32 if is_bfloat16(numpy_dtype) else numpy_dtype


def nearest_among(dtype: np.dtype, names: tuple[str, ...]) -> np.dtype:
    """Return the dtype if it is among these, and otherwise the widest of its kind that is.

    float16 gets float32 instead.
    """
    if dtype.name in names:
        return dtype
    if dtype == np.float16:
        return FLOAT32
    others = [np.dtype(name) for name in names if name != "bfloat16"]
    of_its_kind = [other for other in others if other.kind == dtype.kind]
    return max(of_its_kind, key=lambda other: other.itemsize, default=dtype)


def native(dtype: np.dtype) -> np.dtype:
    """Return the dtype in this machine's byte order."""
    return dtype if dtype.isnative else dtype.newbyteorder("=")


def native_if_small(pixels: Array) -> Array:
    """Return pixels in this machine's byte order, unless that would take a large copy."""
    if pixels.dtype.isnative or pixels.nbytes > _MOST_BYTES_TO_SWAP:
        return pixels
    return pixels.astype(native(pixels.dtype))


def is_narrow(dtype: np.dtype) -> bool:
    """Tell whether a table can list every value of the dtype. The other dtypes are "wide"."""
    return dtype.itemsize <= 2


@cache
def is_short_integer(dtype: np.dtype) -> bool:
    """Tell whether this is an integer of 8 or 16 bits, in this machine's byte order."""
    return dtype.kind in "iu" and is_narrow(dtype) and dtype.isnative


@cache
def all_codes(dtype: np.dtype) -> Array:
    """Return the value of every bit pattern of a narrow dtype."""
    codes = np.arange(256**dtype.itemsize, dtype=f"u{dtype.itemsize}")
    if dtype.kind == "b":
        codes = codes.clip(0, 1)  # numpy takes any byte but 0 as true.
    values: Array = codes.view(dtype).astype(native(dtype))
    values.flags.writeable = False
    return values


@cache
def type_range(dtype: np.dtype) -> Range:
    """Return the least and the greatest finite value. A long double gets those of float64."""
    if dtype.kind == "b":
        return 0, 1
    if dtype.kind == "f":
        largest = float(np.finfo(dtype if dtype.itemsize < 8 else FLOAT64).max)
        return -largest, largest
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)


@cache
def clip_range(dtype: np.dtype) -> Range:
    """Return the limits at which an extrapolated curve stops, for a reference of this dtype."""
    return (-inf, inf) if dtype.kind == "f" else type_range(dtype)


def gamut_of(reference_dtype: np.dtype, reference_range: Range) -> Range:
    """Return the values that a channel can show.

    Floats are taken to end at 0 and at 1, but not on a side where the reference goes beyond.
    """
    if reference_dtype.kind != "f":
        return type_range(reference_dtype)
    low, high = reference_range
    floor = 0 if low >= 0 else -inf
    ceiling = 1 if high <= 1 else inf
    return floor, ceiling


def intersect(first: Range, second: Range) -> Range:
    first_low, first_high = first
    second_low, second_high = second
    return max(first_low, second_low), min(first_high, second_high)


def can_hold(dtype: np.dtype, value_range: Range) -> bool:
    """Tell whether the dtype can hold this range as finite values, once they are rounded."""
    least, greatest = type_range(dtype)
    low, high = value_range
    if least <= low and high <= greatest:
        return True
    # Unlike math.isfinite, a comparison takes integers of any size.
    is_finite = -inf < low < inf and -inf < high < inf
    if dtype.kind == "f" or not is_finite:
        return False
    return least <= round(low) and round(high) <= greatest


def as_sample(value: float, dtype: np.dtype) -> Any:
    """Return a number as the dtype stores it, or None if it cannot. A float dtype may round it."""
    if dtype.kind != "f":
        if value == int(value) and can_hold(dtype, (value, value)):
            return dtype.type(value)
        return None
    with np.errstate(over="ignore", under="ignore"):
        sample = dtype.type(value)
    underflowed = sample == 0 and value != 0
    if underflowed or not np.isfinite(sample):
        return None
    return sample


def default_dtype(
    image: np.dtype,
    reference: np.dtype,
    reference_range: Range | None,
    has_channels: bool,
    strength: float,
) -> np.dtype:
    """Return scikit-image's choice for a result, or the reference's dtype where that one fails.

    `reference_range` is None if the reference's values are not known yet.
    """
    if image.kind == "f":
        if image.itemsize <= 4 and (reference_range is None or can_hold(FLOAT32, reference_range)):
            return FLOAT32
        return FLOAT64

    # The image is of integers or booleans. With channels it keeps its dtype, and without it
    # becomes float64. scikit-image raises or wraps around in the cases that fall through.
    if has_channels:
        if reference.kind != "f" and can_hold(image, reference_range or type_range(reference)):
            return image
    elif image.kind != "u" or _may_be_unsigned(reference, reference_range):
        return FLOAT64

    if strength == 1 or can_hold(reference, type_range(image)):
        return reference
    return np.result_type(image, reference)  # A blend must also hold the image's values.


def _may_be_unsigned(dtype: np.dtype, value_range: Range | None) -> bool:
    """Tell whether these are integers of which none is known to be negative."""
    if dtype.kind == "f":
        return False
    if value_range is None:
        return True
    low, _ = value_range
    return low >= 0


def cast(values: Array, dtype: np.dtype) -> Array:
    """Convert, rounding ties to even and stopping at the limits of an integer dtype."""
    if dtype.kind == "f" or np.can_cast(values.dtype, dtype):
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(dtype, copy=False)
    least, greatest = type_range(dtype)
    if values.dtype.kind != "f":
        low, high = intersect((least, greatest), type_range(values.dtype))
        return values.clip(low, high).astype(dtype)

    ceiling = float(greatest)
    if dtype.itemsize == 8:
        # The greatest 64-bit integer is no float64, and the nearest float64 is out of range.
        ceiling = float(np.nextafter(ceiling, 0))
    with np.errstate(invalid="ignore"):
        rounded = np.rint(values, dtype=np.result_type(values, FLOAT64))
        result: Array = np.minimum(np.maximum(rounded, float(least)), ceiling).astype(dtype)
    if dtype.itemsize == 8:
        result[rounded > ceiling] = greatest
    return result


def exceeds_float64(levels: Array) -> bool:
    """Tell whether sorted levels hold integers whose means float64 cannot round."""
    if levels.dtype.kind not in "iu" or levels.itemsize != 8:
        return False
    magnitude = max(-int(levels[0]), int(levels[-1]))
    return magnitude > _LARGEST_ROUNDED_IN_FLOAT64


def overflow_scale(levels: Array) -> float:
    """Return a power of two that keeps weighted sums of the sorted levels finite."""
    if levels.itemsize < 8:
        return 1.0
    magnitude = max(-float(levels.item(0)), float(levels.item(-1)))
    return _OVERFLOW_SCALE if magnitude > _LARGEST_UNSCALED_LEVEL else 1.0


def difference(high: Array, low: Array, scale: float = 1.0) -> Array:
    """Return (high - low) * scale as float64, for high >= low of one dtype."""
    result: Array
    if high.dtype.kind in "iu" and high.itemsize == 8:
        # Unsigned subtraction is exact, even where signed would overflow. `overflow_scale` never
        # scales integers.
        result = high.view(np.uint64) - low.view(np.uint64)
    elif scale == 1:
        result = np.subtract(high, low, dtype=np.result_type(high, FLOAT64))
    else:
        result = high * scale - low * scale
    return result.astype(FLOAT64, copy=False)


def distance_between(ascending: Array, start: int, stop: int, scale: float = 1.0) -> float:
    """Return the `difference` of two items of an array, without numpy's cost for each call."""
    if scale == 1:
        return float(ascending.item(stop) - ascending.item(start))
    return float(difference(ascending[[stop]], ascending[[start]], scale)[0])
