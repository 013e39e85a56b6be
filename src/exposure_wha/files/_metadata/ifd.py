"""Image file directories (IFDs), the tables of tags that TIFF and EXIF are made of.

A file's header points to its first IFD. An IFD is a count, that many entries, and a pointer to
the next IFD. An entry holds its value if that fits, and else points to it. A pointer is a stored
offset, in bytes from the start of the file.

Values are kept as bytes and never decoded, so that any tag can be copied as it is. tifffile
decodes the tags that it knows, and reads all of them only for some pages.
"""

import io
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

import numpy as np

from .tag_codes import Tag

# What reading a damaged directory raises.
UNREADABLE_IFD_ERRORS = (ValueError, struct.error)

# A header is the byte order, the version, and the pointer to the first IFD.
LITTLE_ENDIAN_MARK = b"II"
_BIGTIFF_VERSION = 43
CLASSIC_FIRST_POINTER_OFFSET = 4
_BIGTIFF_FIRST_POINTER_OFFSET = 8

# The parts of an IFD in a classic TIFF, which a block of EXIF is too.
CLASSIC_COUNT_BYTES = 2
CLASSIC_ENTRY_BYTES = 12
_CLASSIC_POINTER_BYTES = 4


class FieldType:
    """The types of a tag's values in TIFF 6.0, BigTIFF and EXIF."""

    BYTE = 1
    ASCII = 2
    SHORT = 3
    LONG = 4
    RATIONAL = 5
    SBYTE = 6
    UNDEFINED = 7
    SSHORT = 8
    SLONG = 9
    SRATIONAL = 10
    FLOAT = 11
    DOUBLE = 12
    IFD = 13
    LONG8 = 16
    SLONG8 = 17
    IFD8 = 18
    UTF8 = 129


class FieldSize(NamedTuple):
    """How large one value of a field type is. A fraction is two numbers."""

    bytes_per_number: int
    numbers_per_value: int = 1


FIELD_SIZES = {
    FieldType.BYTE: FieldSize(1),
    FieldType.ASCII: FieldSize(1),
    FieldType.SHORT: FieldSize(2),
    FieldType.LONG: FieldSize(4),
    FieldType.RATIONAL: FieldSize(4, numbers_per_value=2),
    FieldType.SBYTE: FieldSize(1),
    FieldType.UNDEFINED: FieldSize(1),
    FieldType.SSHORT: FieldSize(2),
    FieldType.SLONG: FieldSize(4),
    FieldType.SRATIONAL: FieldSize(4, numbers_per_value=2),
    FieldType.FLOAT: FieldSize(4),
    FieldType.DOUBLE: FieldSize(8),
    FieldType.IFD: FieldSize(4),
    FieldType.LONG8: FieldSize(8),
    FieldType.SLONG8: FieldSize(8),
    FieldType.IFD8: FieldSize(8),
    FieldType.UTF8: FieldSize(1),
}


class TagValue(NamedTuple):
    """What one tag holds: a `FieldType`, and its bytes in little-endian order."""

    type: int
    content: bytes

    @property
    def count_of_values(self) -> int:
        size = FIELD_SIZES[self.type]
        return len(self.content) // (size.bytes_per_number * size.numbers_per_value)

    def integers(self) -> list[int]:
        """Return the content as unsigned numbers. A fraction is two of them."""
        width = FIELD_SIZES[self.type].bytes_per_number
        return np.frombuffer(self.content, f"<u{width}").tolist()


def text_value(text: bytes) -> TagValue:
    """Return text as TIFF stores it, with a zero at its end."""
    return TagValue(FieldType.ASCII, text + b"\0")


# An IFD whose values have been read, by tag. A tag that points to another IFD holds that one.
Directory = dict[int, "TagValue | Directory"]


class IfdEntry(NamedTuple):
    """One row of an IFD, as it lies in the file."""

    tag: int
    type: int
    count_of_values: int
    value_or_offset: bytes


class Ifd(NamedTuple):
    """An IFD whose values have not been read."""

    offset: int
    entries: list[IfdEntry]


