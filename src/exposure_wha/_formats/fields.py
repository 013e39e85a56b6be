"""Reads and checks single fields of what a JSON file holds. Each ValueError names the field."""

from typing import Any

import numpy as np

from .._pixels.dtypes import can_hold, type_range
from .._types import Array
from .records import Record, dtype_name

INT64 = np.dtype(np.int64)


def int_if_whole(item: Any) -> Any:
    """Return 10.0 as 10, and all else as it is. To tools that rewrite JSON, the two are one."""
    if isinstance(item, float) and item.is_integer():
        return int(item)
    return item


def read_choice(content: Record, key: str, choices: tuple[str, ...]) -> str:
    """Return a text that is one of the choices."""
    choice = content.get(key)
    if choice not in choices:
        raise ValueError(f"{key!r} is {choice!r:.40}, not one of {', '.join(choices)}")
    return str(choice)


def read_objects(content: Record, key: str) -> list[Record]:
    """Return a list of JSON objects, which may be empty."""
    entries = content.get(key)
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise ValueError(f"{key!r} is not a list of objects")
    return entries


def read_numbers(content: Record, key: str, dtype: np.dtype) -> Array:
    """Return a list of finite numbers, which may be empty, as a flat array."""
    return as_numbers(content.get(key), key, dtype)


def as_numbers(items: Any, key: str, dtype: np.dtype) -> Array:
    """Return a list of finite numbers as a flat array. `key` is their name in an error."""
    numbers = None
    if isinstance(items, list):
        convert = _as_floats if dtype.kind == "f" else _as_integers
        numbers = convert(items, dtype)
    if numbers is None:
        raise ValueError(f"{key!r} is not a list of finite numbers that fit {dtype}")
    return numbers


def _as_floats(items: list[Any], dtype: np.dtype) -> Array | None:
    """Return the items as an array, or None unless all are numbers that are finite in the dtype."""
    allowed_types: set[type] = {int, float}
    if dtype.type is np.longdouble:  # These are saved as texts, to keep their digits.
        allowed_types.add(str)
    if not _all_of_types(items, allowed_types):
        return None
    try:
        with np.errstate(over="ignore"):
            floats = np.array(items, dtype)
    except (ValueError, OverflowError):
        return None
    return floats if np.isfinite(floats).all() else None


def _as_integers(items: list[Any], dtype: np.dtype) -> Array | None:
    """Return the items as an array, or None unless all are whole numbers that fit the dtype."""
    integers = [int_if_whole(item) for item in items]
    if not _all_of_types(integers, {int}):
        return None
    if integers and not can_hold(dtype, (min(integers), max(integers))):
        return None
    return np.array(integers, dtype)


def _all_of_types(items: list[Any], types: set[type]) -> bool:
    """Tell whether each item has exactly one of the types. `isinstance` would let true be 1."""
    return set(map(type, items)) <= types


def read_level_dtype(entry: Record, usual_dtype: np.dtype) -> np.dtype:
    """Return the dtype of the levels: the usual one, or a float after averaging or pooling."""
    choices = [dtype_name(usual_dtype)]
    for name in ("float32", "float64"):
        if name not in choices:
            choices.append(name)
    return np.dtype(read_choice(entry, "level_dtype", tuple(choices)))


def read_levels(entry: Record, dtype: np.dtype, usual_dtype: np.dtype) -> Array:
    """Return strictly ascending levels of `dtype`, within the range of the usual dtype."""
    levels = read_numbers(entry, "levels", dtype)
    if not ascends_strictly(levels):
        raise ValueError("'levels' do not ascend")
    if levels.size and dtype != usual_dtype:
        least, greatest = type_range(usual_dtype)
        if float(levels[0]) < float(least) or float(levels[-1]) > float(greatest):
            raise ValueError(f"'levels' do not fit {usual_dtype}")
    if dtype.kind == "f":
        levels[levels == 0] = 0  # Kernels find a level by its bits, and -0.0 has other bits.
    return levels


def ascends_strictly(numbers: Array) -> bool:
    return bool((numbers[1:] > numbers[:-1]).all())
