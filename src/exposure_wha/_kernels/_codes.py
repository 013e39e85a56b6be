"""Compiled kernels that count or match 8- or 16-bit integers in one call, on one thread.

Pixels have their channels last, and a mask and `out` have their shape.
"""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from math import inf
from typing import NamedTuple, Self

import numpy as np

from .._types import Array, Range
from . import _c
from .blocks import MAX_KERNEL_BLOCK, MAX_KERNEL_CHANNELS

_DTYPES = frozenset(np.dtype(code) for code in ("u1", "i1", "u2", "i2"))
_INT64 = np.dtype(np.int64)
# Room for up to so many levels is too little memory to be worth the time of giving it back.
_MOST_SPARE_ROOM = 1 << 14


class PackedHistograms(NamedTuple):
    """The histograms of several channels, one after the other. The arrays may go on after them."""

    levels: Array
    cumulative_counts: Array
    # For each channel, the index at which its histogram ends.
    ends: Array

    @classmethod
    def of(cls, levels: Sequence[Array], cumulative_counts: Sequence[Array]) -> Self:
        """Pack the arrays of each channel."""
        ends = np.array(list(accumulate(map(len, levels))), _INT64)
        if len(levels) == 1:
            return cls(levels[0], np.ascontiguousarray(cumulative_counts[0]), ends)
        return cls(np.concatenate(levels), np.concatenate(cumulative_counts), ends)

    def value_range(self) -> Range | None:
        """Return the least and the greatest level, or None if a channel has none."""
        least, greatest = inf, -inf
        start = 0
        for end in self.ends.tolist():
            if start == end:
                return None
            least = min(least, self.levels.item(start))
            greatest = max(greatest, self.levels.item(end - 1))
            start = end
        return least, greatest

    def levels_at(self, lower: float, upper: float) -> list[tuple[float, float]]:
        """Return each channel's levels at two fractions of its pixels. No channel is empty."""
        # For two look-ups, bisect takes a fraction of numpy's time.
        counts = self.cumulative_counts.data
        found = []
        start = 0
        for end in self.ends.tolist():
            total = counts[end - 1]
            low = bisect_right(counts, int(lower * total), start, end - 1)
            high = bisect_right(counts, int(upper * total), low, end - 1)
            found.append((self.levels.item(low), self.levels.item(high)))
            start = end
        return found


def takes(pixels: Array) -> bool:
    """Tell whether these kernels can take an image, or one frame."""
    return (
        pixels.dtype in _DTYPES
        and 0 < pixels.size <= MAX_KERNEL_BLOCK
        and pixels.shape[-1] <= MAX_KERNEL_CHANNELS
    )


def count_levels(pixels: Array, mask: Array | None) -> PackedHistograms:
    """Return the histograms of the samples that the mask chooses."""
    dtype = pixels.dtype
    n_channels = pixels.shape[-1]
    room = min(pixels.size, n_channels << 8 * dtype.itemsize) + 1
    levels = np.empty(room, dtype)
    cumulative_counts = np.empty(room, _INT64)
    ends = np.empty(n_channels, _INT64)
    _c.count_levels(pixels, mask, levels, cumulative_counts, ends, dtype.kind)
    if room > _MOST_SPARE_ROOM:
        # Shrinking in place gives the rest of the memory back without a copy.
        levels.resize(ends.item(-1), refcheck=False)
        cumulative_counts.resize(ends.item(-1), refcheck=False)
    return PackedHistograms(levels, cumulative_counts, ends)


def match_image(
    pixels: Array,
    mask: Array | None,
    reference: PackedHistograms,
    strength: float,
    block_size: int,
    out: Array,
) -> None:
    """Write the match of the samples that the mask chooses. The others get any result."""
    levels, cumulative_counts, ends = reference
    _c.match_image(
        pixels,
        mask,
        out,
        levels,
        cumulative_counts,
        ends,
        pixels.dtype.kind,
        out.dtype.kind,
        levels.dtype.kind,
        strength,
        block_size,
    )


def match_frames(
    frames: Array,
    mask: Array | None,
    reference: PackedHistograms,
    strength: float,
    block_size: int,
    fractions: Array,
    quantiles: Array,
    out: Array,
) -> None:
    """As `match_image`, for each frame along the first axis. A channel of one level stays as it is.

    `quantiles`, of shape (frames, channels, fractions), receives the level at each fraction of a
    channel's pixels, or NaN if it has none.
    """
    levels, cumulative_counts, ends = reference
    _c.match_frames(
        frames,
        mask,
        out,
        levels,
        cumulative_counts,
        ends,
        fractions,
        quantiles,
        frames.dtype.kind,
        out.dtype.kind,
        levels.dtype.kind,
        strength,
        block_size,
    )
