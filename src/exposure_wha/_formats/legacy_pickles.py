"""Reads the pickles that the first two releases made.

They name private classes, which have moved since. Each name that is gone gets a stand-in, which
only holds what the pickle puts in it. The contents then become a record.

The names of modules, classes and attributes in this file are those within the old pickles, so
they must not follow any renaming. Nothing here imports the method, so its modules are free to
move. A class that keeps its old module and name must keep its fields, which
tests/released/test_pickles.py checks.
"""

import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from .._pixels.dtypes import type_range
from .._types import Array
from .records import HISTOGRAM, MAPPING, Record, dtype_name

#: What a pickle holds of one object: its attributes by name.
State = dict[str, Any]

_CLASSES_BY_MODULE = {
    # The first release.
    "_aligned_mapping": ["AlignedMapping", "Correction"],
    "_curve": ["Curve"],
    "_histogram": ["Histogram"],
    "_mapping": ["IntensityMapping"],
    "_tally": ["Tally"],
    # The second release.
    "_api": [],
    "_api.histogram": ["Histogram"],
    "_api.mapping": ["AlignedMapping", "IntensityMapping"],
    "_method": [],
    "_method.cross_channel": ["CrossChannel"],
    "_method.curve": ["Curve", "Tails"],
    "_method.estimate": ["Counts"],
    "_method.lattice": ["Correction", "Lattice"],
    "_method.luminance": ["FirstLuminance", "Luminance"],
    "_method.tally": ["Tally"],
    "_method.transform": ["Transform"],
}
# A pickle has the fields of these classes by position, and those of the others by name.
_NAMED_TUPLES = ("Correction", "Counts", "Curve", "Tails", "Tally")

# A histogram's record has this many of its lowest and of its highest samples.
_N_EXTREMES = 8


class _TupleStandIn(tuple):
    """Takes the fields of any named tuple."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


class _OldCurve(NamedTuple):
    """The fields of a pickled curve. The first release had only three."""

    levels: Array
    values: Array
    rounded: Array | None
    tails: tuple | None = None
    held: bool = False


def register_legacy_names(*public_classes: type) -> None:
    """Let pickle find each old name. Call it once the core's real modules are imported."""
    public_by_name = {cls.__name__: cls for cls in public_classes}
    for module_name, class_names in _CLASSES_BY_MODULE.items():
        full_name = f"exposure_wha.{module_name}"
        module = sys.modules.setdefault(full_name, ModuleType(full_name))
        for name in class_names:
            if hasattr(module, name):
                continue
            if name in public_by_name:
                setattr(module, name, public_by_name[name])
            else:
                setattr(module, name, _make_stand_in(name))


def _make_stand_in(class_name: str) -> type:
    bases = (_TupleStandIn,) if class_name in _NAMED_TUPLES else ()
    return type(class_name, bases, {})


def pop_legacy_mapping(state: State) -> Record:
    """Take a mapping out of the state, and return its record. Its public attributes stay there."""
    if "_transform" in state:
        return _second_release_mapping(state.pop("_transform"))
    return _pop_first_release_mapping(state)


def _pop_first_release_mapping(state: State) -> Record:
    record = _plain_mapping(
        curves=state.pop("_curves"),
        image_dtype=state.pop("_image_dtype"),
        reference_dtype=state.pop("_reference_dtype"),
        reference_range=state.pop("_reference_range"),
    )
    if state.pop("_luminance_only"):
        record["kind"] = "luminance"
    return record | _correction_fields(state.pop("_correction", None))


def _second_release_mapping(transform: Any) -> Record:
    """Return the record of a pickled transform, whose class tells its kind."""
    record = _plain_mapping(
        curves=transform.curves,
        image_dtype=transform.image_dtype,
        reference_dtype=transform.reference_dtype,
        reference_range=transform.reference_range,
    )
    class_name = type(transform).__name__
    if class_name == "FirstLuminance":
        record["kind"] = "luminance"
    elif class_name == "Luminance":
        record["kind"] = "luminance"
        record["version"] = 2
        for key in ("image_span", "reference_span", "gamut"):
            record[key] = np.array(getattr(transform, key), np.float64)
    elif class_name == "CrossChannel":
        record["cross_channel"] = True
    return record | _correction_fields(getattr(transform, "correction", None))


def _plain_mapping(
    curves: Sequence[tuple],
    image_dtype: np.dtype,
    reference_dtype: np.dtype,
    reference_range: tuple,
) -> Record:
    """Return the record of a curve for each channel, to which the other kinds add."""
    return {
        "format": MAPPING.name,
        "version": 1,
        "kind": "channels",
        "image_dtype": dtype_name(image_dtype),
        "reference_dtype": dtype_name(reference_dtype),
        "reference_range": reference_range,
        "curves": [_curve_entry(curve) for curve in curves],
    }


