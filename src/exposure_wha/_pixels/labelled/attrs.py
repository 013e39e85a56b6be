"""The attrs of a DataArray that describe its values, and what they become in a result.

The names are those of the CF conventions, and those that rioxarray gives to GDAL's metadata.
"""

from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import numpy as np

from ..._caller import warn_caller
from ..arrays import is_data_array
from ..dtypes import as_sample

Attrs: TypeAlias = dict[Hashable, Any]

#: These declare missing values.
FILL_VALUE_ATTRS = ("_FillValue", "missing_value")
# These turn stored numbers into a quantity. Beside each is the value that changes nothing.
_PACKING_ATTRS = {"scale_factor": 1, "add_offset": 0, "scales": 1, "offsets": 0}
_SCALE_ATTRS = (*_PACKING_ATTRS, "units")
# Readers mask whatever lies outside these.
_VALID_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
_STATISTICS_PREFIX = "STATISTICS_"
# The entries of an encoding by which values are converted when they are saved.
_VALUE_ENCODING = (*_PACKING_ATTRS, *FILL_VALUE_ATTRS, "_Unsigned", "dtype", "rasterio_dtype")


def with_declared_sign(value: Any) -> Any:
    """Return a view of a DataArray, or a list of them, as the integers that `_Unsigned` declares.

    netCDF 3 has no unsigned integers, and stores their bits as signed ones.
    """
    if isinstance(value, list | tuple) and value and is_data_array(value[0]):
        return [with_declared_sign(frame) for frame in value]
    if not is_data_array(value) or "_Unsigned" not in value.attrs:
        return value
    stored = value.dtype
    if not isinstance(stored, np.dtype) or stored.kind not in "iu":
        return value
    kind = "u" if str(value.attrs["_Unsigned"]).lower() == "true" else "i"
    declared = np.dtype(f"{stored.byteorder}{kind}{stored.itemsize}")

    view = value.copy(deep=False, data=value.data.view(declared))
    view.attrs = {name: attr for name, attr in value.attrs.items() if name != "_Unsigned"}
    for name in (*FILL_VALUE_ATTRS, *_VALID_RANGE_ATTRS):
        attr = np.asarray(view.attrs.get(name))
        if attr.dtype.kind in "iu":
            view.attrs[name] = attr.astype(declared)[()]
    return view


def in_channel_order(attrs: Attrs, channels: Any) -> Attrs:
    """Return the attrs, with those that list a value for each channel put in this order."""
    reordered = dict(attrs)
    for name in _SCALE_ATTRS:
        if name in attrs and np.shape(attrs[name]) == (len(channels),):
            reordered[name] = tuple(attrs[name][channel] for channel in channels)
    return reordered


def matched_attrs(image: Attrs, reference: Attrs, strength: float) -> Attrs:
    """Return the image's attrs, once its values have gone this far towards the reference's.

    A reference that tells nothing of its scale, such as a histogram, has no attrs.
    """
    if strength == 0:
        return dict(image)
    kept = without_value_attrs(image)
    image_scale = scale_attrs(image)
    reference_scale = scale_attrs(reference)
    if not _packing(image) and not _packing(reference) and "units" in image:
        # Nothing says that the reference has other units.
        reference_scale.setdefault("units", image["units"])
    if strength == 1:
        return kept | reference_scale

    if not _are_equal(_packing(image), _packing(reference)):
        warn_caller(
            f"strength {strength} blends numbers that may be packed differently, so the result has "
            "no scale_factor or add_offset; unpack both sides first, with xarray.decode_cf"
        )
        return kept
    if not np.array_equal(image_scale.get("units", ""), reference_scale.get("units", "")):
        image_scale.pop("units", None)
    return kept | image_scale


