"""The boxes that HEIC, AVIF, JPEG XL and JPEG 2000 files are made of."""

import re
import struct
from collections.abc import Iterator

from ...._picture import FileProblem

Box = tuple[bytes, bytes]


def boxes(data: bytes, place: int = 0) -> Iterator[Box]:
    """Yield the kind and content of each box from this place on."""
    while place + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, place)
        header = 16 if length == 1 else 8
        if length == 1:
            length = int.from_bytes(data[place + 8 : place + 16], "big")
        elif length == 0:
            length = len(data) - place
        if not header <= length <= len(data) - place:
            raise FileProblem("it is cut off: it is shorter than its header says")
        yield kind, data[place + header : place + length]
        place += length


def box(kind: bytes, *contents: bytes) -> bytes:
    length = 8 + sum(map(len, contents))
    if length >= 2**32:
        return b"".join([struct.pack(">I4sQ", 1, kind, length + 8), *contents])
    return b"".join([struct.pack(">I4s", length, kind), *contents])


def brands(head: bytes) -> set[bytes]:
    """Return the standards that a file's first box says it follows."""
    end = min(int.from_bytes(head[:4], "big"), len(head)) if head[4:8] == b"ftyp" else 0
    return {head[place : place + 4] for place in range(8, end, 4)}


def has_video(data: bytes) -> bool:
    """Tell whether a HEIC or AVIF file is a motion photo, as Android's or Samsung's."""
    return re.search(rb"(?:mpvd|MotionPhoto_Data).{4,12}ftyp", data, re.S) is not None


def exif_in(content: bytes | None) -> bytes | None:
    """Return EXIF from behind the number that says how far in it starts."""
    if not content:
        return None
    return content[4 + int.from_bytes(content[:4], "big") :].removeprefix(b"Exif\0\0") or None
