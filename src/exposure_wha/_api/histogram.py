"""The counted pixels of one or more images."""

import os
from math import lcm
from typing import Any

import numpy as np

from .._caller import warn_caller
from .._engines.choice import engine_for
from .._formats.histogram_file import read_histogram, write_histogram
from .._formats.histogram_record import from_record, to_record
from .._formats.legacy_pickles import State, pop_legacy_histogram
from .._formats.records import HISTOGRAM
from .._method.counted_image import CountedImage, Kind, kinds_for
from .._method.histogram.counts import FINE_TOTAL
from .._method.histogram.image import ImageHistograms
from .._method.requirements import require_rgb
from .._method.stacks.typical import typical_frame
from .._pixels.arrays import read_only
from .._pixels.dtypes import native
from .._pixels.image import Pixels
from .._types import Array
from .cohort import Cohort, is_series
from .pickling import pickled_by_name, pop_record, reduce_to_record


@pickled_by_name
class Histogram:
    """The distinct values of each channel of an image, and how often each occurs.

    Make one with `from_image`, `from_stack` or `load_histogram`. It stands in for any
    `reference`, so an image is counted once however often it is used. ``a + b`` and ``sum`` pool
    the pixels of histograms, which suits the parts of one picture. For one standard from many
    pictures, average them with `from_stack`.

    Examples
    --------
    >>> a = Histogram.from_image([[0, 0], [0, 7]])
    >>> b = Histogram.from_image([7, 9])
    >>> (a + b).levels[0], (a + b).counts[0]
    (array([0, 7, 9]), array([3, 2, 1]))
    """

    def __init__(self, counts: CountedImage) -> None:
        by_kind = {kind: histograms.compact() for kind, histograms in counts.by_kind.items()}
        self._counts = CountedImage(native(counts.dtype), by_kind, counts.weight)

    @classmethod
    def from_image(
        cls,
        image: Any,
        *,
        channel_axis: int | str | None = None,
        mask: Any = None,
        nodata: float | None = None,
        cross_channel: bool = False,
    ) -> "Histogram":
        """Count an image's pixels, leaving out NaN, infinities and masked entries.

        Three channels are also counted by luminance, for `luminance_only`.

        Parameters
        ----------
        image : array_like
            Any image. A dask or zarr array is read now, chunk by chunk.
        channel_axis : int, optional
            The axis of the channels, or None for a single channel.
        mask : array_like of bool, optional
            True for the pixels to count. It has the image's shape, with or without the
            channel axis.
        nodata : number, optional
            Samples of this value are not counted.
        cross_channel : bool, optional
            For RGB: also count which levels occur together, as a match with `cross_channel`
            needs. That takes a second pass, and pooling loses it.

        Returns
        -------
        Histogram
            It may be empty, which is fine for pooling but not as a reference.
        """
        pixels = Pixels.checked(image, "image", channel_axis, mask, nodata=nodata)
        if cross_channel:
            require_rgb(pixels, "image", "cross_channel")
        kinds = kinds_for(pixels.n_channels, cross_channel)
        return cls(CountedImage(pixels.dtype, engine_for(pixels).count_for_kinds(pixels, kinds)))

    @classmethod
    def from_stack(
        cls,
        stack: Any,
        *,
        axis: int | str = 0,
        channel_axis: int | str | None = None,
        mask: Any = None,
        nodata: float | None = None,
    ) -> "Histogram":
        """Average images quantile by quantile, as ``match_stack(stack, "mean")`` does.

        This makes one standard for a cohort of scans. It keeps their contrast, which pooling
        them with ``+`` would raise. As the reference of a lazy stack, it spares every later
        computation the pass over all frames.

        Parameters
        ----------
        stack : array_like or iterable
            The frames of one array, or any iterable of images and histograms, of any sizes and
            dtypes. Those are read once, one at a time. A dask or zarr array is read now.
        axis : int, optional
            The axis of the frames in one array.
        channel_axis : int, optional
            The axis of the channels, or None for a single channel. The images of an iterable
            count as stacked along a new first axis, so it is -1 for channels last and 1 for
            channels first.
        mask : array_like of bool or iterable, optional
            True for the pixels to count: one mask for all images, or one for each, of which any
            may be None.
        nodata : number, optional
            Samples of this value are not counted.

        Returns
        -------
        Histogram
            Its levels have fractions, and it has the images' mean number of valid pixels. Each
            image counts equally, whatever its size. A channel of one value stays out of the
            average, unless it is so in all images: then it keeps their median value.

        Examples
        --------
        >>> standard = Histogram.from_stack([[10, 20], [30, 30, 60, 60]])
        >>> standard.levels[0], standard.counts[0]
        (array([20., 40.]), array([1.5, 1.5]))
        """
        if not is_series(stack, axis):
            pixels = Pixels.checked(
                stack, "stack", channel_axis, mask, nodata=nodata, frames=(axis,)
            )
            by_kind = engine_for(pixels).average(pixels, kinds_for(pixels.n_channels))
            return cls(CountedImage(pixels.dtype, by_kind))

        cohort = Cohort(stack, channel_axis, mask, nodata)

        def count_image(image: Any) -> dict[Kind, ImageHistograms]:
            return cohort.count(counts_of(image) if isinstance(image, Histogram) else image)

        # Unlike a loop, `map` lets go of an image before it asks for the next.
        by_kind = typical_frame(map(count_image, stack))
        return cls(CountedImage(cohort.finish(), by_kind))

    @property
    def dtype(self) -> np.dtype:
        """The dtype of the counted image."""
        return self._counts.dtype

    @property
    def n_channels(self) -> int:
        """The number of channels; 1 for an image counted without `channel_axis`."""
        return self._counts.n_channels

    @property
    def levels(self) -> tuple[Array, ...]:
        """For each channel, the distinct values in ascending order."""
        return tuple(read_only(channel.levels) for channel in self._counts.channels)

    @property
    def counts(self) -> tuple[Array, ...]:
        """For each channel, the number of pixels at each of its `levels`.

        They are floats in an average of images with different numbers of valid pixels.
        """
        if not self._counts.has_parts_of_pixels:
            return tuple(channel.counts for channel in self._counts.channels)
        channels = self._counts.without_weight().channels
        return tuple(channel.counts * channel.pixels_per_count for channel in channels)

    @property
    def exact(self) -> bool:
        """False if a dask or zarr array had so many levels that they were summarised."""
        return all(histogram.exact for histogram in self._counts.every_histogram())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the histogram to a JSON file that `load_histogram` reads.

        Parameters
        ----------
        path : path-like
            The file. One that exists is replaced, but only by a complete new one.
        """
        write_histogram(path, to_record(self._counts))

    def __add__(self, other: "Histogram") -> "Histogram":
        if not isinstance(other, Histogram):
            return NotImplemented
        if other.n_channels != self.n_channels:
            raise ValueError(
                f"histograms of {self.n_channels} and {other.n_channels} channels cannot be "
                "pooled; count both with the same channel_axis"
            )
        _warn_of_legacy_average(self._counts, other._counts)
        first, second = _with_common_weight(self._counts, other._counts)
        # The joint histograms of `cross_channel` are left out: each side has its own grid.
        pooled = {}
        for kind in kinds_for(self.n_channels):
            pooled[kind] = kind.pool([first.by_kind[kind], second.by_kind[kind]])
        return Histogram(
            CountedImage(np.result_type(self.dtype, other.dtype), pooled, first.weight)
        )

    def __radd__(self, other: object) -> "Histogram":
        if isinstance(other, int) and other == 0:  # sum() starts from 0.
            return self
        return NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Histogram):
            return NotImplemented
        own_histograms = self._counts.every_histogram()
        other_histograms = other._counts.every_histogram()
        if self.dtype != other.dtype or len(own_histograms) != len(other_histograms):
            return False
        return all(
            np.array_equal(first.levels, second.levels)
            and np.array_equal(first.cumulative_counts, second.cumulative_counts)
            for first, second in zip(own_histograms, other_histograms, strict=True)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_to_record(self, to_record(self._counts), replaces=("_counts",))

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        record = pop_record(state, HISTOGRAM) or pop_legacy_histogram(state)
        self._counts = from_record(record)
        vars(self).update(state)

    def __repr__(self) -> str:
        levels = [channel.levels.size for channel in self._counts.channels]
        pixels = [round(counts.sum().item()) for counts in self.counts]
        return f"<Histogram of {self.dtype}: {levels} levels, {pixels} pixels>"


def counts_of(histogram: Histogram) -> CountedImage:
    """Return what a histogram wraps, for the other public functions."""
    return histogram._counts  # noqa: SLF001


def _with_common_weight(
    first: CountedImage, second: CountedImage
) -> tuple[CountedImage, CountedImage]:
    if first.has_parts_of_pixels or second.has_parts_of_pixels:
        return first.without_weight(), second.without_weight()
    weight = lcm(first.weight, second.weight)
    require_countable([first, second], weight)
    return first.with_weight(weight), second.with_weight(weight)


def _warn_of_legacy_average(*parts: CountedImage) -> None:
    """Warn if one part is a released average of unequal frames, which drowns the other."""
    is_legacy = set()
    for counts in parts:
        sizes = [channel.n_pixels for channel in counts.channels if channel.total]
        if sizes:
            is_legacy.add(any(size % FINE_TOTAL == 0 for size in sizes))
    if len(is_legacy) > 1:
        warn_caller(
            "one histogram is an average from an earlier release, which did not record its number "
            "of pixels, so it outweighs the other; make it again with Histogram.from_stack"
        )


def require_countable(parts: list[CountedImage], weight: int) -> None:
    """Refuse counts that would wrap around, once pooled with each pixel counted `weight` times."""
    total = 0
    for counts in parts:
        totals = [histogram.total for histogram in counts.every_histogram()]
        total += max([1, *totals]) * (weight // counts.weight)
    if total > np.iinfo(np.int64).max:
        raise ValueError(
            f"the histogram's counts would add up to {total}, which 64 bits cannot hold; pool "
            "fewer histograms, and rescale them only once"
        )


def load_histogram(path: str | os.PathLike[str]) -> Histogram:
    """Read a histogram that `Histogram.save` wrote. Loading runs no code.

    Parameters
    ----------
    path : path-like
        The JSON file.

    Returns
    -------
    Histogram
        It gives exactly the results of the one that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, holds a mapping or anything else, or is from a newer release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> histogram = Histogram.from_image([0, 0, 7])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "histogram.json")
    ...     histogram.save(path)
    ...     load_histogram(path) == histogram
    True
    """
    return Histogram(from_record(read_histogram(path)))
