"""The interface of all transforms, and the plainest one: a curve for each channel.

Arrays of pixels have their channels last, here and in every subclass. A mask has their shape,
and is True for the samples to count.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._pixels.dtypes import clip_range
from .._types import Array, Range
from .curves.curve import Beyond, Curve
from .curves.writing import write_curves
from .histogram.count_pixels import count_channels
from .histogram.counts import ChannelHistogram, pool_histograms
from .histogram.image import ImageHistograms


class SecondPass(ABC):
    """A count that can start only when the channels of the whole image have been counted."""

    @classmethod
    @abstractmethod
    def prepare(cls, channels: ImageHistograms) -> Self:
        """Return the pass for an image whose channels have these histograms."""

    @abstractmethod
    def count(self, pixels: Array, mask: Array | None) -> ChannelHistogram:
        """Count the image or one part of it. The counts of parts can be pooled."""

    @abstractmethod
    def finish(self, channels: ImageHistograms, counted: ChannelHistogram) -> ImageHistograms:
        """Return the results of both passes together."""


@dataclass(frozen=True, eq=False)
class Transform:
    """A function from pixels to pixels. Each subclass is another kind of transform.

    The class says what to count in an image and how to fit to that. An instance writes results.

    A new kind also needs:

    - an option in `_api.checks`;
    - a field of `ImageHistograms` for anything else that it counts;
    - an entry in each of `_formats.mapping_record` and `_formats.mapping_file`;
    - if a `Histogram` is to serve it, a place in `kinds_for` and in `_formats.histogram_record`.
    """

    curves: Sequence[Curve]
    image_dtype: np.dtype
    reference_dtype: np.dtype
    # The least and the greatest value that the estimate saw in the reference.
    reference_range: Range

    #: Its name in a mapping file.
    name: ClassVar[str] = "channels"
    #: The first version of the mapping file that can hold it.
    file_version: ClassVar[int] = 1
    #: Whether it counts, fits and writes all of a pixel's channels together.
    whole_pixels: ClassVar[bool] = False
    #: What it counts after the channels, if it must go through the pixels twice.
    second_pass: ClassVar[type[SecondPass] | None] = None

    @classmethod
    def count(cls, pixels: Array, mask: Array | None) -> ImageHistograms:
        """Count all that this kind of transform is estimated from."""
        channels = ImageHistograms(count_channels(pixels, mask))
        if cls.second_pass is None:
            return channels
        second_pass = cls.second_pass.prepare(channels)
        return second_pass.finish(channels, second_pass.count(pixels, mask))

    @classmethod
    def pool(cls, parts: Sequence[ImageHistograms]) -> ImageHistograms:
        """Return what the first pass would count in the pixels of all these parts together."""
        by_channel = zip(*(part.for_curves for part in parts), strict=True)
        return ImageHistograms([pool_histograms(histograms) for histograms in by_channel])

    @classmethod
    def fit(
        cls, base: "Transform", source: ImageHistograms, reference: ImageHistograms
    ) -> "Transform":
        """Return a transform of this kind. `base` has WHA's curves between the two sides."""
        return base

    def bounded(self, max_gain: float, source: ImageHistograms) -> Self:
        """Return the transform with all that it does besides its curves held to this slope."""
        return self

    @property
    def n_channels(self) -> int:
        return len(self.curves)

    @property
    def mixes_channels(self) -> bool:
        """Whether a channel's result depends on the others, so that no curves can stand for it."""
        return self.whole_pixels and self.n_channels > 1

    @property
    def is_blank(self) -> bool:
        """Whether no curve has a level, so that it changes nothing."""
        return not any(curve.levels.size for curve in self.curves)

    @property
    def image_range(self) -> Range:
        """The least and the greatest level that the estimate saw in the image."""
        seen = [curve.levels for curve in self.curves if curve.levels.size]
        least = min((float(levels[0]) for levels in seen), default=0)
        greatest = max((float(levels[-1]) for levels in seen), default=0)
        return least, greatest

    def of_channels(self, channels: slice) -> Self:
        """Return the transform for a chunk that holds these channels. Whole pixels are not cut."""
        if self.whole_pixels:
            return self
        return replace(self, curves=self.curves[channels])

    def channel_by_channel(self) -> "Transform":
        """Return the curves alone, for pixels of which some channels are missing."""
        # A single luminance curve serves every channel.
        n_repeats = self.n_channels // len(self.curves)
        curves = [curve._replace(seen_only=False) for curve in self.curves] * n_repeats
        return Transform(curves, self.image_dtype, self.reference_dtype, self.reference_range)

    def extended(self, beyond: Beyond) -> Self:
        """Return the same transform with another rule beyond the levels that it saw."""
        return replace(self, curves=[curve._replace(beyond=beyond) for curve in self.curves])

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        """Return the numbers to save, by their keys in a mapping file."""
        return {"curves": self.curves}

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        """Fill `out`, which has the shape of `pixels`, with the results at this strength."""
        write_curves(self.curves, clip_range(self.reference_dtype), pixels, strength, out)

    def write_around(
        self, missing: Array | None, pixels: Array, strength: float, out: Array
    ) -> None:
        """As `write`, but no sample that is marked missing affects the others of its pixel."""
        if missing is None or not self.whole_pixels:
            self.write(pixels, strength, out)
            return
        is_incomplete = missing.any(axis=-1) & ~missing.all(axis=-1)
        incomplete = pixels[is_incomplete]
        self.write(pixels, strength, out)

        by_channel = np.empty(incomplete.shape, out.dtype)
        self.channel_by_channel().write(incomplete, strength, by_channel)
        out[is_incomplete] = by_channel

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Transform) and _deeply_equal(self._contents(), other._contents())

    def _contents(self) -> list[Any]:
        dtypes = [self.image_dtype.str, self.reference_dtype.str]
        return [self.name, dtypes, self.reference_range, *self.parts().values()]


def _deeply_equal(first: Any, second: Any) -> bool:
    """Compare lists and tuples item by item, and anything else as arrays."""
    if not (isinstance(first, list | tuple) and isinstance(second, list | tuple)):
        return np.array_equal(first, second)
    if len(first) != len(second):
        return False
    return all(_deeply_equal(a, b) for a, b in zip(first, second, strict=True))
