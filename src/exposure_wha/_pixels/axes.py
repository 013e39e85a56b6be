"""Checks the axes that a caller names, and lines a plain mask up with an image's axes."""

import operator
from typing import Any

import numpy as np

from .arrays import as_array, as_dask, is_data_array, is_lazy


def as_axis(axis: Any, image: Any, ndim: int, name: str) -> int:
    """Return the axis counted from the front. For an xarray image it may be the name of a dim."""
    if isinstance(axis, tuple | list) or getattr(axis, "ndim", 0) == 1:
        if len(axis) != 1:
            raise ValueError(f"{name} is {axis!r}; pass a single axis")
        (axis,) = axis
    if isinstance(axis, str) and is_data_array(image):
        if axis not in image.dims:
            raise ValueError(f"{name} is {axis!r}; pass one of the dims {image.dims}")
        return int(image.dims.index(axis))
    if isinstance(axis, bool) or not hasattr(axis, "__index__"):
        raise TypeError(f"{name} is {axis!r}; pass the number of an axis")
    if not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(
            f"{name} is {axis}, but the array has {ndim} dimensions; pass one of its axes"
        )
    return operator.index(axis) % ndim


def check_frame_axis(
    axis: int, channel_axis: int | None, shape: tuple[int, ...], name: str
) -> None:
    """Refuse an axis of frames that is also that of the channels, or that is empty."""
    if axis == channel_axis:
        raise ValueError(f"axis and channel_axis are both {axis}; pass two different axes")
    if not shape[axis]:
        raise ValueError(f"{name} has shape {shape}, no frames on axis {axis}; pass some")


def as_mask(
    mask: Any, name: str, shape: tuple[int, ...], channel_axis: int | None, frame_axis: int | None
) -> Any:
    """Return a mask that broadcasts against an image of this shape.

    The mask may leave out the channels, the frames or both, and then gets length 1 there.
    """
    mask = as_array(mask, name)
    mask_shape = tuple(mask.shape)
    omitted_by_shape = _allowed_mask_shapes(shape, channel_axis, frame_axis)
    if mask_shape not in omitted_by_shape:
        shapes = " or ".join(str(allowed) for allowed in omitted_by_shape)
        raise ValueError(f"{name} has shape {mask_shape}; pass one of shape {shapes}")
    if is_lazy(mask):
        mask = as_dask(mask)
    omitted = omitted_by_shape[mask_shape]
    index = [np.newaxis if axis in omitted else slice(None) for axis in range(len(shape))]
    # The ellipsis keeps a mask of no dimensions an array.
    return mask[(*index, ...)]


def _allowed_mask_shapes(
    shape: tuple[int, ...], channel_axis: int | None, frame_axis: int | None
) -> dict[tuple[int, ...], tuple[int | None, ...]]:
    """Return each shape that a mask may have, with the image's axes that it leaves out.

    A shape that could lack either the channels or the frames is taken to lack the channels.
    """
    omitted_by_shape: dict[tuple[int, ...], tuple[int | None, ...]] = {}
    for omitted in (), (channel_axis,), (frame_axis,), (frame_axis, channel_axis):
        mask_shape = tuple(length for axis, length in enumerate(shape) if axis not in omitted)
        omitted_by_shape.setdefault(mask_shape, omitted)
    return omitted_by_shape