class IfdFile:
    """An open TIFF, BigTIFF or block of EXIF, in either byte order."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END)
        # The end of the furthest part that has been read.
        self.read_up_to = 0

        order = "<" if self._read(offset=0, length=2) == LITTLE_ENDIAN_MARK else ">"
        self.byte_order = order
        version_bytes = self._read(offset=2, length=2)
        self.is_bigtiff = _BIGTIFF_VERSION in version_bytes  # In either byte order.
        if self.is_bigtiff:
            self.count_format = struct.Struct(order + "Q")
            self.entry_format = struct.Struct(order + "HHQ8s")
            self.pointer_format = struct.Struct(order + "Q")
            self.first_pointer_offset = _BIGTIFF_FIRST_POINTER_OFFSET
        else:
            self.count_format = struct.Struct(order + "H")
            self.entry_format = struct.Struct(order + "HHI4s")
            self.pointer_format = struct.Struct(order + "I")
            self.first_pointer_offset = CLASSIC_FIRST_POINTER_OFFSET

    def _read(self, offset: int, length: int) -> bytes:
        if offset + length > self.size:
            raise ValueError("it points beyond its end")
        self.read_up_to = max(self.read_up_to, offset + length)
        self._file.seek(offset)
        return self._file.read(length)

    def read_pointer(self, offset: int) -> int:
        """Return where the pointer that lies at this offset leads."""
        (target,) = self.pointer_format.unpack(self._read(offset, self.pointer_format.size))
        return int(target)

    def read_ifd(self, offset: int) -> Ifd:
        (count,) = self.count_format.unpack(self._read(offset, self.count_format.size))
        rows = self._read(offset + self.count_format.size, count * self.entry_format.size)
        return Ifd(offset, list(map(IfdEntry._make, self.entry_format.iter_unpack(rows))))

    def next_pointer_offset(self, ifd: Ifd) -> int:
        """Return where an IFD keeps its pointer to the next one."""
        return ifd.offset + self.count_format.size + len(ifd.entries) * self.entry_format.size

    def chain_of_ifds(self, offset: int | None = None) -> Iterator[Ifd]:
        """Yield the IFD at an offset and those after it, as far as they can be followed.

        Without an offset, these are the file's pages.
        """
        seen = set()
        with suppress(*UNREADABLE_IFD_ERRORS):
            if offset is None:
                offset = self.read_pointer(self.first_pointer_offset)
            while offset and offset not in seen:
                seen.add(offset)
                ifd = self.read_ifd(offset)
                yield ifd
                offset = self.read_pointer(self.next_pointer_offset(ifd))

    def read_value(self, entry: IfdEntry) -> TagValue:
        """Return what an entry holds or points to."""
        if entry.type not in FIELD_SIZES:
            raise ValueError("its type is unknown")
        width, numbers_per_value = FIELD_SIZES[entry.type]
        length = width * numbers_per_value * entry.count_of_values
        if length <= len(entry.value_or_offset):
            content = entry.value_or_offset[:length]
        else:
            (offset,) = self.pointer_format.unpack(entry.value_or_offset)
            content = self._read(offset, length)
        if self.byte_order == ">" and width > 1:
            content = np.frombuffer(content, f">u{width}").astype(f"<u{width}").tobytes()
        return TagValue(entry.type, content)

    def read_subdirectory(self, entry: IfdEntry) -> Directory:
        """Read the EXIF, GPS or interoperability directory that an entry points to."""
        offset = int.from_bytes(self.read_value(entry).content, "little")
        pointer_tags = (Tag.INTEROPERABILITY_IFD,) if entry.tag == Tag.EXIF_IFD else ()
        return self._read_directory(self.read_ifd(offset).entries, pointer_tags)

    def first_directory(self, wanted: Collection[int]) -> Directory:
        """Read these tags of the first directory, and all of those that they lead to."""
        ifd = self.read_ifd(self.read_pointer(self.first_pointer_offset))
        entries = [entry for entry in ifd.entries if entry.tag in wanted]
        return self._read_directory(entries, pointer_tags=(Tag.EXIF_IFD, Tag.GPS_IFD))

    def _read_directory(self, entries: list[IfdEntry], pointer_tags: Collection[int]) -> Directory:
        """Read the entries' values, and the directories behind `pointer_tags`, less empty ones.

        One damaged value need not cost the others. Only a damaged EXIF or GPS directory raises.
        """
        directory: Directory = {}
        for entry in entries:
            if entry.tag not in pointer_tags:
                with suppress(*UNREADABLE_IFD_ERRORS):
                    directory[entry.tag] = self.read_value(entry)
            elif entry.tag == Tag.INTEROPERABILITY_IFD:
                with suppress(*UNREADABLE_IFD_ERRORS):
                    directory[entry.tag] = self.read_subdirectory(entry)
            else:
                directory[entry.tag] = self.read_subdirectory(entry)
        return {tag: value for tag, value in directory.items() if value}


def tags_in(block: bytes, wanted: Collection[int]) -> Directory:
    """Read these tags of the first directory of a block in memory, such as EXIF."""
    return IfdFile(io.BytesIO(block)).first_directory(wanted)


def encode_pointer_entry(tag: int, offset: int) -> bytes:
    """Return the entry that points to a subdirectory, in a little-endian classic TIFF."""
    return struct.pack("<HHII", tag, FieldType.LONG, 1, offset)


def encode_directory(directory: Directory, start: int) -> bytes:
    """Return an IFD and its values, to lie at offset `start` of a little-endian classic TIFF."""
    ifd_bytes = CLASSIC_COUNT_BYTES + CLASSIC_ENTRY_BYTES * len(directory) + _CLASSIC_POINTER_BYTES
    ifd = struct.pack("<H", len(directory))
    long_values = b""
    for tag, value in sorted(directory.items()):
        value_offset = start + ifd_bytes + len(long_values)
        if isinstance(value, dict):
            ifd += encode_pointer_entry(tag, value_offset)
            long_values += encode_directory(value, value_offset)
            continue

        ifd += struct.pack("<HHI", tag, value.type, value.count_of_values)
        if len(value.content) <= _CLASSIC_POINTER_BYTES:
            ifd += value.content.ljust(_CLASSIC_POINTER_BYTES, b"\0")
            continue

        ifd += struct.pack("<I", value_offset)
        long_values += value.content
        if len(value.content) % 2:  # TIFF wants even offsets.
            long_values += b"\0"

    no_next_ifd = struct.pack("<I", 0)
    return ifd + no_next_ifd + long_values
