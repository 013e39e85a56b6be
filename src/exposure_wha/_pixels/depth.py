"""Moves values between bit depths by type range. Floats span 0 to 1."""

import numpy as np

from .._kernels import blocks
from .._types import Array, Range
from .dtypes import FLOAT64, cast, native, type_range


def full_scale(dtype: np.dtype) -> Range:
    """Return a dtype's black and white."""
    return (0, 1) if dtype.kind == "f" else type_range(dtype)


def display_scale(dtype: np.dtype, value_range: Range) -> Range | None:
    """Return black and white for values in this range, or None for floats beyond 0 to 1."""
    low, high = value_range
    if dtype.kind == "f" and not 0 <= low <= high <= 1:
        return None
    return full_scale(dtype)


def is_on_display_scale(dtype: np.dtype, value_range: Range) -> bool:
    """Tell whether values in this range are a picture from black to white, not measurements."""
    if dtype.kind == "f":
        return display_scale(dtype, value_range) is not None
    return dtype.name in ("bool", "uint8", "uint16")


def rescale(values: Array, source: Range, target: Range, dtype: np.dtype) -> Array:
    """Map the source range linearly onto the target range, and cast to the dtype.

    The work is cut into blocks along all axes but the last.
    """
    if source == target:
        return cast(values, native(dtype))
    source_black, source_white = source
    target_black, target_white = target
    result = np.empty(values.shape, native(dtype))

    def rescale_block(block: blocks.Block) -> None:
        part = np.subtract(values[block], source_black, dtype=FLOAT64)
        part *= float(target_white - target_black)
        part /= float(source_white - source_black)
        result[block] = cast(part + target_black, result.dtype)

    blocks.for_each(rescale_block, blocks.split(values, blocks.CACHE_BLOCK), values.size)
    return result


def to_depth(values: Array, dtype: np.dtype) -> Array:
    """Return the values in another dtype, with black and white moved to that dtype's."""
    return rescale(values, full_scale(values.dtype), full_scale(dtype), dtype)
