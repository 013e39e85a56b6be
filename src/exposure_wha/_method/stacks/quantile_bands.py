"""Reduces frames to the mean levels of a few quantile bands, which a trend starts from.

Every frame is first cut into the same few hundred slices of ranks. Its mean level in each slice is
its profile. The profiles at the start of the stack then decide which slices make up each band.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..curves.wha import weighted_histogram_average
from ..histogram.bulk import TRIMMED_SHARE_FOR_TREND
from ..histogram.counts import ChannelHistogram
from ..histogram.quantiles import quantile_edges

# The slices are laid out on so many ranks, whatever the size of a frame.
_N_RANKS = 1 << 20

# So many pixels at each end are left out even where they exceed the trimmed share, since one hot
# pixel can reach into two slices.
_MIN_TRIMMED_PIXELS = 2
# In a tiny frame, that is at most this share of it.
_MAX_TRIMMED_SHARE = 0.05

# Hot pixels are looked for in this brightest share. With more, real structures are suspected too.
_HOT_SHARE = 0.01
# A slice is an outlier from so many times the height of the bulk. Lower would split off the tail
# of the bulk, and higher would leave hot pixels in it.
_OUTLIER_HEIGHT = 2
# An outlier is signal if it fades at least this share as fast as the bulk. Hot pixels do not fade.
_MIN_RELATIVE_FADING = 0.5
# Fading by less than this share is noise.
_MIN_FADING = 0.005
# The top level is saturated if it holds so many times the trimmed share. Fewer may tie by chance.
_SATURATED_TIMES_TRIMMED = 4

# Within a narrow peak, quantiles follow the noise, which fades more slowly than the signal. So the
# bands' means lie at least this share of the range apart. Wider apart, they miss the curve's bend.
_MIN_GAP = 1 / 6
# Merging starts from so many groups for each such gap. More only take longer.
_GROUPS_PER_GAP = 4
# A band with so many times fewer pixels than its neighbour is the thin tail of a peak,
_TAIL_SIZE_RATIO = 30
# and joins it from so many times as far.
_TAIL_REACH = 1.5


class Bands(NamedTuple):
    """Which slices make up each band."""

    # The shape is (bands, slices), and each row adds up to 1.
    weights: Array
    # The ranks in each band.
    sizes: Array

    def means_in(self, profile: ChannelHistogram) -> Array:
        """Return the mean level of each band. Rounding must not make them fall."""
        return np.maximum.accumulate((self.weights * profile.levels).sum(axis=1))


class _Outliers(NamedTuple):
    """Masks of the slices far above the bulk."""

    # Small bright objects, which fade as the bulk does.
    spots: Array
    hot_pixels: Array


@cache
def _slices() -> ChannelHistogram:
    """Return the slices, as a histogram whose levels are their numbers."""
    edges = quantile_edges(n_steps=256, growth=1.25, finest=4 / _N_RANKS)
    cumulative_counts = np.unique(np.rint(edges[1:] * _N_RANKS).astype(np.int64))
    return ChannelHistogram(np.arange(cumulative_counts.size), cumulative_counts)


def quantile_profile(channel: ChannelHistogram) -> ChannelHistogram:
    """Return a frame's profile, as a histogram with one level for each slice.

    It counts each pixel `_N_RANKS` times, and may repeat a level.
    """
    if not channel.total:
        return channel
    means = weighted_histogram_average(_slices(), channel).values
    return ChannelHistogram(means, _slices().cumulative_counts * channel.total)


def bottom_of_bulk(profile: ChannelHistogram) -> float:
    """Return the level of the darkest slice that is safe from dead pixels."""
    return float(profile.levels[_slice_at(TRIMMED_SHARE_FOR_TREND) + 1])


def top_of_bulk(profile: ChannelHistogram) -> float:
    """Return the level of the brightest slice that is safe from hot pixels."""
    return float(profile.levels[_slice_at(1 - TRIMMED_SHARE_FOR_TREND) - 1])


def level_at(profile: ChannelHistogram, fraction: float) -> float:
    return float(profile.levels[_slice_at(fraction)])


def hot_pixel_limit(profile: ChannelHistogram) -> float:
    """Return the level above which pixels are hot ones or small bright things."""
    bottom = bottom_of_bulk(profile)
    return bottom + _OUTLIER_HEIGHT * (level_at(profile, 1 - _HOT_SHARE) - bottom)


def piled_up_top(profile: ChannelHistogram) -> float | None:
    """Return the top of the bulk if so many pixels have that very level as in saturation."""
    top = top_of_bulk(profile)
    just_below = _slice_at(1 - _SATURATED_TIMES_TRIMMED * TRIMMED_SHARE_FOR_TREND)
    return top if profile.levels[just_below] == top else None


@cache
def _slice_at(fraction: float) -> int:
    return int(_slices().cumulative_counts.searchsorted(int(_N_RANKS * fraction)))


def find_bands(first_profiles: Sequence[ChannelHistogram]) -> Bands:
    """Group the slices into bands, given the profiles of the frames at the start of the stack."""
    levels = np.array([profile.levels for profile in first_profiles])  # (frames, slices)
    typical_levels = np.median(levels, axis=0)
    slice_sizes = _slices().counts
    share_below = (_slices().cumulative_counts - slice_sizes) / _N_RANKS
    share_above = 1 - _slices().cumulative_counts / _N_RANKS

    def has_contrast(chosen: Array) -> bool:
        return np.unique(typical_levels[chosen]).size > 1

    # A profile's total is its frame's pixels times `_N_RANKS`.
    min_share = min(_MIN_TRIMMED_PIXELS * _N_RANKS / first_profiles[0].total, _MAX_TRIMMED_SHARE)
    trimmed_share = max(TRIMMED_SHARE_FOR_TREND, min_share)
    bulk = np.minimum(share_below, share_above) >= trimmed_share

    hot_pixels = _find_outliers(levels, bulk & (share_above >= _HOT_SHARE)).hot_pixels
    if has_contrast(bulk & ~hot_pixels):
        bulk &= ~hot_pixels

    # Pixels that are saturated at the start do not tell how bright they were.
    first_frame = levels[0]
    at_top = first_frame >= first_frame[bulk][-1]
    is_saturated = slice_sizes[at_top].sum() > _SATURATED_TIMES_TRIMMED * trimmed_share * _N_RANKS
    if is_saturated and has_contrast(bulk & ~at_top):
        bulk &= ~at_top

    band_slices = _merge_into_bands(typical_levels, np.where(bulk, slice_sizes, 0))
    spots = _find_outliers(levels, bulk).spots & (share_above >= min_share)
    if spots.any():
        band_slices = np.vstack([band_slices, np.where(spots, slice_sizes, 0)])
    sizes = band_slices.sum(axis=1)
    return Bands(band_slices / sizes[:, np.newaxis], sizes)


def _merge_into_bands(levels: Array, slice_sizes: Array) -> Array:
    """Cluster the slices by Ward's rule. Those of size 0 are left out.

    The result has the shape (bands, slices). It holds each slice's size in the row of its band.
    """
    in_use = slice_sizes > 0
    # Photon noise is equally wide everywhere on a scale of square roots.
    heights = np.sqrt(np.maximum(levels - levels[in_use].min(), 0))
    heights /= heights[in_use].max() or 1

    groups = np.floor(heights * (_GROUPS_PER_GAP / _MIN_GAP))
    is_member = groups == np.unique(groups[in_use])[:, np.newaxis]
    bands = np.where(is_member, slice_sizes, 0)
    while len(bands) > 2:
        sizes = bands.sum(axis=1)
        gaps = np.diff(bands @ heights / sizes)
        is_beside_tail = np.abs(np.diff(np.log(sizes))) > np.log(_TAIL_SIZE_RATIO)
        min_gaps = np.where(is_beside_tail, _TAIL_REACH * _MIN_GAP, _MIN_GAP)
        too_close = np.flatnonzero(gaps < min_gaps)
        if not too_close.size:
            break
        added_variances = gaps**2 / (1 / sizes[:-1] + 1 / sizes[1:])
        lower = too_close[added_variances[too_close].argmin()]
        bands[lower] += bands[lower + 1]
        bands = np.delete(bands, lower + 1, axis=0)
    return bands


def _find_outliers(levels: Array, bulk: Array) -> _Outliers:
    """Mark the slices far above the bulk. `levels` has the shape (frames, slices)."""
    bottom, top = np.flatnonzero(bulk)[[0, -1]]
    heights = levels - levels[:, [bottom]]
    half = (len(levels) + 1) // 2
    early = np.median(heights[:half], axis=0)
    late = np.median(heights[-half:], axis=0)
    with np.errstate(all="ignore"):
        fading = 1 - late / early
    is_far = early > _OUTLIER_HEIGHT * early[top]
    fades = fading > np.fmax(_MIN_RELATIVE_FADING * fading[top], _MIN_FADING)
    return _Outliers(spots=is_far & fades, hot_pixels=is_far & ~fades)
