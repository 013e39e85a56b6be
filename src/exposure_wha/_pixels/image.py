"""An image with its axes and its valid pixels, checked once."""

from math import copysign, isfinite
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from .._types import Array
from .arrays import as_array, as_axis, as_dask, as_mask, is_lazy, is_masked, refuse_palettes
from .dtypes import as_sample
from .labels import Labels, aligned_mask, comparable, fill_values, labels_of

_FLOAT32_TOP = float(np.finfo(np.float32).max)


def checked_nodata(nodata: Any) -> tuple[Any, ...]:
    if nodata is None:
        return ()
    if isinstance(nodata, np.ndarray | np.generic) and nodata.ndim == 0:
        nodata = nodata.item()
    if not isinstance(nodata, Real):
        raise TypeError(f"nodata is {nodata!r}; pass one number, or None")
    if not isfinite(nodata):  # NaN and infinities are missing anyway.
        return ()
    if not 1e20 < abs(float(nodata)) <= _FLOAT32_TOP * 1.000001:
        return (nodata,)
    # Huge markers change their digits between float32, float64 and text, and no data lies near.
    single = np.float32(min(abs(float(nodata)), _FLOAT32_TOP))
    sizes = {abs(float(nodata)), float(single), float(str(single))}
    sizes |= {_FLOAT32_TOP} if single >= np.float32(3.4e38) else set()
    return tuple(copysign(size, nodata) for size in sorted(sizes))


class Pixels(NamedTuple):
    """An array, its axes of channels and of frames, and a mask that broadcasts against it."""

    array: Any
    channel_axis: int | None
    mask: Any = None
    frame_axis: int | None = None
    # The values that stand for a missing sample.
    nodata: tuple[Any, ...] = ()
    labels: Labels | None = None

    @classmethod
    def checked(
        cls,
        value: Any,
        name: str,
        channel_axis: Any,
        mask: Any = None,
        mask_name: str = "mask",
        *,
        nodata: Any = None,
        frames: tuple[Any, ...] = (),
    ) -> Self:
        """Check an image, or a stack if `frames` holds the axis of its frames."""
        missing, labels = checked_nodata(nodata), None
        if type(value) is not np.ndarray:
            refuse_palettes(value, name)
            missing += tuple(x for fill in fill_values(value) for x in checked_nodata(fill))
            labels = labels_of(value, name)
        array = as_array(value, name, keep_stored=bool(frames))
        shape = tuple(array.shape)
        frames = tuple(as_axis(axis, value, len(shape), "axis") for axis in frames)
        channels: tuple[int, ...] = ()
        if channel_axis is not None:
            channel_axis = as_axis(channel_axis, value, len(shape), "channel_axis")
            channels = (channel_axis,)
        for axis in frames:
            if axis == channel_axis:
                raise ValueError(f"axis and channel_axis are both {axis}; pass two different axes")
            if not shape[axis]:
                raise ValueError(f"{name} has shape {shape}, no frames on axis {axis}; pass some")
        if mask is not None and labels and comparable(labels, mask):
            mask = as_array(aligned_mask(mask, labels, shape, mask_name), mask_name)
        elif mask is not None:
            mask = as_mask(mask, mask_name, shape, [(), channels, frames, frames + channels])
        return cls(array, channel_axis, mask, frames[0] if frames else None, missing, labels)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.array.dtype)

    @property
    def n_channels(self) -> int:
        return 1 if self.channel_axis is None else int(self.array.shape[self.channel_axis])

    @property
    def n_frames(self) -> int:
        return 1 if self.frame_axis is None else int(self.array.shape[self.frame_axis])

    @property
    def lazy(self) -> bool:
        return is_lazy(self.array) or is_lazy(self.mask)

    def at(self, frame: int) -> tuple[Any, ...]:
        """Return the index of a frame. An image without frames is its own."""
        return (...,) if self.frame_axis is None else (*[slice(None)] * self.frame_axis, frame, ...)

    def frame(self, frame: int) -> "Pixels":
        axis, channel_axis, mask = self.frame_axis, self.channel_axis, self.mask
        if axis is None:
            return self
        if mask is not None:
            mask = mask[self.at(frame if mask.shape[axis] > 1 else 0)]
        if channel_axis is not None and channel_axis > axis:
            channel_axis -= 1
        array = as_array(self.array[self.at(frame)], "stack")
        labels = self.labels.without(axis) if self.labels else None
        return Pixels(array, channel_axis, mask, None, self.nodata, labels)

    def rearranged(self, axes: list[int], channel_axis: int | None, channels: Any) -> Self:
        """Put the axes in this order, and then the channels, unless `channels` is None."""

        def arrange(array: Any) -> Any:
            array = (as_dask(array) if is_lazy(array) else array).transpose(axes)
            if channels is None or channel_axis is None or array.shape[channel_axis] == 1:
                return array
            return array[(*[slice(None)] * channel_axis, channels)]

        mask = None if self.mask is None else arrange(self.mask)
        return self._replace(array=arrange(self.array), channel_axis=channel_axis, mask=mask)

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
        """Return the samples that are masked or nodata, if there are any."""
        # A copy, as numpy overruns if another thread changes a mask while it is an index.
        hidden = np.ma.getmaskarray(self.array).copy("K") if is_masked(self.array) else None
        for value in self.nodata:
            if (sample := as_sample(value, self.dtype)) is not None:
                found = np.asarray(np.asarray(self.array) == sample)
                hidden = found if hidden is None else hidden | found
        return hidden if hidden is not None and hidden.any() else None
