"""Converts between a block of EXIF and the tags of a TIFF page that say the same."""

from typing import NamedTuple

from ..ifd import FIELD_SIZES, Directory, TagValue, encode_directory, tags_in
from ..tag_codes import Tag

TEXT_TAGS = (
    Tag.IMAGE_DESCRIPTION,
    Tag.MAKE,
    Tag.MODEL,
    Tag.SOFTWARE,
    Tag.DATE_TIME,
    Tag.ARTIST,
    Tag.COPYRIGHT,
)
WINDOWS_TAGS = (
    Tag.RATING,
    Tag.RATING_PERCENT,
    Tag.XP_TITLE,
    Tag.XP_COMMENT,
    Tag.XP_AUTHOR,
    Tag.XP_KEYWORDS,
    Tag.XP_SUBJECT,
)

# A picture's EXIF holds these just as its TIFF page did. The description travels apart.
COPIED_TO_EXIF = {*TEXT_TAGS, *WINDOWS_TAGS} - {Tag.IMAGE_DESCRIPTION}
# It holds these too, but reading may change them, as when it turns the picture upright.
ADJUSTED_IN_EXIF = {Tag.ORIENTATION, Tag.EXIF_IFD, Tag.GPS_IFD}
IN_EXIF = COPIED_TO_EXIF | ADJUSTED_IN_EXIF

# Little-endian, classic TIFF, and the first IFD right after these eight bytes.
_HEADER = b"II*\0\x08\0\0\0"


class PartsForTiff(NamedTuple):
    """What a TIFF takes of a block of EXIF, by tag."""

    texts: dict[int, bytes]
    # The EXIF and GPS directories.
    directories: Directory


def exif_of_tiff(tags: Directory) -> bytes | None:
    """Return a block of EXIF with a TIFF page's descriptive tags, or None if it has none."""
    descriptive = {tag: tags[tag] for tag in IN_EXIF if tag in tags}
    if not descriptive:
        return None
    return _HEADER + encode_directory(descriptive, start=len(_HEADER))


def parts_for_tiff(exif: bytes) -> PartsForTiff:
    """Split a block of EXIF into its text tags and its subdirectories."""
    texts: dict[int, bytes] = {}
    directories: Directory = {}
    for tag, value in tags_in(exif, (*TEXT_TAGS, Tag.EXIF_IFD, Tag.GPS_IFD)).items():
        if not isinstance(value, TagValue):
            directories[tag] = value
        elif FIELD_SIZES[value.type].bytes_per_number == 1:
            texts[tag] = value.content.rstrip(b"\0")
    return PartsForTiff(texts, directories)
