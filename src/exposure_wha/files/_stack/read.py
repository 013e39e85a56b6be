"""Finds the stacks in what was named, and hands out their frames."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from .._io.read import FileSet, open_images
from .._losses import Unchosen
from .._matching.mask import Mask, mask_for
from .._picture import FileProblem, Picture
from .._windows.positions import without_axis
from .._windows.regions import Region, drop_axis, whole_region
from .._windows.source import Source
from .sequence import open_sequence

# A frame is asked for again to be written, after one further on has been counted. With fewer it
# would be read twice, and each one more holds a frame in memory.
_CACHED_FRAMES = 2


class StackFile:
    """A stack on disk, as an array of shape (frames, ..., channels) that gives whole frames.

    Invalid samples are masked. The frames lie along `axis` of the source. `files` are the frames'
    own, if each has one.
    """

    def __init__(self, source: Source, axis: int, files: Sequence[Path] = ()) -> None:
        self.source = source
        self.axis = axis
        self.files = files

        n_frames = source.shape[axis]
        n_channels = source.head.pixels.shape[-1]
        self.shape = (n_frames, *drop_axis(source.shape, axis), n_channels)
        self.ndim = len(self.shape)
        self.dtype = source.head.pixels.dtype
        self.mask: Array | None = None
        # Only the legacy `open_stack` gives this something to do.
        self.close: Callable[[], object] = lambda: None

        @lru_cache(_CACHED_FRAMES)
        def read_frame(frame: int) -> Picture:
            return source.read(self.region(frame))

        self._read_frame = read_frame

    @property
    def letter(self) -> str:
        """The letter of the axis of frames, such as T or Z."""
        return self.source.layout.frame_axes[self.axis]

    def region(self, frame: int) -> Region:
        """Return where a frame lies in the source."""
        spans = list(whole_region(self.source.shape))
        spans[self.axis] = slice(frame, frame + 1)
        return tuple(spans)

    def picture(self, frame: int) -> Picture:
        """Return a frame, in which the axis of the frames has length 1."""
        return self._read_frame(frame)

    @property
    def first(self) -> Picture:
        """The first frame on its own. This is legacy: only the first release's programs use it."""
        return without_axis(self.picture(0), self.axis)

    def forget(self) -> None:
        """Free the frames that are held in memory."""
        self._read_frame.cache_clear()

    def __getitem__(self, index: tuple[Any, ...]) -> Array:
        frame = index[0]  # `match_stack` takes all of the other axes.
        picture = self.picture(frame)
        pixels = picture.pixels.squeeze(self.axis)
        valid = picture.valid()
        if valid is None:
            return pixels
        return np.ma.MaskedArray(pixels, ~valid.squeeze(self.axis))

    def use_mask(self, mask: Mask | Array | None) -> None:
        """Set `self.mask` from a mask for the whole stack, for one frame or for one plane."""
        if mask is None:
            return
        stack_shape = self.shape[:-1]
        frame_shape = self.shape[1:-1]
        pixel_mask: Any
        if mask.shape == self.source.shape:  # Its axes are in the file's order.
            pixel_mask = np.moveaxis(mask[whole_region(mask.shape)], self.axis, 0)
        elif mask.shape == stack_shape:
            pixel_mask = mask_for(mask, stack_shape)
        else:
            pixel_mask = mask_for(mask, frame_shape)
        self.mask = np.broadcast_to(pixel_mask[..., np.newaxis], self.shape)


def open_stacks(
    sets: Sequence[FileSet],
    opened: ExitStack,
    max_pixels: int,
    *,
    axis: str | None = None,
    series: str | None = None,
    nodata: float | None = None,
) -> list[StackFile]:
    """Open each position of one file or OME set, or else many files of one frame each.

    `axis` is the letter of the axis of frames.
    """
    if len(sets) != 1:
        sequence = open_sequence(sets, max_pixels, series, nodata)
        return [StackFile(sequence, 0, [file_set.named[0] for file_set in sets])]

    (file_set,) = sets
    asked_letter = axis.upper() if axis else None
    sources = open_images(
        file_set.named, opened, max_pixels, series=series, nodata=nodata, frames=asked_letter or "T"
    )
    if not _has_one_frame_per_file(file_set, sources):
        return _stack_for_each_image(sources, asked_letter, max_pixels)

    single_files = [FileSet([path], [path]) for path in file_set.named]
    sequence = open_sequence(single_files, max_pixels, series, nodata)
    leaves_images_out = any(isinstance(loss, Unchosen) for loss in sources[0].head.lost)
    if not leaves_images_out:
        # A frame that is read alone cannot know that the set's other images are frames too.
        sequence = sequence.changed(_drop_unchosen_losses)
    return [StackFile(sequence, 0, list(file_set.named))]


def _has_one_frame_per_file(file_set: FileSet, sources: Sequence[Source]) -> bool:
    """Tell whether an OME set describes each time point as an image of its own, as some do."""
    n_files = len(file_set.named)
    has_one_image_per_file = n_files == len(file_set.members) == len(sources)
    if n_files < 2 or not has_one_image_per_file:
        return False
    return not any(_page_axes(source).replace("C", "") for source in sources)


def _drop_unchosen_losses(frame: Picture) -> Picture:
    lost = tuple(loss for loss in frame.lost if not isinstance(loss, Unchosen))
    return replace(frame, lost=lost)


def _stack_for_each_image(
    sources: Sequence[Source], asked_letter: str | None, max_pixels: int
) -> list[StackFile]:
    """Return each image as a stack, or raise if one is none or has too large frames."""
    single_images = [number for number, source in enumerate(sources) if not _page_axes(source)]
    if 0 < len(single_images) < len(sources):
        raise FileProblem(
            f"its series {single_images[0]} is a single image; pick a stack with --series"
        )
    stacks = [StackFile(source, _choose_frame_axis(source, asked_letter)) for source in sources]
    for stack in stacks:
        frame_shape = drop_axis(stack.source.shape, stack.axis)
        stack.source.require_size(frame_shape, max_pixels)
    return stacks


def _page_axes(source: Source) -> str:
    """Return the letters of the axes that count a file's pages. Any of them can be the frames."""
    axes = source.layout.axes
    row_axis = axes.index("Y") if "Y" in axes else -2  # Else the last two are the plane.
    return axes[:row_axis].replace("S", "")


def _choose_frame_axis(source: Source, asked_letter: str | None) -> int:
    """Return the axis that was asked for, or else time, depth, or the first that is not C."""
    letters = _page_axes(source)
    if not letters:
        raise FileProblem(
            "it holds a single image; pass a multi-page TIFF, an OME-Zarr image or several frames"
        )
    candidates = [asked_letter] if asked_letter else ["T", "Z", *letters.replace("C", "")]
    for letter in candidates:
        if len(letter) == 1 and letter in letters:
            return source.layout.frame_axes.index(letter)
    raise FileProblem(
        f"its axes are {source.layout.axes}; choose the frames with --axis {' or '.join(letters)}"
    )
