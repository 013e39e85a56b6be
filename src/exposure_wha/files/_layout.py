"""The order and the calibration of a file's axes, and how its samples are stored."""

from typing import Any, NamedTuple

import numpy as np
from tifffile import COMPRESSION

from .._types import Array
from ._picture import Picture


class Step(NamedTuple):
    """The physical distance, or the time, between neighbours along an axis."""

    letter: str
    size: float
    unit: str | None  # As OME-Zarr names it.


class Layout(NamedTuple):
    """How a TIFF or an OME-Zarr image is stored, so that its result can be stored alike.

    The axes have tifffile's letters: T for time, Z for depth, C for channels, Y and X for rows
    and columns, and S for the samples of one pixel. A file may have them in any order, while a
    `Picture` has S, or else C, last.
    """

    axes: str = "YXS"
    compression: int = COMPRESSION.ADOBE_DEFLATE
    # The height and the width of a tile, or None for strips.
    tile: tuple[int, int] | None = None
    # TIFF's XResolution, YResolution and ResolutionUnit.
    resolution: tuple[Any, Any, int] | None = None
    steps: tuple[Step, ...] = ()
    channel_names: tuple[str, ...] = ()
    # Whether the first three of more channels are red, green and blue.
    begins_with_rgb: bool = False
    # The index of alpha among the samples. None stands for the last.
    alpha_at: int | None = None
    # The height and the width of each smaller pyramid level that an OME-TIFF keeps.
    levels: tuple[tuple[int, int], ...] = ()
    # Whether a sample takes only its declared bits in the file.
    is_packed: bool = False
    # Whether C is an axis like any other, because it counts the frames of a stack.
    channels_are_frames: bool = False

    @property
    def channel_letter(self) -> str | None:
        """The letter of the axis that becomes a picture's channels, if the file has one."""
        if "S" in self.axes:
            return "S"
        if "C" in self.axes and not self.channels_are_frames:
            return "C"
        return None

    @property
    def frame_axes(self) -> str:
        """The letters of all axes of a picture's pixels but the channels: "TYX" for "TCYX"."""
        letter = self.channel_letter
        if letter is None:
            return self.axes
        return self.axes.replace(letter, "")

    def without_channels(self, items: tuple[Any, ...]) -> tuple[Any, ...]:
        """Drop the channel axis from a shape or a region that has all of the file's axes."""
        channel_letter = self.channel_letter
        lettered = zip(self.axes, items, strict=True)
        return tuple(item for letter, item in lettered if letter != channel_letter)

    def with_channels(self, items: tuple[Any, ...], item: Any) -> tuple[Any, ...]:
        """Insert `item` into a shape or a region, where the file has its channel axis."""
        if self.channel_letter is None:
            return items
        channel_axis = self.axes.index(self.channel_letter)
        return (*items[:channel_axis], item, *items[channel_axis:])

    def channels_last(self, samples: Array) -> Array:
        """Return a view of samples that are in the file's order, with shape (..., channels)."""
        if self.channel_letter is None:
            return samples[..., np.newaxis]
        return np.moveaxis(samples, self.axes.index(self.channel_letter), -1)


def layout_of(picture: Picture) -> Layout:
    """Return the picture's layout, which has a channel axis only for several samples a pixel."""
    layout: Layout = picture.layout or Layout()
    if count_samples(picture) > 1:
        return layout
    return layout._replace(axes=layout.frame_axes)


def count_samples(picture: Picture) -> int:
    """Return how many samples a pixel has, with alpha."""
    n_channels = int(picture.pixels.shape[-1])
    return n_channels if picture.alpha is None else n_channels + 1


def samples_in_file_order(picture: Picture) -> Array:
    """Return the channels and alpha as one array, with its axes in the file's order."""
    layout = layout_of(picture)
    samples = picture.pixels
    if picture.alpha is not None:
        alpha_index = samples.shape[-1] if layout.alpha_at is None else layout.alpha_at
        before, after = np.split(samples, [alpha_index], axis=-1)
        samples = np.concatenate([before, picture.alpha[..., np.newaxis], after], axis=-1)
    if layout.channel_letter is None:
        return samples[..., 0]
    return np.moveaxis(samples, -1, layout.axes.index(layout.channel_letter))
