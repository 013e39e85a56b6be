"""Reduces frames to the means of a few bands of ranks, which a trend can follow."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..._types import Array
from ..curves.wha import weighted_histogram_average
from ..histogram.counts import ChannelHistogram
from ..histogram.quantiles import rank_grid

_TOTAL = 1 << 20
# The outermost ranks may belong to hot pixels, so they are no part of the bulk.
_OUTERMOST = 1 / 2000
# Within a narrow peak, quantiles follow the noise, which fades more slowly than the signal.
# So they are joined into bands, whose means lie at least this share of the range apart.
_APART = 1 / 6


@cache
def _cells() -> ChannelHistogram:
    ends = np.unique(np.rint(rank_grid(256, 1.25, 4 / _TOTAL)[1:] * _TOTAL).astype(np.int64))
    return ChannelHistogram(np.arange(ends.size), ends)


def profile(tally: ChannelHistogram) -> ChannelHistogram:
    """Return a frame's mean in each of the same few cells of ranks.

    The result counts each pixel `_TOTAL` times, and may repeat a level.
    """
    if not tally.total:
        return tally
    return ChannelHistogram(
        weighted_histogram_average(_cells(), tally).values, _cells().cumulative_counts * tally.total
    )


def peak(frame: ChannelHistogram) -> float:
    """Return the top of a profile's bulk."""
    return float(
        frame.levels[_cells().cumulative_counts.searchsorted(int(_TOTAL * (1 - _OUTERMOST))) - 1]
    )


def bands(profiles: Sequence[ChannelHistogram]) -> tuple[Array, Array]:
    """Group the cells, given the profiles at the start: averaging weights, and sizes."""
    start, counts = np.array([p.levels for p in profiles]), _cells().counts
    typical, two_pixels = np.median(start, axis=0), min(2 * _TOTAL / profiles[0].total, 0.05)
    below, above = (
        (_cells().cumulative_counts - counts) / _TOTAL,
        1 - _cells().cumulative_counts / _TOTAL,
    )
    bulk = np.minimum(below, above) >= max(_OUTERMOST, two_pixels)
    steady = bulk & ~_outliers(start, bulk & (above >= 0.01))[1]
    bulk = steady if np.unique(typical[steady]).size > 1 else bulk
    # Pixels that are saturated at the start do not tell how bright they were.
    saturated = start[0] >= start[0, bulk][-1]
    many = counts[saturated].sum() > 4 * max(_OUTERMOST, two_pixels) * _TOTAL
    if many and np.unique(typical[bulk & ~saturated]).size > 1:
        bulk &= ~saturated
    weights = _joined(typical, counts * bulk)
    if (spots := _outliers(start, bulk)[0] & (above >= two_pixels)).any():
        weights = np.vstack([weights, counts * spots])
    sizes = weights.sum(axis=1)
    return weights / sizes[:, np.newaxis], sizes


def _joined(levels: Array, counts: Array) -> Array:
    """Return the counts in one row for each band."""
    # Photon noise is equally wide everywhere on a scale of square roots.
    heights = np.sqrt(np.maximum(levels - levels[counts > 0].min(), 0))
    heights /= heights[counts > 0].max() or 1
    slots = np.floor(heights * (4 / _APART))
    rows: Array = (slots == np.unique(slots[counts > 0])[:, np.newaxis]) * counts
    while len(rows) > 2:
        sizes = rows.sum(axis=1)
        gaps = np.diff(rows @ heights / sizes)
        # The thin tail of a peak joins it from further away.
        reach = np.where(np.abs(np.diff(np.log(sizes))) > np.log(30), 1.5 * _APART, _APART)
        if not (close := np.flatnonzero(gaps < reach)).size:
            break
        i = close[(gaps**2 / (1 / sizes[:-1] + 1 / sizes[1:]))[close].argmin()]  # Ward's rule
        rows[i] += rows[i + 1]
        rows = np.delete(rows, i + 1, axis=0)
    return rows


def _outliers(start: Array, bulk: Array) -> tuple[Array, Array]:
    """Mark the cells far above the bulk: those that fade like spots, and the hot pixels."""
    low, top = np.flatnonzero(bulk)[[0, -1]]
    half = (len(start) + 1) // 2
    early, late = (
        np.median(part - part[:, [low]], axis=0) for part in (start[:half], start[-half:])
    )
    with np.errstate(all="ignore"):
        fading = 1 - late / early
    far, fades = early > 2 * early[top], fading > np.fmax(fading[top] / 2, 0.005)
    return far & fades, far & ~fades
