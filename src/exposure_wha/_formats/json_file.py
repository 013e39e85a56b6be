"""Records as JSON files, and the errors that say what is wrong with one."""

import json
import os
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .atomic import replacing
from .fields import whole
from .records import HISTOGRAM, MAPPING, Format, Record, is_longdouble

#: Turns what JSON holds into a record, or raises a ValueError that names the wrong field.
Parser: TypeAlias = Callable[[Record], Record]

# Byte order marks, the zeros of UTF-16, and white space.
_BEFORE_THE_BRACE = b"\x00\xef\xbb\xbf\xfe\xff \t\r\n"


def write_record(path: str | os.PathLike[str], record: Record, parse: Parser) -> None:
    """Write the record, unless `parse` would refuse the file."""
    content = _plain(record)
    try:
        parse(content)
    except ValueError as error:
        raise ValueError(
            f"{os.fspath(path)} is not written, because it could not be loaded again: {error}"
        ) from None
    text = json.dumps(content, allow_nan=False)
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_record(path: str | os.PathLike[str], wanted: Format, parse: Parser) -> Record:
    """Return a file's record. A ValueError tells a damaged, a foreign and a newer file apart."""
    name = os.fspath(path)
    content = _json_object(name)
    _require_format(content, wanted, name)
    version = whole(content.get("version"))
    if type(version) is int:
        wanted.refuse_newer(version, name)
    try:
        if type(version) is not int or version < 1:
            raise ValueError(f"'version' is {version!r:.40}, not a format version")
        return parse(content)
    except ValueError as error:
        raise ValueError(f"{name} is damaged: {error}; save the {wanted.noun} again") from None


def _json_object(name: str) -> Record:
    """Return the file's content, or nothing if it does not start as a JSON object does."""
    with open(name, "rb") as file:
        # Looking first spares reading all of an image that was passed by mistake.
        head = file.read(4096)
        if not head.lstrip(_BEFORE_THE_BRACE).startswith(b"{"):
            return {}
        text = head + file.read()
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is damaged or cut off: it is not valid JSON ({error})") from None


def _require_format(content: Record, wanted: Format, name: str) -> None:
    found = content.get("format")
    if found == wanted.name:
        return
    advice = f"pass a file that a {wanted.noun} was saved to"
    for other in (MAPPING, HISTOGRAM):
        if found == other.name:
            raise ValueError(f"{name} holds a {other.noun}, not a {wanted.noun}; {advice}")
    raise ValueError(f"{name} is not an exposure-wha {wanted.noun}; {advice}")


def _plain(item: Any) -> Any:
    """Turn arrays and tuples into flat lists, at any depth."""
    if isinstance(item, dict):
        return {key: _plain(part) for key, part in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(part) for part in item]
    if not isinstance(item, np.ndarray):
        return item
    if is_longdouble(item.dtype):  # JSON readers would round these to float64.
        return [np.format_float_scientific(value, unique=True) for value in item]
    if item.dtype.kind == "b":
        item = item.astype(np.uint8)
    return item.ravel().tolist()
