"""Tells whether two paths mean one file, however they are spelled."""

import os
import unicodedata
from collections.abc import Hashable
from pathlib import Path


def identity(path: Path) -> Hashable:
    """Return a key that is equal for all names of a file, through links and mounts too."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    if not status.st_ino:  # Some network drives do not number their files.
        return name_key(path)
    return status.st_dev, status.st_ino


def name_key(path: Path) -> str:
    """Return a key that is equal for two paths that may become one file once they are written."""
    # Many file systems ignore case, and how an accent is composed.
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def folders_around(path: Path) -> list[Path]:
    """Return the folders that a path lies in, both by its name and by where its links lead."""
    by_name = Path(os.path.realpath(path.parent), path.name).parents
    return list(dict.fromkeys([*by_name, *Path(os.path.realpath(path)).parents]))
