"""Reads the pickles that the first two releases made.

They name private classes, which have moved since. Each name that is gone gets a stand-in, which
only holds what the pickle puts in it. The contents then become a record.

Nothing here imports the method, so its modules are free to move. A class that keeps its old
module and name must keep its fields, which tests/released/test_pickles.py checks.
"""

import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any, Self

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
_NAMED_TUPLES = "Correction", "Counts", "Curve", "Tails", "Tally"
# A histogram keeps this many of its lowest and of its highest samples.
_N_EXTREMES = 8


class _Fields(tuple):
    """Takes the fields of any named tuple."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


def provide_old_names(*public_classes: type) -> None:
    """Let pickle find each old name. Call it once the core's real modules are imported."""
    public = {cls.__name__: cls for cls in public_classes}
    for module_name, class_names in _CLASSES_BY_MODULE.items():
        full_name = f"exposure_wha.{module_name}"
        module = sys.modules.setdefault(full_name, ModuleType(full_name))
        for name in class_names:
            if hasattr(module, name):
                continue
            if name in public:
                setattr(module, name, public[name])
            else:
                setattr(module, name, _stand_in(name))


def _stand_in(name: str) -> type:
    bases = (_Fields,) if name in _NAMED_TUPLES else ()
    return type(name, bases, {})


def pop_mapping(state: State) -> Record:
    """Take a mapping out of the state. Its public attributes stay there."""
    if "_transform" in state:
        return _second_mapping(state.pop("_transform"))
    curves = state.pop("_curves")
    dtypes = state.pop("_image_dtype"), state.pop("_reference_dtype")
    record = _channels(curves, *dtypes, state.pop("_reference_range"))
    if state.pop("_luminance_only"):
        record["kind"] = "luminance"
    return record | _correction(state.pop("_correction", None))


def _second_mapping(transform: Any) -> Record:
    dtypes = transform.image_dtype, transform.reference_dtype
    record = _channels(transform.curves, *dtypes, transform.reference_range)
    class_name = type(transform).__name__
    if class_name in ("FirstLuminance", "Luminance"):
        record["kind"] = "luminance"
    if class_name == "Luminance":
        record["version"] = 2
        for key in ("image_span", "reference_span", "gamut"):
            record[key] = np.array(getattr(transform, key), np.float64)
    if class_name == "CrossChannel":
        record["cross_channel"] = True
    return record | _correction(getattr(transform, "correction", None))


def _channels(
    curves: Sequence[tuple], image_dtype: np.dtype, reference_dtype: np.dtype, limits: tuple
) -> Record:
    return {
        "format": MAPPING.name,
        "version": 1,
        "kind": "channels",
        "image_dtype": dtype_name(image_dtype),
        "reference_dtype": dtype_name(reference_dtype),
        "reference_range": limits,
        "curves": [_curve(*curve) for curve in curves],
    }


def _correction(correction: tuple | None) -> Record:
    if correction is None:
        return {}
    axes, lattice = correction
    return {"kind": "aligned", "axes": [_curve(*axis) for axis in axes], "lattice": lattice}


def _curve(
    levels: Array, values: Array, rounded: Array | None, tails: tuple | None = None, *_: object
) -> Record:
    entry: Record = {"levels": levels, "values": values}
    if rounded is not None:
        entry["rounded"] = rounded
    if tails is not None:
        entry["tails"] = dict(zip(("below", "above", "first", "last"), tails, strict=True))
    return entry


def pop_histogram(state: State) -> Record:
    """Take a histogram out of the state."""
    channels = state.pop("_channels")
    if "_counts" in state:
        dtype, tallies_by_kind, weight, *_ = state.pop("_counts")
        tallies = {kind.__name__: parts for kind, parts in tallies_by_kind.items()}
        luminance, joint = tallies.get("Luminance", []), tallies.get("CrossChannel", [])
    else:
        dtype, luminance = state.pop("_dtype"), state.pop("_luminance")
        weight, joint = 1, []
    record: Record = {
        "format": HISTOGRAM.name,
        "version": 1,
        "dtype": dtype_name(dtype),
        "weight": weight,
        "channels": [_tally(*tally) for tally in channels],
    }
    for key, tally in zip(("luminance", "lowest", "highest"), luminance, strict=False):
        record[key] = _tally(*tally)
    if luminance and "lowest" not in record:
        record |= _extremes(record["channels"], dtype)
    if joint:
        *bins, cells = (_tally(*tally) for tally in joint[3:])
        record["cross_channel"] = {
            "bins": bins,
            "cells": cells["levels"],
            "counts": cells["counts"],
        }
    return record


def _tally(levels: Array, ends: Array, exact: bool) -> Record:
    counts = np.diff(ends.astype(np.int64), prepend=0)
    return {"levels": levels, "counts": counts, "exact": exact}


def _extremes(channels: list[Record], dtype: np.dtype) -> Record:
    """Return the lowest and the highest samples, which the first release did not keep.

    They should come from different pixels, but which samples share one is unknown. So the
    samples of equal rank are taken to, as they do in grey.
    """
    if dtype.itemsize == 1:  # Bytes imply their whole range.
        lows, highs = (np.full(_N_EXTREMES, float(end)) for end in type_range(dtype))
    else:
        n_samples = min(_N_EXTREMES, *(channel["counts"].sum() for channel in channels))
        samples = [x["levels"].repeat(x["counts"].clip(max=n_samples)) for x in channels]
        lows = np.min([x[:n_samples] for x in samples], axis=0)
        highs = np.max([x[::-1][:n_samples] for x in samples], axis=0)
    extremes = {}
    for key, values in (("lowest", lows), ("highest", highs)):
        levels, counts = np.unique(values.astype(np.float64), return_counts=True)
        extremes[key] = {"levels": levels, "counts": counts, "exact": True}
    return extremes
