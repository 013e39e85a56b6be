"""Refuses to save a mapping or a Curves preset where that would destroy another file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gi.repository import Gimp

from . import file_types
from .errors import FilterError
from .settings import Settings, local_path

_ADVICE = "Save under another name."


class _FileInUse(NamedTuple):
    """A file that must not be saved over, and what to tell the user that it is."""

    path: Path
    role: str


def check_outputs(settings: Settings) -> None:
    """Raise unless each output is a new file, an empty one, or an earlier one of its type."""
    in_use = _files_in_use(settings)
    if settings.save_curves:
        path = Path(local_path(settings.save_curves))
        _check_not_in_use(path, in_use)
        _check_replaceable(path, "Curves preset", file_types.is_curves_preset)
        in_use.append(_FileInUse(path, "where the Curves preset is to be saved"))
    if settings.save_mapping:
        path = Path(local_path(settings.save_mapping))
        _check_not_in_use(path, in_use)
        if path.suffix.lower() == ".cube":
            _check_replaceable(path, "look-up table", file_types.is_cube)
        else:
            _check_replaceable(path, "saved mapping", file_types.is_mapping)


def _files_in_use(settings: Settings) -> list[_FileInUse]:
    """Return each local file that the filter reads or GIMP has open."""
    in_use = []

    def add_if_local(file: Any, role: str) -> None:
        if file and file.get_path():
            in_use.append(_FileInUse(Path(file.get_path()), role))

    add_if_local(settings.reference_file, "the reference")
    add_if_local(settings.mapping, "the mapping that is applied")
    for image in Gimp.get_images():
        for file in (image.get_xcf_file(), image.get_imported_file(), image.get_exported_file()):
            add_if_local(file, "the file of an open image")
    return in_use


def _check_not_in_use(path: Path, in_use: list[_FileInUse]) -> None:
    for file in in_use:
        if _is_same_file(path, file.path):
            raise FilterError(f"{path} is {file.role}. {_ADVICE}")


def _check_replaceable(path: Path, type_name: str, has_type: Callable[[Path], bool]) -> None:
    """Raise if the folder is missing, or if the path holds something of another type."""
    if not os.path.isdir(path.parent):
        raise FilterError(f"The folder of {path} does not exist.")
    if not os.path.exists(path):
        return
    # Scripts reserve a name by making an empty file.
    is_empty = os.path.isfile(path) and os.path.getsize(path) == 0
    if is_empty or has_type(path):
        return
    raise FilterError(f"{path} exists and is not a {type_name}, so it is not replaced. {_ADVICE}")


def _is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        # One is still to be written, perhaps to a disk that ignores case.
        return os.path.realpath(first).casefold() == os.path.realpath(second).casefold()
