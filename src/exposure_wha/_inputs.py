"""Checks arguments, and brings pixels into the one layout that the core works on."""

import operator
import sys
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ._types import Array


def _is_instance(value: object, module: str, name: str) -> bool:
    """Tell by a library's class without importing it: if it is absent, no."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_masked(value: object) -> bool:
    return _is_instance(value, "numpy.ma", "MaskedArray")


def is_labelled(value: object) -> bool:
    return _is_instance(value, "xarray", "DataArray")


def is_lazy(value: object) -> bool:
    return _is_instance(value, "dask.array", "Array") or _is_instance(value, "zarr", "Array")


def is_stored(value: object) -> bool:
    """Tell an array that is read by slicing, such as a zarr array or an HDF5 data set."""
    return (
        isinstance(getattr(value, "dtype", None), np.dtype)
        and hasattr(value, "shape")
        and hasattr(value, "__getitem__")
        and not isinstance(value, np.ndarray | np.generic)
        and not _is_instance(value, "dask.array", "Array")
    )


def unlabelled(value: Any) -> Any:
    return value.data if is_labelled(value) else value


def labelled_like(image: Any, result: Any) -> Any:
    """Give the result the dims, coords and attrs of an xarray image."""
    if not is_labelled(image):
        return result
    labelled = image.copy(deep=False, data=result)
    labelled.encoding = {}  # It tells how the old values and dtype were stored.
    return labelled


def as_array(value: Any, name: str, *, keep_stored: bool = False) -> Any:
    """Return a numpy, masked, dask or zarr array of real numbers."""
    array = unlabelled(value)
    if not (is_masked(array) or is_lazy(array) or (keep_stored and is_stored(array))):
        try:
            array = np.asarray(array)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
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


def as_strength(strength: Any) -> float:
    if not isinstance(strength, Real):
        raise TypeError(f"strength is {strength!r}; pass a number from 0 to 1")
    if not 0 <= float(strength) <= 1:
        raise ValueError(f"strength is {strength}; pass a number from 0 to 1")
    return float(strength)


class Pixels(NamedTuple):
    """An array, the axis of its channels, and a mask that broadcasts against it."""

    array: Any
    channel_axis: int | None
    mask: Any = None

    @classmethod
    def checked(
        cls, value: Any, name: str, channel_axis: Any, mask: Any = None, mask_name: str = "mask"
    ) -> "Pixels":
        array = as_array(value, name)
        if channel_axis is not None:
            channel_axis = as_axis(channel_axis, value, array.ndim, "channel_axis")
        if mask is not None:
            optional = () if channel_axis is None else (channel_axis,)
            mask = as_mask(mask, mask_name, array.shape, [(), optional])
        return cls(array, channel_axis, mask)

    @property
    def n_channels(self) -> int:
        return 1 if self.channel_axis is None else int(self.array.shape[self.channel_axis])

    @property
    def lazy(self) -> bool:
        return is_lazy(self.array) or is_lazy(self.mask)

    def channels_last(self, array: Array) -> Array:
        """View an array shaped like this one with at least two axes, channels last."""
        if self.channel_axis is None:
            array = array[..., np.newaxis]
        elif self.channel_axis != array.ndim - 1:
            array = np.moveaxis(array, self.channel_axis, -1)
        return array if array.ndim > 1 else array[np.newaxis]

    def values(self) -> Array:
        return self.channels_last(np.asarray(self.array))

    def chosen(self) -> Array | None:
        """Return which of `values` to estimate from, or None for all."""
        mask = self.mask
        if mask is not None:
            mask = np.asarray(mask.filled(False) if is_masked(mask) else mask, dtype=bool)
        if (hidden := self.hidden()) is not None:
            mask = ~hidden if mask is None else mask & ~hidden
        if mask is None:
            return None
        return self.channels_last(np.broadcast_to(mask, self.array.shape))

    def hidden(self) -> Array | None:
        """Return the masked entries of a masked array, if it has any."""
        if is_masked(self.array) and self.array.mask.any():
            return np.ma.getmaskarray(self.array)
        return None

    def require_rgb(self, name: str) -> None:
        if self.channel_axis is None or self.n_channels != 3:
            raise ValueError(
                f"luminance_only needs 3 channels, but {name} has {self.n_channels} (shape "
                f"{self.array.shape}, channel_axis={self.channel_axis}); pass RGB without "
                "alpha, and its channel_axis"
            )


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
        from ._chunked import as_dask

        mask = as_dask(mask)
    axes = allowed[tuple(mask.shape)]
    return mask[(*(None if i in axes else slice(None) for i in range(len(shape))), ...)]
