"""The fit of one frame of a stack to a reference."""

from ..counted_image import Kind
from ..diagnostics import Fit, flattened_between, gains_between
from ..estimate import Estimator
from ..histogram.counts import ChannelHistogram
from ..histogram.image import ImageHistograms


def without_blanks(kind: Kind, frame: ImageHistograms) -> ImageHistograms:
    """Empty the channels that hold one level: they say nothing about the exposure.

    The others are made compact, since the histograms of many frames may be kept.
    """
    if not kind.whole_pixels:
        return frame.map(_emptied_if_blank)
    (luminance,) = frame.for_curves
    if _is_blank(luminance):
        return frame.map(_emptied)
    return frame.compact()


def fit_frame(estimator: Estimator, frame: ImageHistograms, reference: ImageHistograms) -> Fit:
    return Fit(
        estimator.fit(frame, reference),
        gains_between(frame, reference),
        flattened=flattened_between(frame, reference),
    )


def _is_blank(histogram: ChannelHistogram) -> bool:
    return histogram.levels.size < 2


def _emptied(histogram: ChannelHistogram) -> ChannelHistogram:
    return ChannelHistogram(histogram.levels[:0], histogram.cumulative_counts[:0])


def _emptied_if_blank(histogram: ChannelHistogram) -> ChannelHistogram:
    if _is_blank(histogram):
        return _emptied(histogram)
    return histogram.compact()
