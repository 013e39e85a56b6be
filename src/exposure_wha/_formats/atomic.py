"""Writes a file whole or not at all."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block ends without an error."""
    # If `path` is a symbolic link, the file behind it is replaced and the link stays.
    destination = Path(os.path.realpath(path))
    random_name = os.urandom(6).hex()
    temporary = destination.with_name(f".{random_name}.partial{destination.suffix}")
    try:
        yield temporary
        _flush_to_disk(temporary)
        # There may be no old file, or its file system may have no such metadata.
        with suppress(OSError):
            _copy_extended_attributes(destination, temporary)
        with suppress(OSError):
            shutil.copymode(destination, temporary)
        os.replace(temporary, destination)
    except OSError as error:
        if error.filename in (temporary, str(temporary)):
            # The user knows the file by the name that they gave.
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()


def _flush_to_disk(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def _copy_extended_attributes(source: Path, target: Path) -> None:
    """Copy attributes such as a file manager's tags. Python offers them only on Linux."""
    if sys.platform == "linux":
        for name in os.listxattr(source):
            with suppress(OSError):
                os.setxattr(target, name, os.getxattr(source, name))
