"""The calls for one stack of one position, as release 0.1.0 has them."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from .._types import Array
from ._io.read import file_sets
from ._picture import FileProblem
from ._stack.read import StackFile, open_stacks
from ._stack.write import StackWriter, Target, frame_writers, stack_writers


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
        stack, *others = open_stacks(file_sets(paths), opened, max_pixels, axis=axis, nodata=nodata)
        if others:
            raise FileProblem(f"it holds {len(others) + 1} positions; use open_stacks")
        stack.use_mask(mask)
        stack.close = opened.close
        yield stack


@contextmanager
def stack_writer(
    stack: StackFile, targets: Path | Sequence[Target], dtype: np.dtype, lost: set[str]
) -> Iterator[StackWriter]:
    """Write one TIFF, or a file for each frame. None appears until all are complete."""
    gone: list[str] = []
    if isinstance(targets, Path):
        writers = stack_writers([stack], (targets, "TIFF"), dtype, gone)
    else:
        writers = frame_writers([stack], [targets], dtype, gone)
    with writers as (writer,):
        yield writer
    lost.update(gone)
