"""OME-Zarr's row in the table of formats. Its libraries are imported when a store is met."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..._extras import needing
from ..._picture import Picture
from ..._windows.regions import everything
from ..._windows.source import Entry, Source, Write
from ..format import Format, reading_whole
from .folder import is_store

NAME = "OME-Zarr"


def _find(paths: Sequence[Path], opened: ExitStack) -> list[Entry]:
    with needing("zarr", NAME):
        from .read import find_images

    return find_images(paths[0])


@contextmanager
def store_writer(sources: Sequence[Source], path: Path, lost: list[str]) -> Iterator[list[Write]]:
    with needing("zarr", NAME):
        from .write import writer

    with writer(sources, path, lost) as writes:
        yield writes


def _write(picture: Picture, path: Path) -> list[str]:
    lost, source = list[str](), Source.holding(picture)
    with store_writer([source], path, lost) as (write,):
        write(everything(source.shape), picture)
    return lost


FORMAT = Format(
    NAME,
    (".zarr",),
    lambda path, head: is_store(path),
    reading_whole(_find),
    _write,
    find=_find,
    is_folder=True,
)
