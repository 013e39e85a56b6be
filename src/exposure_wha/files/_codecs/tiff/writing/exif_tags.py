"""Puts a picture's EXIF into a TIFF.

tifffile will not write an EXIF or GPS directory. So it writes a placeholder entry for each, and
the directories are appended to the finished file.
"""

import io
from pathlib import Path
from typing import NamedTuple

import tifffile

from ...._metadata.exif.tiff_tags import WINDOWS_TAGS, parts_for_tiff
from ...._metadata.ifd import (
    UNREADABLE_IFD_ERRORS,
    Directory,
    FieldType,
    TagValue,
    encode_directory,
    encode_pointer_entry,
    tags_in,
)
from ..tags.extra_tags import ExtraTag

_TYPES_OF_WINDOWS_TAGS = (FieldType.BYTE, FieldType.SHORT, FieldType.UNDEFINED)


class ExifToWrite(NamedTuple):
    """The parts of a picture's EXIF that go into its TIFF, and the names of those that cannot."""

    texts: dict[int, bytes]
    windows_tags: list[ExtraTag]
    directories: Directory
    lost: list[str]


def exif_to_write(exif: bytes | None, is_huge: bool) -> ExifToWrite:
    """Split EXIF for a TIFF. A file that `is_huge`, beyond classic TIFF, takes no directories."""
    if not exif:
        return ExifToWrite(texts={}, windows_tags=[], directories={}, lost=[])
    try:
        texts, directories = parts_for_tiff(exif)
        windows_tags = _windows_tags(exif)
    except UNREADABLE_IFD_ERRORS:
        return ExifToWrite(texts={}, windows_tags=[], directories={}, lost=["EXIF (unreadable)"])
    if is_huge and directories:
        return ExifToWrite(texts, windows_tags, directories={}, lost=["EXIF"])
    return ExifToWrite(texts, windows_tags, directories, lost=[])


def _windows_tags(exif: bytes) -> list[ExtraTag]:
    """Return the title, keywords and rating that Windows shows."""
    tags = []
    for code, value in tags_in(exif, WINDOWS_TAGS).items():
        if isinstance(value, TagValue) and value.type in _TYPES_OF_WINDOWS_TAGS:
            tags.append(ExtraTag(code, value.type, value.count_of_values, value.content))
    return tags


def placeholder_for(tag: int) -> ExtraTag:
    """Return an entry that keeps the place of the pointer to a directory."""
    return ExtraTag(_placeholder_code(tag), FieldType.LONG, count_of_values=1, value=0)


def _placeholder_code(tag: int) -> int:
    return tag - 1  # Entries are sorted by tag, so it lies where the pointer belongs.


def append_directories(path: Path, directories: Directory) -> None:
    """Add directories to a little-endian classic TIFF, and point their placeholders at them."""
    with tifffile.TiffFile(path) as tiff:
        written_tags = tiff.pages.first.tags
        entry_offsets = {tag: written_tags[_placeholder_code(tag)].offset for tag in directories}

    with open(path, "rb+") as file:
        for tag, directory in directories.items():
            assert isinstance(directory, dict)
            end = file.seek(0, io.SEEK_END)
            if end % 2:  # TIFF wants even offsets.
                file.write(b"\0")
            offset = file.tell()
            file.write(encode_directory(directory, offset))
            file.seek(entry_offsets[tag])
            file.write(encode_pointer_entry(tag, offset))
