"""Reads single fields of a JSON file. Each ValueError names the field."""

from typing import Any

import numpy as np

from .._pixels.dtypes import holds, type_range
from .._types import Array
from .records import Record, dtype_name

INT64 = np.dtype(np.int64)


def whole(item: Any) -> Any:
    """To JSON, and to tools that rewrite it, 10.0 is the number 10."""
    return int(item) if isinstance(item, float) and item.is_integer() else item


def one_of(content: Record, key: str, choices: tuple[str, ...]) -> str:
    if content.get(key) not in choices:
        raise ValueError(f"{key!r} is {content.get(key)!r:.40}, not one of {', '.join(choices)}")
    return str(content[key])


def objects(content: Record, key: str) -> list[Record]:
    entries = content.get(key)
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise ValueError(f"{key!r} is not a list of objects")
    return entries


def numbers(content: Record, key: str, dtype: np.dtype) -> Array:
    """Return a list of finite numbers, which may be empty, as a flat array."""
    items = content.get(key)
    problem = ValueError(f"{key!r} is not a list of finite numbers that fit {dtype}")
    if not isinstance(items, list):
        raise problem
    allowed: set[type] = {int, float}
    if dtype.char == "g":
        allowed.add(str)
    if dtype.kind != "f":
        allowed = {int}
        items = [whole(item) for item in items]
    if not set(map(type, items)) <= allowed:
        raise problem
    if items and dtype.kind != "f" and not holds(dtype, (min(items), max(items))):
        raise problem
    try:
        with np.errstate(over="ignore"):
            array = np.array(items, dtype)
    except (ValueError, OverflowError):
        raise problem from None
    if not np.isfinite(array).all():
        raise problem
    return array


def level_dtype(entry: Record, usual: np.dtype) -> np.dtype:
    """Return the dtype of the levels. Averaging or pooling can make it another than the usual."""
    choices = dict.fromkeys([dtype_name(usual), "float32", "float64"])
    return np.dtype(one_of(entry, "level_dtype", tuple(choices)))


def levels(entry: Record, dtype: np.dtype, usual: np.dtype) -> Array:
    """Return strictly ascending levels of `dtype`, within the range of the usual dtype."""
    found = numbers(entry, "levels", dtype)
    if not (found[1:] > found[:-1]).all():
        raise ValueError("'levels' do not ascend")
    if found.size and dtype != usual:
        least, most = map(float, type_range(usual))
        if float(found[0]) < least or float(found[-1]) > most:
            raise ValueError(f"'levels' do not fit {usual}")
    if dtype.kind == "f":
        found[found == 0] = 0  # Kernels find a level by its bits, and -0.0 has other bits.
    return found
