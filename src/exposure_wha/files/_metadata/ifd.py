"""Image file directories (IFDs), the tables of tags that TIFF and EXIF are made of.

Values are kept as bytes and never decoded, so that any tag can be copied as it is. tifffile
decodes the tags that it knows, and reads all of them only for some pages.
"""

import io
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

import numpy as np

ASCII, SHORT, LONG, UTF8 = 2, 3, 4, 129
EXIF_IFD, GPS_IFD, INTEROP_IFD = 34665, 34853, 40965
# For each type of value, the bytes in one number and the numbers in one value.
SIZES = {
    **dict.fromkeys((1, ASCII, 6, 7, UTF8), (1, 1)),
    **dict.fromkeys((SHORT, 8), (2, 1)),
    **dict.fromkeys((LONG, 9, 11, 13), (4, 1)),
    **dict.fromkeys((5, 10), (4, 2)),
    **dict.fromkeys((12, 16, 17, 18), (8, 1)),
}
# What reading a damaged directory raises.
UNREADABLE = (ValueError, struct.error)


class Value(NamedTuple):
    type: int
    content: bytes  # Little-endian.

    @property
    def count_of_values(self) -> int:
        width, numbers = SIZES[self.type]
        return len(self.content) // (width * numbers)

    def integers(self) -> list[int]:
        """Return the content as unsigned numbers. A fraction is two of them."""
        width, _ = SIZES[self.type]
        return np.frombuffer(self.content, f"<u{width}").tolist()


Directory = dict[int, "Value | Directory"]


class Entry(NamedTuple):
    """One row of a directory, as it lies in the file."""

    tag: int
    type: int
    count_of_values: int
    # The value itself if it fits, or else where it is.
    inline: bytes


class Table(NamedTuple):
    """A directory whose values have not been read."""

    place: int
    entries: list[Entry]


class IfdFile:
    """An open TIFF, BigTIFF or block of EXIF, in either byte order."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, 2)
        # The end of the furthest part that has been read.
        self.read_up_to = 0
        self.order = "<" if self._read(0, 2) == b"II" else ">"
        self.is_big = b"+" in self._read(2, 2)
        self.count_format = struct.Struct(self.order + ("Q" if self.is_big else "H"))
        self.entry_format = struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))
        self.link_format = struct.Struct(self.order + ("Q" if self.is_big else "I"))
        # Where the header keeps the place of the first directory.
        self.first_link = 8 if self.is_big else 4

    def _read(self, place: int, length: int) -> bytes:
        if place + length > self.size:
            raise ValueError("it points beyond its end")
        self.read_up_to = max(self.read_up_to, place + length)
        self._file.seek(place)
        return self._file.read(length)

    def follow(self, link: int) -> int:
        """Return the place that is stored at this place."""
        return int(self.link_format.unpack(self._read(link, self.link_format.size))[0])

    def table(self, place: int) -> Table:
        (count,) = self.count_format.unpack(self._read(place, self.count_format.size))
        rows = self._read(place + self.count_format.size, count * self.entry_format.size)
        return Table(place, list(map(Entry._make, self.entry_format.iter_unpack(rows))))

    def link_after(self, table: Table) -> int:
        """Return where a directory keeps the place of the next one."""
        return table.place + self.count_format.size + len(table.entries) * self.entry_format.size

    def tables(self, first: int | None = None) -> Iterator[Table]:
        """Yield a chain of directories, by default the pages, as far as it can be followed."""
        seen = set()
        with suppress(*UNREADABLE):
            place = self.follow(self.first_link) if first is None else first
            while place and place not in seen:
                seen.add(place)
                table = self.table(place)
                yield table
                place = self.follow(self.link_after(table))

    def value(self, entry: Entry) -> Value:
        if entry.type not in SIZES:
            raise ValueError("its type is unknown")
        width, numbers = SIZES[entry.type]
        length = width * numbers * entry.count_of_values
        if length <= len(entry.inline):
            content = entry.inline[:length]
        else:
            content = self._read(self.link_format.unpack(entry.inline)[0], length)
        if self.order == ">" and width > 1:
            content = np.frombuffer(content, f">u{width}").astype(f"<u{width}").tobytes()
        return Value(entry.type, content)

    def linked_directory(self, entry: Entry) -> Directory:
        """Read the EXIF or GPS directory that an entry points to."""
        place = int.from_bytes(self.value(entry).content, "little")
        links = (INTEROP_IFD,) if entry.tag == EXIF_IFD else ()
        return self._directory(self.table(place).entries, links)

    def first_directory(self, wanted: Collection[int]) -> Directory:
        """Read these tags of the first directory, and all of those that they lead to."""
        entries = self.table(self.follow(self.first_link)).entries
        return self._directory([x for x in entries if x.tag in wanted], (EXIF_IFD, GPS_IFD))

    def _directory(self, entries: list[Entry], links: Collection[int]) -> Directory:
        found: Directory = {}
        for entry in entries:
            if entry.tag in links and entry.tag != INTEROP_IFD:
                found[entry.tag] = self.linked_directory(entry)
                continue
            with suppress(*UNREADABLE):  # One damaged value need not cost the others.
                read = self.linked_directory if entry.tag in links else self.value
                found[entry.tag] = read(entry)
        return {tag: value for tag, value in found.items() if value}


def tags_in(block: bytes, wanted: Collection[int]) -> Directory:
    """Read these tags of the first directory of a block in memory, such as EXIF."""
    return IfdFile(io.BytesIO(block)).first_directory(wanted)


def encoded(directory: Directory, start: int) -> bytes:
    """Return a little-endian directory and its values, to lie at this place in a classic file."""
    table, values = struct.pack("<H", len(directory)), b""
    for tag, value in sorted(directory.items()):
        place = start + 6 + 12 * len(directory) + len(values)
        if isinstance(value, dict):
            table += struct.pack("<HHII", tag, LONG, 1, place)
            values += encoded(value, place)
            continue
        table += struct.pack("<HHI", tag, value.type, value.count_of_values)
        if len(value.content) <= 4:
            table += value.content.ljust(4, b"\0")
        else:
            table += struct.pack("<I", place)
            values += value.content + b"\0" * (len(value.content) % 2)
    return table + b"\0\0\0\0" + values
