"""Turns what was typed into a list of image files."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .._codecs.table import format_for, sniff
from .._metadata.geo.sidecars import is_sidecar
from .._windows.order import natural_key
from .read import RAW_SUFFIXES

_CLUTTER = {"thumbs.db", "desktop.ini", "__macosx", "@eadir"}


class Found(NamedTuple):
    # Each image, with its place in a folder of results.
    images: dict[Path, Path]
    other_files: list[Path]
    subfolders: list[Path]


def _is_clutter(path: Path) -> bool:
    name = path.name.lower()
    serves_an_image = is_sidecar(path) or name.endswith(".companion.ome")
    return name.startswith(".") or name in _CLUTTER or serves_an_image


def _is_image(path: Path) -> bool:
    if format_for(path) and not path.is_dir():
        return True
    try:
        return path.suffix.lower() not in RAW_SUFFIXES and sniff(path) is not None
    except OSError:
        return False


def _matches(pattern: str) -> list[str]:
    # Brackets are more often part of a name than a set of characters.
    return glob.glob(pattern.replace("[", "[[]")) or glob.glob(pattern)


def expand(names: Iterable[str], recursive: bool = False, outputs: Iterable[str] = ()) -> Found:
    """Return the images meant by names, folders and wildcards, and what was passed over.

    A name that matches nothing stays among the images, for reading it to report.
    Subfolders that are `outputs` are left out, or a second run would match its own results.
    """
    found, names = Found({}, [], []), list(names)
    visited = {os.path.realpath(output) for output in outputs}

    def gather(paths: Iterable[Path], place: Path) -> None:
        for path in sorted(paths, key=natural_key):
            if _is_clutter(path) or not (path.is_file() or path.is_dir()):
                continue
            if _is_image(path):
                found.images.setdefault(path, place / path.name)
            elif path.is_file():
                found.other_files.append(path)
            elif (real := os.path.realpath(path)) not in visited:  # Links can form a circle.
                if recursive:
                    visited.add(real)
                    gather(path.iterdir(), place / path.name)
                else:
                    found.subfolders.append(path)

    for name in names:
        path = Path(name)
        if path.is_dir() and not _is_image(path):
            real = os.path.realpath(path)
            if recursive and len(names) > 1 and real in visited:
                continue
            visited.add(real)
            # Several trees would collide if they did not keep their own names.
            keeps_name = recursive and len(names) > 1
            gather(path.iterdir(), Path(os.path.basename(os.path.abspath(name)) * keeps_name))
        elif not os.path.lexists(name) and (matches := _matches(name)):
            gather(map(Path, matches), Path())
        # The shell's own wildcards bring clutter along too.
        elif len(names) == 1 or not _is_clutter(path) or _is_hidden_image(path):
            found.images.setdefault(path, Path(path.name))
    return found


def _is_hidden_image(path: Path) -> bool:
    return not path.name.startswith("._") and format_for(path) is not None
