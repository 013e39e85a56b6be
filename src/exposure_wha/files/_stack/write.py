"""Takes matched frames, and writes all of them to one file or OME set."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from .._io.write_in_windows import open_writers, result_template
from .._losses import add_new_losses
from .._picture import Picture
from .._windows.regions import Region
from .._windows.source import WritePart
from .merge_metadata import describe_as_one_file, losses_of_frame
from .read import StackFile

# A file and the name of its format. None is the format that the frames have.
Target = tuple[Path, str | None]


class StackWriter:
    """An `out` for `match_stack`, which writes each frame with its input's alpha and metadata."""

    def __init__(self, stack: StackFile, dtype: np.dtype | None, write: WritePart) -> None:
        self.shape = stack.shape
        self.dtype = dtype or stack.dtype
        self._stack = stack
        self._write = write

    def __getitem__(self, index: object) -> Array:
        raise TypeError("matched frames can only be written")

    def __setitem__(self, index: tuple[Any, ...], pixels: Array) -> None:
        stack = self._stack
        frame = index[0]  # `match_stack` gives all of the other axes.
        matched = np.expand_dims(np.asarray(pixels), stack.axis)
        result = stack.picture(frame).with_pixels(matched, rescale=False)
        self._write(stack.region(frame), result)
        stack.forget()  # Otherwise each stack of a plate would keep its last frame in memory.


@contextmanager
def stack_writers(
    stacks: Sequence[StackFile],
    target: Target,
    dtype: np.dtype | None,
    lost: list[str],
) -> Iterator[list[StackWriter]]:
    """Yield a writer for each stack, into one TIFF or OME-Zarr store, and add to what is `lost`.

    Without a format, an OME set keeps its files.
    """
    path, asked_format = target
    templates = [result_template(stack.source, dtype) for stack in stacks]

    merges_files = bool(stacks[0].files)
    merged_format = asked_format or "TIFF"
    if merges_files:
        templates = [describe_as_one_file(templates[0], merged_format)]

    def write_and_note_losses(write: WritePart, region: Region, frame: Picture) -> None:
        write(region, frame)
        add_new_losses(lost, losses_of_frame(frame, stacks[0].source.head, merged_format))

    with open_writers(templates, path, asked_format, lost) as part_writers:
        writers = []
        for stack, write in zip(stacks, part_writers, strict=True):
            if merges_files:
                write = partial(write_and_note_losses, write)
            writers.append(StackWriter(stack, dtype, write))
        yield writers
