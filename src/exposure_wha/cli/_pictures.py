"""Reads and writes images for the commands, with errors and notes that name the file."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from .. import files
from ._outputs import Target, with_parent_created
from ._report import note_losses, print_message, reporting_on


def open_sources(
    paths: Sequence[Path],
    opened: ExitStack,
    max_pixels: int,
    nodata: float | None = None,
    series: str | None = None,
) -> list[files.Source]:
    """Return the images of a file or an OME set, which can be read until `opened` closes.

    An error in reading one later still names the file.
    """
    first_path = paths[0]
    with reporting_on(first_path):
        sources = files.open_images(paths, opened, max_pixels, series=series, nodata=nodata)
    name_the_file = reporting_on(first_path)
    return [replace(source, read=name_the_file(source.read)) for source in sources]


def image_title(path: Path, sources: Sequence[files.Source], source: files.Source) -> str:
    """Return a name for one of a file's `sources`: the path, and its series if there are more."""
    if len(sources) == 1:
        return str(path)
    series = next(i for i, other in enumerate(sources) if other is source)
    return f"{path}, series {series}"


def changed_lazily(
    source: files.Source,
    change: Callable[[files.Picture], files.Picture],
    subject: object,
    *,
    debands: bool = False,
) -> files.Source:
    """Return a source whose regions are changed as they are read. Errors name the `subject`."""
    name_the_subject = reporting_on(subject)
    if debands:
        return files.debanded(source, name_the_subject(change))
    return source.changed(name_the_subject(change))


def load_mask(path: Path | None, max_pixels: int) -> files.Mask | None:
    """Return the mask in a file, which stays open until the command ends, or None without one."""
    if path is None:
        return None
    sources = open_sources([path], _closed_when_the_command_ends(), max_pixels)
    with reporting_on(path):
        if len(sources) > 1:
            raise ValueError(f"it holds {len(sources)} images; a mask is one")
        return files.Mask(sources[0])


def load_reference(
    paths: Sequence[Path],
    mask_path: Path | None,
    max_pixels: int,
    nodata: float | None,
    scale: str,
) -> files.Reference:
    """Return one reference that pools all the images and saved histograms in these files."""
    reference = files.Reference(load_mask(mask_path, max_pixels), scale)
    for file_set in files.file_sets(paths):
        path = file_set.named[0]
        with ExitStack() as opened, reporting_on(path):
            if files.is_histogram_file(path):
                reference.add_histogram(path)
                continue
            sources = open_sources(file_set.named, opened, max_pixels, nodata)
            if len(sources) > 1:
                print_message(
                    f"Note: the {len(sources)} images in {path} are pooled as the reference"
                )
            for source in sources:
                reference.add(source)
            if any(source.is_large for source in sources):
                # It is not held in memory, so its file has to stay open.
                _closed_when_the_command_ends().enter_context(opened.pop_all())
    return reference


def _closed_when_the_command_ends() -> ExitStack:
    return click.get_current_context().with_resource(ExitStack())


def refuse_loss_in_place(sources: Sequence[files.Source], output: Path) -> None:
    """Refuse now, and not after the work, a result that could not replace its input."""
    with reporting_on(output):
        for source in sources:
            files.refuse_loss_in_place(source.head, output)


def save_results(
    sources: Sequence[files.Source],
    result_of: Callable[[files.Source], files.Source],
    target: Target,
    dtype: np.dtype | None,
    opened: ExitStack,
) -> None:
    """Write the result of each of a file's images to one target, and note what that lacks.

    `opened` holds the input open. It is closed in time for the target to replace the input.
    """
    with reporting_on(target.path):
        path = with_parent_created(target.path)
        lost = files.save_results(sources, result_of, path, target.format_name, dtype, opened.close)
    note_losses(path, lost)


def save_picture(picture: files.Picture, target: Target) -> None:
    """Write a picture that is in memory, and note what the file lacks."""
    with reporting_on(target.path):
        path = with_parent_created(target.path)
        lost = files.write_picture(picture, path, target.format_name or picture.format)
    note_losses(path, lost)
