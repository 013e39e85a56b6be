"""Layer data that maps only the slice that napari asks for."""

from math import prod
from typing import Any

import numpy as np

from .mapper import LayerMapper

# A slow mapping is previewed on about this many pixels of a slice, each repeated. With more, the
# preview lags behind the slider. With fewer, it looks blocky.
_COARSE_PREVIEW_PIXELS = 600_000
# Samples of up to this many bytes are mapped through a table, which is quick.
_MAX_QUICK_ITEMSIZE = 2


class MappedView:
    """Looks to napari like the mapped array of one pyramid level, but maps parts on demand."""

    def __init__(self, mapper: LayerMapper, data: Any, mixes_channels: bool) -> None:
        self._mapper = mapper
        self._data = data
        self._channel_axis = mapper.snapshot.channel_axis
        self._is_slow = mixes_channels or data.dtype.itemsize > _MAX_QUICK_ITEMSIZE
        self.shape = data.shape
        self.ndim = data.ndim
        self.size = data.size
        self.dtype = self._find_result_dtype()

    def map_in_full(self) -> Any:
        """Return the whole result, in full detail."""
        return self._mapper.map_data(self._data)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.map_in_full(), dtype)

    def __getitem__(self, key: Any) -> Any:
        """Return a part of the result. The key may hold integers, slices and an ellipsis."""
        # The mapper needs every axis and all channels. So read with slices alone, and leave it to
        # a second key to drop axes and pick channels from the result.
        read_key = []
        result_key = []
        for axis, index in enumerate(_one_index_per_axis(key, self.ndim)):
            if axis == self._channel_axis:
                read_key.append(slice(None))
                result_key.append(index)
            elif isinstance(index, slice):
                read_key.append(index)
                result_key.append(slice(None))
            else:
                stop = None if index == -1 else index + 1
                read_key.append(slice(index, stop))
                result_key.append(0)
        part = np.asarray(self._data[tuple(read_key)])
        return self._map_quickly(part)[tuple(result_key)]

    def _find_result_dtype(self) -> np.dtype:
        """Return the dtype that mapping one pixel gives."""
        pixel_shape = [1] * self.ndim
        if self._channel_axis is not None:
            pixel_shape[self._channel_axis] = self.shape[self._channel_axis]
        return self._mapper.map_data(np.zeros(pixel_shape, self._data.dtype)).dtype

    def _map_quickly(self, part: Any) -> Any:
        """Return a part mapped, in its own shape. If that would be slow, it is made coarser."""
        if not self._is_slow:
            return self._mapper.map_data(part)

        long_axes = [
            axis
            for axis, length in enumerate(part.shape)
            if length > 1 and axis != self._channel_axis
        ]
        plane_axes = long_axes[-2:]
        n_pixels = prod(part.shape[axis] for axis in plane_axes)
        step = round((n_pixels / _COARSE_PREVIEW_PIXELS) ** 0.5)
        if step <= 1:
            return self._mapper.map_data(part)

        subsample = [slice(None)] * part.ndim
        for axis in plane_axes:
            subsample[axis] = slice(None, None, step)
        result = self._mapper.map_data(part[tuple(subsample)])
        for axis in reversed(plane_axes):
            result = result.repeat(step, axis)
        crop_to_part = tuple(slice(length) for length in part.shape)
        return result[crop_to_part]


def _one_index_per_axis(key: Any, ndim: int) -> list[Any]:
    """Spell out a key, with whole slices for its ellipsis or for the axes that it leaves off."""
    indices = list(key) if isinstance(key, tuple) else [key]
    for position, index in enumerate(indices):
        if index is Ellipsis:
            whole_slices = [slice(None)] * (ndim - len(indices) + 1)
            return indices[:position] + whole_slices + indices[position + 1 :]
    return indices + [slice(None)] * (ndim - len(indices))
