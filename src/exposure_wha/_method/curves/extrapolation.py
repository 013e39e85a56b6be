"""Finds the slopes at which a curve goes on beyond the levels that the estimate saw.

The paper takes the line through the two outermost levels. Those hold few pixels, so noise sets that
line, and each slope is taken over many pixels instead. A curve that gets no slopes here follows
the paper's rule.
"""

from bisect import bisect_left
from math import ceil, isfinite, nan
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import difference, distance_between, overflow_scale
from ..._types import Array
from ..histogram.bulk import TRIM_FOR_SLOPE, Bulk, find_bulk
from ..histogram.counts import ChannelHistogram
from ..histogram.quantiles import level_index_at
from .curve import Beyond, Curve, Tails

# In an image with fewer pixels, no range of levels holds enough to steady a slope.
_MIN_IMAGE_PIXELS = 64

# A slope is taken over one pixel in so many. Over fewer it follows the noise, and over more it
# misses how the curve bends towards its end.
_SLOPE_ONE_IN = 10
# In a small image that share is too few pixels, so a slope covers at least this many.
_MIN_SLOPE_PIXELS = 5000
# Those pixels may all be of one flat wall, whose levels differ by noise. So a slope also covers
# this share of the bulk's range. Less lets that noise in, and more misses the curve's bend.
_MIN_SLOPE_RANGE = 1 / 3

# At each end, up to one pixel in so many can be an outlier. Allowing more would take a small
# bright object for hot pixels, and allowing fewer would miss some on a noisy sensor.
_OUTLIERS_ONE_IN = 10_000
# So many can be outliers even in a small image, where that share is none.
_MIN_OUTLIER_PIXELS = 3

# A curve without tails is extrapolated through its end level and the nearest level that is at
# least this share of the range away. On 8-bit data that is the neighbour, as in the paper. With
# less, the noise of two close levels would set the slope. More would skip 8-bit neighbours.
_LEAST_SLOPE_BASELINE = 1 / 256


class Extension(NamedTuple):
    """The line that extends one end of a curve. Its slope is `rise` over `run`."""

    run: float
    rise: float
    # The index of the level at which it starts. Beyond the outliers it starts again.
    inlier: int


# For a curve that is never extended.
_UNUSED = Extension(run=1, rise=0, inlier=0)


class SlopeSpans(NamedTuple):
    """Where a curve's end slopes are measured. All fields are indices into its levels."""

    # Each slope is that of the line through the curve at its start and at its stop.
    low_start: int
    low_stop: int
    high_start: int
    high_stop: int
    # The levels before the first and after the last of these are outliers.
    first_inlier: int
    last_inlier: int


