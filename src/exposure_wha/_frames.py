"""A stack seen as frames, and the choice of what to match them to."""

import operator
from typing import Any, NamedTuple

from ._estimate import Side, checked_reference
from ._inputs import Pixels, as_array, as_axis, as_mask
from ._tally import Tally


class Stack(NamedTuple):
    pixels: Pixels
    axis: int

    @classmethod
    def checked(cls, stack: Any, axis: Any, channel_axis: Any, mask: Any) -> "Stack":
        array = as_array(stack, "stack", keep_stored=True)
        shape = tuple(array.shape)
        axis = as_axis(axis, stack, len(shape), "axis")
        channels: tuple[int, ...] = ()
        if channel_axis is not None:
            channel_axis = as_axis(channel_axis, stack, len(shape), "channel_axis")
            channels = (channel_axis,)
        if axis == channel_axis:
            raise ValueError(f"axis and channel_axis are both {axis}; pass two different axes")
        if not shape[axis]:
            raise ValueError(f"stack has shape {shape}, no frames on axis {axis}; pass some")
        if mask is not None:
            mask = as_mask(mask, "mask", shape, [(), channels, (axis,), (axis, *channels)])
        return cls(Pixels(array, channel_axis, mask), axis)

    @property
    def n_frames(self) -> int:
        return int(self.pixels.array.shape[self.axis])

    @property
    def frame_channel_axis(self) -> int | None:
        channel_axis = self.pixels.channel_axis
        return None if channel_axis is None else channel_axis - (channel_axis > self.axis)

    def at(self, frame: int) -> tuple[Any, ...]:
        return (*[slice(None)] * self.axis, frame, ...)

    def frame(self, frame: int) -> Pixels:
        array, _, mask = self.pixels
        if mask is not None:
            mask = mask[self.at(frame if mask.shape[self.axis] > 1 else 0)]
        return Pixels(as_array(array[self.at(frame)], "stack"), self.frame_channel_axis, mask)


class Mean(NamedTuple):
    """All frames, averaged."""


class Rolling(NamedTuple):
    """The frames within `reach` of each, averaged."""

    reach: int

    def around(self, frame: int, n_frames: int) -> range:
        return range(max(frame - self.reach, 0), min(frame + self.reach + 1, n_frames))


StackReference = int | Mean | Rolling | Side


def checked_stack_reference(
    stack: Stack, reference: Any, mask: Any, window: Any, luminance_only: bool
) -> StackReference:
    if luminance_only:
        stack.pixels.require_rgb("stack")
    name = reference if isinstance(reference, str) else None
    if window is not None and name != "rolling":
        raise ValueError(f"window is {window!r}, which needs reference='rolling'; pass both")
    is_index = hasattr(reference, "__index__") and getattr(reference, "ndim", 0) == 0
    if name is None and not is_index:
        shape = [n for i, n in enumerate(stack.pixels.array.shape) if i != stack.axis]
        frame = Pixels(_Shape(tuple(shape), len(shape)), stack.frame_channel_axis)
        return checked_reference(frame, reference, None, mask, luminance_only, "a frame of stack")
    if mask is not None:
        raise ValueError("reference_mask is for a reference image; for frames, pass mask")
    if name == "mean":
        return Mean()
    if name == "rolling":
        return Rolling(_reach(5 if window is None else window))
    if name is not None or isinstance(reference, bool):
        raise ValueError(
            f"reference is {reference!r}; pass a frame index, an image, a Histogram, 'mean' or "
            "'rolling'"
        )
    if not -stack.n_frames <= reference < stack.n_frames:
        raise ValueError(
            f"reference is frame {reference}, but stack has {stack.n_frames} frames; pass an "
            f"index from 0 to {stack.n_frames - 1}"
        )
    return operator.index(reference) % stack.n_frames


class _Shape(NamedTuple):
    """Stands in for a frame, so that checking the reference reads none."""

    shape: tuple[int, ...]
    ndim: int


def _reach(window: Any) -> int:
    if not hasattr(window, "__index__"):
        raise TypeError(f"window is {window!r}; pass an odd number of frames")
    if window < 1 or window % 2 == 0:
        raise ValueError(f"window is {window}; pass an odd number of frames, such as 5")
    return operator.index(window) // 2


def require_content(reference: list[Tally], frame: int) -> None:
    if not any(tally.total for tally in reference):
        raise ValueError(
            f"reference is frame {frame}, which is blank or wholly masked out; pass another "
            "frame, or 'mean'"
        )
