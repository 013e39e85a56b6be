"""A store as a folder: telling one, and writing one whole or not at all."""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

METADATA_FILES = ("zarr.json", ".zgroup", ".zarray", ".zattrs")
# A chunk or a folder of them, in either version of Zarr: c, c.0.1, 0 or 0.1.
_CHUNKS = re.compile(r"(c|\d+)(\.\d+)*")


def is_store(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in METADATA_FILES)


@contextmanager
def replacing_store(path: Path) -> Iterator[Path]:
    """Yield a path that replaces `path` if the block ends without an error."""
    final = Path(os.path.realpath(path))
    if final.is_dir() and not is_store(final) and any(final.iterdir()):
        raise IsADirectoryError(errno.EISDIR, "it is a folder of other things", os.fspath(path))
    with tempfile.TemporaryDirectory(".partial", ".", final.parent) as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        yield new
        if final.exists():
            _refuse_links_into(final, new, path)
        try:
            if final.exists():
                shutil.copymode(final, new)
                final.rename(old)
            new.rename(final)
        finally:
            if old.exists() and not final.exists():
                old.rename(final)


def _refuse_links_into(old: Path, new: Path, path: Path) -> None:
    """Refuse to delete an old store that holds a folder which the input links to."""
    for parent, folders, _ in os.walk(new):
        for name in folders:
            link = Path(parent, name)
            if link.is_symlink() and link.resolve().is_relative_to(old):
                problem = f"the input's {name} is a link into it; name another output"
                raise FileExistsError(errno.EEXIST, problem, os.fspath(path))


def copy_store(source: Path, target: Path, emptied: Collection[Path]) -> None:
    """Copy a store, without the chunks of the `emptied` arrays."""
    # These are written to, so a link to one would change the original.
    rewritten = {source / "OME", *emptied, *(x for array in emptied for x in array.parents)}

    def copy_folder(folder: Path, copy: Path) -> None:
        copy.mkdir()
        for entry in folder.iterdir():
            if entry.name.startswith(".") and entry.name.endswith(".partial"):
                continue  # A result that is written into its own store.
            if folder in emptied and _CHUNKS.fullmatch(entry.name):
                continue
            if entry.is_file():
                shutil.copyfile(entry, copy / entry.name)
            elif entry.is_symlink() and entry not in rewritten:
                (copy / entry.name).symlink_to(_target_of(entry, source), entry.is_dir())
            elif entry.is_dir():
                copy_folder(entry, copy / entry.name)

    copy_folder(source, target)


def _target_of(link: Path, store: Path) -> Path:
    """Return where a link must point in a copy of its store, wherever that lies."""
    target = Path(os.path.realpath(link))
    if target.is_relative_to(os.path.realpath(store)):
        return Path(os.path.relpath(target, os.path.realpath(link.parent)))
    return target
