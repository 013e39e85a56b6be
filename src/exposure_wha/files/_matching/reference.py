"""The pooled reference pictures of a batch."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ... import Histogram, load_histogram
from ..._types import Array
from .._picture import Picture
from .._windows.counting import count_parts
from .._windows.source import Source
from .conversion import Conversion
from .mask import Mask, mask_for, require_fit
from .saved_histogram import for_picture
from .scales import Units

_SAMPLE, _SAMPLE_OF_A_WINDOW = 1 << 16, 1 << 10
NO_VALID_PIXEL = "it has no pixel to estimate from: all are transparent, nodata or masked out"


def require_valid(picture: Picture, mask: Array | None) -> Array | None:
    valid = picture.valid(mask)
    if valid is not None and not valid.any():
        raise ValueError(NO_VALID_PIXEL)
    return valid


def _typical_levels(pixels: Array, valid: Array | None, size: int) -> list[Array]:
    """Return a sample of each channel's valid values, with the least and the greatest."""
    levels = []
    for c in range(pixels.shape[-1]):
        values = pixels[..., c].ravel() if valid is None else pixels[..., c][valid[..., c]]
        ends = values[[values.argmin(), values.argmax()]] if values.size else values
        levels.append(np.concatenate([values[:: values.size // size + 1], ends]))
    return levels


def _valid_rows(pixels: Array, valid: Array | None) -> Array:
    return pixels.reshape(-1, 3) if valid is None else pixels[valid.all(axis=-1)]


class Reference:
    """Pooled pictures and histograms, counted once for each kind of image that is matched to them.

    `scale` is "auto", "range" or "none".
    """

    def __init__(self, mask: Mask | Array | None, scale: str = "auto") -> None:
        self.sources: list[Source] = []
        self.histograms: list[Histogram] = []
        self.mask, self.scale = mask, scale
        self._counted: dict[tuple[object, ...], Histogram] = {}

    def add(self, picture: Picture | Source) -> None:
        """Hold an image in memory, or if it is large read it whenever it is counted."""
        source = Source.of(picture)
        if source.is_large:
            require_fit(self.mask, source.shape)
        else:
            source = source.held()
            require_valid(source.whole(), mask_for(self.mask, source.shape))
        ours, first = source.head, [*self.sources, source][0].head
        if ours.pixels.shape[-1] != first.pixels.shape[-1]:
            raise ValueError(f"it is {ours.colours} but the first reference is {first.colours}")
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
        return [source.whole() for source in self.sources]

    def wants_luminance(self, picture: Picture) -> bool:
        """Tell whether the picture has colours that the reference says nothing about."""
        return picture.is_rgb and any(x.head.colours == "grey" for x in self.sources[:1])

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
        units = Units.of(picture, matched=True)
        luminance = luminance and any(source.is_large for source in self.sources)
        key = units, picture.colours, picture.icc, dtype, luminance, cross_channel
        if key in self._counted:
            return self._counted[key]
        if cross_channel and self.histograms and len(self.histograms) + len(self.sources) > 1:
            raise ValueError("--cross-channel cannot pool a histogram with other references")
        if cross_channel and (len(self.sources) > 1 or any(x.is_large for x in self.sources)):
            # Histograms lose their joint colours when they are pooled.
            parts = (part for x in self.sources for part in self.conformed(x, picture, dtype))
            rows = np.concatenate([_valid_rows(*part) for part in parts])
            counted = Histogram.from_image(rows, channel_axis=-1, cross_channel=True)
        else:
            each = chain(
                (for_picture(x, picture, self.scale, dtype) for x in self.histograms),
                (self._count(x, picture, dtype, luminance, cross_channel) for x in self.sources),
            )
            counted = sum(each, next(each))
        return self._counted.setdefault(key, counted)

    def _count(
        self, source: Source, like: Picture, dtype: np.dtype | None, luminance: bool, joint: bool
    ) -> Histogram:
        conversion = self._conversion(source, like, dtype)
        parts = self._parts(source)
        if not conversion.only_deepens:
            parts = (conversion.carry(*part) for part in parts)
        if source.is_large:
            counted = count_parts(parts, luminance)
        else:
            ((pixels, valid),) = parts
            counted = Histogram.from_image(pixels, channel_axis=-1, mask=valid, cross_channel=joint)
        return conversion.bridge.rescaled(counted) if conversion.only_deepens else counted

    def conformed(
        self, source: Source, like: Picture, dtype: np.dtype | None = None
    ) -> Iterator[tuple[Array, Array | None]]:
        """Yield each part of a reference as the picture would store it, and its valid samples."""
        conversion = self._conversion(source, like, dtype)
        return (conversion.carry(*part) for part in self._parts(source))

    def _parts(self, source: Source) -> Iterator[tuple[Array, Array | None]]:
        for region, part in source.parts():
            yield part.pixels, part.countable(mask_for(self.mask, source.shape, region))

    def _conversion(self, source: Source, like: Picture, dtype: np.dtype | None) -> Conversion:
        conversion = Conversion.between(like, source.head, self.scale, dtype)
        ours, theirs, by_range = bridge = conversion.bridge
        if theirs.dtype.kind == "f" if by_range else ours != theirs:
            size = _SAMPLE_OF_A_WINDOW if source.is_large else _SAMPLE
            samples = [_typical_levels(*part, size) for part in self._parts(source)]
            levels = [np.concatenate(x) for x in zip(*samples, strict=True)]
            if self.scale == "auto":
                conversion.refuse_a_black_result(levels)
            bridge.require_room(levels, dtype)
        conversion.announce()
        return conversion
