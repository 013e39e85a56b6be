"""Makes a frame's fit from a few levels in each channel, and the levels that they are to become."""

from collections.abc import Sequence
from math import inf, nan
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import FLOAT64
from ..._types import Array
from ..curves.curve import Curve, Tails
from ..curves.gain import limit_gain
from ..diagnostics import Faintness, Fit, Gain, gains_between
from ..estimate import Estimator
from ..histogram.counts import ChannelHistogram
from ..histogram.image import ImageHistograms
from .quantile_bands import top_of_bulk
from .steady.link import overall_slope

# A frame whose gain is below this is compared with its reference, to see whether that is faint. At
# a higher gain its signal is not erased, whatever the reference holds.
_MOST_ERASING_GAIN = 0.5


class Correction(NamedTuple):
    """What is to be done to one channel of a frame."""

    levels: Array
    wanted: Array
    # About how many pixels each level stands for.
    counts: Array
    # The quantile profile of the frame, and that of one which is exposed as it is to be.
    profile: ChannelHistogram
    wanted_profile: ChannelHistogram
    # Whether the frame had too few steady pixels, so that its histogram served.
    is_unsteady: bool


def fit_block(
    estimator: Estimator, by_channel: Sequence[Sequence[Correction | None]], n_frames: int
) -> list[Fit]:
    """Return the fit of each frame, given each channel's corrections for those frames."""
    return [
        _fit_frame(estimator, [channel[frame] for channel in by_channel])
        for frame in range(n_frames)
    ]


def _fit_frame(estimator: Estimator, corrections: Sequence[Correction | None]) -> Fit:
    """Return the fit of a frame. A channel without a correction stays as it is."""
    sources = []
    references = []
    curves = []
    gains = []
    peak = -inf
    for correction in corrections:
        source, reference = _histograms_of(correction)
        sources.append(source)
        references.append(reference)
        if correction is None:
            curves.append(Curve.identity(FLOAT64))
            gains.append(Gain(nan, Faintness.NOT_FAINT))
            continue
        curve = _curve_between(source, reference, estimator.max_gain)
        assert curve.tails is not None
        curves.append(curve)
        gains.append(_gain_of(correction, curve.tails.above))
        beyond_top = top_of_bulk(correction.profile) - curve.levels.item(-1)
        peak = max(peak, curve.values.item(-1) + curve.tails.above * beyond_top)

    # The range that the result's dtype must hold ends where the stack's does.
    reference_range = estimator.reference_range(ImageHistograms(references))
    # But floats may go beyond it.
    estimator = estimator._replace(reference_dtype=FLOAT64)
    transform = estimator.build_transform(
        curves, ImageHistograms(sources), ImageHistograms(references), reference_range
    )
    is_unsteady = any(correction and correction.is_unsteady for correction in corrections)
    return Fit(transform, gains, peak, is_unsteady=is_unsteady)


def _histograms_of(correction: Correction | None) -> tuple[ChannelHistogram, ChannelHistogram]:
    """Return the levels and the wanted ones, in order. Only the latter may repeat."""
    if correction is None:
        empty = ChannelHistogram(np.empty(0), np.empty(0, np.int64))
        return empty, empty
    levels, wanted, counts = correction.levels, correction.wanted, correction.counts
    if not ((levels[1:] > levels[:-1]).all() and (wanted[1:] >= wanted[:-1]).all()):
        # Smoothing through time has made close levels cross.
        levels, places = np.unique(np.sort(levels), return_inverse=True)
        sums = np.bincount(places, np.sort(wanted) * (counts / counts.sum()))
        shares = np.bincount(places, counts / counts.sum())
        wanted = np.maximum.accumulate(sums / shares)
        counts = np.bincount(places, counts).astype(np.int64)
    cumulative_counts = counts.cumsum()
    return ChannelHistogram(levels, cumulative_counts), ChannelHistogram(wanted, cumulative_counts)


def _curve_between(
    source: ChannelHistogram, reference: ChannelHistogram, max_gain: float | None
) -> Curve:
    """Return the curve through these levels.

    Below them, it goes on as between the first two. Above, it goes on at its overall slope, which
    is the gain of its brightest part.
    """
    curve = Curve(source.levels, reference.levels)
    if curve.levels.size == 1:  # All that is known is a shift. A second point gives it a slope.
        step = max(abs(curve.levels[0]), abs(curve.values[0])) or 1
        slope = min(max_gain or 1, 1)
        steps = np.array([0, step])
        curve = Curve(curve.levels + steps, curve.values + slope * steps)
    elif max_gain:
        curve = limit_gain(curve, source.counts, max_gain)
    levels, values = curve.levels, curve.values
    below = overall_slope(levels[:2], values[:2])
    above = overall_slope(levels, values)
    return Curve(levels, values, tails=Tails(below, above, first=0, last=levels.size - 1))


def _gain_of(correction: Correction, slope: float) -> Gain:
    if slope >= _MOST_ERASING_GAIN:
        return Gain(slope, Faintness.NOT_FAINT)
    (measured,) = gains_between(
        ImageHistograms([correction.profile]), ImageHistograms([correction.wanted_profile])
    )
    return Gain(slope or nan, measured.faintness)
