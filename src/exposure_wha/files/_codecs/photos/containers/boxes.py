"""The boxes that HEIC, AVIF, JPEG XL and JPEG 2000 files are made of (ISO/IEC 14496-12)."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from ...._picture import FileProblem
from ..common.metadata import bare_exif
from ..common.problems import SHORTER_THAN_HEADER

# A box begins with its size, which includes this header, and its type.
_HEADER = struct.Struct(">I4s")
# The same, followed by a `largesize` of 64 bits.
_LARGE_HEADER = struct.Struct(">I4sQ")
# Two sizes have a meaning of their own.
_SIZE_TO_END_OF_FILE = 0
_SIZE_IS_LARGESIZE = 1
# The size field and the type field of the header, and so of a file's first box.
_SIZE_FIELD = slice(0, 4)
_TYPE_FIELD = slice(4, 8)

BOX_HEADER_BYTES = _HEADER.size
_BRAND_BYTES = 4
# HEIF and JPEG XL begin their EXIF with `exif_tiff_header_offset`.
_EXIF_OFFSET_BYTES = 4
# Android's or Samsung's mark, and soon after it the first box of an MP4 file.
_MOTION_PHOTO_VIDEO = rb"(?:mpvd|MotionPhoto_Data).{4,12}ftyp"


class Box(NamedTuple):
    """A box's type of four letters, and all that follows its header."""

    kind: bytes
    content: bytes


def read_boxes(data: bytes, offset: int = 0) -> Iterator[Box]:
    """Yield each box from this offset on. Boxes within boxes are left as content."""
    while offset + _HEADER.size <= len(data):
        size, kind = _HEADER.unpack_from(data, offset)
        header_size = _HEADER.size
        bytes_left = len(data) - offset
        if size == _SIZE_IS_LARGESIZE:
            header_size = _LARGE_HEADER.size
            size = int.from_bytes(data[offset + _HEADER.size : offset + header_size], "big")
        elif size == _SIZE_TO_END_OF_FILE:
            size = bytes_left
        if not header_size <= size <= bytes_left:
            raise FileProblem(SHORTER_THAN_HEADER)
        yield Box(kind, data[offset + header_size : offset + size])
        offset += size


def pack_box(kind: bytes, *contents: bytes) -> bytes:
    """Return the bytes of a box that holds these contents, one after the other."""
    content_size = sum(len(content) for content in contents)
    size = _HEADER.size + content_size
    if size < 2**32:
        header = _HEADER.pack(size, kind)
    else:
        header = _LARGE_HEADER.pack(_SIZE_IS_LARGESIZE, kind, _LARGE_HEADER.size + content_size)
    return b"".join([header, *contents])


def read_brands(head: bytes) -> set[bytes]:
    """Return the brands in a file's first bytes: the standards that it says it follows."""
    if head[_TYPE_FIELD] != b"ftyp":
        return set()
    end = min(int.from_bytes(head[_SIZE_FIELD], "big"), len(head))
    starts = range(_HEADER.size, end, _BRAND_BYTES)
    return {head[start : start + _BRAND_BYTES] for start in starts}


def has_motion_video(data: bytes) -> bool:
    """Tell whether a HEIC or AVIF file is a motion photo, with a video after the still."""
    return re.search(_MOTION_PHOTO_VIDEO, data, re.DOTALL) is not None


def unpack_exif(content: bytes | None) -> bytes | None:
    """Return the EXIF in the content of a HEIF item or a JPEG XL box, from its TIFF header on."""
    if not content:
        return None
    tiff_header_offset = int.from_bytes(content[:_EXIF_OFFSET_BYTES], "big")
    return bare_exif(content[_EXIF_OFFSET_BYTES + tiff_header_offset :])


def pack_exif(exif: bytes) -> bytes:
    """Return the content of a HEIF item or a JPEG XL box that holds this EXIF."""
    zero_offset = bytes(_EXIF_OFFSET_BYTES)
    return zero_offset + exif
