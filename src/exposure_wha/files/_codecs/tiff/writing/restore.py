"""Gives each page of a finished TIFF its own tags, and names those that it still lacks.

tifffile writes one set of tags for all pages. So a page that needs others gets a new directory
at the end of the file. Its pixels stay where they are.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tifffile import FILETYPE

from ...._metadata.ifd import (
    ASCII,
    LONG,
    UNREADABLE,
    Directory,
    Entry,
    IfdFile,
    Table,
    Value,
    encoded,
)
from ...._picture import Picture
from ..tags import codes
from ..tags.descriptions import is_imagej, is_ome, is_plain
from ..tags.inventory import PageTags, descriptions_in, read_value
from ..tags.page_tags import pages_of
from .withdrawn import less_withdrawn

_CLASSIC_BYTES = 2**32
# BigTIFF's 64-bit integers, and their 32-bit kin in a classic TIFF.
_NARROWED = {16: ("Q", LONG, "I"), 17: ("q", 9, "i")}
# Values from this size on, such as a profile on every page, are written once and shared.
_SHARED_BYTES = 1024


class Wanted(NamedTuple):
    """What one page of a result should say."""

    own: PageTags
    # The tags of its image's first page, which the writer may have given to this one.
    first: PageTags


def wanted_of(head: Picture, pages: Sequence[PageTags]) -> list[Wanted]:
    """Pair the tags of some pages with those of the image that the writer was told of."""
    first = pages_of(head)[0] if pages_of(head) else {}
    first, *pages = less_withdrawn([first, *pages], head)
    if head.nodata is None or codes.NODATA not in first:
        return [Wanted(page, first) for page in pages]
    # The user may have named another nodata value than the one that the pages repeat.
    nodata: PageTags = {codes.NODATA: (Value(ASCII, f"{head.nodata:.17g}\0".encode()),)}
    return [
        Wanted(page | nodata if page.get(codes.NODATA) == first[codes.NODATA] else page, first)
        for page in pages
    ]


def restore_tags(path: Path, pages: Sequence[Wanted], *, may_move: bool = True) -> list[str]:
    """Complete the pages of a little-endian file, in their order. Return what is lost.

    Where no directory `may_move`, as in a cloud-optimised GeoTIFF, this only looks.
    """
    if not any(page.own for page in pages):
        return []
    missing: set[int] = set()
    with open(path, "rb+") as stream:
        file = IfdFile(stream)
        appender = _Appender(stream, file)
        link, number = file.first_link, 0
        for table in file.tables():
            next_link = file.link_after(table)
            if number < len(pages) and _is_image(file, table):
                present = _tags_of(file, table)
                changes, refused = _changes(pages[number], present, is_first=number == 0)
                missing |= refused
                if changes and may_move:
                    next_link, refused = appender.replace(table, link, changes)
                    missing |= refused
                else:
                    missing |= {tag for tag, values in changes.items() if values}
                number += 1
            link = next_link
    for page in pages[number:]:  # ImageJ's files of over 4 GB have one directory for all planes.
        missing |= {tag for tag, values in page.own.items() if values != page.first.get(tag)}
    return [f"TIFF tags {codes.names_of(missing)}"] if missing else []


def _is_image(file: IfdFile, table: Table) -> bool:
    """Tell a plane from the masks and overviews that GDAL has added."""
    for entry in table.entries:
        if entry.tag == codes.SUBFILE_TYPE:
            (flags,) = file.value(entry).integers()
            return not flags & (FILETYPE.REDUCEDIMAGE | FILETYPE.MASK)
    return True


def _tags_of(file: IfdFile, table: Table) -> PageTags:
    tags: PageTags = {}
    for entry in table.entries:
        if entry.tag not in codes.STORAGE and entry.tag not in codes.ENCODING:
            with suppress(*UNREADABLE):
                tags[entry.tag] = (*tags.get(entry.tag, ()), read_value(file, entry))
    return tags


def _changes(page: Wanted, present: PageTags, is_first: bool) -> tuple[PageTags, set[int]]:
    """Return the tags to set, with no values for one to remove, and those that have no room."""
    changes: PageTags = {}
    refused = set()
    for tag, values in page.own.items():
        is_the_writers = tag in codes.IN_THE_PICTURE and values == page.first.get(tag)
        if is_the_writers and (is_first or tag in present):
            continue
        if tag == codes.COLOUR_MAP and tag not in present:
            continue  # The page holds the palette's colours now.
        if tag == codes.DESCRIPTION and is_first:
            written = descriptions_in(present)
            others = [x for x in descriptions_in(page.own) if is_plain(x) and x not in written]
            if others and any(is_imagej(text) or is_ome(text) for text in written):
                refused.add(tag)  # Their readers expect only one.
                continue
            values = (*present.get(tag, ()), *(Value(ASCII, text + b"\0") for text in others))
        if _comparable(values) != _comparable(present.get(tag, ())):
            changes[tag] = values
    if not is_first:
        inherited = (present.keys() & page.first.keys()) - page.own.keys() - {codes.COLOUR_MAP}
        changes |= dict.fromkeys(inherited, ())
    return changes, refused


def _comparable(values: Sequence[Value | Directory]) -> list[object]:
    """Text is the same text with any number of zeros at its end."""
    return [
        value.content.rstrip(b"\0") if isinstance(value, Value) and value.type == ASCII else value
        for value in values
    ]


class _Appender:
    """Writes directories and their values at the end of a file."""

    def __init__(self, stream: BinaryIO, file: IfdFile) -> None:
        self._stream, self._file = stream, file
        self._end = file.size + file.size % 2
        self._shared: dict[bytes, int] = {}

    def replace(self, table: Table, link: int, changes: PageTags) -> tuple[int, set[int]]:
        """Point the link at a changed copy of a directory.

        Return where the link to the next page then is, and the tags that could not be written.
        """
        file, entries, refused = self._file, list(table.entries), set()
        for tag, values in changes.items():
            try:
                new = [self._entry(tag, value) for value in values]
            except (OverflowError, struct.error):
                refused.add(tag)
                continue
            entries = [entry for entry in entries if entry.tag != tag] + new
        entries.sort(key=lambda entry: entry.tag)
        rows = b"".join(file.entry_format.pack(*entry) for entry in entries)
        following = file.link_format.pack(file.follow(file.link_after(table)))
        try:
            place = self._append(file.count_format.pack(len(entries)) + rows + following)
        except OverflowError:
            return file.link_after(table), set(changes)
        self._stream.seek(link)
        self._stream.write(file.link_format.pack(place))
        return file.link_after(Table(place, entries)), refused

    def _entry(self, tag: int, value: Value | Directory) -> Entry:
        link_format = self._file.link_format
        if isinstance(value, dict):
            if self._file.is_big:
                raise OverflowError("EXIF is written only for a classic TIFF")
            return Entry(tag, LONG, 1, link_format.pack(self._append(encoded(value, self._end))))
        if value.type in _NARROWED and not self._file.is_big:
            wide, narrow_type, narrow = _NARROWED[value.type]
            count = value.count_of_values
            numbers = struct.unpack(f"<{count}{wide}", value.content)
            value = Value(narrow_type, struct.pack(f"<{count}{narrow}", *numbers))
        inline = value.content
        if len(inline) > link_format.size:
            inline = link_format.pack(self._place_of(value.content))
        return Entry(tag, value.type, value.count_of_values, inline)

    def _place_of(self, content: bytes) -> int:
        if len(content) < _SHARED_BYTES:
            return self._append(content)
        if content not in self._shared:
            self._shared[content] = self._append(content)
        return self._shared[content]

    def _append(self, content: bytes) -> int:
        place = self._end
        if not self._file.is_big and place + len(content) >= _CLASSIC_BYTES:
            raise OverflowError("a classic TIFF ends at 4 GB")
        self._stream.seek(place)
        self._stream.write(content)
        self._end += len(content) + len(content) % 2  # TIFF wants even places.
        return place