def find_slope_spans(histogram: ChannelHistogram, *, skip_outliers: bool) -> SlopeSpans | None:
    """Return where to measure the slopes, or None if the paper's rule is to serve."""
    total = histogram.total
    if total < _MIN_IMAGE_PIXELS:
        return None
    n_trimmed = TRIM_FOR_SLOPE.n_pixels(total)
    bulk = find_bulk(histogram, n_trimmed)
    if bulk.low == bulk.high:
        return None

    # An end level may be clipped and hold many pixels, which say nothing about the slope.
    # So each span's pixels are counted from the level inside it.
    n_slope_pixels = max(total // _SLOPE_ONE_IN, _MIN_SLOPE_PIXELS)
    low_stop_rank = histogram.cumulative_counts.item(bulk.low) + n_slope_pixels
    high_start_rank = histogram.cumulative_counts.item(bulk.high - 1) - n_slope_pixels - 1
    low_stop = level_index_at(histogram, low_stop_rank)
    high_start = level_index_at(histogram, high_start_rank)
    far_from_low, far_from_high = _levels_far_from_ends(histogram.levels, bulk)
    low_stop = max(low_stop, far_from_low)
    high_start = min(high_start, far_from_high)

    inliers = Bulk(0, histogram.levels.size - 1)
    if skip_outliers:
        inliers = _find_inliers(histogram, bulk, n_trimmed)
    return SlopeSpans(
        low_start=bulk.low,
        low_stop=min(low_stop, bulk.high),
        high_start=max(high_start, bulk.low),
        high_stop=bulk.high,
        first_inlier=inliers.low,
        last_inlier=inliers.high,
    )


def _levels_far_from_ends(levels: Array, bulk: Bulk) -> tuple[int, int]:
    """Return the levels nearest to each end of the bulk that are `_MIN_SLOPE_RANGE` away."""
    low = levels.item(bulk.low)
    high = levels.item(bulk.high)
    if levels.dtype.kind == "f":
        # Each is scaled before the subtraction, which could overflow.
        distance = high * _MIN_SLOPE_RANGE - low * _MIN_SLOPE_RANGE
    else:
        distance = ceil((high - low) * _MIN_SLOPE_RANGE)
    # A number of another dtype would have all the levels converted.
    as_level = levels.dtype.type
    far_from_low = levels.searchsorted(as_level(low + distance))
    far_from_high = levels.searchsorted(as_level(high - distance), "right") - 1
    return int(far_from_low), int(far_from_high)


def _find_inliers(histogram: ChannelHistogram, bulk: Bulk, n_trimmed: int) -> Bulk:
    """Return the levels without the outliers: few pixels beyond a gap as wide as the bulk."""
    levels = histogram.levels
    n_suspects = max(histogram.total // _OUTLIERS_ONE_IN, _MIN_OUTLIER_PIXELS)
    trusted = find_bulk(histogram, min(n_suspects, n_trimmed))

    scale = overflow_scale(levels)
    bulk_width = distance_between(levels, bulk.low, bulk.high, scale)

    def wide_gaps(start: int, stop: int) -> list[int]:
        """Return the levels from `start` to `stop` that have a wide gap above them."""
        if distance_between(levels, start, stop, scale) <= bulk_width:
            return []
        gaps = difference(levels[start + 1 : stop + 1], levels[start:stop], scale)
        return list(map(int, start + np.flatnonzero(gaps > bulk_width)))

    last = levels.size - 1
    gaps_below = wide_gaps(0, trusted.low)
    gaps_above = wide_gaps(trusted.high, last)
    first_inlier = gaps_below[-1] + 1 if gaps_below else 0
    last_inlier = gaps_above[0] if gaps_above else last
    return Bulk(first_inlier, last_inlier)


def with_end_slopes(curve: Curve, spans: SlopeSpans) -> Curve:
    """Return the curve with its slopes over these spans, or as it is if they are not finite."""
    scale = min(overflow_scale(curve.levels), overflow_scale(curve.values))

    def slope(start: int, stop: int) -> float:
        run = distance_between(curve.levels, start, stop, scale)
        if not run:
            return nan
        return distance_between(curve.values, start, stop, scale) / run

    below = slope(spans.low_start, spans.low_stop)
    above = slope(spans.high_start, spans.high_stop)
    if not (isfinite(below) and isfinite(above)):
        return curve
    tails = Tails(below, above, spans.first_inlier, spans.last_inlier)
    return Curve(curve.levels, curve.values, curve.rounded, tails)


def extensions_of(curve: Curve, levels: Array) -> tuple[Extension, Extension]:
    """Return the lines below and above a curve. `levels` are its own, in the samples' dtype."""
    tails = curve.tails
    follows_paper = curve.beyond is Beyond.PAPER
    if tails and not follows_paper:
        return Extension(1, tails.below, tails.first), Extension(1, tails.above, tails.last)
    if curve.seen_only or levels.size < 2:
        return _UNUSED, _UNUSED
    baseline = 0 if follows_paper else _LEAST_SLOPE_BASELINE
    below = _secant(levels, curve.values, baseline, inlier=0)
    above = _secant(levels[::-1], curve.values[::-1], baseline, inlier=levels.size - 1)
    return below, above


def _secant(levels: Array, values: Array, baseline: float, inlier: int) -> Extension:
    """Return the line through the outermost levels that are `baseline` of the range apart.

    The levels and their values are ordered from the end that is extended, inwards.
    """
    end_level = levels.item(0)

    def distance_from_end(i: int) -> float:
        return float(abs(levels.item(i) - end_level))

    least_baseline = distance_from_end(-1) * baseline
    inner = 1
    if distance_from_end(inner) < least_baseline:
        inner = bisect_left(
            range(levels.size), least_baseline, lo=1, hi=levels.size - 1, key=distance_from_end
        )
    return Extension(distance_from_end(inner), abs(values.item(inner) - values.item(0)), inlier)
