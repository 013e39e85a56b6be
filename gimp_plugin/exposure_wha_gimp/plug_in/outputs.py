"""Refuses to save a mapping or a Curves preset where that would destroy another file."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gi.repository import Gimp

from . import kinds
from .link import Problem
from .settings import Settings, path_of

_ADVICE = "Save under another name."


def check_outputs(settings: Settings) -> None:
    """Allow only a new file, an empty one, or an earlier one of the same kind."""
    taken = list(_files_in_use(settings))
    if settings.save_curves:
        path = Path(path_of(settings.save_curves))
        _check(path, taken, "Curves preset", kinds.is_curves_preset)
        taken.append((path, "where the Curves preset is to be saved"))
    if settings.save_mapping:
        path = Path(path_of(settings.save_mapping))
        if path.suffix.lower() == ".cube":
            _check(path, taken, "look-up table", kinds.is_cube)
        else:
            _check(path, taken, "saved mapping", kinds.is_mapping)


def _files_in_use(settings: Settings) -> Iterator[tuple[Path, str]]:
    """Yield each file that the filter reads or GIMP has open, and what it is."""
    files: list[tuple[Any, str]] = [
        (settings.reference_file, "the reference"),
        (settings.mapping, "the mapping that is applied"),
    ]
    for image in Gimp.get_images():
        own = image.get_xcf_file(), image.get_imported_file(), image.get_exported_file()
        files += [(file, "the file of an open image") for file in own]
    for file, role in files:
        if file and file.get_path():
            yield Path(file.get_path()), role


def _check(
    path: Path, taken: list[tuple[Path, str]], kind: str, is_of_kind: Callable[[Path], bool]
) -> None:
    for other, role in taken:
        if _is_same_file(path, other):
            raise Problem(f"{path} is {role}. {_ADVICE}")
    if not os.path.isdir(path.parent):
        raise Problem(f"The folder of {path} does not exist.")
    if not os.path.exists(path):
        return
    # Scripts reserve a name by making an empty file.
    is_empty = os.path.isfile(path) and os.path.getsize(path) == 0
    if not (is_empty or is_of_kind(path)):
        raise Problem(f"{path} exists and is not a {kind}, so it is not replaced. {_ADVICE}")


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        # One is still to be written, perhaps to a disk that ignores case.
        return os.path.realpath(first).casefold() == os.path.realpath(second).casefold()
