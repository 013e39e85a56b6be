"""The histogram of one channel, as a value: its levels and their counts."""

from collections.abc import Sequence
from math import frexp
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.search import clear_sign_of_zeros
from ..._types import Array, Range

#: A histogram with parts of pixels has up to this total. Less would not resolve one pixel of a huge
#: frame, and more would leave no room in 64 bits for rescaling.
FINE_TOTAL = 1 << 44


class ChannelHistogram(NamedTuple):
    """The histogram of one channel, with a bin for each distinct value."""

    #: The distinct values in ascending order, of shape (n_levels,).
    levels: Array
    #: For each level, how many pixels have that level or a lower one.
    cumulative_counts: Array
    #: False for a summary, in which a level also stands for some of its neighbours.
    exact: bool = True
    #: An average of frames of different sizes is counted in tiny parts of a pixel. Matching goes
    #: by proportions, so only pooling and the public counts read this.
    pixels_per_count: float = 1
    #: True where rescaling has spread what was one level over the step around it.
    was_one_level: bool = False

    @classmethod
    def from_counts(cls, values: Array, counts: Array) -> "ChannelHistogram":
        """Return the histogram of values that come in any order, each with its count.

        Equal values are joined, and those that are not finite are dropped.
        """
        is_float = values.dtype.kind == "f"
        if is_float:
            is_finite = np.isfinite(values)
            values = values[is_finite]
            counts = counts[is_finite]

        order = values.argsort(kind="stable")
        values = values[order]
        if is_float:
            clear_sign_of_zeros(values)

        is_last_of_level = np.ones(values.size, bool)
        is_last_of_level[:-1] = values[:-1] != values[1:]
        return cls(values[is_last_of_level], counts[order].cumsum()[is_last_of_level])

    @property
    def total(self) -> int:
        """The number of pixels."""
        cumulative_counts = self.cumulative_counts
        return cumulative_counts.item(-1) if cumulative_counts.size else 0

    @property
    def n_pixels(self) -> float:
        """The number of pixels that the counts stand for."""
        return self.total * self.pixels_per_count

    @property
    def is_flat(self) -> bool:
        """Whether all pixels have, or had, the same level."""
        return self.levels.size == 1 or self.was_one_level

    @property
    def counts(self) -> Array:
        """The number of pixels at each level, as a new int64 array."""
        counts = self.cumulative_counts.astype(np.int64)
        counts[1:] -= self.cumulative_counts[:-1]
        return counts

    def without(self, level: Any) -> "ChannelHistogram":
        """Return the histogram without the pixels of one level, which it need not have."""
        kept = self.levels != level
        if kept.all():
            return self
        return self._replace(levels=self.levels[kept], cumulative_counts=self.counts[kept].cumsum())

    def recounted(self, pixels_per_count: float) -> "ChannelHistogram":
        """Return the histogram in counts of another size. A level that rounds to none is lost."""
        factor = self.pixels_per_count / pixels_per_count
        cumulative_counts = np.rint(self.cumulative_counts * factor).astype(np.int64)
        kept = np.diff(cumulative_counts, prepend=0) > 0
        return ChannelHistogram(
            self.levels[kept], cumulative_counts[kept], self.exact, pixels_per_count
        )

    def compact(self) -> "ChannelHistogram":
        """Return an equal histogram whose cumulative counts are uint32, if they fit."""
        if self.total >= 2**32:
            return self
        cumulative_counts = self.cumulative_counts.astype(np.uint32, copy=False)
        return ChannelHistogram(
            self.levels, cumulative_counts, self.exact, self.pixels_per_count, self.was_one_level
        )


def pool_histograms(histograms: Sequence[ChannelHistogram]) -> ChannelHistogram:
    """Return the histogram of all their pixels together."""
    if len(histograms) == 1:
        return histograms[0]
    pixels_per_count = _common_pixels_per_count(histograms)
    if any(histogram.pixels_per_count != pixels_per_count for histogram in histograms):
        histograms = [histogram.recounted(pixels_per_count) for histogram in histograms]
    pooled = ChannelHistogram.from_counts(
        np.concatenate([histogram.levels for histogram in histograms]),
        np.concatenate([histogram.counts for histogram in histograms]),
    )
    is_exact = all(histogram.exact for histogram in histograms)
    return pooled._replace(exact=is_exact, pixels_per_count=pixels_per_count)


def _common_pixels_per_count(histograms: Sequence[ChannelHistogram]) -> float:
    """Return the size of count in which to pool. However many are pooled, no total overflows."""
    if all(histogram.pixels_per_count == 1 or not histogram.total for histogram in histograms):
        return 1
    # With a power of two, whole pixels are recounted exactly.
    _, exponent = frexp(sum(histogram.n_pixels for histogram in histograms))
    return 2.0**exponent / FINE_TOTAL


def value_range(histograms: Sequence[ChannelHistogram]) -> Range:
    """Return the least and the greatest of all levels as Python numbers, or zeros if none."""
    lows = []
    highs = []
    for histogram in histograms:
        levels = histogram.levels
        if levels.size:
            lows.append(levels.item(0))
            highs.append(levels.item(-1))
    if not lows:
        return 0, 0
    # Integers stay integers, because a float would round those of 64 bits.
    if set(map(type, lows)) <= {int, bool}:
        return int(min(lows)), int(max(highs))
    return float(min(lows)), float(max(highs))
