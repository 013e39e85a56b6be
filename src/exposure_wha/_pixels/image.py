"""An image with its axes and its valid pixels, checked once."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._types import Array
from .arrays import (
    as_array,
    as_dask,
    first_array_in,
    holds_bfloat16,
    is_lazy,
    is_masked,
    refuse_palettes,
)
from .axes import as_axis, as_mask, check_frame_axis
from .bfloat16 import stored_nodata
from .dtypes import as_sample
from .labelled.attrs import in_channel_order, with_declared_sign
from .labelled.labels import Labels, aligned_mask, aligns_by_name, fill_values, labels_of
from .nodata import checked_nodata
from .tensors.kinds import library_of


class Pixels(NamedTuple):
    """An array, its axes of channels and of frames, and a mask that broadcasts against it."""

    # Of any kind that `as_array` returns.
    array: Any
    channel_axis: int | None
    # True for the samples to estimate from. It has as many dimensions as the array.
    mask: Any = None
    frame_axis: int | None = None
    # The values that stand for a missing sample.
    nodata: tuple[Any, ...] = ()
    # Those of the DataArray that the array came in.
    labels: Labels | None = None
    # If the array came as a tensor, the names of the dtypes that its device has.
    tensor_dtypes: tuple[str, ...] = ()
    # Whether the array came as bfloat16. It is float32 now.
    bfloat16: bool = False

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
        """Check a caller's image and mask, which errors call `name` and `mask_name`.

        For a stack, `frames` holds the caller's axis of frames. It is wrapped in a tuple because
        the caller may have passed None, which is an error.
        """
        nodata_values = checked_nodata(nodata)
        labels = None
        if type(value) is not np.ndarray:
            refuse_palettes(value, name)
            value = with_declared_sign(value)
            for fill_value in fill_values(value):
                nodata_values += checked_nodata(fill_value)
            labels = labels_of(value, name)
        array = as_array(value, name, keep_stored=bool(frames))
        shape = tuple(array.shape)

        tensor_dtypes = ()
        bfloat16 = False
        if array is not value:
            first_array = first_array_in(value)
            if library := library_of(first_array):
                tensor_dtypes = library.dtype_names(first_array)
            bfloat16 = holds_bfloat16(value)
            if bfloat16:
                nodata_values = stored_nodata(nodata_values)

        frame_axis = None
        if frames:
            (given_axis,) = frames
            frame_axis = as_axis(given_axis, value, len(shape), "axis")
        if channel_axis is not None:
            channel_axis = as_axis(channel_axis, value, len(shape), "channel_axis")
        if frame_axis is not None:
            check_frame_axis(frame_axis, channel_axis, shape, name)

        if mask is not None:
            if labels and aligns_by_name(labels, mask):
                mask = as_array(aligned_mask(mask, labels, shape, mask_name), mask_name)
            else:
                mask = as_mask(mask, mask_name, shape, channel_axis, frame_axis)
        return cls(
            array, channel_axis, mask, frame_axis, nodata_values, labels, tensor_dtypes, bfloat16
        )

    @property
    def dtype(self) -> np.dtype:
        dtype: np.dtype = self.array.dtype
        return dtype

    @property
    def n_channels(self) -> int:
        return 1 if self.channel_axis is None else int(self.array.shape[self.channel_axis])

    @property
    def n_frames(self) -> int:
        return 1 if self.frame_axis is None else int(self.array.shape[self.frame_axis])

    @property
    def lazy(self) -> bool:
        if type(self.array) is np.ndarray and self.mask is None:  # The usual case, and quick.
            return False
        return is_lazy(self.array) or is_lazy(self.mask)

    @property
    def may_have_missing_samples(self) -> bool:
        """Whether any sample could be masked or nodata. Only its frames tell of one on disk."""
        return bool(self.nodata) or type(self.array) not in (np.ndarray, np.memmap)

    def frame_index(self, frame: int) -> tuple[Any, ...]:
        """Return the index that takes a frame from the array. Without frames, it takes all."""
        if self.frame_axis is None:
            return (...,)
        axes_before = (slice(None),) * self.frame_axis
        return (*axes_before, frame, ...)

    def frame(self, frame: int) -> "Pixels":
        """Return one frame as an image. An image without frames is its own."""
        if self.frame_axis is None:
            return self
        mask = self.mask
        if mask is not None:
            has_mask_per_frame = mask.shape[self.frame_axis] > 1
            mask = mask[self.frame_index(frame if has_mask_per_frame else 0)]
        channel_axis = self.channel_axis
        if channel_axis is not None and channel_axis > self.frame_axis:
            channel_axis -= 1
        array = as_array(self.array[self.frame_index(frame)], "stack")
        labels = self.labels.without_axis(self.frame_axis) if self.labels else None
        return Pixels(array, channel_axis, mask, None, self.nodata, labels, bfloat16=self.bfloat16)

    def frames_first(self) -> "Pixels":
        """Return a view of a stack in memory with its frames on the first axis, and no mask."""
        frame_axis = self.frame_axis or 0
        channel_axis = self.channel_axis
        if channel_axis is not None and channel_axis < frame_axis:
            channel_axis += 1
        array = np.moveaxis(self.array, frame_axis, 0)
        return Pixels(array, channel_axis, frame_axis=0, nodata=self.nodata)

    def rearranged(self, axes: list[int], channel_axis: int | None, channels: Any) -> Self:
        """Transpose to these axes, after which the channels lie on `channel_axis`.

        Unless `channels` is None, it is the order to put the channels in.
        """

        def rearrange(array: Any) -> Any:
            if is_lazy(array):
                array = as_dask(array)
            array = array.transpose(axes)
            if channels is None or channel_axis is None or array.shape[channel_axis] == 1:
                return array
            axes_before = (slice(None),) * channel_axis
            return array[(*axes_before, channels)]

        mask = None if self.mask is None else rearrange(self.mask)
        labels = self.labels
        if labels and channels is not None:
            labels = labels._replace(attrs=in_channel_order(labels.attrs, channels))
        array = rearrange(self.array)
        return self._replace(array=array, channel_axis=channel_axis, mask=mask, labels=labels)

    def channels_last(self, array: Array) -> Array:
        """Return a view of an array of this shape as (..., channels), with two axes or more."""
        if self.channel_axis is None:
            array = array[..., np.newaxis]
        elif self.channel_axis != array.ndim - 1:
            array = np.moveaxis(array, self.channel_axis, -1)
        return array if array.ndim > 1 else array[np.newaxis]

    def values(self) -> Array:
        """Return the samples as a plain numpy array, of shape (..., channels)."""
        return self.channels_last(np.asarray(self.array))

    def estimate_mask(self) -> Array | None:
        """Return which samples to estimate from, in the shape of `values`, or None for all."""
        mask = self.mask
        if mask is None and not self.may_have_missing_samples:
            return None
        if mask is not None:
            if is_masked(mask):
                mask = mask.filled(False)
            mask = np.asarray(mask, dtype=bool)
        missing = self.missing_mask()
        if missing is not None:
            mask = ~missing if mask is None else mask & ~missing
        if mask is None:
            return None
        return self.channels_last(np.broadcast_to(mask, self.array.shape))

    def missing_mask(self) -> Array | None:
        """Return which samples are masked or nodata, in the array's shape, or None if none is."""
        missing = None
        if is_masked(self.array):
            # A copy, as numpy overruns if another thread changes a mask while it is an index.
            missing = np.ma.getmaskarray(self.array).copy("K")
        for value in self.nodata:
            sample = as_sample(value, self.dtype)
            if sample is None:
                continue
            is_nodata = np.asarray(np.asarray(self.array) == sample)
            missing = is_nodata if missing is None else missing | is_nodata
        if missing is None or not missing.any():
            return None
        return missing
