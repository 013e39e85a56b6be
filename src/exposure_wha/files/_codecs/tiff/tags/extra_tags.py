"""Tags in the form in which tifffile's writer takes them, as its `extratags`."""

from typing import Any, NamedTuple


class ExtraTag(NamedTuple):
    """One tag for tifffile to write."""

    code: int
    # A `FieldType`, or a format character of the struct module.
    type: int | str
    count_of_values: int
    value: Any
    on_first_page_only: bool = True


def text_tag(code: int, text: bytes | str) -> ExtraTag:
    """Return a tag of text, whose length tifffile counts itself."""
    return ExtraTag(code, type="s", count_of_values=0, value=text)