def have_one_scale(all_attrs: Iterable[Attrs], name: str) -> bool:
    """Tell whether images agree on their packing and units, and warn if they are packed unalike."""
    first, *others = all_attrs
    if not all(_are_equal(_packing(first), _packing(other)) for other in others):
        warn_caller(
            f"the images of {name} differ in scale_factor or add_offset, and their numbers are "
            "taken as they are stored; unpack them first, with xarray.decode_cf"
        )
        return False
    return all(_are_equal(scale_attrs(first), scale_attrs(other)) for other in others)


def scale_attrs(attrs: Attrs) -> Attrs:
    """Return the attrs that tell which quantity the stored numbers stand for."""
    return {name: attr for name, attr in attrs.items() if name in _SCALE_ATTRS}


def without_value_attrs(attrs: Attrs) -> Attrs:
    """Return the attrs that stay true whatever the values become."""
    outdated = (*_SCALE_ATTRS, *_VALID_RANGE_ATTRS, "actual_range", "_Unsigned")
    return {
        name: attr
        for name, attr in attrs.items()
        if name not in outdated and not str(name).upper().startswith(_STATISTICS_PREFIX)
    }


def _packing(attrs: Attrs) -> Attrs:
    """Return the scales and offsets that change the stored numbers."""
    return {
        name: attrs[name]
        for name, neutral in _PACKING_ATTRS.items()
        if name in attrs and np.any(np.asarray(attrs[name]) != neutral)
    }


def _are_equal(first: Attrs, second: Attrs) -> bool:
    if first.keys() != second.keys():
        return False
    return all(_is_same_value(first[name], second[name]) for name in first)


def _is_same_value(first: Any, second: Any) -> bool:
    """Compare two attrs. A number may be a float32 in one file and a float64 in another."""
    first, second = np.asarray(first), np.asarray(second)
    if first.shape == second.shape and first.dtype.kind == second.dtype.kind == "f":
        return np.allclose(first, second, rtol=np.finfo(np.float32).eps, atol=0)
    return np.array_equal(first, second)


def with_fill_values_as(attrs: Attrs, dtype: np.dtype) -> Attrs:
    """Return the attrs with the fill values in this dtype, as netCDF requires.

    One that the dtype cannot hold is left out. No sample has it, and a writer would wrap it around.
    """
    converted = dict(attrs)
    for name in FILL_VALUE_ATTRS:
        are_numbers = dtype.kind in "buif" and np.asarray(attrs.get(name)).dtype.kind in "buif"
        if not are_numbers:
            continue
        samples = [_as_fill_value(value, dtype) for value in np.ravel(attrs[name]).tolist()]
        held = [sample for sample in samples if sample is not None]
        if not held:
            del converted[name]
        else:
            converted[name] = np.array(held) if np.ndim(attrs[name]) else held[0]
    return converted


def _as_fill_value(value: Any, dtype: np.dtype) -> Any:
    if isinstance(value, int) or np.isfinite(value):
        return as_sample(value, dtype)
    return dtype.type(value) if dtype.kind == "f" else None


def describe_out(out: Any, result_attrs: Attrs, dtype: np.dtype) -> None:
    """Make a DataArray that was written to describe its new values, which are of this dtype."""
    kept = without_value_attrs(out.attrs)
    still_true = without_value_attrs(result_attrs)
    described = {
        name: attr
        for name, attr in result_attrs.items()
        if name in FILL_VALUE_ATTRS or name not in still_true
    }
    attrs = with_fill_values_as(kept | described, dtype)
    if "_Unsigned" in out.attrs and isinstance(out.dtype, np.dtype) and out.dtype.kind in "iu":
        # It was written through `with_declared_sign`, and still stores the other sign.
        attrs["_Unsigned"] = out.attrs["_Unsigned"]
        for name in attrs.keys() & set(FILL_VALUE_ATTRS):
            attrs[name] = np.asarray(attrs[name]).astype(out.dtype)[()]
    # New dictionaries, since a copy of the array may share the old ones.
    out.attrs = attrs
    out.encoding = {key: item for key, item in out.encoding.items() if key not in _VALUE_ENCODING}
