"""All the histograms of one image that one kind of transform is estimated from."""

from collections.abc import Callable
from typing import NamedTuple

from .counts import ChannelHistogram


class Extremes(NamedTuple):
    """How far the channels of RGB pixels reach, which their luminance does not tell."""

    # The least few of the pixels' least channels.
    lowest: ChannelHistogram
    # The greatest few of the pixels' greatest channels.
    highest: ChannelHistogram


class JointHistogram(NamedTuple):
    """How many RGB pixels fall into each cell of a coarse grid of colours."""

    # For each channel, the pixels in each bin of the grid. The levels are only the bins' numbers,
    # so they stay valid when the channels are rescaled.
    bins: list[ChannelHistogram]
    # The levels are the numbers of the occupied cells.
    cells: ChannelHistogram


class ImageHistograms(NamedTuple):
    """What a kind of transform has counted in an image."""

    # One for each curve of the transform: each channel's, or the luminance's alone.
    for_curves: list[ChannelHistogram]
    # Counted only for `luminance_only`.
    extremes: Extremes | None = None
    # Counted only for `cross_channel`.
    joint: JointHistogram | None = None

    def every_histogram(self) -> list[ChannelHistogram]:
        histograms = list(self.for_curves)
        if self.extremes is not None:
            histograms += [self.extremes.lowest, self.extremes.highest]
        if self.joint is not None:
            histograms += [*self.joint.bins, self.joint.cells]
        return histograms

    def map(self, change: Callable[[ChannelHistogram], ChannelHistogram]) -> "ImageHistograms":
        """Return a copy with `change` applied to every histogram."""
        for_curves = [change(histogram) for histogram in self.for_curves]
        extremes = None
        if self.extremes is not None:
            extremes = Extremes(change(self.extremes.lowest), change(self.extremes.highest))
        joint = None
        if self.joint is not None:
            bins = [change(histogram) for histogram in self.joint.bins]
            joint = JointHistogram(bins, change(self.joint.cells))
        return ImageHistograms(for_curves, extremes, joint)

    def compact(self) -> "ImageHistograms":
        """Return equal histograms that are cheaper to keep."""
        return self.map(ChannelHistogram.compact)

    def of_channels(self, channels: slice) -> "ImageHistograms":
        return self._replace(for_curves=self.for_curves[channels])
