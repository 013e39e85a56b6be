"""A mapping's transform as a record, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._method.colour.cross_channel import CrossChannel
from .._method.colour.legacy_luminance import LegacyLuminance
from .._method.colour.luminance import Luminance
from .._method.colour.luminance_counts import luminance_dtype
from .._method.colour.lut3d import Correction, Lut3D
from .._method.curves.curve import Curve, Tails
from .._method.transform import Transform
from .._pixels.dtypes import holds
from .._types import Array
from .records import MAPPING, Record, dtype_name

#: What a damped luminance mapping has besides its curve.
LUMINANCE_RANGES = "image_span", "reference_span", "gamut"


class Registration(NamedTuple):
    """What an aligned mapping tells besides its transform."""

    homography: Array | None
    fallback: str | None


def usual_level_dtype(kind: str, image_dtype: np.dtype) -> np.dtype:
    """Return the dtype of the levels of a curve that names none."""
    return luminance_dtype(image_dtype) if kind == "luminance" else image_dtype


def is_damped(record: Record) -> bool:
    """Tell whether a luminance mapping follows today's rule, and not that of version 1."""
    return record["version"] > 1 and record.get("damped") is not False


def fit_exactly(levels: Array, dtype: np.dtype) -> bool:
    """Tell whether the dtype holds each of these float levels as it is."""
    if not levels.size:
        return True
    if dtype.kind != "f" and not holds(dtype, (float(levels.min()), float(levels.max()))):
        return False
    with np.errstate(over="ignore"):
        return np.array_equal(levels.astype(dtype), levels)


def to_record(transform: Transform, registration: Registration | None) -> Record:
    kind = "aligned" if registration else transform.name
    record: Record = {
        "format": MAPPING.name,
        "version": transform.file_version,
        "kind": kind,
        "image_dtype": dtype_name(transform.image_dtype),
        "reference_dtype": dtype_name(transform.reference_dtype),
        "reference_range": transform.reference_range,
    }
    usual_dtype = usual_level_dtype(kind, transform.image_dtype)
    for key, part in transform.parts().items():
        if isinstance(part, np.ndarray):
            record[key] = part
        else:
            record[key] = [_entry(curve, usual_dtype) for curve in part]
    if registration:
        record["homography"] = registration.homography
        record["fallback"] = registration.fallback
    if isinstance(transform, CrossChannel):  # To older readers it is an aligned one, and as good.
        record["cross_channel"] = True
    if _needs_version_3(record, usual_dtype):
        record["version"] = 3
        if isinstance(transform, LegacyLuminance):
            record["damped"] = False
    return record


def _needs_version_3(record: Record, usual_dtype: np.dtype) -> bool:
    """Tell whether a reader of version 2 would round the levels, or call the file damaged."""
    for entry in (*record["curves"], *record.get("axes", ())):
        if "level_dtype" in entry and not fit_exactly(entry["levels"], usual_dtype):
            return True
    low, high = map(float, record["reference_range"])
    values = [entry["values"] for entry in record["curves"] if entry["values"].size]
    return any(curve[0] < low or curve[-1] > high for curve in values)


def from_record(record: Record) -> tuple[Transform, Registration | None]:
    """Return the transform of a record that is known to be sound."""
    base = Transform(
        _curves(record["curves"]),
        np.dtype(record["image_dtype"]),
        np.dtype(record["reference_dtype"]),
        tuple(record["reference_range"]),
    )
    if record["kind"] == "channels":
        return base, None
    if record["kind"] == "luminance":
        return _luminance(base, record), None
    registration = Registration(record.get("homography"), record.get("fallback"))
    if "lattice" not in record:
        return base, registration
    correction = Correction(_curves(record["axes"]), record["lattice"])
    if record.get("cross_channel") is True:
        return CrossChannel.over(base, correction), None
    return Lut3D.over(base, correction), registration


def _luminance(base: Transform, record: Record) -> Transform:
    if not is_damped(record):
        return LegacyLuminance.over(base)
    ranges = [tuple(record[key].tolist()) for key in LUMINANCE_RANGES]
    dtypes = base.image_dtype, base.reference_dtype
    return Luminance(base.curves, *dtypes, base.reference_range, *ranges)


def _entry(curve: Curve, usual_dtype: np.dtype) -> Record:
    entry: Record = {"levels": curve.levels, "values": curve.values}
    if curve.levels.dtype != usual_dtype:
        entry["level_dtype"] = dtype_name(curve.levels.dtype)
    if curve.rounded is not None:
        entry["rounded"] = curve.rounded
    if curve.tails is not None:
        below, above, first, last = curve.tails
        entry["tails"] = {"below": below, "above": above, "first": first, "last": last}
    return entry


def _curves(entries: Sequence[Record]) -> list[Curve]:
    return [_curve(entry) for entry in entries]


def _curve(entry: Record) -> Curve:
    tails = None
    if "tails" in entry:
        found = entry["tails"]
        tails = Tails(found["below"], found["above"], found["first"], found["last"])
    return Curve(entry["levels"], entry["values"], entry.get("rounded"), tails)
