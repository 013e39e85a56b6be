"""Checks the keyframes that `match_stack` takes: a look for each of some frames."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._method.counted_image import Side
from .._method.stacks.keyframes import Keyframes
from .._pixels.dtypes import can_hold, type_range
from .._pixels.image import Pixels
from .stack_references import checked_for_frames


def checked_keyframes(stack: Pixels, looks: Mapping[Any, Any], mask: Any, nodata: Any) -> Keyframes:
    """Return the keyframes. `mask` is one for all looks, or a mapping from frames to masks."""
    by_frame = _by_frame_number(looks, "reference", stack.n_frames)
    if not by_frame:
        raise ValueError("reference has no keyframe; pass at least one, such as {0: image}")
    with_look = [frame for frame, look in by_frame.items() if look is not None]
    masks = _masks_by_frame(mask, with_look, stack.n_frames)
    return Keyframes(
        {
            frame: _checked_look(stack, frame, look, masks.get(frame), nodata)
            for frame, look in by_frame.items()
        }
    )


def require_room_for_kept_frames(stack_dtype: np.dtype, result_dtype: np.dtype) -> None:
    """Refuse a dtype that would clip the frames around a key whose look is None."""
    are_floats = stack_dtype.kind == result_dtype.kind == "f"
    if not (are_floats or can_hold(result_dtype, type_range(stack_dtype))):
        raise ValueError(
            f"a look of None keeps the stack's values, but dtype {result_dtype} cannot hold all of "
            f"{stack_dtype}; pass a wider dtype or out, or give that frame a look"
        )


def _by_frame_number(items: Mapping[Any, Any], name: str, n_frames: int) -> dict[int, Any]:
    """Return the items in the order of their frames, which are counted from the first."""
    keys: dict[int, Any] = {}
    for key in items:
        if isinstance(key, bool | np.bool_) or not hasattr(key, "__index__"):
            raise TypeError(f"{name} has the key {key!r}; pass frame numbers as its keys")
        index = operator.index(key)
        if not -n_frames <= index < n_frames:
            raise ValueError(
                f"a key is frame {index}, but stack has {n_frames} frames; pass frames from 0 to "
                f"{n_frames - 1}"
            )
        frame = index % n_frames
        if frame in keys:
            raise ValueError(
                f"the keys {keys[frame]} and {index} are both frame {frame}; leave out one of them"
            )
        keys[frame] = key
    return {frame: items[keys[frame]] for frame in sorted(keys)}


def _masks_by_frame(mask: Any, with_look: list[int], n_frames: int) -> dict[int, Any]:
    if not isinstance(mask, Mapping):
        if mask is not None and not with_look:
            raise ValueError("reference_mask is for looks, and all are None; for frames, pass mask")
        return dict.fromkeys(with_look, mask)
    masks = _by_frame_number(mask, "reference_mask", n_frames)
    for frame, own_mask in masks.items():
        if own_mask is not None and frame not in with_look:
            raise ValueError(
                f"reference_mask has a mask for frame {frame}, which has no look; for frames, "
                "pass mask"
            )
    return masks


def _checked_look(stack: Pixels, frame: int, look: Any, mask: Any, nodata: Any) -> Side | None:
    if look is None:
        return None
    if np.isscalar(look):
        raise TypeError(
            f"the look of frame {frame} is {look!r}; pass an image such as stack[0], a Histogram, "
            "or None to keep the frame as it is"
        )
    try:
        return checked_for_frames(stack, look, mask, nodata)
    except (TypeError, ValueError) as error:
        error.add_note(f"This is about the look of frame {frame}.")
        raise
