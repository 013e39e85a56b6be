"""Layer data that maps only the slice that napari asks for."""

from math import prod
from typing import Any

import numpy as np

from exposure_wha import IntensityMapping

from ._estimate import mapped
from ._source import Source

# To stay quick, slow mappings are previewed on about this many pixels, each repeated.
_SLOW_PIXELS = 600_000


class MappedView:
    def __init__(
        self, source: Source, data: Any, mapping: IntensityMapping, strength: float
    ) -> None:
        self._source, self._data, self._mapping, self._strength = source, data, mapping, strength
        self.shape, self.ndim, self.size = data.shape, data.ndim, data.size
        corner = [n if axis == source.channel_axis else 1 for axis, n in enumerate(self.shape)]
        self.dtype = mapped(source, np.zeros(corner, data.dtype), mapping, strength).dtype

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        keys = list(key) if isinstance(key, tuple) else [key]
        at = next((i for i, k in enumerate(keys) if k is ...), len(keys))
        keys[at : at + 1] = [slice(None)] * (self.ndim - sum(k is not ... for k in keys))
        # Keep every axis and all channels for the mapping, and pick from its result.
        wanted = [k if isinstance(k, slice) else slice(k, k + 1 or None) for k in keys]
        picked = [slice(None) if isinstance(k, slice) else 0 for k in keys]
        if (channels := self._source.channel_axis) is not None:
            wanted[channels], picked[channels] = slice(None), keys[channels]
        part = np.asarray(self._data[tuple(wanted)])

        long_axes = [axis for axis, n in enumerate(part.shape) if n > 1 and axis != channels][-2:]
        is_table = type(self._mapping) is IntensityMapping and not self._mapping.luminance_only
        pixels = prod(part.shape[axis] for axis in long_axes)
        step = (
            1 if is_table and part.itemsize <= 2 else max(round((pixels / _SLOW_PIXELS) ** 0.5), 1)
        )
        few = part[
            tuple(slice(None, None, step if axis in long_axes else 1) for axis in range(self.ndim))
        ]
        result = mapped(self._source, few, self._mapping, self._strength)
        for axis in reversed(long_axes) if step > 1 else ():
            result = result.repeat(step, axis)
        return result[tuple(map(slice, part.shape))][tuple(picked)]
