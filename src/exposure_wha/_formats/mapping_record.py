"""A mapping's transform as a record, and back.

A key is written in `to_record`, or in the transform's `parts` if it holds curves or an array. It is
read in `from_record`, and `mapping_file` checks it before that if the record comes from a file.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._method.colour.bounded_chroma import BoundedChroma, Fade
from .._method.colour.cross_channel import CrossChannel
from .._method.colour.legacy_luminance import LegacyLuminance
from .._method.colour.luminance import Luminance
from .._method.colour.luminance_counts import luminance_dtype
from .._method.colour.lut3d import Correction, Lut3D
from .._method.curves.curve import Curve, Tails
from .._method.transform import Transform
from .._types import Array
from .legacy_mappings import is_legacy_luminance
from .records import MAPPING, Record, dtype_name, holds_exactly

#: What a luminance mapping has besides its curve: black and white of each side's luminance, and
#: the range of a channel in the result. Each is a least and a greatest value.
LUMINANCE_RANGE_KEYS = ("image_span", "reference_span", "gamut")


class Registration(NamedTuple):
    """What an `AlignedMapping` has besides its transform."""

    #: Takes the image's coordinates to the reference's, if the two were registered.
    homography: Array | None
    #: Why the mapping is plain WHA, or None if it is refined.
    fallback: str | None


class RecordedMapping(NamedTuple):
    """All that a mapping's record holds."""

    transform: Transform
    #: Only an aligned mapping has one.
    registration: Registration | None = None


def usual_level_dtype(kind: str, image_dtype: np.dtype) -> np.dtype:
    """Return the dtype of the levels of a curve that names none."""
    return luminance_dtype(image_dtype) if kind == "luminance" else image_dtype


def to_record(transform: Transform, registration: Registration | None) -> Record:
    """Return the record of a mapping, with the lowest version that holds it."""
    kind = transform.name if registration is None else "aligned"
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
            record[key] = [_curve_to_entry(curve, usual_dtype) for curve in part]

    if registration is not None:
        record["homography"] = registration.homography
        record["fallback"] = registration.fallback
    if isinstance(transform, CrossChannel):
        # Its kind is "aligned", so a reader that ignores this key gets the same results.
        record["cross_channel"] = True

    # A reader of version 2 would round such levels, and call a file with such values damaged.
    if _has_unusual_levels(record, usual_dtype) or _has_values_beyond_range(record):
        record["version"] = 3
        if isinstance(transform, LegacyLuminance):
            record["damped"] = False
    if "bounded_chroma" in record:  # A reader of version 2 would ignore it, and give other colours.
        record["version"] = 3
    return record


def _has_unusual_levels(record: Record, usual_dtype: np.dtype) -> bool:
    """Tell whether a curve has levels that only its own "level_dtype" holds."""
    for entry in (*record["curves"], *record.get("axes", ())):
        if "level_dtype" in entry and not holds_exactly(usual_dtype, entry["levels"]):
            return True
    return False


def _has_values_beyond_range(record: Record) -> bool:
    low, high = record["reference_range"]
    for entry in record["curves"]:
        values = entry["values"]
        if values.size and (values[0] < float(low) or values[-1] > float(high)):
            return True
    return False


def _curve_to_entry(curve: Curve, usual_dtype: np.dtype) -> Record:
    """Return the record of one curve, without the keys that it does not need."""
    entry: Record = {"levels": curve.levels, "values": curve.values}
    if curve.levels.dtype != usual_dtype:
        entry["level_dtype"] = dtype_name(curve.levels.dtype)
    if curve.rounded is not None:
        entry["rounded"] = curve.rounded
    if curve.tails is not None:
        entry["tails"] = {
            "below": curve.tails.below,
            "above": curve.tails.above,
            "first": curve.tails.first,
            "last": curve.tails.last,
        }
    return entry


def from_record(record: Record) -> RecordedMapping:
    """Return the mapping of a record that is known to be sound."""
    base = Transform(
        curves=_curves_from_entries(record["curves"]),
        image_dtype=np.dtype(record["image_dtype"]),
        reference_dtype=np.dtype(record["reference_dtype"]),
        reference_range=tuple(record["reference_range"]),
    )
    if record["kind"] == "channels":
        return RecordedMapping(base)
    if record["kind"] == "luminance":
        return RecordedMapping(_luminance_from_record(record, base))
    return _aligned_from_record(record, base)


def _luminance_from_record(record: Record, base: Transform) -> Transform:
    """Return the luminance transform that has the curve of `base`."""
    if is_legacy_luminance(record):
        return LegacyLuminance.from_curves(base)
    bounded_chroma = None
    if "bounded_chroma" in record:
        gain, *fade = record["bounded_chroma"].tolist()
        bounded_chroma = BoundedChroma(gain, Fade(*fade))
    return Luminance(
        curves=base.curves,
        image_dtype=base.image_dtype,
        reference_dtype=base.reference_dtype,
        reference_range=base.reference_range,
        image_span=tuple(record["image_span"].tolist()),
        reference_span=tuple(record["reference_span"].tolist()),
        gamut=tuple(record["gamut"].tolist()),
        bounded_chroma=bounded_chroma,
    )


def _aligned_from_record(record: Record, base: Transform) -> RecordedMapping:
    """Return an aligned mapping, its fallback to plain curves, or a cross-channel mapping."""
    registration = Registration(record.get("homography"), record.get("fallback"))
    if "lattice" not in record:
        return RecordedMapping(base, registration)
    correction = Correction(_curves_from_entries(record["axes"]), record["lattice"])
    if record.get("cross_channel") is True:
        return RecordedMapping(CrossChannel.from_curves(base, correction))
    return RecordedMapping(Lut3D.from_curves(base, correction), registration)


def _curves_from_entries(entries: Sequence[Record]) -> list[Curve]:
    curves = []
    for entry in entries:
        tails = _tails_from_entry(entry["tails"]) if "tails" in entry else None
        curves.append(Curve(entry["levels"], entry["values"], entry.get("rounded"), tails))
    return curves


def _tails_from_entry(entry: Record) -> Tails:
    return Tails(entry["below"], entry["above"], entry["first"], entry["last"])
