"""The mapping file: checks all that the method and the kernels take for granted.

Each parser takes what JSON holds and returns it with arrays in place of lists, or raises a
ValueError that names the wrong field.
"""

import os
from typing import Any

import numpy as np

from .._pixels.dtypes import FLOAT64, can_hold, type_range
from .._types import Array
from . import fields
from .json_file import read_record, write_record
from .legacy_mappings import has_legacy_float_levels, is_legacy_luminance
from .mapping_record import LUMINANCE_RANGE_KEYS, usual_level_dtype
from .records import DTYPE_NAMES, MAPPING, Record

_KINDS = ("channels", "luminance", "aligned")


def write_mapping(path: str | os.PathLike[str], record: Record) -> None:
    write_record(path, record, _parse_mapping)


def read_mapping(path: str | os.PathLike[str]) -> Record:
    return read_record(path, MAPPING, _parse_mapping)


def _parse_mapping(content: Record) -> Record:
    """Return the record of a whole file."""
    kind = fields.read_choice(content, "kind", _KINDS)
    image_dtype = np.dtype(fields.read_choice(content, "image_dtype", DTYPE_NAMES))
    reference_dtype = np.dtype(fields.read_choice(content, "reference_dtype", DTYPE_NAMES))
    reference_range = _parse_range(content, "reference_range")
    level_dtype = usual_level_dtype(kind, image_dtype)
    curves = _parse_curves(content, "curves", level_dtype, reference_dtype)
    _require_values_within(reference_range, curves, kind, reference_dtype)
    record = content | {"curves": curves}

    if kind == "luminance":
        return record | _parse_luminance(content, n_curves=len(curves))
    # The file's own numbers are checked and kept, because float64 rounds 64-bit integers.
    if not can_hold(reference_dtype, content["reference_range"]):
        raise ValueError(f"'reference_range' does not fit {reference_dtype}")
    if kind == "aligned":
        return record | _parse_aligned(content, image_dtype, n_channels=len(curves))
    return record


def _require_values_within(
    reference_range: Array, curves: list[Record], kind: str, reference_dtype: np.dtype
) -> None:
    """Raise a ValueError if a curve leaves the range by which a result's dtype is chosen."""
    least_value = min(curve["values"][0] for curve in curves)
    greatest_value = max(curve["values"][-1] for curve in curves)
    if kind == "luminance":
        # Rescaling a float histogram can take its luminance beyond the new dtype. The range
        # stops at the dtype's limits.
        dtype_min, dtype_max = type_range(reference_dtype)
        least_value = np.clip(least_value, float(dtype_min), float(dtype_max))
        greatest_value = np.clip(greatest_value, float(dtype_min), float(dtype_max))
    low, high = reference_range
    if least_value < low or greatest_value > high:
        raise ValueError("'values' leave 'reference_range'")


def _parse_luminance(content: Record, n_curves: int) -> Record:
    """Return the further fields of a luminance mapping."""
    if n_curves != 1:
        raise ValueError(f"'curves' holds {n_curves} curves, but luminance has one")
    if is_legacy_luminance(content):
        return {}
    parsed = {key: _parse_range(content, key) for key in LUMINANCE_RANGE_KEYS}
    if "bounded_chroma" in content:
        parsed["bounded_chroma"] = _parse_bounded_chroma(content)
    return parsed


def _parse_bounded_chroma(content: Record) -> Array:
    numbers = fields.read_numbers(content, "bounded_chroma", FLOAT64)
    if numbers.size == 5:
        gain, _old_knee, _new_knee, per_old, per_new = numbers
        if min(gain, per_old, per_new) >= 0:
            return numbers
    raise ValueError("'bounded_chroma' is not a gain, two luminances and two rates from 0 up")


