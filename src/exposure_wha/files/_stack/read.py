"""Finds the stacks in what was named, and hands out their frames."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from .._io.read import FileSet, open_images
from .._losses import Unchosen
from .._matching.mask import Mask, mask_for
from .._picture import FileProblem, Picture
from .._windows.positions import without_axis
from .._windows.regions import Region, everything
from .._windows.source import Source
from .sequence import open_sequence

_ADVICE = "pass a multi-page TIFF, an OME-Zarr image or several frames"


class StackFile:
    """Frames on the first axis and channels on the last; invalid samples are masked."""

    def __init__(self, source: Source, axis: int, files: Sequence[Path] = ()) -> None:
        # `files` are the frames' own, if each has one.
        self.source, self.axis, self.files = source, axis, files
        sides = source.shape[:axis] + source.shape[axis + 1 :]
        self.shape = (source.shape[axis], *sides, source.head.pixels.shape[-1])
        self.ndim, self.dtype = len(self.shape), source.head.pixels.dtype
        self.mask: Array | None = None
        self.close: Callable[[], object] = lambda: None
        # A frame is asked for again to be written, after one further on has been counted.
        self._read = lru_cache(2)(lambda frame: source.read(self.region(frame)))

    @property
    def letter(self) -> str:
        return self.source.layout.frame_axes[self.axis]

    def region(self, frame: int) -> Region:
        spans = everything(self.source.shape)
        return (*spans[: self.axis], slice(frame, frame + 1), *spans[self.axis + 1 :])

    def picture(self, frame: int) -> Picture:
        """Return a frame, in which the axis of the frames has length 1."""
        return self._read(frame)

    @property
    def first(self) -> Picture:
        return without_axis(self.picture(0), self.axis)

    def forget(self) -> None:
        self._read.cache_clear()

    def __getitem__(self, index: tuple[Any, ...]) -> Array:
        picture = self.picture(index[0])
        pixels, valid = picture.pixels.squeeze(self.axis), picture.valid()
        return pixels if valid is None else np.ma.MaskedArray(pixels, ~valid.squeeze(self.axis))

    def use_mask(self, mask: Mask | Array | None) -> None:
        """Take a mask for the whole stack, for one frame or for one plane."""
        if mask is None:
            return
        if mask.shape == self.source.shape:
            chosen: Any = np.moveaxis(mask[everything(mask.shape)], self.axis, 0)
        else:
            has_frames = mask.shape == self.shape[:-1]
            chosen = mask_for(mask, self.shape[:-1] if has_frames else self.shape[1:-1])
        self.mask = np.broadcast_to(chosen[..., np.newaxis], self.shape)


def _across_pages(source: Source) -> str:
    axes = source.layout.axes
    return axes[: axes.index("Y") if "Y" in axes else -2].replace("S", "")


def _frame_axis(source: Source, wanted: str | None) -> int:
    letters = _across_pages(source)
    for letter in [wanted] if wanted else ["T", "Z", *letters.replace("C", "")]:
        if len(letter) == 1 and letter in letters:
            return source.layout.frame_axes.index(letter)
    if not letters:
        raise FileProblem(f"it holds a single image; {_ADVICE}")
    raise FileProblem(
        f"its axes are {source.layout.axes}; choose the frames with --axis {' or '.join(letters)}"
    )


def _stacks_of(sources: Sequence[Source], wanted: str | None) -> list[StackFile]:
    stills = [str(number) for number, source in enumerate(sources) if not _across_pages(source)]
    if 0 < len(stills) < len(sources):
        raise FileProblem(f"its series {stills[0]} is a single image; pick a stack with --series")
    return [StackFile(source, _frame_axis(source, wanted)) for source in sources]


def _with_nothing_unchosen(frame: Picture) -> Picture:
    """A frame that was read alone cannot know that the other images are frames too."""
    return replace(frame, lost=tuple(x for x in frame.lost if not isinstance(x, Unchosen)))


def open_stacks(
    sets: Sequence[FileSet],
    opened: ExitStack,
    max_pixels: int,
    *,
    axis: str | None = None,
    series: str | None = None,
    nodata: float | None = None,
) -> list[StackFile]:
    """Open each position of one file or OME set, or else many files of one frame each."""
    wanted = axis and axis.upper()
    images = partial(open_images, opened=opened, max_pixels=max_pixels, nodata=nodata)
    takes_whole_set = False
    if len(sets) == 1:
        sources = images(sets[0].named, series=series, frames=wanted or "T")
        is_image_a_file = 1 < len(sets[0].named) == len(sets[0].members) == len(sources)
        if not is_image_a_file or any(_across_pages(x).replace("C", "") for x in sources):
            stacks = _stacks_of(sources, wanted)
            for stack in stacks:
                stack.source.require_size(stack.shape[1:-1], max_pixels)
            return stacks
        # Some programs describe each time point as an image of its own.
        sets = [FileSet([path], [path]) for path in sets[0].named]
        takes_whole_set = not any(isinstance(what, Unchosen) for what in sources[0].head.lost)
    source = open_sequence(sets, max_pixels, series, nodata)
    if takes_whole_set:
        source = source.changed(_with_nothing_unchosen)
    return [StackFile(source, 0, [files.named[0] for files in sets])]
