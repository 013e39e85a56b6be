"""The marker segments of a JPEG file (ITU-T T.81), and its multi-picture index (CIPA DC-007)."""

import re
import struct
from contextlib import suppress

from ...._metadata.ifd import UNREADABLE_IFD_ERRORS, TagValue, tags_in

# The start-of-image marker, and the first byte of the marker after it.
SIGNATURE = b"\xff\xd8\xff"
_END_OF_IMAGE = b"\xff\xd9"
# The second bytes of the markers APP0 and COM.
APP0 = 0xE0
COM = 0xFE

# A segment's length counts its own two bytes.
_LENGTH_BYTES = 2
MAX_SEGMENT_CONTENT = 0xFFFF - _LENGTH_BYTES

# Any marker that a length follows, or the end of the image. So it is not a stuffed zero, TEM,
# a restart marker, the start of the image or a fill byte.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")

_MP_ENTRY_TAG = 0xB002
_MP_ENTRY_BYTES = 16
# The class of image, in the high byte of an MP Type Code, that cameras use for previews.
_LARGE_THUMBNAIL_CLASS = 1


def find_end_of_image(data: bytes, start: int) -> int | None:
    """Return the offset just after the JPEG that starts here, or None if it is cut off."""
    offset = start
    while True:
        marker = _MARKER.search(data, offset)
        if marker is None:
            return None
        offset = marker.end()
        if marker.group() == _END_OF_IMAGE:
            return offset
        offset += int.from_bytes(data[offset : offset + _LENGTH_BYTES], "big")


def skip_following_images(data: bytes, offset: int) -> int:
    """Return the offset after all the JPEGs that follow this one, with only zeros between them."""
    while True:
        start = data.find(SIGNATURE, offset)
        if start < 0 or data[offset:start].strip(b"\0"):
            return offset
        offset = find_end_of_image(data, start) or len(data)


def lists_only_previews(mp_index: bytes) -> bool:
    """Tell whether all images after the first in a multi-picture file are large thumbnails."""
    with suppress(*UNREADABLE_IFD_ERRORS):
        entries = tags_in(mp_index, [_MP_ENTRY_TAG]).get(_MP_ENTRY_TAG)
        if isinstance(entries, TagValue):
            # An entry begins with a number of 32 bits, whose second highest byte is the class.
            is_little_endian = mp_index.startswith(b"II")
            class_offset = 2 if is_little_endian else 1
            later_entries = entries.content[_MP_ENTRY_BYTES:]
            classes = later_entries[class_offset::_MP_ENTRY_BYTES]
            return set(classes) <= {_LARGE_THUMBNAIL_CLASS}
    return False


def pack_segment(marker: int, content: bytes) -> bytes:
    """Return the bytes of a segment, given the second byte of its marker."""
    return struct.pack(">BBH", 0xFF, marker, _LENGTH_BYTES + len(content)) + content
