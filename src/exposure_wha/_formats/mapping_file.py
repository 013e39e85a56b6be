"""The mapping file: checks all that the method and the kernels take for granted."""

import os
from typing import Any

import numpy as np

from .._pixels.dtypes import FLOAT64, holds, type_range
from .._types import Array
from . import fields
from .json_file import read_record, write_record
from .mapping_record import LUMINANCE_RANGES, fit_exactly, is_damped, usual_level_dtype
from .records import DTYPE_NAMES, MAPPING, Record

# From here on, float64 has too few digits to tell whole numbers apart.
_EXACT_INTEGERS = 2**53


def write_mapping(path: str | os.PathLike[str], record: Record) -> None:
    write_record(path, record, _parse)


def read_mapping(path: str | os.PathLike[str]) -> Record:
    return read_record(path, MAPPING, _parse)


def _parse(content: Record) -> Record:
    """Return the record. Here and below, a ValueError names the wrong field."""
    kind = fields.one_of(content, "kind", ("channels", "luminance", "aligned"))
    image_dtype = np.dtype(fields.one_of(content, "image_dtype", DTYPE_NAMES))
    reference_dtype = np.dtype(fields.one_of(content, "reference_dtype", DTYPE_NAMES))
    low, high = _range(content, "reference_range")
    curves = _curves(content, "curves", usual_level_dtype(kind, image_dtype), reference_dtype)
    record = content | {"curves": curves}

    ends = np.concatenate([curve["values"][[0, -1]] for curve in curves])
    if kind == "luminance":
        # Rescaling a float histogram can take its luminance beyond the new dtype. The range
        # stops at the dtype's ends.
        least, most = type_range(reference_dtype)
        ends = ends.clip(float(least), float(most))
    if ends.min() < low or ends.max() > high:
        raise ValueError("'values' leave 'reference_range'")
    if kind == "luminance":
        return record | _luminance(content, len(curves))
    if not holds(reference_dtype, content["reference_range"]):
        raise ValueError(f"'reference_range' does not fit {reference_dtype}")
    if kind == "aligned":
        return record | _aligned(content, image_dtype, len(curves))
    return record


def _luminance(content: Record, n_curves: int) -> Record:
    if n_curves != 1:
        raise ValueError(f"'curves' holds {n_curves} curves, but luminance has one")
    if not is_damped(content):
        return {}
    return {key: _range(content, key) for key in LUMINANCE_RANGES}


def _aligned(content: Record, image_dtype: np.dtype, channels: int) -> Record:
    homography = _homography(content)
    fallback = content.get("fallback")
    if fallback is not None:
        if not isinstance(fallback, str) or "lattice" in content:
            raise ValueError("'fallback' is not null beside a 'lattice', or a text in place of one")
        return {"homography": homography}
    axes = _curves(content, "axes", image_dtype, FLOAT64)
    lattice = fields.numbers(content, "lattice", FLOAT64)
    nodes = round((lattice.size / channels) ** (1 / channels))
    if len(axes) != channels or nodes < 2 or nodes**channels * channels != lattice.size:
        raise ValueError(f"'axes' and 'lattice' do not fit {channels} channel(s)")
    lattice = lattice.reshape(*[nodes] * channels, channels)
    return {"homography": homography, "axes": axes, "lattice": lattice}


def _homography(content: Record) -> Array | None:
    if content.get("homography") is None:
        return None
    homography = fields.numbers(content, "homography", FLOAT64)
    if homography.size != 9:
        raise ValueError("'homography' is not nine numbers")
    return homography.reshape(3, 3)


def _range(content: Record, key: str) -> Array:
    limits = fields.numbers(content, key, FLOAT64)
    if limits.size != 2 or limits[0] > limits[1]:
        raise ValueError(f"{key!r} is not a least and a greatest value")
    return limits


def _curves(
    content: Record, key: str, usual_dtype: np.dtype, reference_dtype: np.dtype
) -> list[Record]:
    entries = fields.objects(content, key)
    if not entries:
        raise ValueError(f"{key!r} is empty")
    return [_curve(entry, usual_dtype, reference_dtype) for entry in entries]


def _curve(entry: Record, usual_dtype: np.dtype, reference_dtype: np.dtype) -> Record:
    if "level_dtype" in entry:
        dtype = fields.level_dtype(entry, usual_dtype)
    elif _has_averages_from_earlier_releases(entry, usual_dtype):
        dtype = FLOAT64
    else:
        dtype = usual_dtype
    levels = fields.levels(entry, dtype, usual_dtype)
    if not levels.size:
        raise ValueError("a curve has no 'levels'")

    columns = {"values": fields.numbers(entry, "values", FLOAT64)}
    if "rounded" in entry:
        columns["rounded"] = fields.numbers(entry, "rounded", reference_dtype)
    for key, column in columns.items():
        if column.size != levels.size:
            raise ValueError(f"a curve has {levels.size} 'levels' but {column.size} {key!r}")
        if (column[1:] < column[:-1]).any():
            raise ValueError(f"{key!r} decrease")
    curve: Record = {"levels": levels, **columns}
    if "tails" in entry:
        curve["tails"] = _tails(entry["tails"], levels.size)
    return curve


def _tails(entry: Any, n_levels: int) -> Record:
    found = entry if isinstance(entry, dict) else {}
    slopes = {"tails": [found.get("below"), found.get("above")]}
    indices = {"tails": [found.get("first"), found.get("last")]}
    below, above = fields.numbers(slopes, "tails", FLOAT64).tolist()
    first, last = fields.numbers(indices, "tails", fields.INT64).tolist()
    if min(below, above) < 0 or not 0 <= first < last < n_levels:
        raise ValueError("'tails' are not two rising slopes and two indices of 'levels'")
    return {"below": below, "above": above, "first": first, "last": last}


def _has_averages_from_earlier_releases(entry: Record, usual_dtype: np.dtype) -> bool:
    """Tell whether the levels are float64 means of frames, saved without a 'level_dtype'."""
    items = entry.get("levels")
    if not isinstance(items, list):
        return False
    floats = np.array([item for item in items if isinstance(item, float)])
    if usual_dtype.kind != "f" and (np.abs(floats) >= _EXACT_INTEGERS).any():
        return True
    return not fit_exactly(floats, usual_dtype)
