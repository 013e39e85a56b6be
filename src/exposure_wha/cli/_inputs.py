"""Finds the images that the files, folders and wildcards on a command line stand for.

An OME set is the files among which one OME-TIFF's images are shared out. A `files.FileSet` is such
a set, or a single file.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import files
from ._report import print_message, reporting_on, usage_error

# How many of the files that were passed over a note names. More would make its line long.
_MAX_NAMES_IN_NOTE = 3


class BatchInputs(NamedTuple):
    """The inputs of a batch. The files of an OME set count as one."""

    file_sets: list[files.FileSet]
    # For each of them, the path that its result has within an output folder.
    relative_paths: list[Path]


def find_image_paths(names: Sequence[str]) -> list[Path]:
    """Return the images that these names stand for, without looking into subfolders."""
    return list(_find_images(names, recursive=None, outputs=()))


def find_batch_inputs(
    names: Sequence[str], recursive: bool, outputs: Iterable[str | None]
) -> BatchInputs:
    """Return the inputs that these names stand for. No folder among the `outputs` is searched."""
    relative_path_of = _find_images(names, recursive, outputs)
    file_sets = files.file_sets(relative_path_of)
    note_unnamed_members(file_sets)
    relative_paths = [relative_path_of[file_set.named[0]] for file_set in file_sets]
    return BatchInputs(file_sets, relative_paths)


def note_unnamed_members(file_sets: Sequence[files.FileSet]) -> None:
    """Tell the user if OME sets bring in files that the command line did not name."""
    n_unnamed = 0
    for file_set in file_sets:
        n_unnamed += len(set(file_set.members) - set(file_set.named))
    if n_unnamed:
        print_message(
            f"Note: {n_unnamed} more file(s) belong to the same OME image, and are included"
        )


def _find_images(
    names: Sequence[str], recursive: bool | None, outputs: Iterable[str | None]
) -> dict[Path, Path]:
    """Return each image with its path within an output folder, and note what is passed over.

    `recursive` is None for a command that has no such option.
    """
    given_outputs = [output for output in outputs if output]
    with reporting_on(names[0]):
        images, other_files, subfolders = files.expand(names, bool(recursive), given_outputs)
    if other_files:
        examples = _first_names(other_files)
        print_message(f"Note: passed over {len(other_files)} file(s) in other formats: {examples}")
    if subfolders:
        examples = _first_names(subfolders)
        advice = "" if recursive is None else "; --recursive includes them"
        print_message(f"Note: passed over {len(subfolders)} subfolder(s): {examples}{advice}")
    if not images:
        raise usage_error(f"there is no JPEG, PNG, TIFF or other image in {', '.join(names)}")
    return images


def _first_names(paths: Sequence[Path]) -> str:
    names = [path.name for path in paths[:_MAX_NAMES_IN_NOTE]]
    if len(paths) > _MAX_NAMES_IN_NOTE:
        names.append("...")
    return ", ".join(names)
