"""Tells whether two paths mean one file, however they are spelled."""

import os
import unicodedata
from collections.abc import Hashable
from pathlib import Path


def file_identity(path: Path) -> Hashable:
    """Return a key that is equal for all names of a file, through links and mounts too."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    if not status.st_ino:  # Some network drives do not number their files.
        return name_key(path)
    return status.st_dev, status.st_ino


def is_same_file(path: Path, other_path: Path) -> bool:
    return file_identity(path) == file_identity(other_path)


def name_key(path: Path) -> str:
    """Return a key that is equal for two paths that may become one file once they are written."""
    # Many file systems ignore case, and how an accent is composed.
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def enclosing_folders(path: Path) -> list[Path]:
    """Return the folders that a path lies in. For a link, those of its target follow its own."""
    own_location = Path(os.path.realpath(path.parent), path.name)
    link_target = Path(os.path.realpath(path))
    folders = [*own_location.parents, *link_target.parents]
    return list(dict.fromkeys(folders))
