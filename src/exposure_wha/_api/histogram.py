"""The counted pixels of one or more images."""

import os
from math import lcm
from typing import Any

import numpy as np

from .._engines.choice import engine_for
from .._formats.histogram_file import read_histogram, write_histogram
from .._formats.histogram_record import from_record, to_record
from .._formats.legacy_pickles import State, pop_histogram
from .._formats.records import HISTOGRAM
from .._method.estimate import CountedImage, kinds_for, require_rgb
from .._method.histogram.counts import ChannelHistogram
from .._method.transform import Transform
from .._pixels.arrays import read_only
from .._pixels.dtypes import native
from .._pixels.image import Pixels
from .._types import Array
from .pickling import pickled_by_name, pop_record, reduced


@pickled_by_name
class Histogram:
    """The distinct values of each channel of an image, and how often each occurs.

    Make one with `from_image` or `load_histogram`. It stands in for any `reference`, so an
    image is counted once however often it is used. ``a + b`` and ``sum`` pool the pixels of
    histograms.

    Examples
    --------
    >>> a = Histogram.from_image([[0, 0], [0, 7]])
    >>> b = Histogram.from_image([7, 9])
    >>> (a + b).levels[0], (a + b).counts[0]
    (array([0, 7, 9]), array([3, 2, 1]))
    """

    def __init__(self, dtype: np.dtype, *tallies: list[ChannelHistogram], weight: int = 1) -> None:
        compact = ([tally.compact() for tally in kind] for kind in tallies)
        kinds = dict(zip(kinds_for(len(tallies[0]), len(tallies) > 2), compact, strict=True))
        self._counts, self._channels = CountedImage(native(dtype), kinds, weight), kinds[Transform]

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
        return cls(pixels.dtype, *engine_for(pixels).tally(pixels, kinds))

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
        """Average a stack's frames quantile by quantile, as ``match_stack(stack, "mean")`` does.

        As the reference of a lazy stack, this spares every later computation the pass
        over all frames.

        Parameters
        ----------
        stack : array_like
            The frames. A dask or zarr array is read now.
        axis, channel_axis, mask, nodata
            As for `match_stack`.

        Returns
        -------
        Histogram
            Its levels have fractions. If frames differ in their number of valid pixels,
            its counts give only proportions.
        """
        pixels = Pixels.checked(stack, "stack", channel_axis, mask, nodata=nodata, frames=(axis,))
        average = engine_for(pixels).average
        return cls(pixels.dtype, *(average(pixels, kind) for kind in kinds_for(pixels.n_channels)))

    @property
    def dtype(self) -> np.dtype:
        """The dtype of the counted image."""
        return self._counts.dtype

    @property
    def n_channels(self) -> int:
        """The number of channels; 1 for an image counted without `channel_axis`."""
        return len(self._channels)

    @property
    def levels(self) -> tuple[Array, ...]:
        """For each channel, the distinct values in ascending order."""
        return tuple(read_only(tally.levels) for tally in self._channels)

    @property
    def counts(self) -> tuple[Array, ...]:
        """For each channel, the number of pixels at each of its `levels`."""
        return tuple(tally.counts for tally in self._channels)

    @property
    def exact(self) -> bool:
        """False if a dask or zarr array had so many levels that they were summarised."""
        return all(tally.exact for tally in self._all_tallies())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the histogram to a JSON file that `load_histogram` reads.

        Parameters
        ----------
        path : path-like
            The file. One that exists is replaced, but only by a complete new one.
        """
        write_histogram(path, to_record(self._counts))

    def _all_tallies(self) -> list[ChannelHistogram]:
        return [tally for kind in self._counts.tallies.values() for tally in kind]

    def __add__(self, other: "Histogram") -> "Histogram":
        if not isinstance(other, Histogram):
            return NotImplemented
        if other.n_channels != self.n_channels:
            raise ValueError(
                f"histograms of {self.n_channels} and {other.n_channels} channels cannot be "
                "pooled; count both with the same channel_axis"
            )
        weight = lcm(self._counts.weight, other._counts.weight)
        require_countable([self._counts, other._counts], weight)
        ours, theirs = self._counts.weighted(weight), other._counts.weighted(weight)
        pooled = (kind.pool([ours[kind], theirs[kind]]) for kind in kinds_for(self.n_channels))
        return Histogram(np.result_type(self.dtype, other.dtype), *pooled, weight=weight)

    def __radd__(self, other: object) -> "Histogram":
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Histogram):
            return NotImplemented
        ours, theirs = self._all_tallies(), other._all_tallies()
        return (self.dtype, len(ours)) == (other.dtype, len(theirs)) and all(
            np.array_equal(a.levels, b.levels)
            and np.array_equal(a.cumulative_counts, b.cumulative_counts)
            for a, b in zip(ours, theirs, strict=True)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self, to_record(self._counts), replaces=("_counts", "_channels"))

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        record = pop_record(state, HISTOGRAM) or pop_histogram(state)
        self._counts = from_record(record)
        self._channels = self._counts.tallies[Transform]
        vars(self).update(state)

    def __repr__(self) -> str:
        levels = [tally.levels.size for tally in self._channels]
        pixels = [tally.total for tally in self._channels]
        return f"<Histogram of {self.dtype}: {levels} levels, {pixels} pixels>"


def counts_of(histogram: Histogram) -> CountedImage:
    return histogram._counts  # noqa: SLF001


def require_countable(parts: list[CountedImage], weight: int) -> None:
    """Refuse counts that would wrap around, once pooled with each pixel counted `weight` times."""
    total = 0
    for counts in parts:
        totals = [tally.total for kind in counts.tallies.values() for tally in kind]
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
    counts = from_record(read_histogram(path))
    return Histogram(counts.dtype, *counts.tallies.values(), weight=counts.weight)
