"""The pooled reference pictures of a batch."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ... import Histogram, load_histogram
from ..._types import Array
from .._picture import Picture
from .._windows.counting import count_parts
from .._windows.source import Source
from .conversion import MaskedPixels, ReferenceConversion
from .mask import Mask, mask_for, require_mask_fits
from .saved_histogram import convert_histogram
from .units import Units

NO_VALID_PIXEL = "it has no pixel to estimate from: all are transparent, nodata or masked out"

# About how many values of each channel are looked at, to see whether the result can hold them.
# Fewer give a rougher median and percentiles, and more take longer to sort.
_SAMPLES_PER_IMAGE = 1 << 16
# The same for each window of a large image. It is less, since those of all windows are kept.
_SAMPLES_PER_WINDOW = 1 << 10


class Reference:
    """Pooled pictures and histograms, counted once for each kind of image that is matched to them.

    `scale` is "auto", "range" or "none".
    """

    def __init__(self, mask: Mask | Array | None, scale: str = "auto") -> None:
        self.sources: list[Source] = []
        self.histograms: list[Histogram] = []
        self.mask = mask
        self.scale = scale
        # The results of `histogram_for`, by all that they depend on.
        self._counted: dict[tuple[object, ...], Histogram] = {}

    def add(self, picture: Picture | Source) -> None:
        """Add an image. It is held in memory, or if it is large read whenever it is counted."""
        source = Source.of(picture)
        if source.is_large:
            require_mask_fits(self.mask, source.shape)
        else:
            source = source.held()
            require_valid_samples(source.whole(), mask_for(self.mask, source.shape))
        if self.sources:
            _require_same_channels(source.head, self.sources[0].head)
        self.sources.append(source.settled())
        self._counted.clear()

    def add_histogram(self, path: Path) -> None:
        """Add a file that `Histogram.save` wrote."""
        histogram = load_histogram(path)
        if self.mask is not None:
            raise ValueError("a histogram has no pixels to mask; leave out --reference-mask")
        if not all(levels.size for levels in histogram.levels):
            raise ValueError("it is a histogram of no pixels")
        self.histograms.append(histogram)
        self._counted.clear()

    @property
    def pictures(self) -> list[Picture]:
        """Every image, read whole. This is legacy: only the first release's programs use it."""
        return [source.whole() for source in self.sources]

    def wants_luminance(self, picture: Picture) -> bool:
        """Tell whether the picture is RGB and the reference grey, so only luminance can match."""
        if not self.sources:
            return False
        return picture.is_rgb and self.sources[0].head.colours == "grey"

    def histogram_for(
        self,
        picture: Picture,
        dtype: np.dtype | None = None,
        luminance: bool = False,
        cross_channel: bool = False,
    ) -> Histogram:
        """Count the references in the picture's channels, colour space and stored units.

        Refuses values that the result cannot hold, in `dtype` if that is not to be the
        picture's. A large reference is counted by `luminance` only if that is asked for.
        """
        units = Units.from_image(picture)
        # A small reference is always counted by luminance too, so one count serves both cases.
        luminance = luminance and self._has_large_source
        key = (units, picture.colours, picture.icc, dtype, luminance, cross_channel)
        if key in self._counted:
            return self._counted[key]

        n_references = len(self.histograms) + len(self.sources)
        if cross_channel and self.histograms and n_references > 1:
            raise ValueError("--cross-channel cannot pool a histogram with other references")
        if cross_channel and (len(self.sources) > 1 or self._has_large_source):
            pooled = self._count_all_pixels_at_once(picture, dtype)
        else:
            histograms = self._count_each(picture, dtype, luminance, cross_channel)
            pooled = sum(histograms, start=next(histograms))
        return self._counted.setdefault(key, pooled)

    def conformed(
        self, source: Source, like: Picture, dtype: np.dtype | None = None
    ) -> Iterator[MaskedPixels]:
        """Yield each part of a reference as the picture `like` would store it."""
        conversion = self._checked_conversion(source, like, dtype)
        return (conversion.convert(part) for part in self._masked_parts(source))

    @property
    def _has_large_source(self) -> bool:
        return any(source.is_large for source in self.sources)

    def _count_all_pixels_at_once(self, image: Picture, dtype: np.dtype | None) -> Histogram:
        """Return a histogram with joint colours, which pooling several histograms would lose."""
        colours = np.concatenate(list(self._valid_colours(image, dtype)))
        return Histogram.from_image(colours, channel_axis=-1, cross_channel=True)

    def _valid_colours(self, image: Picture, dtype: np.dtype | None) -> Iterator[Array]:
        """Yield the converted pixels of each part that are wholly valid, with shape (n, 3)."""
        for source in self.sources:
            for part in self.conformed(source, image, dtype):
                if part.valid is None:
                    yield part.pixels.reshape(-1, 3)
                else:
                    yield part.pixels[part.valid.all(axis=-1)]

    def _count_each(
        self, image: Picture, dtype: np.dtype | None, luminance: bool, cross_channel: bool
    ) -> Iterator[Histogram]:
        """Yield the histogram of each reference, in the image's units."""
        for histogram in self.histograms:
            yield convert_histogram(histogram, image, self.scale, dtype)
        for source in self.sources:
            conversion = self._checked_conversion(source, image, dtype)
            yield self._count_source(source, conversion, luminance, cross_channel)

    def _count_source(
        self, source: Source, conversion: ReferenceConversion, luminance: bool, cross_channel: bool
    ) -> Histogram:
        parts = self._masked_parts(source)
        if not conversion.only_deepens:
            parts = (conversion.convert(part) for part in parts)

        if source.is_large:
            histogram = count_parts(parts, luminance)
        else:
            (whole,) = parts
            histogram = Histogram.from_image(
                whole.pixels, channel_axis=-1, mask=whole.valid, cross_channel=cross_channel
            )

        if conversion.only_deepens:
            return conversion.unit_conversion.rescale_reference(histogram)
        return histogram

    def _masked_parts(self, source: Source) -> Iterator[MaskedPixels]:
        for region, part in source.parts():
            yield MaskedPixels(
                part.pixels, part.countable(mask_for(self.mask, source.shape, region))
            )

    def _checked_conversion(
        self, source: Source, image: Picture, dtype: np.dtype | None
    ) -> ReferenceConversion:
        """Return a reference's conversion and announce it, or refuse values that do not fit."""
        conversion = ReferenceConversion.between(image, source.head, self.scale, dtype)
        if conversion.may_not_fit:
            levels = self._sample_levels(source)
            if self.scale == "auto":
                conversion.refuse_a_black_result(levels)
            conversion.unit_conversion.require_values_fit(levels, dtype, "reference")
        conversion.announce()
        return conversion

    def _sample_levels(self, source: Source) -> list[Array]:
        """Return a sample of each channel's valid values, with the least and the greatest."""
        size = _SAMPLES_PER_WINDOW if source.is_large else _SAMPLES_PER_IMAGE
        by_part = [_sample_channels(part, size) for part in self._masked_parts(source)]
        by_channel = zip(*by_part, strict=True)
        return [np.concatenate(samples) for samples in by_channel]


def require_valid_samples(picture: Picture, mask: Array | None) -> Array | None:
    """Return which samples are valid, or None for all. Raise if none is."""
    valid = picture.valid(mask)
    if valid is not None and not valid.any():
        raise ValueError(NO_VALID_PIXEL)
    return valid


def _require_same_channels(added: Picture, first: Picture) -> None:
    if added.pixels.shape[-1] != first.pixels.shape[-1]:
        raise ValueError(f"it is {added.colours} but the first reference is {first.colours}")


def _sample_channels(part: MaskedPixels, size: int) -> list[Array]:
    """Return up to `size` evenly spaced valid values of each channel, and its two extremes."""
    samples = []
    for channel in range(part.pixels.shape[-1]):
        plane = part.pixels[..., channel]
        values = plane.ravel() if part.valid is None else plane[part.valid[..., channel]]
        if not values.size:
            samples.append(values)
            continue
        step = values.size // size + 1
        extremes = values[[values.argmin(), values.argmax()]]
        samples.append(np.concatenate([values[::step], extremes]))
    return samples
