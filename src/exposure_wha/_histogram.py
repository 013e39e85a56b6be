"""The counted pixels of one or more images."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._dtypes import native
from ._inputs import Pixels
from ._luminance import count_luminance
from ._tally import Tally, count, pool
from ._types import Array, Range


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def count_pixels(pixels: Pixels, luminance_only: bool) -> list[Tally]:
    """Tally each channel, or the luminance alone, of pixels in memory."""
    if luminance_only:
        return [count_luminance(pixels.values(), pixels.chosen())]
    return count(pixels.values(), pixels.chosen())


def value_range(tallies: Sequence[Tally]) -> Range:
    """Return the least and the greatest level as Python numbers."""
    ends = [level for t in tallies if t.total for level in (t.levels[0], t.levels[-1])]
    number = float if ends and ends[0].dtype.kind == "f" else int
    return number(min(ends, default=0)), number(max(ends, default=0))


class Histogram:
    """The distinct values of each channel of an image, and how often each occurs.

    Make one with `from_image`. It stands in for any `reference`, so an image is counted
    once however often it is used. ``a + b`` and ``sum`` pool the pixels of histograms.

    Examples
    --------
    >>> a = Histogram.from_image([[0, 0], [0, 7]])
    >>> b = Histogram.from_image([7, 9])
    >>> (a + b).levels[0], (a + b).counts[0]
    (array([0, 7, 9]), array([3, 2, 1]))
    """

    def __init__(
        self, dtype: np.dtype, channels: Sequence[Tally], luminance: Sequence[Tally] = ()
    ) -> None:
        self._dtype = native(dtype)
        self._channels = [tally.compact() for tally in channels]
        self._luminance = [tally.compact() for tally in luminance]

    @classmethod
    def from_image(
        cls, image: Any, *, channel_axis: int | str | None = None, mask: Any = None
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

        Returns
        -------
        Histogram
            It may be empty, which is fine for pooling but not as a reference.
        """
        pixels = Pixels.checked(image, "image", channel_axis, mask)
        kinds = (False, True) if pixels.n_channels == 3 else (False,)
        if pixels.lazy:
            from ._chunked import count_now

            return cls(pixels.array.dtype, *count_now([(pixels, kind) for kind in kinds]))
        return cls(pixels.array.dtype, *(count_pixels(pixels, kind) for kind in kinds))

    @classmethod
    def from_stack(
        cls,
        stack: Any,
        *,
        axis: int | str = 0,
        channel_axis: int | str | None = None,
        mask: Any = None,
    ) -> "Histogram":
        """Average a stack's frames quantile by quantile, as ``match_stack(stack, "mean")`` does.

        As the reference of a lazy stack, this spares every later computation the pass
        over all frames.

        Parameters
        ----------
        stack : array_like
            The frames. A dask or zarr array is read now.
        axis, channel_axis, mask
            As for `match_stack`.

        Returns
        -------
        Histogram
            Its levels have fractions. If frames differ in their number of valid pixels,
            its counts give only proportions.
        """
        from ._stack import average_histogram

        return average_histogram(stack, axis, channel_axis, mask)

    @property
    def dtype(self) -> np.dtype:
        """The dtype of the counted image."""
        return self._dtype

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
        return all(tally.exact for tally in self._channels + self._luminance)

    def _tallies(self, luminance_only: bool) -> list[Tally]:
        return self._luminance if luminance_only else self._channels

    def __add__(self, other: "Histogram") -> "Histogram":
        if not isinstance(other, Histogram):
            return NotImplemented
        if other.n_channels != self.n_channels:
            raise ValueError(
                f"histograms of {self.n_channels} and {other.n_channels} channels cannot be "
                "pooled; count both with the same channel_axis"
            )
        pooled = [
            [pool(pair) for pair in zip(self._tallies(kind), other._tallies(kind), strict=True)]
            for kind in (False, True)
        ]
        return Histogram(np.result_type(self.dtype, other.dtype), *pooled)

    def __radd__(self, other: object) -> "Histogram":
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Histogram):
            return NotImplemented
        ours, theirs = self._channels + self._luminance, other._channels + other._luminance
        return (self.dtype, len(ours)) == (other.dtype, len(theirs)) and all(
            np.array_equal(a.levels, b.levels) and np.array_equal(a.ends, b.ends)
            for a, b in zip(ours, theirs, strict=True)
        )

    def __repr__(self) -> str:
        levels = [tally.levels.size for tally in self._channels]
        pixels = [tally.total for tally in self._channels]
        return f"<Histogram of {self.dtype}: {levels} levels, {pixels} pixels>"
