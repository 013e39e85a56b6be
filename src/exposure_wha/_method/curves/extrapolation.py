"""Finds the slopes at which a curve goes on beyond the levels that the estimate saw.

The paper takes the line through the two outermost levels. With more than 8 bits those differ by
noise alone, so each slope is taken over many pixels instead. A curve that gets no slopes here
follows the paper's rule, which is in `evaluation`.
"""

from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import difference, overflow_scale
from ..histogram.bulk import TRIM_FOR_SLOPE, Bulk, find_bulk
from ..histogram.counts import ChannelHistogram
from ..histogram.quantiles import level_indices_at
from .curve import Curve, Tails

# In an image with fewer pixels, no range of levels holds enough to steady a slope.
_MIN_IMAGE_PIXELS = 64

# A slope is taken over one pixel in so many. Over fewer it follows the noise, and over more it
# misses how the curve bends towards its end.
_SLOPE_ONE_IN = 10
# In a small image that share is too few pixels, so a slope covers at least this many.
_MIN_SLOPE_PIXELS = 5000

# At each end, up to one pixel in so many can be an outlier. Allowing more would take a small
# bright object for hot pixels, and allowing fewer would miss some on a noisy sensor.
_OUTLIERS_ONE_IN = 10_000
# So many can be outliers even in a small image, where that share is none.
_MIN_OUTLIER_PIXELS = 3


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
    is_8_bit = histogram.levels.itemsize == 1
    if is_8_bit or total < _MIN_IMAGE_PIXELS:
        return None
    n_trimmed = TRIM_FOR_SLOPE.n_pixels(total)
    bulk = find_bulk(histogram, n_trimmed)
    if bulk.low == bulk.high:
        return None

    # An end level may be clipped and hold many pixels, which say nothing about the slope.
    # So each span's pixels are counted from the level inside it.
    n_slope_pixels = max(total // _SLOPE_ONE_IN, _MIN_SLOPE_PIXELS)
    low_stop_rank = int(histogram.cumulative_counts[bulk.low]) + n_slope_pixels
    high_start_rank = int(histogram.cumulative_counts[bulk.high - 1]) - n_slope_pixels - 1
    low_stop, high_start = level_indices_at(histogram, [low_stop_rank, high_start_rank]).tolist()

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


def _find_inliers(histogram: ChannelHistogram, bulk: Bulk, n_trimmed: int) -> Bulk:
    """Return the levels without the outliers: few pixels beyond a gap as wide as the bulk."""
    levels = histogram.levels
    n_suspects = max(histogram.total // _OUTLIERS_ONE_IN, _MIN_OUTLIER_PIXELS)
    trusted = find_bulk(histogram, min(n_suspects, n_trimmed))

    scale = overflow_scale(levels)
    bulk_width = difference(levels[[bulk.high]], levels[[bulk.low]], scale)

    first = 0
    darkest = levels[: trusted.low + 1]
    gaps_below = np.flatnonzero(difference(darkest[1:], darkest[:-1], scale) > bulk_width)
    if gaps_below.size:
        first = int(gaps_below[-1]) + 1

    last = levels.size - 1
    brightest = levels[trusted.high :]
    gaps_above = np.flatnonzero(difference(brightest[1:], brightest[:-1], scale) > bulk_width)
    if gaps_above.size:
        last = trusted.high + int(gaps_above[0])
    return Bulk(first, last)


def with_end_slopes(curve: Curve, spans: SlopeSpans) -> Curve:
    """Return the curve with its slopes over these spans, or as it is if they are not finite."""
    starts = np.array([spans.low_start, spans.high_start])
    stops = np.array([spans.low_stop, spans.high_stop])
    scale = min(overflow_scale(curve.levels), overflow_scale(curve.values))
    rises = difference(curve.values[stops], curve.values[starts], scale)
    runs = difference(curve.levels[stops], curve.levels[starts], scale)
    with np.errstate(all="ignore"):
        slopes = rises / runs
    if not np.isfinite(slopes).all():
        return curve
    below, above = slopes.tolist()
    return curve._replace(tails=Tails(below, above, spans.first_inlier, spans.last_inlier))
