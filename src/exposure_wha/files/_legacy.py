"""Public calls that only programs written for the first release use."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from .. import IntensityMapping
from .._types import Array
from ._io.read import file_sets, read_picture
from ._matching.apply_saved import apply_saved
from ._matching.mask import marked_pixels
from ._matching.saved_mapping import with_guessed_units
from ._picture import FileProblem, Note, Picture
from ._stack.read import StackFile, open_stacks
from ._stack.write import StackWriter, Target, stack_writers
from ._stack.write_frames import frame_writers


def read_mask(path: Path, max_pixels: int) -> Array:
    """Return True where a file is neither black nor transparent."""
    return marked_pixels(read_picture(path, max_pixels))


def apply_mapping(mapping: IntensityMapping, picture: Picture, strength: float) -> Picture:
    """Map a picture of any depth with a mapping from the library, and give no `Note`."""
    with warnings.catch_warnings(action="ignore", category=Note):
        return apply_saved(with_guessed_units(mapping), picture, strength)


@contextmanager
def open_stack(
    paths: Sequence[Path],
    axis: str | None,
    nodata: float | None,
    mask: Array | None,
    max_pixels: int,
) -> Iterator[StackFile]:
    """Open one TIFF of many pages, or many files of one frame each."""
    with ExitStack() as opened:
        stacks = open_stacks(file_sets(paths), opened, max_pixels, axis=axis, nodata=nodata)
        if len(stacks) > 1:
            raise FileProblem(f"it holds {len(stacks)} positions; use open_stacks")
        (stack,) = stacks
        stack.use_mask(mask)
        stack.close = opened.close
        yield stack


@contextmanager
def stack_writer(
    stack: StackFile, targets: Path | Sequence[Target], dtype: np.dtype, lost: set[str]
) -> Iterator[StackWriter]:
    """Write one TIFF, or a file for each frame. None appears until all are complete."""
    losses: list[str] = []
    if isinstance(targets, Path):
        writers = stack_writers([stack], (targets, "TIFF"), dtype, losses)
    else:
        writers = frame_writers([stack], [targets], dtype, losses)
    with writers as (writer,):
        yield writer
    lost.update(losses)