def _correction_fields(correction: tuple | None) -> Record:
    """Return what a 3D LUT, if there is one, adds to a mapping's record."""
    if correction is None:
        return {}
    axes, lut = correction
    return {"kind": "aligned", "axes": [_curve_entry(axis) for axis in axes], "lattice": lut}


def _curve_entry(fields: tuple) -> Record:
    curve = _OldCurve(*fields)
    entry: Record = {"levels": curve.levels, "values": curve.values}
    if curve.rounded is not None:
        entry["rounded"] = curve.rounded
    if curve.tails is not None:
        below, above, first, last = curve.tails
        entry["tails"] = {"below": below, "above": above, "first": first, "last": last}
    return entry


def pop_legacy_histogram(state: State) -> Record:
    """Take a histogram out of the state, and return its record."""
    channels = state.pop("_channels")
    if "_counts" in state:
        return _second_release_histogram(channels, state.pop("_counts"))
    return _first_release_histogram(channels, state.pop("_dtype"), state.pop("_luminance"))


def _first_release_histogram(
    channels: Sequence[tuple], dtype: np.dtype, luminance: Sequence[tuple]
) -> Record:
    record = _plain_histogram(channels, dtype, weight=1)
    _add_luminance(record, luminance, dtype)
    return record


def _second_release_histogram(channels: Sequence[tuple], counts: tuple) -> Record:
    dtype, histograms_by_class, weight, *_ = counts
    by_class_name = {cls.__name__: histograms for cls, histograms in histograms_by_class.items()}
    record = _plain_histogram(channels, dtype, weight)
    _add_luminance(record, by_class_name.get("Luminance", []), dtype)
    if by_class_name.get("CrossChannel"):
        record["cross_channel"] = _joint_histogram_entry(by_class_name["CrossChannel"])
    return record


def _plain_histogram(channels: Sequence[tuple], dtype: np.dtype, weight: int) -> Record:
    """Return the record of the channels' own histograms, to which those of colours are added."""
    return {
        "format": HISTOGRAM.name,
        "version": 1,
        "dtype": dtype_name(dtype),
        "weight": weight,
        "channels": [_histogram_entry(channel) for channel in channels],
    }


def _add_luminance(record: Record, histograms: Sequence[tuple], dtype: np.dtype) -> None:
    """Add the pickle's histograms of the luminance and of the extreme samples, if it is of RGB."""
    if not histograms:
        return
    for key, histogram in zip(("luminance", "lowest", "highest"), histograms, strict=False):
        record[key] = _histogram_entry(histogram)
    if "lowest" not in record:
        record |= _estimate_extremes(record["channels"], dtype)


def _joint_histogram_entry(histograms: Sequence[tuple]) -> Record:
    _red, _green, _blue, *bins, cells = histograms
    cell_entry = _histogram_entry(cells)
    return {
        "bins": [_histogram_entry(channel_bins) for channel_bins in bins],
        "cells": cell_entry["levels"],
        "counts": cell_entry["counts"],
    }


def _histogram_entry(fields: tuple) -> Record:
    levels, cumulative_counts, exact = fields
    counts = np.diff(cumulative_counts.astype(np.int64), prepend=0)
    return {"levels": levels, "counts": counts, "exact": exact}


def _estimate_extremes(channels: list[Record], dtype: np.dtype) -> Record:
    """Return the histograms of the lowest and highest samples, which the first release lacked.

    They should come from different pixels, but which samples share one is unknown. So the
    samples of equal rank are taken to, as they do in grey.
    """
    if dtype.itemsize == 1:  # Bytes imply their whole range.
        least, greatest = type_range(dtype)
        return {
            "lowest": _count_samples(np.full(_N_EXTREMES, least)),
            "highest": _count_samples(np.full(_N_EXTREMES, greatest)),
        }

    n_pixels = min(channel["counts"].sum() for channel in channels)
    n_samples = min(_N_EXTREMES, n_pixels)
    lowest_by_channel = []
    highest_by_channel = []
    for channel in channels:
        ascending = channel["levels"].repeat(channel["counts"].clip(max=n_samples))
        descending = ascending[::-1]
        lowest_by_channel.append(ascending[:n_samples])
        highest_by_channel.append(descending[:n_samples])
    return {
        "lowest": _count_samples(np.min(lowest_by_channel, axis=0)),
        "highest": _count_samples(np.max(highest_by_channel, axis=0)),
    }


def _count_samples(samples: Array) -> Record:
    levels, counts = np.unique(samples.astype(np.float64), return_counts=True)
    return {"levels": levels, "counts": counts, "exact": True}