def _parse_aligned(content: Record, image_dtype: np.dtype, n_channels: int) -> Record:
    """Return the further fields of an aligned or a cross-channel mapping."""
    homography = _parse_homography(content)
    fallback = content.get("fallback")
    if fallback is not None:
        if not isinstance(fallback, str) or "lattice" in content:
            raise ValueError("'fallback' is not null beside a 'lattice', or a text in place of one")
        return {"homography": homography}

    axes = _parse_curves(content, "axes", image_dtype, FLOAT64)
    # The LUT is saved flat. It has an axis for each channel, and then the channels of each node.
    lut = fields.read_numbers(content, "lattice", FLOAT64)
    nodes_a_side = round((lut.size / n_channels) ** (1 / n_channels))
    is_whole_cube = nodes_a_side**n_channels * n_channels == lut.size
    if len(axes) != n_channels or nodes_a_side < 2 or not is_whole_cube:
        raise ValueError(f"'axes' and 'lattice' do not fit {n_channels} channel(s)")
    grid_shape = (nodes_a_side,) * n_channels
    return {"homography": homography, "axes": axes, "lattice": lut.reshape(*grid_shape, n_channels)}


def _parse_homography(content: Record) -> Array | None:
    if content.get("homography") is None:
        return None
    homography = fields.read_numbers(content, "homography", FLOAT64)
    if homography.size != 9:
        raise ValueError("'homography' is not nine numbers")
    return homography.reshape(3, 3)


def _parse_range(content: Record, key: str) -> Array:
    """Return a least and a greatest value, as a float64 array."""
    limits = fields.read_numbers(content, key, FLOAT64)
    if limits.size != 2 or _decreases(limits):
        raise ValueError(f"{key!r} is not a least and a greatest value")
    return limits


def _parse_curves(
    content: Record, key: str, usual_dtype: np.dtype, reference_dtype: np.dtype
) -> list[Record]:
    entries = fields.read_objects(content, key)
    if not entries:
        raise ValueError(f"{key!r} is empty")
    return [_parse_curve(entry, usual_dtype, reference_dtype) for entry in entries]


def _parse_curve(entry: Record, usual_dtype: np.dtype, reference_dtype: np.dtype) -> Record:
    """Return one curve. Its levels have the usual dtype, unless it names another.

    `reference_dtype` is the dtype of its "rounded" values, if it has any.
    """
    levels = fields.read_levels(entry, _level_dtype_of(entry, usual_dtype), usual_dtype)
    if not levels.size:
        raise ValueError("a curve has no 'levels'")

    columns = {"values": fields.read_numbers(entry, "values", FLOAT64)}
    if "rounded" in entry:
        columns["rounded"] = fields.read_numbers(entry, "rounded", reference_dtype)
    for key, column in columns.items():
        if column.size != levels.size:
            raise ValueError(f"a curve has {levels.size} 'levels' but {column.size} {key!r}")
        if _decreases(column):
            raise ValueError(f"{key!r} decrease")

    curve: Record = {"levels": levels, **columns}
    if "tails" in entry:
        curve["tails"] = _parse_tails(entry["tails"], levels.size)
    return curve


def _level_dtype_of(entry: Record, usual_dtype: np.dtype) -> np.dtype:
    if "level_dtype" in entry:
        return fields.read_level_dtype(entry, usual_dtype)
    if has_legacy_float_levels(entry, usual_dtype):
        return FLOAT64
    return usual_dtype


def _decreases(numbers: Array) -> bool:
    return bool((numbers[1:] < numbers[:-1]).any())


def _parse_tails(entry: Any, n_levels: int) -> Record:
    """Return a curve's slopes of extrapolation, and the indices of the levels where they start."""
    tails = entry if isinstance(entry, dict) else {}
    slopes = fields.as_numbers([tails.get("below"), tails.get("above")], "tails", FLOAT64)
    indices = fields.as_numbers([tails.get("first"), tails.get("last")], "tails", fields.INT64)
    below, above = slopes.tolist()
    first, last = indices.tolist()
    if min(below, above) < 0 or not 0 <= first < last < n_levels:
        raise ValueError("'tails' are not two rising slopes and two indices of 'levels'")
    return {"below": below, "above": above, "first": first, "last": last}
