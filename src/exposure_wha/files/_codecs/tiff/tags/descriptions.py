"""Tells apart what programs put into a page's ImageDescription.

That is ImageJ's metadata, OME-XML, tifffile's record of an array, or else plain text.
"""

import json
from typing import Any

# tifffile writes these keys itself, from the array.
_ARRAY_KEYS = ("shape", "axes", "truncated")
# How tifffile's record began before it was JSON, as in "shape=(3, 12, 16)".
_OLD_RECORD_START = b"shape=("
# A MIBI scanner's JSON is no record of tifffile's, even where it has a shape.
_MIBI_KEY_START = b'"mibi.'


def is_imagej(text: bytes) -> bool:
    return text.startswith((b"ImageJ=", b"SCIFIO="))


def is_ome(text: bytes) -> bool:
    return text.rstrip(b"\0").rstrip().endswith(b"OME>")


def is_imagej_or_ome(text: bytes) -> bool:
    """Tell the two kinds of text that describe all of a file's pages."""
    return is_imagej(text) or is_ome(text)


def is_plain(text: bytes) -> bool:
    """Tell text that stays true whatever becomes of the pages."""
    return not is_imagej_or_ome(text) and array_record(text) is None


def array_record(text: bytes) -> dict[str, Any] | None:
    """Return the JSON in which tifffile describes an array, or None for any other text."""
    text = text.rstrip(b"\0")
    if text.startswith(_OLD_RECORD_START):
        sides = text.removeprefix(_OLD_RECORD_START).rstrip(b",)")
        text = b'{"shape": [%b]}' % sides
    looks_like_record = text.startswith(b"{") and b'"shape":' in text
    if not looks_like_record or _MIBI_KEY_START in text:
        return None
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        return None
    shape = record.get("shape")
    is_shape = isinstance(shape, list) and all(type(side) is int and side > 0 for side in shape)
    return record if is_shape else None


def authors_metadata(record: dict[str, Any]) -> dict[str, Any]:
    """Return what the author of a file added to tifffile's record of the array."""
    return {key: value for key, value in record.items() if key not in _ARRAY_KEYS}
