"""EXIF: turning a picture upright, and moving EXIF into and out of TIFF files.

Values are copied as bytes and never decoded, so text in any encoding arrives as it left.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import tifffile

from ..._types import Array
from .._losses import Outdated
from .._picture import Picture
from .ifd import (
    EXIF_IFD,
    GPS_IFD,
    INTEROP_IFD,
    LONG,
    SHORT,
    SIZES,
    UNREADABLE,
    Directory,
    IfdFile,
    Value,
    encoded,
    tags_in,
)
from .xmp import marked_upright

ORIENTATION = 274
_PIXEL_WIDTH, _PIXEL_HEIGHT, _COLOUR_SPACE = 40962, 40963, 40961
_PRIMARIES = 319
# Description, make, model, software, date, artist and copyright.
TEXT_TAGS = (270, 271, 272, 305, 306, 315, 33432)
# Windows' rating, title, comment, author, keywords and subject.
WINDOWS_TAGS = (18246, 18249, 40091, 40092, 40093, 40094, 40095)


def declares_adobe_rgb(exif: bytes) -> bool:
    """Tell whether EXIF says Adobe RGB: as DCF's option file does, or by a value of 2."""
    try:
        first = tags_in(exif, (EXIF_IFD, _PRIMARIES))
    except UNREADABLE:
        return False

    def content(*tags: int) -> bytes:
        found: Value | Directory = first
        for tag in tags:
            found = found.get(tag, {}) if isinstance(found, dict) else {}
        return found.content if isinstance(found, Value) else b""

    space = int.from_bytes(content(EXIF_IFD, _COLOUR_SPACE), "little")
    green = content(_PRIMARIES)[16:24].ljust(8, b"\0")
    x, whole = struct.unpack("<II", green)
    named = content(EXIF_IFD, INTEROP_IFD, 1)[:3] == b"R03" or abs(x - 0.21 * whole) < 0.005 * whole
    return space == 2 or (space != 1 and named)


def _entries(exif: bytearray, order: str, directory: int) -> Iterator[tuple[int, int]]:
    """Yield each entry's tag and place, and last the link to the next directory, as -1."""
    (count,) = struct.unpack_from(order + "H", exif, directory)
    for place in range(directory + 2, directory + 2 + 12 * count, 12):
        yield struct.unpack_from(order + "H", exif, place)[0], place
    yield -1, directory + 2 + 12 * count


def straighten(exif: bytes) -> tuple[bytes, int]:
    """Return the EXIF of the upright picture, less its old thumbnail, and the orientation.

    Bytes are patched where they lie: maker notes hold offsets that rewriting would break.
    """
    patched, orientation = bytearray(exif), 1
    order = "<" if exif[:2] == b"II" else ">"

    def number(place: int, code: str) -> int:
        return int(struct.unpack_from(order + code, patched, place)[0])

    with suppress(struct.error):  # Damaged EXIF is passed on as far as it could not be read.
        for tag, place in _entries(patched, order, number(4, "I")):
            if tag == ORIENTATION and (code := {SHORT: "H", LONG: "I"}.get(number(place + 2, "H"))):
                orientation = number(place + 8, code)
                struct.pack_into(order + code, patched, place + 8, 1)
            elif tag == EXIF_IFD and orientation in (5, 6, 7, 8):
                places = dict(_entries(patched, order, number(place + 8, "I")))
                if _PIXEL_WIDTH in places and _PIXEL_HEIGHT in places:
                    a, b = (
                        slice(places[t] + 2, places[t] + 12) for t in (_PIXEL_WIDTH, _PIXEL_HEIGHT)
                    )
                    if max(a.stop, b.stop) <= len(patched):
                        patched[a], patched[b] = patched[b], patched[a]
            elif tag == -1:
                struct.pack_into(order + "I", patched, place, 0)
    return bytes(patched), orientation


