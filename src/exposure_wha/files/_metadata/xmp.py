"""Removes XMP's claims about the rest of a file, which must go when that rest goes.

The text is edited and not parsed, so all else in it stays byte for byte.
"""

import re

# Patterns for the names of properties.
_EXTENDED_XMP = rb"xmpNote:HasExtendedXMP"
_GAIN_MAP = rb"hdrgm:\w+"
_MOTION_PHOTO = rb"G?Camera:(?:MotionPhoto|MicroVideo)\w*"
_LIST_OF_APPENDED_PARTS = rb"G?Container:Directory"

# A property is written as name="value", or as <name>value</name>. The names go in at %b.
_AS_ATTRIBUTE = rb"""\s(?:%b)\s*=\s*(?:"[^"]*"|'[^']*')"""
_AS_ELEMENT = rb"<(%b)(?:\s[^>]*)?(?<!/)>.*?</\1>"

_INNERMOST_LIST_ITEM = rb"<rdf:li\b(?:(?!<rdf:li\b).)*?</rdf:li>"
_SAYS_GAIN_MAP = rb"""Semantic(?:=["']|>)GainMap"""
_TURNED_ORIENTATION = rb"""(tiff:Orientation(?:=["']|>))[2-8]"""


def for_the_still_alone(xmp: bytes) -> bytes:
    """Remove all that tells of a gain map, a video or more XMP elsewhere in the file."""
    return _without_properties(
        xmp, _EXTENDED_XMP, _GAIN_MAP, _MOTION_PHOTO, _LIST_OF_APPENDED_PARTS
    )


def without_gain_map(xmp: bytes) -> bytes:
    """Remove a gain map's description, and its entry among a motion photo's parts."""

    def keep_unless_gain_map(match: re.Match[bytes]) -> bytes:
        item = match.group()
        return b"" if re.search(_SAYS_GAIN_MAP, item) else item

    xmp = re.sub(_INNERMOST_LIST_ITEM, keep_unless_gain_map, xmp, flags=re.DOTALL)
    return _without_properties(xmp, _GAIN_MAP)


def marked_upright(xmp: bytes) -> bytes:
    """Set XMP's copy of the orientation to 1, which is upright."""
    return re.sub(_TURNED_ORIENTATION, rb"\g<1>1", xmp)


def _without_properties(xmp: bytes, *name_patterns: bytes) -> bytes:
    names = b"|".join(name_patterns)
    xmp = re.sub(_AS_ATTRIBUTE % names, b"", xmp)
    return re.sub(_AS_ELEMENT % names, b"", xmp, flags=re.DOTALL)
