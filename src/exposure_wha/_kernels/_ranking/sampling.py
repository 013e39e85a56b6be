"""Judges from a few pixels how many levels a channel of floats has."""

from math import isqrt

import numpy as np

from ..._types import Array

# 2**32 over the golden ratio. Its multiples spread evenly, and follow no row or column.
_GOLDEN_STEP = 0x9E3779B9
# Repeats begin to show in a sample as large as the square root of the levels. This one is so many
# times that. A larger one takes longer to draw and sort, and a smaller one is misled by chance.
_SAMPLES_PER_ROOT = 5


def seems_to_have_levels(pixels: Array, mask: Array | None, fewest: int) -> bool:
    """Tell whether the finite samples in the mask seem to have so many levels or more."""
    size = _SAMPLES_PER_ROOT * isqrt(fewest)
    _, repeats = np.unique(draw_sample(pixels, mask, size), return_counts=True)
    return _estimate_unseen_levels(repeats) >= fewest


def draw_sample(pixels: Array, mask: Array | None, size: int) -> Array:
    """Return up to `size` finite values from all over the image, in native byte order."""
    # Fractions of the way through the image, with 32 bits after the point.
    fractions = np.arange(size, dtype=np.uint64) * np.uint64(_GOLDEN_STEP)
    fractions &= np.uint64(2**32 - 1)
    flat_positions = (fractions * np.uint64(pixels.size)) >> np.uint64(32)
    positions = np.unravel_index(flat_positions.astype(np.intp), pixels.shape)
    values = pixels[positions]
    if mask is not None:
        values = values[mask[positions]]
    finite = values[np.isfinite(values)]
    return finite.astype(f"f{pixels.itemsize}", copy=False)


def _estimate_unseen_levels(repeats: Array) -> float:
    """Return Chao's estimate of the levels that a sample missed, given how often it saw each."""
    seen_once = int(np.count_nonzero(repeats == 1))
    seen_twice = int(np.count_nonzero(repeats == 2))
    return seen_once**2 / (2 * seen_twice + 2)
