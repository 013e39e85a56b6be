"""Reads and writes OME-Zarr. Its libraries are optional, and imported only when a store is met.

`read` opens a store's images. `write` fills in the pixels of a store that `copied_store` or
`new_store` has laid out.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..._extras import requiring_extra
from ..._picture import Picture
from ..._windows.regions import whole_region
from ..._windows.source import ImageEntry, Source, WritePart
from ..format import Format, whole_file_reader
from .folder import is_store
from .image import FORMAT_NAME


@contextmanager
def zarr_store_writer(
    sources: Sequence[Source], path: Path, lost: list[str]
) -> Iterator[list[WritePart]]:
    """Yield a function for each source that writes its regions, and add any losses to `lost`."""
    with requiring_extra("zarr", FORMAT_NAME):
        from .write import writing_store

    with writing_store(sources, path, lost) as write_functions:
        yield write_functions


def _recognises(path: Path, head: bytes) -> bool:
    return is_store(path)


def _find_images(paths: Sequence[Path], opened: ExitStack) -> list[ImageEntry]:
    with requiring_extra("zarr", FORMAT_NAME):
        from .read import find_images

    return find_images(paths[0])


def _write_whole(picture: Picture, path: Path) -> list[str]:
    lost: list[str] = []
    source = Source.holding(picture)
    with zarr_store_writer([source], path, lost) as (write_region,):
        write_region(whole_region(source.shape), picture)
    return lost


FORMAT = Format(
    name=FORMAT_NAME,
    suffixes=(".zarr",),
    recognises=_recognises,
    read=whole_file_reader(_find_images),
    write=_write_whole,
    find=_find_images,
    is_folder=True,
)
