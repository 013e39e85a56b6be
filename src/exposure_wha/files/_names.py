"""Turns what was typed into a list of image files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ._read import RAW_SUFFIXES, sniff

FORMATS = {
    ".png": "PNG",
    ".webp": "WebP",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".jpe": "JPEG",
    ".jfif": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".btf": "TIFF",
}
_CLUTTER = {"thumbs.db", "desktop.ini"}


def format_for(path: Path) -> str | None:
    return FORMATS.get(path.suffix.lower())


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Sort numbers by value, so that mito_2 comes before mito_10."""
    parts = re.split(r"([0-9]+)", str(path.with_name(path.stem)).casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], str(path)


def _is_clutter(path: Path) -> bool:
    return path.name.startswith(".") or path.name.lower() in _CLUTTER


def _is_image(path: Path) -> bool:
    if format_for(path):
        return True
    try:
        return path.suffix.lower() not in RAW_SUFFIXES and sniff(path) is not None
    except OSError:
        return False


def _matches(pattern: str) -> list[str]:
    # Brackets are more often part of a name than a set of characters.
    return glob.glob(pattern.replace("[", "[[]")) or glob.glob(pattern)


def expand(names: Iterable[str]) -> tuple[list[Path], list[Path]]:
    """Return the files meant by names, folders and wildcards, and those passed over.

    A name that matches nothing stays in the list, for reading it to report.
    """
    files: list[Path] = []
    skipped: list[Path] = []
    names = list(names)
    for name in names:
        if os.path.isdir(name):
            found = list(Path(name).iterdir())
        elif os.path.lexists(name) or not (found := [Path(match) for match in _matches(name)]):
            # The shell's own wildcards bring clutter along too.
            if len(names) == 1 or not _is_clutter(Path(name)) or _is_hidden_image(Path(name)):
                files.append(Path(name))
            continue
        for path in sorted(found, key=natural_key):
            if path.is_file() and not _is_clutter(path):
                (files if _is_image(path) else skipped).append(path)
    return list(dict.fromkeys(files)), skipped


def _is_hidden_image(path: Path) -> bool:
    return not path.name.startswith("._") and format_for(path) is not None
