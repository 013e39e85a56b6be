"""Turns the names, folders and wildcards that were typed into a list of image files."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .._codecs.table import detect_format, format_for
from .._metadata.geo.sidecars import is_sidecar
from .._windows.order import natural_key
from .read import RAW_SUFFIXES

# What Windows, macOS and Synology drives leave in folders, in lower case.
_SYSTEM_NAMES = {"thumbs.db", "desktop.ini", "__macosx", "@eadir"}
# macOS keeps a file's attributes under its name with this prefix. They are no image.
_APPLE_DOUBLE_PREFIX = "._"


class Found(NamedTuple):
    """The images that some names mean, and what was passed over."""

    # Each image, with its relative path in a folder of results.
    images: dict[Path, Path]
    other_files: list[Path]
    subfolders: list[Path]


def expand(names: Iterable[str], recursive: bool = False, outputs: Iterable[str] = ()) -> Found:
    """Return the images meant by names, folders and wildcards, and what was passed over.

    A name that matches nothing stays among the images, for reading it to report.
    Subfolders that are `outputs` are left out, or a second run would match its own results.
    """
    names = list(names)
    search = _Search(recursive, outputs, has_several_names=len(names) > 1)
    for name in names:
        search.add_name(name)
    return search.found


class _Search:
    """Collects what one list of names means."""

    def __init__(self, recursive: bool, outputs: Iterable[str], has_several_names: bool) -> None:
        self.found = Found(images={}, other_files=[], subfolders=[])
        self._recursive = recursive
        self._has_several_names = has_several_names
        # The real paths of folders that are not to be entered again. Links can form a circle.
        self._visited = {os.path.realpath(output) for output in outputs}

    def add_name(self, name: str) -> None:
        path = Path(name)
        if path.is_dir() and not _is_image(path):
            self._add_named_folder(name)
            return

        if not os.path.lexists(name):
            matches = _wildcard_matches(name)
            if matches:
                self._add_contents(matches, result_folder=Path())
                return

        # Several names may come from the shell's own wildcards, which bring clutter along too.
        if self._has_several_names and _is_clutter(path) and not _is_named_as_image(path):
            return
        self.found.images.setdefault(path, Path(path.name))

    def _add_named_folder(self, name: str) -> None:
        folder = Path(name)
        real_path = os.path.realpath(folder)
        is_one_of_several_trees = self._recursive and self._has_several_names
        if is_one_of_several_trees and real_path in self._visited:
            return
        self._visited.add(real_path)

        result_folder = Path()
        if is_one_of_several_trees:  # They would collide if they did not keep their own names.
            result_folder = Path(os.path.basename(os.path.abspath(name)))
        self._add_contents(folder.iterdir(), result_folder)

    def _add_contents(self, paths: Iterable[Path], result_folder: Path) -> None:
        """Sort what a folder or a wildcard holds into images, other files and subfolders."""
        for path in sorted(paths, key=natural_key):
            if _is_clutter(path):
                continue
            if not (path.is_file() or path.is_dir()):  # A broken link, a pipe or a device.
                continue
            if _is_image(path):
                self.found.images.setdefault(path, result_folder / path.name)
            elif path.is_file():
                self.found.other_files.append(path)
            else:
                self._add_subfolder(path, result_folder / path.name)

    def _add_subfolder(self, folder: Path, result_folder: Path) -> None:
        real_path = os.path.realpath(folder)
        if real_path in self._visited:
            return
        if not self._recursive:
            self.found.subfolders.append(folder)
            return
        self._visited.add(real_path)
        self._add_contents(folder.iterdir(), result_folder)


def _wildcard_matches(pattern: str) -> list[Path]:
    # Brackets are more often part of a name than a set of characters, so that is tried first.
    with_literal_brackets = pattern.replace("[", "[[]")
    matches = glob.glob(with_literal_brackets) or glob.glob(pattern)
    return [Path(match) for match in matches]


def _is_clutter(path: Path) -> bool:
    """Tell whether a file is hidden, is the system's, or only describes an image beside it."""
    name = path.name.lower()
    describes_an_image = is_sidecar(path) or name.endswith(".companion.ome")
    return name.startswith(".") or name in _SYSTEM_NAMES or describes_an_image


def _is_image(path: Path) -> bool:
    """Tell whether a file or a Zarr folder is an image, by its suffix or else its content."""
    if format_for(path) and not path.is_dir():
        return True
    if path.suffix.lower() in RAW_SUFFIXES:
        return False
    try:
        return detect_format(path) is not None
    except OSError:
        return False


def _is_named_as_image(path: Path) -> bool:
    return not path.name.startswith(_APPLE_DOUBLE_PREFIX) and format_for(path) is not None
