"""An image of which only the histograms are kept. The public `Histogram` wraps one."""

from typing import Any, NamedTuple

import numpy as np

from .._pixels.dtypes import as_sample
from .._pixels.image import Pixels
from .colour.cross_channel import CrossChannel
from .colour.luminance import Luminance
from .histogram.counts import ChannelHistogram
from .histogram.image import ImageHistograms
from .transform import Transform

#: A kind of transform: `Transform` itself, `Luminance` or `CrossChannel`.
Kind = type[Transform]


def kinds_for(n_channels: int, cross_channel: bool = False) -> list[Kind]:
    """Return the kinds of transform that an image must be counted for, to serve any later match."""
    if cross_channel:
        return [Transform, Luminance, CrossChannel]
    if n_channels == 3:
        return [Transform, Luminance]
    return [Transform]


class CountedImage(NamedTuple):
    """An image that has been counted. It stands in for its `Pixels` in an estimate."""

    dtype: np.dtype
    by_kind: dict[Kind, ImageHistograms]
    # How many times each pixel is counted, where rescaling has spread it over several levels.
    weight: int = 1
    # As in `Pixels`, so that a `Side` can be asked. Any mask has been applied, and nothing is lazy.
    mask: None = None
    lazy: bool = False

    @property
    def channels(self) -> list[ChannelHistogram]:
        return self.by_kind[Transform].for_curves

    @property
    def n_channels(self) -> int:
        return len(self.channels)

    def every_histogram(self) -> list[ChannelHistogram]:
        histograms = []
        for of_one_kind in self.by_kind.values():
            histograms += of_one_kind.every_histogram()
        return histograms

    def with_weight(self, weight: int) -> "CountedImage":
        """Return the image with each pixel counted so many times: a multiple of its weight.

        Only the histograms for curves are multiplied. The others are read by their proportions.
        """
        if weight == self.weight:
            return self
        factor = np.int64(weight // self.weight)
        by_kind = {}
        for kind, histograms in self.by_kind.items():
            multiplied = [
                histogram._replace(cumulative_counts=histogram.cumulative_counts * factor)
                for histogram in histograms.for_curves
            ]
            by_kind[kind] = histograms._replace(for_curves=multiplied)
        return CountedImage(self.dtype, by_kind, weight)

    @property
    def has_parts_of_pixels(self) -> bool:
        """Whether it is an average of frames of different sizes, or was pooled with one."""
        return any(histogram.pixels_per_count != 1 for histogram in self.every_histogram())

    def without_weight(self) -> "CountedImage":
        """Return the image with the same counts, each of which says what part of a pixel it is."""
        by_kind = {}
        for kind, histograms in self.by_kind.items():
            for_curves = [
                histogram._replace(pixels_per_count=histogram.pixels_per_count / self.weight)
                for histogram in histograms.for_curves
            ]
            by_kind[kind] = histograms._replace(for_curves=for_curves)
        return CountedImage(self.dtype, by_kind)

    def without_nodata(self, nodata: tuple[Any, ...]) -> "CountedImage":
        """Drop these values from each channel. What was counted by whole pixels is then lost."""
        image = self
        for value in nodata:
            level = as_sample(value, self.dtype)
            if level is not None and any(level in channel.levels for channel in image.channels):
                channels = [channel.without(level) for channel in image.channels]
                image = image._replace(by_kind={Transform: ImageHistograms(channels)})
        return image

    def histograms_for(self, kind: Kind) -> ImageHistograms:
        """Return what was counted for this kind of transform, or say why that is missing."""
        if kind in self.by_kind:
            return self.by_kind[kind]
        if kind is CrossChannel:
            raise ValueError(
                "cross_channel got a Histogram without joint colours; pass the image, or count it "
                "by Histogram.from_image with cross_channel=True and any nodata. Pooling and "
                "from_stack lose them"
            )
        raise ValueError(
            "the Histogram holds nodata, which cannot be taken out of its whole pixels; pass "
            "nodata to Histogram.from_image"
        )


#: The image or the reference of a match: its pixels, or only its histograms.
Side = Pixels | CountedImage
