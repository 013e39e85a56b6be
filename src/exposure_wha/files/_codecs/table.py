"""The table of file formats.

A new format gets a module with a `FORMAT`, and a line here. The command line names it in `SUFFIXES`
and in the help of `match`. A new library for it goes into `_libraries`.
"""

from pathlib import Path

from . import tiff, zarr
from .format import HEAD_BYTES, Format
from .photos import avif, bmp, exr, gif, heic, jpeg, jpeg2000, jpegxl, png, webp

# The first that recognises a file reads it. AVIF precedes HEIC, which takes any HEIF file.
_ALL_FORMATS = (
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
# Each format by its name.
FORMAT_BY_NAME: dict[str, Format] = {file_format.name: file_format for file_format in _ALL_FORMATS}
# The name of the format for each suffix.
FORMATS = {
    suffix: file_format.name for file_format in _ALL_FORMATS for suffix in file_format.suffixes
}


def format_for(path: Path) -> str | None:
    """Return the format that a name asks for."""
    return FORMATS.get(path.suffix.lower())


def detect_format(path: Path) -> str | None:
    """Return the name of the format that a file or folder has by its content, or None."""
    head = b""
    if not path.is_dir():
        with open(path, "rb") as file:
            head = file.read(HEAD_BYTES)
    for file_format in FORMAT_BY_NAME.values():
        if file_format.recognises(path, head):
            return file_format.name
    return None
