"""TIFF's row in the table of formats."""

from ..format import Format, reading_whole, starting_with
from .reading.read import find_images
from .writing.write import write_tiff

FORMAT = Format(
    "TIFF",
    (".tif", ".tiff", ".btf"),
    starting_with(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    reading_whole(find_images),
    write_tiff,
    find=find_images,
)
