"""Stage positions that a file keeps along one axis, as Zeiss's LSM does, as separate images."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._layout import layout_of
from .._picture import Picture
from .regions import Region, drop_axis
from .source import Source, WritePart, change_arrays

# tifffile's letters for regions, positions and the tiles of a mosaic.
_POSITION_LETTERS = "RPM"


class Position(NamedTuple):
    """Where one position lies in the image that holds them all. It is a source's `origin`."""

    whole: Source
    axis: int
    number: int

    def region_in_whole(self, region: Region) -> Region:
        own_span = slice(self.number, self.number + 1)
        return (*region[: self.axis], own_span, *region[self.axis :])

    def read(self, region: Region) -> Picture:
        part = self.whole.read(self.region_in_whole(region))
        return without_axis(part, self.axis)

    def write(self, write_whole: WritePart, region: Region, part: Picture) -> None:
        """Write a part of this position through the writer of the whole image."""
        part = replace(part, layout=self.whole.layout)
        part = change_arrays(part, partial(np.expand_dims, axis=self.axis))
        write_whole(self.region_in_whole(region), part)


def without_axis(picture: Picture, axis: int) -> Picture:
    """Take an axis of length 1 out of a picture's pixels and out of its layout."""
    layout = layout_of(picture)
    # The file may have its channels before this axis, where the picture has them last.
    stored_axes = tuple(range(len(layout.axes)))
    stored_axis = layout.without_channels(stored_axes)[axis]
    letters = layout.axes[:stored_axis] + layout.axes[stored_axis + 1 :]
    picture = replace(picture, layout=layout._replace(axes=letters))
    return change_arrays(picture, lambda array: array.squeeze(axis))


def split_positions(source: Source, frame_letter: str | None) -> list[Source]:
    """Return a source for each position of an image, or the image alone if it has none.

    `frame_letter` names the axis of frames, if the image is to be a stack.
    """
    axis = _find_position_axis(source, frame_letter)
    if axis is None:
        return [source]
    shape = drop_axis(source.shape, axis)
    chunk = drop_axis(source.chunk, axis)
    sources = []
    for number in range(source.shape[axis]):
        position = Position(source, axis, number)
        head = without_axis(source.head, axis)
        sources.append(Source(head, shape, chunk, position.read, origin=position))
    return sources


def _find_position_axis(source: Source, frame_letter: str | None) -> int | None:
    letters = source.layout.frame_axes[:-2]  # All but the rows and the columns.
    if frame_letter and len(letters) == 1:  # A stack needs its only axis for the frames.
        return None
    for axis, letter in enumerate(letters):
        if letter in _POSITION_LETTERS and letter != frame_letter:
            return axis
    return None
