"""One image of a file, whose parts are read when they are needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

from ..._types import Array, Range
from .._layout import Layout, count_samples, layout_of
from .._picture import Picture, check_size
from .regions import Region, Shape, everything, grid, windows

# An image of more bytes than this is read in windows.
LARGE_BYTES = 1 << 26

# Puts a part of a result in its place.
Write = Callable[[Region, Picture], None]


def rearranged(picture: Picture, change: Callable[[Array], Array]) -> Picture:
    """Index or reshape the leading axes of all of a picture's arrays alike."""
    alpha, covered = (None if x is None else change(x) for x in (picture.alpha, picture.covered))
    return replace(picture, pixels=change(picture.pixels), alpha=alpha, covered=covered)


@dataclass
class Source:
    """The shape, the chunk and every region leave out the channels."""

    # One pixel, whose value means nothing, with all that the file says about the image.
    head: Picture
    shape: Shape
    # The least that can be read without waste.
    chunk: Shape
    read: Callable[[Region], Picture]
    name: str = ""
    # What the writer of the same format needs, to lay the result out alike.
    origin: Any = None
    # Whether it can be read only a chunk at a time, as a file for each frame is.
    is_in_pieces: bool = False
    _extremes: Range | None = None

    @classmethod
    def holding(cls, picture: Picture, **more: Any) -> "Source":
        """Wrap a picture in memory."""
        shape = picture.pixels.shape[:-1]

        def read(region: Region) -> Picture:
            is_all = region == everything(shape)
            return picture if is_all else rearranged(picture, lambda array: array[region])

        return cls(read(everything([1] * len(shape))), shape, shape, read, **more)

    @classmethod
    def of(cls, image: "Source | Picture") -> "Source":
        return cls.holding(image) if isinstance(image, Picture) else image

    @property
    def layout(self) -> Layout:
        return layout_of(self.head)

    @property
    def stored_shape(self) -> Shape:
        return self.layout.with_channels(self.shape, count_samples(self.head))

    def stored_region(self, region: Region) -> Region:
        return self.layout.with_channels(region, slice(0, count_samples(self.head)))

    @property
    def _pixel_bytes(self) -> int:
        return count_samples(self.head) * self.head.pixels.itemsize

    @property
    def is_large(self) -> bool:
        has_many_bytes = prod(self.shape) * self._pixel_bytes > LARGE_BYTES
        return self.is_in_pieces or (has_many_bytes and self.chunk != self.shape)

    def require_size(self, held: Shape | None = None, max_pixels: int | None = None) -> None:
        """Refuse to hold all of the image, or a part of this shape, if it is too large."""
        check_size(held or self.shape, self._pixel_bytes, max_pixels or prod(self.shape))

    def whole(self) -> Picture:
        self.require_size()
        return self.read(everything(self.shape))

    def held(self) -> "Source":
        """Return a source that reads the file no more, unless the image is large."""
        return (
            self
            if self.is_large
            else self.holding(self.whole(), name=self.name, origin=self.origin)
        )

    def changed(self, change: Callable[[Picture], Picture]) -> "Source":
        """Return a source whose every part goes through a function."""
        return replace(
            self,
            head=change(self.head),
            read=lambda region: change(self.read(region)),
            _extremes=None,
        )

    def parts(self) -> Iterator[tuple[Region, Picture]]:
        """Read all of the image, in windows if it is large."""
        if not self.is_large:
            yield everything(self.shape), self.whole()
            return
        watches = self._extremes is None and self._values_decide_units
        ends: list[float] = []
        cut = grid if self.is_in_pieces else partial(windows, channels=count_samples(self.head))
        for region in cut(self.shape, self.chunk):
            picture = self.read(region)
            if watches and ((valid := picture.countable()) is None or valid.any()):
                ends += picture.extremes()
            yield region, picture
        if watches:
            self._extremes = min(ends, default=0), max(ends, default=0)

    @property
    def _values_decide_units(self) -> bool:
        return bool(self.head.bits) or self.head.pixels.dtype.kind == "f"

    def settled(self) -> "Source":
        """Return a source whose every part is judged by the values of the whole image.

        That takes a pass over floats or declared bits, unless one was made before.
        """
        if not self._values_decide_units:
            return self
        if self._extremes is None:
            for _, picture in self.parts():
                if not self.is_large:
                    self._extremes = picture.extremes()
        return self.changed(lambda picture: replace(picture, extremes_of_whole=self._extremes))


class Entry(NamedTuple):
    """An image that has been found in a file, and not yet opened."""

    name: str
    # From the most pixels allowed, and the letter of the frames' axis if it is to be a stack.
    open: Callable[[int, str | None], Source]
    # Whether it belongs with the file's other images, as the positions of a stage do.
    is_position: bool = True
