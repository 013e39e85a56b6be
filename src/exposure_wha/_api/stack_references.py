"""Checks the images and histograms that `match_stack` takes: one for all frames, or one each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._method.counted_image import Side
from .._method.stacks.paired import Paired
from .._pixels.arrays import as_dask, is_lazy
from .._pixels.image import Pixels
from .._pixels.labelled.attrs import have_one_scale
from .._pixels.labelled.labels import aligns_by_name, axis_order
from .checks import channel_order, checked_reference
from .histogram import Histogram
from .mask_series import MaskSeries, shape_of

_A_FRAME = "a frame of stack"


def checked_references(stack: Pixels, reference: Any, mask: Any, nodata: Any) -> Side | Paired:
    """Return the reference of all frames or those of each, once they are known to suit them."""
    frame = _stand_in_frame(stack)
    if _is_list_of_references(reference, frame):
        _require_one_or_each(len(reference), stack, f"is a list of {len(reference)}")
        references = _checked_list(frame, reference, mask, nodata)
        return references[0] if len(references) == 1 else Paired(references)
    if hasattr(reference, "shape") and len(reference.shape) == len(stack.array.shape):
        batch = _checked_batch(stack, reference, mask, nodata)
        return _only_frame(batch) if batch.n_frames == 1 else Paired(batch)
    return checked_for_frames(stack, reference, mask, nodata)


def checked_for_frames(stack: Pixels, reference: Any, mask: Any, nodata: Any) -> Side:
    """Return one image or histogram, once it is known to suit the stack's frames."""
    return checked_reference(_stand_in_frame(stack), reference, None, mask, nodata, _A_FRAME)


def _stand_in_frame(stack: Pixels) -> Pixels:
    """Return a frame of zeros, so that checking a reference reads none of the stack."""
    zeros = np.broadcast_to(0, stack.array.shape)
    return stack._replace(array=zeros, mask=None).frame(0)


def with_common_scale(sides: Sequence[Side]) -> Side | None:
    """Return a reference whose attrs tell the scale of all, or None if their scales differ."""
    all_attrs = [side.labels.attrs for side in sides if isinstance(side, Pixels) and side.labels]
    # Plain arrays and histograms tell nothing of their scale.
    if all_attrs and have_one_scale(all_attrs, "reference") and len(all_attrs) == len(sides):
        return sides[0]
    return None


def _is_list_of_references(reference: Any, frame: Pixels) -> bool:
    """Tell such a list from the nested lists of one image."""
    if not isinstance(reference, Sequence) or not reference:
        return False
    if any(isinstance(item, Histogram) for item in reference):
        return True
    return len(shape_of(reference[0])) == frame.array.ndim


def _require_one_or_each(n_references: int, stack: Pixels, found: str) -> None:
    if n_references not in (1, stack.n_frames):
        raise ValueError(
            f"reference {found}, but stack has {stack.n_frames} frames; pass one reference for "
            "each frame, or one for all with a frame's number of dimensions"
        )


def _checked_list(frame: Pixels, references: Sequence[Any], mask: Any, nodata: Any) -> list[Side]:
    masks = MaskSeries(mask, "reference_mask", len(references))
    sides = []
    for index, reference in enumerate(references):
        shape = None if isinstance(reference, Histogram) else shape_of(reference)
        own_mask = masks.take(shape, frame.channel_axis)
        try:
            sides.append(checked_reference(frame, reference, None, own_mask, nodata, _A_FRAME))
        except (TypeError, ValueError) as error:
            error.add_note(f"This is about item {index} of reference.")
            raise
    return sides


def _checked_batch(stack: Pixels, reference: Any, mask: Any, nodata: Any) -> Pixels:
    """Return a stack of references with its axes and channels in the order of the stack's."""
    frame_axis = stack.frame_axis
    channel_axis = stack.channel_axis
    assert frame_axis is not None
    by_name = aligns_by_name(stack.labels, reference)
    order = _order_by_name(stack, reference) if by_name else list(range(len(reference.shape)))
    batch = Pixels.checked(
        reference,
        "reference",
        None if channel_axis is None else order[channel_axis],
        mask,
        "reference_mask",
        nodata=nodata,
        frames=(order[frame_axis],),
    )
    shape = tuple(batch.array.shape)
    _require_one_or_each(batch.n_frames, stack, f"of shape {shape} has {batch.n_frames} frames")
    if batch.n_channels != stack.n_channels:
        raise ValueError(
            f"stack has {stack.n_channels} channel(s) and reference {batch.n_channels}; pass the "
            "same number of channels, and check channel_axis"
        )
    if not by_name:
        return batch
    # Frames pair up by position whatever their labels, so that a shuffled stack stays shuffled.
    batch = batch.rearranged(order, channel_axis, channel_order(stack, batch))
    return batch._replace(frame_axis=frame_axis)


def _order_by_name(stack: Pixels, reference: Any) -> list[int]:
    """Return the reference's axis for each of the stack's. Both are xarray's."""
    assert stack.labels is not None
    assert stack.frame_axis is not None
    order = axis_order(reference.dims, stack.labels, stack.channel_axis)
    frame_dim = stack.labels.dims[stack.frame_axis]
    # As with channels, another name is clear if it is the only one, or in the same position.
    other_names = set(stack.labels.dims) - set(reference.dims)
    has_moved = order[stack.frame_axis] != stack.frame_axis
    if frame_dim in other_names and len(other_names) > 1 and has_moved:
        raise ValueError(
            f"reference has dims {reference.dims}, and none is the stack's frame dim "
            f"{frame_dim!r}; rename it, or pass its .data to go by position"
        )
    return order


def _only_frame(batch: Pixels) -> Pixels:
    if is_lazy(batch.array):
        batch = batch._replace(array=as_dask(batch.array))  # Indexing zarr would read it now.
    return batch.frame(0)
