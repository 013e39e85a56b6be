"""Positions that a file keeps along one axis, as Zeiss's LSM does, seen as separate images."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._layout import layout_of
from .._picture import Picture
from .regions import Region
from .source import Source, Write, rearranged

# tifffile's letters for regions, positions and the tiles of a mosaic.
_LETTERS = "RPM"


class Position(NamedTuple):
    whole: Source
    axis: int
    number: int

    def in_whole(self, region: Region) -> Region:
        return (*region[: self.axis], slice(self.number, self.number + 1), *region[self.axis :])

    def writer(self, write: Write) -> Write:
        """Turn what writes the whole into what writes this position."""

        def put(region: Region, part: Picture) -> None:
            part = replace(part, layout=self.whole.layout)
            write(self.in_whole(region), rearranged(part, lambda x: np.expand_dims(x, self.axis)))

        return put


def without_axis(picture: Picture, axis: int) -> Picture:
    """Take an axis of length 1 out of a picture's pixels and out of its layout."""
    layout = layout_of(picture)
    place = layout.without_channels(tuple(range(len(layout.axes))))[axis]
    layout = layout._replace(axes=layout.axes[:place] + layout.axes[place + 1 :])
    return rearranged(replace(picture, layout=layout), lambda array: array.squeeze(axis))


def positions_in(source: Source, frames: str | None) -> list[Source]:
    """Split an image along its axis of positions, unless that is to be the one of `frames`."""
    letters = source.layout.frame_axes[:-2]
    axis = next((i for i, x in enumerate(letters) if x in _LETTERS and x != frames), None)
    if axis is None or (frames and len(letters) == 1):
        return [source]
    shape, chunk = (sides[:axis] + sides[axis + 1 :] for sides in (source.shape, source.chunk))

    def position(number: int) -> Source:
        def read(region: Region) -> Picture:
            return without_axis(source.read(origin.in_whole(region)), axis)

        origin = Position(source, axis, number)
        return Source(without_axis(source.head, axis), shape, chunk, read, origin=origin)

    return [position(number) for number in range(source.shape[axis])]