def upright(picture: Picture, orientation: int) -> Picture:
    """Turn the pixels as a viewer would for this EXIF orientation."""
    if orientation not in range(2, 9):
        return picture
    rows = -1 if orientation in (3, 4, 6, 7) else 1
    columns = -1 if orientation in (2, 3, 7, 8) else 1

    def turn(array: Array) -> Array:
        flipped = array[::rows, ::columns]
        return flipped.swapaxes(0, 1) if orientation > 4 else flipped

    return replace(
        picture,
        pixels=turn(picture.pixels),
        alpha=None if picture.alpha is None else turn(picture.alpha),
        dpi=picture.dpi[::-1] if picture.dpi and orientation > 4 else picture.dpi,
        xmp=picture.xmp and marked_upright(picture.xmp),
    )


def turned_by_exif(picture: Picture) -> Picture:
    if not picture.exif:
        return picture
    exif, orientation = straighten(picture.exif)
    lost = picture.lost + _thumbnail(picture.exif)
    return upright(replace(picture, exif=exif, lost=lost), orientation)


def _thumbnail(exif: bytes | None) -> tuple[str, ...]:
    """Name the second directory, which `straighten` cuts off."""
    with suppress(*UNREADABLE):
        if exif and len(list(IfdFile(io.BytesIO(exif)).tables())) > 1:
            return (Outdated("the EXIF thumbnail"),)
    return ()


def already_upright(picture: Picture) -> Picture:
    """Reset the orientation in the metadata, for a format that turns its pixels itself."""
    return replace(
        picture,
        exif=picture.exif and straighten(picture.exif)[0],
        xmp=picture.xmp and marked_upright(picture.xmp),
        lost=picture.lost + _thumbnail(picture.exif),
    )


def exif_of_tiff(tags: Directory) -> bytes | None:
    """Gather a TIFF page's descriptive tags and its EXIF and GPS directories."""
    wanted = (*TEXT_TAGS[1:], *WINDOWS_TAGS, ORIENTATION, EXIF_IFD, GPS_IFD)
    found = {tag: tags[tag] for tag in wanted if tag in tags}
    return b"II*\0\x08\0\0\0" + encoded(found, 8) if found else None


def parts_for_tiff(exif: bytes) -> tuple[dict[int, bytes], Directory]:
    """Return EXIF's text tags, and what `append_directories` adds later, each by tag."""
    found = tags_in(exif, (*TEXT_TAGS, EXIF_IFD, GPS_IFD))
    texts = {
        tag: value.content.rstrip(b"\0")
        for tag, value in found.items()
        if isinstance(value, Value) and SIZES[value.type][0] == 1
    }
    return texts, {tag: value for tag, value in found.items() if isinstance(value, dict)}


def windows_tags(exif: bytes) -> list[tuple[int, int, int, bytes, bool]]:
    """Return the title, keywords and rating that Windows shows, as tifffile's extra tags."""
    found = tags_in(exif, WINDOWS_TAGS)
    return [
        (tag, value.type, value.count_of_values, value.content, True)
        for tag, value in found.items()
        if isinstance(value, Value) and value.type in (1, SHORT, 7)
    ]


def placeholder(tag: int) -> tuple[int, int, int, int, bool]:
    """Return a tag that keeps a directory's place, since tifffile will not write one."""
    return tag - 1, LONG, 1, 0, True


def append_directories(path: Path, directories: Directory) -> None:
    """Add directories to a little-endian TIFF, in place of their placeholders."""
    with tifffile.TiffFile(path) as tiff:
        places = {tag: tiff.pages.first.tags[tag - 1].offset for tag in directories}
    with open(path, "rb+") as file:
        for tag, directory in directories.items():
            assert isinstance(directory, dict)
            file.write(b"\0" * (file.seek(0, 2) % 2))
            start = file.tell()
            file.write(encoded(directory, start))
            file.seek(places[tag])
            file.write(struct.pack("<HHII", tag, LONG, 1, start))
