"""Reads and writes pictures for the commands, with errors and notes that name the file."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from .. import files
from ._plan import Target, make_room
from ._report import about, say, say_lost


def load(path: Path, max_pixels: int, nodata: float | None = None) -> files.Picture:
    with about(path):
        picture = files.read_picture(path, max_pixels)
    return picture if nodata is None else replace(picture, nodata=nodata)


def open_images(
    paths: Sequence[Path],
    opened: ExitStack,
    max_pixels: int,
    nodata: float | None = None,
    series: str | None = None,
) -> list[files.Source]:
    """Open a file's images, whose parts are read later and still name it in an error."""
    with about(paths[0]):
        sources = files.open_images(paths, opened, max_pixels, series=series, nodata=nodata)
    return [replace(source, read=about(paths[0])(source.read)) for source in sources]


def title(path: Path, sources: Sequence[files.Source], source: files.Source) -> str:
    """Name an image in a message: by its file, and by its series if the file has several."""
    number = next(i for i, other in enumerate(sources) if other is source)
    return f"{path}, series {number}" if len(sources) > 1 else str(path)


def _until_the_command_ends() -> ExitStack:
    return click.get_current_context().with_resource(ExitStack())


def load_mask(path: Path | None, max_pixels: int) -> files.Mask | None:
    if path is None:
        return None
    source, *others = open_images([path], _until_the_command_ends(), max_pixels)
    with about(path):
        if others:
            raise ValueError(f"it holds {len(others) + 1} images; a mask is one")
        return files.Mask(source)


def load_reference(
    paths: Sequence[Path],
    mask_path: Path | None,
    max_pixels: int,
    nodata: float | None,
    scale: str = "auto",
) -> files.Reference:
    reference = files.Reference(load_mask(mask_path, max_pixels), scale)
    for named, _ in files.file_sets(paths):
        with ExitStack() as opened, about(named[0]):
            if files.is_histogram_file(named[0]):
                reference.add_histogram(named[0])
                continue
            sources = open_images(named, opened, max_pixels, nodata)
            if len(sources) > 1:
                say(f"Note: the {len(sources)} images in {named[0]} are pooled as the reference")
            for source in sources:
                reference.add(source)
            if any(source.is_large for source in sources):
                _until_the_command_ends().enter_context(opened.pop_all())
    return reference


def refuse_loss_in_place(sources: Sequence[files.Source], target: Path) -> None:
    """Refuse now, and not after the work, a result that could not replace its input."""
    with about(target):
        for source in sources:
            files.refuse_loss_in_place(source.head, target)


def save_results(
    sources: Sequence[files.Source],
    result_of: Callable[[files.Source], files.Source],
    target: Target,
    dtype: np.dtype | None,
    opened: ExitStack,
) -> None:
    path, name = target
    with about(path):
        lost = files.save_results(sources, result_of, make_room(path), name, dtype, opened.close)
    say_lost(path, lost)


def save(picture: files.Picture, path: Path, name: str | None) -> None:
    with about(path):
        lost = files.write_picture(picture, make_room(path), name or picture.format)
    say_lost(path, lost)
