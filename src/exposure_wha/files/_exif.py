"""EXIF: turning a picture upright, and moving EXIF into and out of TIFF files."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile
from PIL import Image, TiffImagePlugin

from .._types import Array
from ._picture import Picture

ORIENTATION, EXIF_IFD, GPS_IFD = 274, 34665, 34853
_INTEROP_IFD, _PIXEL_WIDTH, _PIXEL_HEIGHT = 40965, 40962, 40963
# Description, make, model, software, date, artist and copyright.
TEXT_TAGS = (270, 271, 272, 305, 306, 315, 33432)
_SHORT, _LONG = 3, 4
# What Pillow raises for EXIF that it cannot parse.
UNREADABLE = (OSError, SyntaxError, TypeError, ValueError, struct.error)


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
            if tag == ORIENTATION and (
                code := {_SHORT: "H", _LONG: "I"}.get(number(place + 2, "H"))
            ):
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
        xmp=picture.xmp and re.sub(rb'(tiff:Orientation(?:="|>))[2-8]', rb"\g<1>1", picture.xmp),
    )


def exif_of_tiff(path: Path) -> bytes | None:
    """Gather a TIFF's descriptive tags and its EXIF and GPS directories."""
    source, exif = Image.Exif(), Image.Exif()
    with open(path, "rb") as file:
        source.bigtiff = file.read(4)[2:] in (b"+\0", b"\0+")
        file.seek(0)
        header = file.read(16 if source.bigtiff else 8)
        first = TiffImagePlugin.ImageFileDirectory_v2(header)
        source.endian = "<" if header[:2] == b"II" else ">"
        source.load_from_fp(file, first.next)
        exif.update({tag: source[tag] for tag in (*TEXT_TAGS[1:], ORIENTATION) if tag in source})
        exif.update(_directories(source))
    return exif.tobytes()[6:] if len(exif) else None


def _directories(exif: Image.Exif) -> dict[int, dict[int, Any]]:
    found = {tag: dict(exif.get_ifd(tag)) for tag in (EXIF_IFD, GPS_IFD) if tag in exif}
    found.get(EXIF_IFD, {}).pop(_INTEROP_IFD, None)  # It is an offset into the old file.
    return {tag: directory for tag, directory in found.items() if directory}


def parts_for_tiff(data: bytes) -> tuple[dict[int, str], dict[int, dict[int, Any]]]:
    """Return EXIF's text tags and its directories, each by tag."""
    exif = Image.Exif()
    exif.load(data)
    return {t: exif[t] for t in TEXT_TAGS if isinstance(exif.get(t), str)}, _directories(exif)


def placeholder(tag: int) -> tuple[int, int, int, int, bool]:
    """Return a tag that keeps a directory's place, since tifffile will not write one."""
    return tag - 1, _LONG, 1, 0, True


def append_directories(path: Path, directories: dict[int, dict[int, Any]]) -> None:
    """Add directories to a little-endian TIFF, in place of their placeholders."""
    with tifffile.TiffFile(path) as tiff:
        places = {tag: tiff.pages.first.tags[tag - 1].offset for tag in directories}
    with open(path, "rb+") as file:
        for tag, entries in directories.items():
            directory = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II", group=tag)
            directory.update(entries)
            file.write(b"\0" * (file.seek(0, 2) % 2))
            start = file.tell()
            file.write(directory.tobytes(start))
            file.seek(places[tag])
            file.write(struct.pack("<HHII", tag, _LONG, 1, start))
