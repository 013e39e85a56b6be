"""The mapping file: JSON, as docs/mapping-file.md describes it."""

import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._aligned_mapping import AlignedMapping, Correction
from ._curve import Curve
from ._dtypes import FLOAT64, holds
from ._luminance import luminance_dtype
from ._mapping import IntensityMapping
from ._types import Array

FORMAT = "exposure-wha-mapping"
VERSION = 1

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_DTYPES = ("bool", *_INTEGERS, "float16", "float32", "float64", "longdouble")

Record = dict[str, Any]


def to_record(mapping: IntensityMapping) -> Record:
    record: Record = {
        "kind": "luminance" if mapping.luminance_only else "channels",
        "image_dtype": _name_of(mapping.image_dtype),
        "reference_dtype": _name_of(mapping.reference_dtype),
        "reference_range": list(mapping._reference_range),
        "curves": _curve_records(mapping._curves),
    }
    if isinstance(mapping, AlignedMapping):
        homography = None if mapping.homography is None else mapping.homography.ravel().tolist()
        record |= {"kind": "aligned", "fallback": mapping.fallback, "homography": homography}
        if mapping._correction is not None:
            axes, lattice = mapping._correction
            record |= {"axes": _curve_records(axes), "lattice": lattice.ravel().tolist()}
    return record


def _curve_records(curves: Sequence[Curve]) -> list[Record]:
    return [
        {key: _listed(array) for key, array in curve._asdict().items() if array is not None}
        for curve in curves
    ]


