"""Which values a `nodata` marks as missing, and how valid results are kept off them."""

from math import copysign, isfinite
from numbers import Real
from typing import Any

import numpy as np

from .._types import Array
from .dtypes import as_sample
from .tensors.kinds import unwrapped_number

_FLOAT32_MAX = float(np.finfo(np.float32).max)
# The short form in which that is often given as a nodata.
_SHORT_FLOAT32_MAX = np.float32(3.4e38)
# Written with few digits, it can also come out slightly too large for a float32.
_ROUNDED_UP_FLOAT32_MAX = _FLOAT32_MAX * 1.000001
# Beyond this size, a nodata also marks what float32 or text would round it to. With a lower limit,
# those values could be real data.
_HUGE_NODATA = 1e20


def checked_nodata(nodata: Any) -> tuple[Any, ...]:
    """Return the values that a `nodata` argument marks as missing: none, itself, or a few."""
    if nodata is None:
        return ()
    nodata = unwrapped_number(nodata, "nodata")
    if isinstance(nodata, np.ndarray | np.generic) and nodata.ndim == 0:
        nodata = nodata.item()
    if not isinstance(nodata, Real):
        raise TypeError(f"nodata is {nodata!r}; pass one number, or None")
    try:
        if not isfinite(nodata):  # NaN and infinities are missing anyway.
            return ()
    except OverflowError:  # No sample can have such a value.
        return ()
    if _HUGE_NODATA < abs(float(nodata)) <= _ROUNDED_UP_FLOAT32_MAX:
        return _all_roundings(float(nodata))
    return (nodata,)


def _all_roundings(nodata: float) -> tuple[float, ...]:
    """Return what a huge marker may have become on its way through float32, float64 and text."""
    as_float32 = np.float32(min(abs(nodata), _FLOAT32_MAX))
    through_text = float(str(as_float32))
    magnitudes = {abs(nodata), float(as_float32), through_text}
    if as_float32 >= _SHORT_FLOAT32_MAX:
        magnitudes.add(_FLOAT32_MAX)
    return tuple(copysign(magnitude, nodata) for magnitude in sorted(magnitudes))


def avoid_nodata(result: Array, nodata: tuple[Any, ...], step_dtype: np.dtype) -> None:
    """Move samples that landed on nodata to the next value that `step_dtype` can tell apart.

    They move towards zero, and up from zero itself. That stays within every dtype, and does not
    depend on the data, of which a chunk or a frame sees only a part.
    """
    stored = [as_sample(value, result.dtype) for value in nodata]
    markers = [marker for marker in stored if marker is not None]
    for marker in markers:
        has_landed = result == marker
        if has_landed.any():
            np.copyto(result, _free_neighbour(marker, markers, step_dtype), where=has_landed)


def step_dtype_of(image_dtype: np.dtype, reference_dtype: np.dtype) -> np.dtype:
    """Return the dtype by whose steps a match avoids nodata. As a rule it is the image's."""
    if image_dtype.kind != "f" and reference_dtype.kind == "f":
        # The result may span 0 to 1, where a step of the image's would turn black into white.
        return reference_dtype
    return image_dtype


def _free_neighbour(marker: Any, markers: list[Any], step_dtype: np.dtype) -> Any:
    """Return the first value beside a marker that is none of the markers, in the same dtype."""
    zero_is_above = bool(marker <= 0)
    # Where other markers fill the way to the end of the dtype, only the other way is left.
    for upwards in (zero_is_above, not zero_is_above):
        neighbour = marker
        while neighbour is not None and neighbour in markers:
            neighbour = _next_value(neighbour, step_dtype, upwards)
        if neighbour is not None:
            return neighbour
    return marker


def _next_value(sample: Any, step_dtype: np.dtype, upwards: bool) -> Any:
    """Return the next value that `step_dtype` and the sample's own tell apart, if there is one."""
    dtype = sample.dtype
    if dtype.kind != "f":
        return as_sample(int(sample) + (1 if upwards else -1), dtype)

    candidates = [_next_float(sample, upwards)]
    if step_dtype.kind != "f":
        candidates.append(sample + dtype.type(1 if upwards else -1))
    elif (in_steps := as_sample(sample, step_dtype)) is not None:
        candidates.append(dtype.type(_next_float(in_steps, upwards)))
    return max(candidates) if upwards else min(candidates)


def _next_float(sample: Any, upwards: bool) -> Any:
    sign = sample.dtype.type(1 if upwards else -1)
    # JAX and some processors take a smaller float32 or float64 for zero.
    if sample == 0 and sample.itemsize > 2:
        return sign * np.finfo(sample.dtype).smallest_normal
    return np.nextafter(sample, sign * sample.dtype.type(np.inf))
