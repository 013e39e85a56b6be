"""Reads arrays that another thread may be changing, as a camera refills its buffer."""

import numpy as np

from .._types import Array


def select(pixels: Array, mask: Array | None) -> Array:
    """Return the pixels where the mask is true, flat, or all as they are if there is no mask."""
    if mask is None:
        return pixels
    # numpy counts a mask, allocates, and reads it again. If it has grown, numpy overruns.
    return pixels[mask.copy()]


def place(values: Array, mask: Array, out: Array) -> None:
    """Undo `select`: write the flat values to `out` where the mask is true."""
    mask = mask.copy()
    require_unchanged(np.count_nonzero(mask) == values.size)
    out[mask] = values


def require_unchanged(readings_agree: bool) -> None:
    """Raise an error if two readings of the caller's arrays contradict each other."""
    if not readings_agree:
        raise ValueError(
            "an image, a reference or a mask changed during the call; pass a copy of any array "
            "that another thread or process writes to"
        )
