"""The table of file formats."""

from pathlib import Path

from . import tiff, zarr
from .format import Format
from .photos import avif, bmp, exr, gif, heic, jpeg, jpeg2000, jpegxl, png, webp

# The first that recognises a file reads it.
TABLE: dict[str, Format] = {
    row.name: row
    for row in (
        jpeg.FORMAT,
        png.FORMAT,
        tiff.FORMAT,
        webp.FORMAT,
        avif.FORMAT,
        heic.FORMAT,
        jpegxl.FORMAT,
        jpeg2000.FORMAT,
        bmp.FORMAT,
        gif.FORMAT,
        exr.FORMAT,
        zarr.FORMAT,
    )
}
# The name of the format for each suffix.
FORMATS = {suffix: row.name for row in TABLE.values() for suffix in row.suffixes}


def format_for(path: Path) -> str | None:
    """Return the format that a name asks for."""
    return FORMATS.get(path.suffix.lower())


def sniff(path: Path) -> str | None:
    """Return the format that a file or folder has, if it is one that can be read."""
    head = b""
    if not path.is_dir():
        with open(path, "rb") as file:
            head = file.read(64)
    return next((row.name for row in TABLE.values() if row.recognises(path, head)), None)
