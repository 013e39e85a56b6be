"""Treats a Zarr store as a folder: recognises, copies and replaces one, without any library."""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

METADATA_FILES = ("zarr.json", ".zgroup", ".zarray", ".zattrs")
# The group in which bioformats2raw keeps a store's OME-XML.
OME_XML_GROUP = "OME"
# The name of a chunk or of a folder of them, in either version of Zarr: c, c.0.1, 0 or 0.1.
_CHUNK_NAME = re.compile(r"(c|\d+)(\.\d+)*")
# A store is written in a hidden folder of such a name, until it is complete.
_UNFINISHED_PREFIX = "."
_UNFINISHED_SUFFIX = ".partial"


def is_store(path: Path) -> bool:
    """Tell whether a path is the folder of a Zarr group or array."""
    return any(os.path.isfile(path / name) for name in METADATA_FILES)


@contextmanager
def replacing_store(path: Path) -> Iterator[Path]:
    """Yield a path for a new store, which replaces `path` if the block ends without an error."""
    final = Path(os.path.realpath(path))
    if final.is_dir() and not is_store(final) and any(final.iterdir()):
        raise IsADirectoryError(errno.EISDIR, "it is a folder of other things", os.fspath(path))
    with tempfile.TemporaryDirectory(
        suffix=_UNFINISHED_SUFFIX, prefix=_UNFINISHED_PREFIX, dir=final.parent
    ) as scratch:
        new_store = Path(scratch, "new")
        yield new_store
        if final.exists():
            _refuse_symlinks_into(final, new_store, path)
        _move_into_place(new_store, final, set_aside=Path(scratch, "old"))


def _move_into_place(new_store: Path, final: Path, set_aside: Path) -> None:
    """Rename a store to `final`. What was there is set aside, and comes back if that fails."""
    try:
        if final.exists():
            shutil.copymode(final, new_store)
            final.rename(set_aside)
        new_store.rename(final)
    finally:
        if set_aside.exists() and not final.exists():
            set_aside.rename(final)


def _refuse_symlinks_into(old_store: Path, new_store: Path, named_path: Path) -> None:
    """Refuse to delete an old store that holds a folder which the new store links to."""
    for parent, folder_names, _file_names in os.walk(new_store):
        for name in folder_names:
            folder = Path(parent, name)
            if folder.is_symlink() and folder.resolve().is_relative_to(old_store):
                problem = f"the input's {name} is a link into it; name another output"
                raise FileExistsError(errno.EEXIST, problem, os.fspath(named_path))


def copy_store(original: Path, target: Path, emptied_arrays: Collection[Path]) -> None:
    """Copy a store, without the chunks of some of its arrays.

    A symbolic link to a folder stays a link, unless that folder is going to be written to:
    writing through the link would change the original.
    """
    written_folders = {original / OME_XML_GROUP}
    for array in emptied_arrays:
        written_folders.add(array)
        written_folders.update(array.parents)

    def copy_folder(folder: Path, folder_copy: Path) -> None:
        folder_copy.mkdir()
        for entry in folder.iterdir():
            if _is_unfinished(entry):
                continue  # A result that is being written into its own store.
            if folder in emptied_arrays and _CHUNK_NAME.fullmatch(entry.name):
                continue
            entry_copy = folder_copy / entry.name
            if entry.is_file():
                shutil.copyfile(entry, entry_copy)
            elif entry.is_symlink() and entry not in written_folders:
                entry_copy.symlink_to(_symlink_target_in_copy(entry, original), entry.is_dir())
            elif entry.is_dir():
                copy_folder(entry, entry_copy)

    copy_folder(original, target)


def _is_unfinished(entry: Path) -> bool:
    return entry.name.startswith(_UNFINISHED_PREFIX) and entry.name.endswith(_UNFINISHED_SUFFIX)


def _symlink_target_in_copy(symlink: Path, store: Path) -> Path:
    """Return where a link must point in a copy of its store, wherever that copy lies."""
    target = Path(os.path.realpath(symlink))
    if target.is_relative_to(os.path.realpath(store)):
        return Path(os.path.relpath(target, os.path.realpath(symlink.parent)))
    return target
