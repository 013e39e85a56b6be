"""Tells what a file holds by its content, since its name may be anything."""

import json
import re
from pathlib import Path

# With fewer, a .cube's size could hide behind its comments. More only take longer to read.
_HEAD_BYTES = 4096
# Any byte order mark, then a brace and the quote of the first key.
_JSON_OBJECT = re.compile(rb'[\xef\xbb\xbf\xfe\xff\s]*\{\s*"')
# Each version of GIMP words this first line in its own way.
_CURVES_PRESET = re.compile(rb"(\xef\xbb\xbf)?# GIMP '?curves\b", re.IGNORECASE)
_CUBE_SIZE = re.compile(rb"^LUT_[13]D_SIZE\s", re.MULTILINE)


def is_json(path: Path) -> bool:
    return bool(_JSON_OBJECT.match(_read_head(path)))


def is_mapping(path: Path) -> bool:
    if not is_json(path):
        return False
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return content.get("format") == "exposure-wha-mapping"


def is_curves_preset(path: Path) -> bool:
    return bool(_CURVES_PRESET.match(_read_head(path)))


def is_cube(path: Path) -> bool:
    return bool(_CUBE_SIZE.search(_read_head(path)))


def _read_head(path: Path) -> bytes:
    """Return the start of a file without the zeros of UTF-16, or nothing if it cannot be read."""
    try:
        if not path.is_file():  # Reading a pipe would wait for ever.
            return b""
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return b""
    return head.replace(b"\0", b"")
