"""The colour space that a camera declares in EXIF, in place of embedding a profile."""

import struct

from ..ifd import UNREADABLE_IFD_ERRORS, Directory, TagValue, tags_in
from ..tag_codes import Tag

# Values of ColorSpace. The second is not in the standard, but some cameras write it.
_SRGB = 1
_ADOBE_RGB = 2
# The InteroperabilityIndex of DCF's option file, which is in Adobe RGB.
_DCF_OPTION_FILE = b"R03"

# PrimaryChromaticities is six fractions of eight bytes: x and y of red, of green and of blue.
_FRACTION_BYTES = 8
_GREEN_X = slice(2 * _FRACTION_BYTES, 3 * _FRACTION_BYTES)
_ADOBE_RGB_GREEN_X = 0.21
# In CIE x. Less would miss a rounded value, and much more would take in other wide spaces.
_GREEN_X_TOLERANCE = 0.005


def declares_adobe_rgb(exif: bytes) -> bool:
    """Tell whether EXIF says Adobe RGB: by its ColorSpace, or as DCF's option file does."""
    try:
        tags = tags_in(exif, (Tag.EXIF_IFD, Tag.PRIMARY_CHROMATICITIES))
    except UNREADABLE_IFD_ERRORS:
        return False

    space = int.from_bytes(_content_at(tags, Tag.EXIF_IFD, Tag.COLOR_SPACE), "little")
    if space == _ADOBE_RGB:
        return True
    if space == _SRGB:
        return False
    index = _content_at(tags, Tag.EXIF_IFD, Tag.INTEROPERABILITY_IFD, Tag.INTEROPERABILITY_INDEX)
    return index.startswith(_DCF_OPTION_FILE) or _has_adobe_rgb_green(tags)


def _has_adobe_rgb_green(tags: Directory) -> bool:
    primaries = _content_at(tags, Tag.PRIMARY_CHROMATICITIES)
    green_x = primaries[_GREEN_X].ljust(_FRACTION_BYTES, b"\0")
    numerator, denominator = struct.unpack("<II", green_x)
    return abs(numerator - _ADOBE_RGB_GREEN_X * denominator) < _GREEN_X_TOLERANCE * denominator


def _content_at(directory: Directory, *path: int) -> bytes:
    """Return the bytes at the end of a path of tags through subdirectories, or no bytes."""
    found: TagValue | Directory = directory
    for tag in path:
        if not isinstance(found, dict) or tag not in found:
            return b""
        found = found[tag]
    return found.content if isinstance(found, TagValue) else b""
