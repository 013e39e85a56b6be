"""Tells the kinds of array apart, and checks arrays, axes and masks."""

import operator
import sys
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._libraries import require


def is_instance(value: object, module: str, name: str) -> bool:
    """Tell by a library's class without importing it: if it is absent, no."""
    if value is None or type(value) is np.ndarray:  # The usual case, many times a call.
        return False
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_masked(value: object) -> bool:
    return is_instance(value, "numpy.ma", "MaskedArray")


def is_labelled(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray")


def is_zarr(value: object) -> bool:
    return is_instance(value, "zarr", "Array")


def is_hdf5(value: object) -> bool:
    return is_instance(value, "h5py", "Dataset")


def is_lazy(value: object) -> bool:
    return is_instance(value, "dask.array", "Array") or is_zarr(value)


def require_its_library(value: object) -> None:
    """Refuse an array of an xarray or a zarr that is too old. `import_dask` sees to dask."""
    if is_labelled(value):
        require("xarray", "a DataArray")
    elif is_zarr(value):
        require("zarr", "a zarr array")


def is_stored(value: object) -> bool:
    """Tell an array that is read by slicing, such as a zarr array or an HDF5 data set."""
    return (
        isinstance(getattr(value, "dtype", None), np.dtype)
        and hasattr(value, "shape")
        and hasattr(value, "__getitem__")
        and not isinstance(value, np.ndarray | np.generic)
        and not is_instance(value, "dask.array", "Array")
    )


def unlabelled(value: Any) -> Any:
    return value.data if is_labelled(value) else value


def refuse_palettes(value: Any, name: str) -> None:
    for item in value if _is_list_of_images(value) else [value]:
        if is_instance(item, "PIL.Image", "Image") and item.mode in ("P", "PA"):
            raise ValueError(
                f"{name} is a palette image (mode {item.mode}), whose values are indices and not "
                "brightness; pass it through .convert('RGB') or .convert('L')"
            )


def _is_list_of_images(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and not np.isscalar(value[0])


def _has_masks(value: Any) -> bool:
    return any(map(_has_masks, value)) if _is_list_of_images(value) else is_masked(value)


def _with_masks(value: Any) -> Any:
    return np.ma.stack(list(map(_with_masks, value))) if _is_list_of_images(value) else value


def _from_objects(array: Any) -> Any:
    """Give an object array of real numbers a numeric dtype, and leave any other."""
    kinds = set(map(type, np.asarray(array).flat))
    if not all(issubclass(kind, Real | np.bool_) for kind in kinds):
        return array
    if all(issubclass(kind, Integral) for kind in kinds):
        with suppress(OverflowError):
            return array.astype(np.int64)
    return array.astype(np.float64)


def as_array(value: Any, name: str, *, keep_stored: bool = False) -> Any:
    """Return a numpy, masked, dask or zarr array of real numbers."""
    array = value
    if type(value) is not np.ndarray:
        require_its_library(value)
        array = unlabelled(value)
    if type(array) is not np.ndarray and not (
        is_masked(array) or is_lazy(array) or (keep_stored and is_stored(array))
    ):
        try:
            array = _with_masks(array) if _has_masks(array) else np.asarray(array)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind == "O" and isinstance(array, np.ndarray):
        array = _from_objects(array)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} has dtype {array.dtype}; pass its magnitude or real part")
    if array.dtype.kind not in "buif":
        got = f"has dtype {array.dtype}" if array.ndim else f"is a {type(value).__name__}"
        raise TypeError(f"{name} {got}; pass an array of booleans, integers or floats")
    if any(length != length for length in array.shape):
        raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() on it")
    return array


def as_axis(axis: Any, value: Any, ndim: int, name: str) -> int:
    """Return the axis counted from the front. An xarray may also name one of its dims."""
    if isinstance(axis, tuple | list) or getattr(axis, "ndim", 0) == 1:
        if len(axis) != 1:
            raise ValueError(f"{name} is {axis!r}; pass a single axis")
        (axis,) = axis
    if isinstance(axis, str) and is_labelled(value):
        if axis not in value.dims:
            raise ValueError(f"{name} is {axis!r}; pass one of the dims {value.dims}")
        return int(value.dims.index(axis))
    if isinstance(axis, bool) or not hasattr(axis, "__index__"):
        raise TypeError(f"{name} is {axis!r}; pass the number of an axis")
    if not -ndim <= axis < ndim:
        advice = f"{name} is {axis}, but the array has {ndim} dimensions; pass one of its axes"
        raise np.exceptions.AxisError(advice)
    return operator.index(axis) % ndim


def import_dask() -> Any:
    require("dask", "a dask or zarr array")
    import dask.array

    return dask.array


def as_dask(array: Any) -> Any:
    da = import_dask()
    if isinstance(array, da.Array):
        return array
    if is_lazy(array):
        return da.from_zarr(array)
    if is_stored(array):
        # What is on disk cannot be named by its content. netCDF4 and others crash in threads.
        return da.from_array(array, name=False, asarray=True, lock=not is_hdf5(array))
    return da.from_array(array, asarray=not is_masked(array))


def as_mask(mask: Any, name: str, shape: tuple[int, ...], omissible: list[tuple[int, ...]]) -> Any:
    """Return a mask with `shape`, or with length 1 on one set of axes that it left out."""
    mask = as_array(mask, name)
    allowed: dict[tuple[int, ...], tuple[int, ...]] = {}
    for axes in omissible:
        allowed.setdefault(tuple(n for i, n in enumerate(shape) if i not in axes), axes)
    if tuple(mask.shape) not in allowed:
        shapes = " or ".join(map(str, allowed))
        raise ValueError(f"{name} has shape {tuple(mask.shape)}; pass one of shape {shapes}")
    if is_lazy(mask):
        mask = as_dask(mask)
    axes = allowed[tuple(mask.shape)]
    return mask[(*(None if i in axes else slice(None) for i in range(len(shape))), ...)]


def read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view
