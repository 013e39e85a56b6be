"""Plans a radix partition: which floats go into which bucket, so that all fill about evenly.

A float finds its bucket in three steps, without a search:

1. Its leading bits name a *zone*, within which floats are evenly spaced.
2. The other bits name one of the zone's equal *bins*. A zone has more bins the more pixels it has.
3. A table gives each bin's *bucket*. Buckets ascend by value.

What is not finite goes to one more bucket, the last.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._types import Array
from .. import _c
from .sampling import draw_sample

# Below this many pixels, planning the buckets costs more than it saves.
_MIN_PIXELS = 1 << 16
# With more, a bucket is no longer ranked in cache. With fewer, the pixels are scattered to more
# places at once.
_PIXELS_PER_BUCKET = 1 << 13
# The sample's size follows the buckets. With fewer, it would be too small to cut the zones by.
_MIN_BUCKETS = 1 << 7
# Each bucket keeps a cache line busy while the pixels are scattered.
_MAX_BUCKETS = 1 << 12
# A larger sample evens out the buckets, and takes longer to draw and sort.
_SAMPLES_PER_BUCKET = 8
# A plan fails if one bucket gets more than one in so many of the sample's levels. Tight clusters
# far apart do that, and are better sorted.
_FULLEST_BUCKET_ONE_IN = 8


class RadixPlan(NamedTuple):
    """The tables that lead from a float's bit pattern to its bucket."""

    # Without the last, for what is not finite.
    n_buckets: int
    # Of shape (zones, 4). Each row is a `ZoneBins` of csrc/wide/wide.h.
    zones: Array
    bucket_of_bin: Array

    @staticmethod
    def may_suit(pixels: Array) -> bool:
        """Tell whether the size and the dtype allow a radix partition."""
        is_single_or_double = pixels.dtype.kind == "f" and pixels.dtype.itemsize in (4, 8)
        return is_single_or_double and _MIN_PIXELS <= pixels.size < 2**32

    @classmethod
    def from_sample(cls, pixels: Array, mask: Array | None) -> Self | None:
        """Plan even buckets from a sample of one channel's pixels.

        Returns None unless these are floats that buckets can part.
        """
        if not cls.may_suit(pixels):
            return None
        n_buckets = min(max(pixels.size // _PIXELS_PER_BUCKET, _MIN_BUCKETS), _MAX_BUCKETS)
        sample = draw_sample(pixels, mask, _SAMPLES_PER_BUCKET * n_buckets)
        levels = np.unique(sample)
        if levels.size < n_buckets:
            return None

        bins = _cut_zones_into_bins(levels)
        plan = cls(n_buckets, bins.as_table(), _assign_buckets(bins, levels, n_buckets))

        levels_per_bucket = np.zeros(n_buckets + 1, np.uint32)
        plan.label(levels, np.empty(levels.size, np.uint16), levels_per_bucket)
        if levels_per_bucket.max() > levels.size // _FULLEST_BUCKET_ONE_IN:
            return None
        return plan

    def label(self, values: Array, labels: Array, counts: Array) -> None:
        """Write each flat value's bucket to `labels`, and add to the buckets' `counts`."""
        _c.label_floats(values, self.zones, self.bucket_of_bin, labels, counts)


class _ZoneBins(NamedTuple):
    """How the zones are cut into bins. Each array has an entry for each zone."""

    # The zone's lowest bit pattern.
    zone_starts: Array
    # The pattern from which its bins are measured.
    bases: Array
    # Each of its bins spans 2**shift patterns.
    shifts: Array
    first_bins: Array
    n_bins: Array

    def as_table(self) -> Array:
        """Return the rows that the kernel reads, of shape (zones, 4)."""
        last_bins = self.first_bins + self.n_bins - 1
        columns = [
            self.bases,
            self.shifts,
            self.first_bins.astype(np.uint64),
            last_bins.astype(np.uint64),
        ]
        return np.stack(columns, axis=1)

    def lowest_patterns(self) -> Array:
        """Return the bit pattern at which each bin starts."""
        n_bins = self.n_bins
        place_in_zone = np.arange(n_bins.sum()) - self.first_bins.repeat(n_bins)
        offsets = place_in_zone.astype(np.uint64) << self.shifts.repeat(n_bins)
        patterns = self.bases.repeat(n_bins) + offsets
        # A zone's first bin also takes the patterns below its base. The first bins of 0.0 and -0.0
        # then start at equal values, and so share a bucket.
        patterns[self.first_bins] = self.zone_starts
        return patterns


def _cut_zones_into_bins(levels: Array) -> _ZoneBins:
    """Cut the part of each zone that a sample's levels span into about as many bins as levels."""
    n_zones = 1 << _c.ZONE_BITS
    bits_within_zone = 8 * levels.itemsize - _c.ZONE_BITS
    zone_starts = np.arange(n_zones, dtype=np.uint64) << bits_within_zone

    patterns = np.sort(levels.view(f"u{levels.itemsize}")).astype(np.uint64)
    zone_of_level = (patterns >> bits_within_zone).astype(np.intp)
    levels_per_zone = np.bincount(zone_of_level, minlength=n_zones)
    occupied = np.flatnonzero(levels_per_zone)
    levels_up_to = levels_per_zone.cumsum()[occupied]
    lowest = patterns[levels_up_to - levels_per_zone[occupied]]
    highest = patterns[levels_up_to - 1]

    bases = zone_starts.copy()
    bases[occupied] = lowest
    spans = np.zeros_like(zone_starts)
    spans[occupied] = highest - lowest

    shifts = _bit_lengths(spans) - _bit_lengths(levels_per_zone) - 1
    shifts = np.maximum(shifts, 0).astype(np.uint64)
    n_bins = (spans >> shifts).astype(np.intp) + 1
    first_bins = n_bins.cumsum() - n_bins
    return _ZoneBins(zone_starts, bases, shifts, first_bins, n_bins)


def _bit_lengths(integers: Array) -> Array:
    _, exponents = np.frexp(integers)
    return exponents


def _assign_buckets(bins: _ZoneBins, levels: Array, n_buckets: int) -> Array:
    """Return each bin's bucket, so that each bucket gets an equal share of the sample's levels."""
    values = bins.lowest_patterns().astype(f"u{levels.itemsize}").view(levels.dtype)
    is_finite = np.isfinite(values)
    levels_below = levels.searchsorted(values[is_finite])
    bucket_of_bin = np.full(values.size, n_buckets, np.uint16)
    bucket_of_bin[is_finite] = levels_below * n_buckets // (levels.size + 1)
    return bucket_of_bin
