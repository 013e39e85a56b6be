"""XMP's claims about the rest of a file, which must go when that rest goes."""

import re

_EXTENSION = rb"xmpNote:HasExtendedXMP"
_GAIN_MAP = rb"hdrgm:\w+"
_MOTION = rb"G?Camera:(?:MotionPhoto|MicroVideo)\w*"
_DIRECTORY = rb"G?Container:Directory"


def _without(xmp: bytes, *properties: bytes) -> bytes:
    """Remove properties, whether they are written as attributes or as elements."""
    names = b"|".join(properties)
    xmp = re.sub(rb"""\s(?:%b)\s*=\s*(?:"[^"]*"|'[^']*')""" % names, b"", xmp)
    return re.sub(rb"<(%b)(?:\s[^>]*)?(?<!/)>.*?</\1>" % names, b"", xmp, flags=re.S)


def for_the_still_alone(xmp: bytes) -> bytes:
    return _without(xmp, _EXTENSION, _GAIN_MAP, _MOTION, _DIRECTORY)


def without_gain_map(xmp: bytes) -> bytes:
    """Remove a gain map's description, and its entry among a motion photo's parts."""

    def unless_gain_map(entry: re.Match[bytes]) -> bytes:
        return b"" if re.search(rb"""Semantic(?:=["']|>)GainMap""", entry[0]) else entry[0]

    xmp = re.sub(rb"<rdf:li\b(?:(?!<rdf:li\b).)*?</rdf:li>", unless_gain_map, xmp, flags=re.S)
    return _without(xmp, _GAIN_MAP)


def marked_upright(xmp: bytes) -> bytes:
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)
