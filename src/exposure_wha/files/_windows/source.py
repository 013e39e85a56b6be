"""One image of a file, whose parts are read when they are needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Any, NamedTuple

from ..._types import Array, Range
from .._layout import Layout, count_samples, layout_of
from .._picture import Picture, check_size
from .regions import Region, Shape, block_regions, whole_region, windows

# An image of more bytes than this is read in windows. Holding an image costs memory, while
# windows are read again for each pass, and their histograms may be summaries.
LARGE_BYTES = 1 << 26

# A function that writes one part of a result at its region.
WritePart = Callable[[Region, Picture], None]


def change_arrays(picture: Picture, change: Callable[[Array], Array]) -> Picture:
    """Index or reshape the leading axes of a picture's pixels, alpha and mask alike."""
    alpha = None if picture.alpha is None else change(picture.alpha)
    covered = None if picture.covered is None else change(picture.covered)
    return replace(picture, pixels=change(picture.pixels), alpha=alpha, covered=covered)


@dataclass
class Source:
    """An image that can be read region by region, each as a `Picture`.

    The shape, the chunk and every region leave out the channels.
    """

    # The image's metadata, as a picture of one pixel whose value means nothing.
    head: Picture
    shape: Shape
    # The shape of the least that can be read without waste, such as a tile.
    chunk: Shape
    read: Callable[[Region], Picture]
    name: str = ""
    # What the writer of the same format needs, to lay the result out alike.
    origin: Any = None
    # Whether it can be read only a chunk at a time, as a file for each frame is.
    is_in_pieces: bool = False
    # The least and the greatest value, once a pass over the image has found them.
    _extremes: Range | None = None

    @classmethod
    def holding(cls, picture: Picture, **more: Any) -> "Source":
        """Return a source that reads from a picture in memory. `more` sets further fields."""
        shape = picture.pixels.shape[:-1]

        def read(region: Region) -> Picture:
            if region == whole_region(shape):
                return picture
            return change_arrays(picture, lambda array: array[region])

        first_pixel = whole_region([1] * len(shape))
        return cls(head=read(first_pixel), shape=shape, chunk=shape, read=read, **more)

    @classmethod
    def of(cls, image: "Source | Picture") -> "Source":
        """Return a source as it is, and a picture as a source."""
        return cls.holding(image) if isinstance(image, Picture) else image

    @property
    def layout(self) -> Layout:
        return layout_of(self.head)

    @property
    def stored_shape(self) -> Shape:
        """The shape with the channels and alpha, in the order of the file's axes."""
        return self.layout.with_channels(self.shape, count_samples(self.head))

    def stored_region(self, region: Region) -> Region:
        """Return a region with the channels and alpha, in the order of the file's axes."""
        return self.layout.with_channels(region, slice(0, count_samples(self.head)))

    @property
    def _pixel_bytes(self) -> int:
        return count_samples(self.head) * self.head.pixels.itemsize

    @property
    def is_large(self) -> bool:
        """Whether it is read in parts. An image that is a single chunk gains nothing by that."""
        if self.is_in_pieces:
            return True
        n_bytes = prod(self.shape) * self._pixel_bytes
        return n_bytes > LARGE_BYTES and self.chunk != self.shape

    def require_size(self, held: Shape | None = None, max_pixels: int | None = None) -> None:
        """Refuse to hold all of the image, or a part of the shape `held`, if it is too large."""
        check_size(held or self.shape, self._pixel_bytes, max_pixels or prod(self.shape))

    def whole(self) -> Picture:
        """Read all of the image at once, unless it cannot fit in memory."""
        self.require_size()
        return self.read(whole_region(self.shape))

    def held(self) -> "Source":
        """Return a source that has the image in memory, or this one if the image is large."""
        if self.is_large:
            return self
        return self.holding(self.whole(), name=self.name, origin=self.origin)

    def changed(self, change: Callable[[Picture], Picture]) -> "Source":
        """Return a source whose head and every part go through a function."""

        def read_changed(region: Region) -> Picture:
            return change(self.read(region))

        return replace(self, head=change(self.head), read=read_changed, _extremes=None)

    def parts(self) -> Iterator[tuple[Region, Picture]]:
        """Yield all of the image as regions and their pictures: one, or many if it is large.

        A full pass over a large image also finds its extremes, which saves `settled` a pass.
        """
        if not self.is_large:
            yield whole_region(self.shape), self.whole()
            return

        finds_extremes = self._extremes is None and self._values_decide_units
        extremes_of_parts: list[float] = []
        for region in self._part_regions():
            picture = self.read(region)
            if finds_extremes and _has_countable_samples(picture):
                extremes_of_parts += picture.extremes()
            yield region, picture
        if finds_extremes:
            self._extremes = min(extremes_of_parts, default=0), max(extremes_of_parts, default=0)

    def _part_regions(self) -> Iterator[Region]:
        if self.is_in_pieces:
            return block_regions(self.shape, self.chunk)
        return windows(self.shape, self.chunk, count_samples(self.head))

    @property
    def _values_decide_units(self) -> bool:
        """Floats may leave 0 to 1, and values may exceed their declared bits."""
        return bool(self.head.bits) or self.head.pixels.dtype.kind == "f"

    def settled(self) -> "Source":
        """Return a source whose parts know the whole image's extremes, and so agree on units.

        That takes a pass over floats or declared bits, unless one was made before.
        """
        if not self._values_decide_units:
            return self
        if self._extremes is None:
            self._find_extremes()
        return self.changed(lambda picture: replace(picture, extremes_of_whole=self._extremes))

    def _find_extremes(self) -> None:
        if not self.is_large:
            self._extremes = self.whole().extremes()
            return
        for _ in self.parts():  # The pass itself records them.
            pass


def _has_countable_samples(picture: Picture) -> bool:
    countable = picture.countable()
    return countable is None or bool(countable.any())


class ImageEntry(NamedTuple):
    """An image that has been found in a file, and not yet opened."""

    name: str
    # Takes the most pixels allowed, and the letter of the frames' axis if it is to be a stack.
    open: Callable[[int, str | None], Source]
    # Whether it belongs with the file's other images, as the positions of a stage do.
    is_position: bool = True
