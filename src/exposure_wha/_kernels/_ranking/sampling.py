"""Judges from a few pixels how many levels a channel of floats has."""

from functools import lru_cache
from math import isqrt, prod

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
    sample = draw_sample(pixels, mask, size)
    sample.sort()
    return _estimate_unseen_levels(sample) >= fewest


def draw_sample(pixels: Array, mask: Array | None, size: int) -> Array:
    """Return up to `size` finite values from all over the image, in native byte order."""
    positions = _spread_positions(pixels.shape, size)
    values = pixels[positions]
    if mask is not None:
        values = values[mask[positions]]
    finite = values[np.isfinite(values)]
    return finite.astype(f"f{pixels.itemsize}", copy=False)


@lru_cache(maxsize=4)  # Calls in a loop have the same few shapes.
def _spread_positions(shape: tuple[int, ...], size: int) -> tuple[Array, ...]:
    # Fractions of the way through the image, with 32 bits after the point.
    fractions = np.arange(size, dtype=np.uint64) * np.uint64(_GOLDEN_STEP)
    fractions &= np.uint64(2**32 - 1)
    flat_positions = (fractions * np.uint64(prod(shape))) >> np.uint64(32)
    return np.unravel_index(flat_positions.astype(np.intp), shape)


def _estimate_unseen_levels(ascending: Array) -> float:
    """Return Chao's estimate of the levels that a sorted sample missed."""
    # A level that is seen n times has n - 1 values that equal their next, and so on.
    repeats, triples, quadruples = (
        int(np.count_nonzero(ascending[gap:] == ascending[:-gap])) for gap in (1, 2, 3)
    )
    n_levels = ascending.size - repeats
    seen_at_least_twice = repeats - triples
    seen_at_least_thrice = triples - quadruples
    seen_once = n_levels - seen_at_least_twice
    seen_twice = seen_at_least_twice - seen_at_least_thrice
    return seen_once**2 / (2 * seen_twice + 2)