def write_record(record: Record, path: str | os.PathLike[str]) -> None:
    from ._atomic import replacing

    text = json.dumps({"format": FORMAT, "version": VERSION, **record}, allow_nan=False)
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def load_mapping(path: str | os.PathLike[str]) -> IntensityMapping:
    """Read a mapping that `IntensityMapping.save` wrote. Loading runs no code.

    Parameters
    ----------
    path : path-like
        The JSON file.

    Returns
    -------
    IntensityMapping
        It gives exactly the results of the one that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is no mapping, or is from a newer release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from exposure_wha import estimate_mapping
    >>> mapping = estimate_mapping([1, 2], [10, 20])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "mapping.json")
    ...     mapping.save(path)
    ...     load_mapping(path) == mapping
    True
    """
    name = os.fspath(path)
    foreign = f"{name} is not an exposure-wha mapping; pass a file that a mapping was saved to"
    with open(name, "rb") as file:
        # Looking first spares reading all of an image that was passed by mistake.
        head = file.read(4096)
        if not head.lstrip(b"\x00\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"{"):
            raise ValueError(foreign)
        content = head + file.read()
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is damaged or cut off: it is not valid JSON ({error})") from None
    if record.get("format") != FORMAT:
        raise ValueError(foreign)
    version = _whole(record.get("version"))
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than the {VERSION} that this release "
            "reads; upgrade exposure-wha"
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError(f"'version' is {version!r}, not a format version")
        return from_record(record)
    except ValueError as error:
        raise ValueError(f"{name} is damaged: {error}; save the mapping again") from None


def from_record(record: Record) -> IntensityMapping:
    """Check every field and return the mapping. A ValueError names the wrong field."""
    kind = _one_of(record, "kind", ("channels", "luminance", "aligned"))
    luminance_only = kind == "luminance"
    image_dtype = np.dtype(_one_of(record, "image_dtype", _DTYPES))
    reference_dtype = np.dtype(_one_of(record, "reference_dtype", _DTYPES))
    limits = _numbers(record, "reference_range", FLOAT64)
    if limits.size != 2 or limits[0] > limits[1]:
        raise ValueError("'reference_range' is not a least and a greatest value")
    low, high = record["reference_range"]
    if not holds(reference_dtype, (low, high)) and not luminance_only:
        raise ValueError(f"'reference_range' does not fit {reference_dtype}")

    level_dtype = luminance_dtype(image_dtype) if luminance_only else image_dtype
    curves = _curves(record, "curves", level_dtype, reference_dtype)
    if luminance_only and len(curves) != 1:
        raise ValueError(f"'curves' holds {len(curves)} curves, but luminance has one")
    if any(curve.values[0] < limits[0] or curve.values[-1] > limits[1] for curve in curves):
        raise ValueError("'values' leave 'reference_range'")
    mapping = IntensityMapping(curves, image_dtype, reference_dtype, (low, high), luminance_only)
    return _aligned(record, mapping) if kind == "aligned" else mapping


def _aligned(record: Record, base: IntensityMapping) -> AlignedMapping:
    homography = None
    if record.get("homography") is not None:
        homography = _numbers(record, "homography", FLOAT64)
        if homography.size != 9:
            raise ValueError("'homography' is not nine numbers")
        homography = homography.reshape(3, 3)
    if (fallback := record.get("fallback")) is not None:
        if not isinstance(fallback, str) or "lattice" in record:
            raise ValueError("'fallback' is not null beside a 'lattice', or a text in place of one")
        return AlignedMapping(base, None, homography, fallback)
    axes = _curves(record, "axes", base.image_dtype, FLOAT64)
    lattice, channels = _numbers(record, "lattice", FLOAT64), base.n_channels
    nodes = round((lattice.size / channels) ** (1 / channels))
    if len(axes) != channels or nodes < 2 or nodes**channels * channels != lattice.size:
        raise ValueError(f"'axes' and 'lattice' do not fit {channels} channel(s)")
    correction = Correction(axes, lattice.reshape(*[nodes] * channels, channels))
    return AlignedMapping(base, correction, homography, None)


def _curves(
    record: Record, key: str, level_dtype: np.dtype, reference_dtype: np.dtype
) -> list[Curve]:
    entries = record.get(key)
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise ValueError(f"{key!r} is not a list of curves")
    return [_curve(entry, level_dtype, reference_dtype) for entry in entries]


def _is_longdouble(dtype: np.dtype) -> bool:
    return dtype.kind == "f" and dtype.itemsize > 8


def _name_of(dtype: np.dtype) -> str:
    return "longdouble" if _is_longdouble(dtype) else dtype.name


def _listed(array: Array) -> Any:
    if _is_longdouble(array.dtype):  # JSON readers would round these to float64.
        return [np.format_float_scientific(value, unique=True) for value in array]
    return (array.astype(np.uint8) if array.dtype.kind == "b" else array).tolist()


def _whole(item: Any) -> Any:
    """To JSON, and to tools that rewrite it, 10.0 is the number 10."""
    return int(item) if isinstance(item, float) and item.is_integer() else item


def _one_of(record: Record, key: str, choices: tuple[str, ...]) -> str:
    if record.get(key) not in choices:
        raise ValueError(f"{key!r} is {record.get(key)!r:.40}, not one of {', '.join(choices)}")
    return str(record[key])


def _numbers(record: Record, key: str, dtype: np.dtype) -> Array:
    items = record.get(key)
    types: set[type] = {int, float} if dtype.kind == "f" else {int}
    if dtype.char == "g":
        types.add(str)
    if dtype.kind != "f" and isinstance(items, list):
        items = [_whole(item) for item in items]
    problem = ValueError(f"{key!r} is not a list of finite numbers that fit {dtype}")
    if not (isinstance(items, list) and items and set(map(type, items)) <= types):
        raise problem
    if dtype.kind != "f" and not holds(dtype, (min(items), max(items))):
        raise problem
    try:
        with np.errstate(over="ignore"):
            array = np.array(items, dtype)
    except (ValueError, OverflowError):
        raise problem from None
    if not np.isfinite(array).all():
        raise problem
    return array


def _curve(entry: Record, level_dtype: np.dtype, reference_dtype: np.dtype) -> Curve:
    levels = _numbers(entry, "levels", level_dtype)
    if not (levels[1:] > levels[:-1]).all():
        raise ValueError("'levels' do not ascend")
    columns = {"values": _numbers(entry, "values", FLOAT64)}
    if "rounded" in entry:
        columns["rounded"] = _numbers(entry, "rounded", reference_dtype)
    for key, column in columns.items():
        if column.size != levels.size:
            raise ValueError(f"a curve has {levels.size} 'levels' but {column.size} {key!r}")
        if (column[1:] < column[:-1]).any():
            raise ValueError(f"{key!r} decrease")
    return Curve(levels, **columns)
