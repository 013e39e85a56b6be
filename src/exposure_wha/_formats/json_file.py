"""Records as JSON files, and the errors that say what is wrong with one."""

import json
import os
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._types import Array
from .atomic import replacing
from .fields import int_if_whole
from .records import HISTOGRAM, MAPPING, Format, Record, is_longdouble

#: Turns what JSON holds into a record, or raises a ValueError that names the wrong field.
Parser: TypeAlias = Callable[[Record], Record]

# What may precede the opening brace: byte order marks, the zeros of UTF-16, and white space.
_BEFORE_THE_BRACE = b"\x00\xef\xbb\xbf\xfe\xff \t\r\n"

# The brace is looked for in this many bytes, which spares reading all of an image that was passed
# by mistake. A file with more white space before it counts as foreign.
_HEAD_BYTES = 4096


def write_record(path: str | os.PathLike[str], record: Record, parse: Parser) -> None:
    """Write the record, unless `parse` would refuse the file."""
    content = _to_json_types(record)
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
    filename = os.fspath(path)
    content = _read_json_object(filename)
    _require_format(content, wanted, filename)

    version = int_if_whole(content.get("version"))
    if type(version) is not int or version < 1:
        problem = f"'version' is {version!r:.40}, not a format version"
        raise _damaged_file_error(filename, wanted, problem)
    wanted.refuse_newer(version, filename)

    try:
        return parse(content)
    except ValueError as error:
        raise _damaged_file_error(filename, wanted, str(error)) from None


def _damaged_file_error(filename: str, wanted: Format, problem: str) -> ValueError:
    return ValueError(f"{filename} is damaged: {problem}; save the {wanted.noun} again")


def _read_json_object(filename: str) -> Record:
    """Return the file's content, or an empty dict if it does not start as a JSON object does."""
    with open(filename, "rb") as file:
        head = file.read(_HEAD_BYTES)
        if not head.lstrip(_BEFORE_THE_BRACE).startswith(b"{"):
            return {}
        text = head + file.read()
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{filename} is damaged or cut off: it is not valid JSON ({error})"
        ) from None


def _require_format(content: Record, wanted: Format, filename: str) -> None:
    """Raise a ValueError for any other format, and say which it is if that is known."""
    format_name = content.get("format")
    if format_name == wanted.name:
        return
    advice = f"pass a file that a {wanted.noun} was saved to"
    for other in (MAPPING, HISTOGRAM):
        if format_name == other.name:
            raise ValueError(f"{filename} holds a {other.noun}, not a {wanted.noun}; {advice}")
    raise ValueError(f"{filename} is not an exposure-wha {wanted.noun}; {advice}")


def _to_json_types(item: Any) -> Any:
    """Return the item with lists in place of its arrays and tuples, at any depth."""
    if isinstance(item, dict):
        return {key: _to_json_types(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_to_json_types(element) for element in item]
    if isinstance(item, np.ndarray):
        return _to_flat_list(item)
    return item


def _to_flat_list(array: Array) -> list[Any]:
    if is_longdouble(array.dtype):
        # As numbers, JSON readers would round these to float64.
        return [np.format_float_scientific(value, unique=True) for value in array]
    if array.dtype.kind == "b":
        array = array.astype(np.uint8)
    return array.ravel().tolist()
