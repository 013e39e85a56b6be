"""Tells apart what programs put into a page's ImageDescription."""

import json
from typing import Any

# tifffile writes these keys itself, from the array.
_ARRAY_KEYS = ("shape", "axes", "truncated")


def is_imagej(text: bytes) -> bool:
    return text.startswith((b"ImageJ=", b"SCIFIO="))


def is_ome(text: bytes) -> bool:
    return text.rstrip(b"\0").rstrip().endswith(b"OME>")


def array_record(text: bytes) -> dict[str, Any] | None:
    """Return the JSON in which tifffile describes an array, or None for any other text."""
    text = text.rstrip(b"\0")
    if text.startswith(b"shape=("):  # As it was written before JSON.
        text = b'{"shape": [%b]}' % text[len(b"shape=(") :].rstrip(b",)")
    if not (text.startswith(b"{") and b'"shape":' in text) or b'"mibi.' in text:
        return None
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        return None
    shape = record.get("shape")
    is_shape = isinstance(shape, list) and all(type(side) is int and side > 0 for side in shape)
    return record if is_shape else None


def own_metadata(record: dict[str, Any]) -> dict[str, Any]:
    """Return what the author of a file added to tifffile's record of the array."""
    return {key: value for key, value in record.items() if key not in _ARRAY_KEYS}


def is_plain(text: bytes) -> bool:
    """Tell text that stays true whatever becomes of the pages."""
    return not (is_imagej(text) or is_ome(text)) and array_record(text) is None
