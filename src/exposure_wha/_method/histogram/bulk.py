"""The bulk of a histogram: all but its darkest and brightest few pixels.

Hot pixels and glints must not set a range or a slope, so those are measured on the bulk. How much
to trim depends on the use: too little lets outliers in, and too much ignores real highlights.
The shares for ranges, slopes and the trend stand here. Three other rules answer other questions:

- `extrapolation` and `quantile_bands` look for the few pixels beyond a wide gap, not for a share.
- `N_EXTREMES` in `luminance_counts` sets a gamut, which is measured on single channels.
- `diagnostics` trims a spread that only decides on a warning.
"""

from typing import NamedTuple

import numpy as np

from .counts import ChannelHistogram
from .quantiles import level_index_at


class Trim(NamedTuple):
    """How many pixels to leave out at each end of a histogram."""

    # One pixel in so many is left out.
    one_in: int
    # That is none in a small image, which has hot pixels too. So at least this many are left out.
    min_pixels: int
    # In a tiny image, `min_pixels` is lowered to one pixel in so many.
    at_most_one_in: int

    def n_pixels(self, total: int) -> int:
        in_a_small_image = min(self.min_pixels, total // self.at_most_one_in)
        return max(total // self.one_in, in_a_small_image)


#: For black and white in `luminance_only`, which should lie as far out as outliers allow.
#: Its `at_most_one_in` also bounds what the gamut skips, and its `one_in` also sets the scales of
#: `cross_channel`.
TRIM_FOR_RANGE = Trim(one_in=1000, min_pixels=8, at_most_one_in=16)

#: For the slope at a curve's end. It trims more, since the sparse outer levels are noisy, and an
#: error in a slope grows with the distance that it is extended over.
TRIM_FOR_SLOPE = Trim(one_in=200, min_pixels=20, at_most_one_in=20)

#: For the trend of a stack, as a share of the pixels. It trims least, since the signal of a
#: fluorescence image may be its brightest thousandth.
TRIMMED_SHARE_FOR_TREND = 1 / 2000


class Bulk(NamedTuple):
    """The indices, into a histogram's levels, of the lowest and the highest level of its bulk."""

    low: int
    high: int


def find_bulk(histogram: ChannelHistogram, n_trimmed: int) -> Bulk:
    """Return the bulk that is left without so many pixels at each end."""
    last_rank = histogram.total - 1
    low = level_index_at(histogram, n_trimmed)
    high = level_index_at(histogram, last_rank - n_trimmed)
    return Bulk(low, high)


def find_bulk_for_colour_grid(histogram: ChannelHistogram) -> Bulk:
    """Return the bulk that sets a channel's scale for `cross_channel`.

    It trims the share that `TRIM_FOR_RANGE` does, but has no minimum, so that it depends only on
    proportions. A scale needs a width, so a bulk of one level gives way to the whole histogram.
    """
    share = 1 / TRIM_FOR_RANGE.one_in
    cumulative_counts = histogram.cumulative_counts
    # Searching for floats would convert all the counts first.
    ranks = np.ceil(np.array([share, 1 - share]) * histogram.total)
    low, high = cumulative_counts.searchsorted(ranks.astype(cumulative_counts.dtype)).tolist()
    if low < high:
        return Bulk(low, high)
    return Bulk(0, histogram.levels.size - 1)
