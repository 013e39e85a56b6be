"""Tells the kinds of array apart, and turns what a caller passes into one of them."""

import sys
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._libraries import require
from .bfloat16 import is_bfloat16
from .tensors.kinds import is_tensor, untensored

#: What `isbuiltin` is for a dtype that another library added to numpy.
USER_DEFINED = 2


def is_instance(value: object, module: str, name: str) -> bool:
    """Tell whether the value is of a library's class, without importing the library."""
    if value is None or type(value) is np.ndarray:  # The usual case, many times a call.
        return False
    # If nobody has imported the library, the value cannot be of its class.
    library_class = getattr(sys.modules.get(module), name, ())
    return isinstance(value, library_class)


def is_masked(value: object) -> bool:
    return is_instance(value, "numpy.ma", "MaskedArray")


def is_data_array(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray")


def is_zarr(value: object) -> bool:
    return is_instance(value, "zarr", "Array")


def is_hdf5(value: object) -> bool:
    return is_instance(value, "h5py", "Dataset")


def is_lazy(value: object) -> bool:
    """Tell whether this is a dask or a zarr array. Both go to the dask engine."""
    return is_instance(value, "dask.array", "Array") or is_zarr(value)


def require_its_library(value: object) -> None:
    """Refuse a DataArray or a zarr array if its library is too old. `import_dask` checks dask."""
    if is_data_array(value):
        require("xarray", "a DataArray")
    elif is_zarr(value):
        require("zarr", "a zarr array")


def is_stored(value: object) -> bool:
    """Tell whether this is read by slicing, as a zarr array or an HDF5 data set is."""
    return (
        isinstance(getattr(value, "dtype", None), np.dtype)
        and hasattr(value, "shape")
        and hasattr(value, "__getitem__")
        and not isinstance(value, np.ndarray | np.generic)
        and not is_instance(value, "dask.array", "Array")
    )


def unlabelled(value: Any) -> Any:
    """Return the array within a DataArray, or any other value as it is."""
    return value.data if is_data_array(value) else value


def first_array_in(value: Any) -> Any:
    """Return the array that decides a result's kind: the first in a list, without any labels."""
    while _is_list_of_images(value):
        value = value[0]
    # Asking for `.data` would read an array that is backed by a file.
    return value.variable._data if is_data_array(value) else value  # noqa: SLF001


def holds_bfloat16(value: Any) -> bool:
    """Tell whether this is an array of bfloat16, or lists of nothing else."""
    if _is_list_of_images(value):
        return all(holds_bfloat16(item) for item in value)
    return is_bfloat16(getattr(value, "dtype", None))


def refuse_palettes(value: Any, name: str) -> None:
    """Raise an error for a Pillow image with a palette, or a list that holds one."""
    images = value if _is_list_of_images(value) else [value]
    for image in images:
        if is_instance(image, "PIL.Image", "Image") and image.mode in ("P", "PA"):
            raise ValueError(
                f"{name} is a palette image (mode {image.mode}), whose values are indices and not "
                "brightness; pass it through .convert('RGB') or .convert('L')"
            )


def _is_list_of_images(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and not np.isscalar(value[0])


def _holds_masked_array(value: Any) -> bool:
    """Tell whether this is a masked array, or lists that hold one at any depth."""
    if _is_list_of_images(value):
        return any(_holds_masked_array(item) for item in value)
    return is_masked(value)


def _stack_masked(value: Any) -> Any:
    """Join nested lists of arrays into one, and keep the masks that `np.asarray` would drop."""
    if _is_list_of_images(value):
        return np.ma.stack([_stack_masked(item) for item in value])
    return value


def without_tensors(value: Any, name: str) -> Any:
    """Return the value with a numpy array for each tensor, in lists at any depth."""
    if _is_list_of_images(value):
        return [without_tensors(item, name) for item in value]
    if type(value) is list:  # It holds numbers, and there may be such a list for each pixel.
        return value
    array = first_array_in(value)
    return untensored(array, name) if is_tensor(array) else value


def _to_numpy(value: Any, name: str) -> Any:
    """Return a list or another array-like as a numpy array, masked if any part of it is."""
    value = without_tensors(value, name)
    try:
        if _holds_masked_array(value):
            return _stack_masked(value)
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def _objects_to_numbers(array: Any) -> Any:
    """Give an object array of real numbers a numeric dtype, and leave any other."""
    item_types = set(map(type, np.asarray(array).flat))
    if not all(issubclass(item_type, Real | np.bool_) for item_type in item_types):
        return array
    if all(issubclass(item_type, Integral) for item_type in item_types):
        with suppress(OverflowError):
            return array.astype(np.int64)
    return array.astype(np.float64)


def as_array(value: Any, name: str, *, keep_stored: bool = False) -> Any:
    """Return a numpy, masked, dask or zarr array of real numbers.

    With `keep_stored`, any other array that is read by slicing also stays where it is. bfloat16
    becomes float32, which holds it exactly.
    """
    array = value
    if type(value) is not np.ndarray:
        array = _as_supported_kind(value, name, keep_stored)
    # Another library's dtype may call itself a float, as one of ml_dtypes' 8-bit floats does.
    if array.dtype.kind not in "buif" or array.dtype.isbuiltin == USER_DEFINED:
        array = _as_real_numbers(array, value, name)
    for length in array.shape:
        if length != length:  # dask gives an unknown length as NaN.
            raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() on it")
    return array


def _as_real_numbers(array: Any, value: Any, name: str) -> Any:
    """Convert an array of objects or of bfloat16, and refuse any other that came from `value`."""
    if is_bfloat16(array.dtype):
        readable = as_dask(array) if is_lazy(array) else np.asanyarray(array)
        return readable.astype(np.float32)
    if array.dtype.kind == "O" and isinstance(array, np.ndarray):
        array = _objects_to_numbers(array)
        if array.dtype.kind != "O":
            return array
    if array.dtype.kind == "c":
        raise TypeError(f"{name} has dtype {array.dtype}; pass its magnitude or real part")
    if array.dtype.isbuiltin == USER_DEFINED:
        raise TypeError(f"{name} has dtype {array.dtype}, which numpy lacks; convert it to float32")
    got = f"has dtype {array.dtype}" if array.ndim else f"is a {type(value).__name__}"
    raise TypeError(f"{name} {got}; pass an array of booleans, integers or floats")


def _as_supported_kind(value: Any, name: str, keep_stored: bool) -> Any:
    """Take off any labels, and convert to numpy what the engines cannot read as it is."""
    require_its_library(value)
    array = unlabelled(value)
    if type(array) is np.ndarray or is_masked(array) or is_lazy(array):
        return array
    if keep_stored and is_stored(array) and not is_tensor(array):
        return array
    return _to_numpy(array, name)


def import_dask() -> Any:
    """Return `dask.array`, or raise an ImportError that says how to get it."""
    require("dask", "a dask or zarr array")
    import dask.array

    return dask.array


def as_dask(array: Any) -> Any:
    """Return any kind of array as a dask array, without reading it."""
    da = import_dask()
    if isinstance(array, da.Array):
        return array
    if is_lazy(array):
        # dask would name it after its store. A cluster that holds results under that name would
        # give them again after the store has been rewritten.
        return da.from_zarr(array, name=False)
    if is_stored(array):
        return stored_as_dask(array)
    return da.from_array(array, asarray=not is_masked(array))


def stored_as_dask(array: Any, **options: Any) -> Any:
    """As `as_dask`, for an array that is read by slicing. `options` go to dask's `from_array`."""
    # A name would need a hash of all that is on disk. h5py has a lock of its own, but netCDF4 and
    # others crash if threads read at once.
    lock = not is_hdf5(array)
    return import_dask().from_array(array, name=False, asarray=True, lock=lock, **options)


def read_only(array: Any) -> Any:
    """Return a view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
