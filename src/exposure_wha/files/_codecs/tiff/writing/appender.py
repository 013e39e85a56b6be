"""Changes a page's tags in a finished TIFF, by writing a new IFD for it at the file's end."""

import struct
from typing import BinaryIO, NamedTuple

from ...._metadata.ifd import (
    Directory,
    FieldType,
    Ifd,
    IfdEntry,
    IfdFile,
    TagValue,
    encode_directory,
)
from ..tags.inventory import PageTags

_CLASSIC_TIFF_BYTES = 2**32
# Values from this size on, such as a profile on every page, are written once and shared. With
# less, every page's own short values are kept in memory. With more, the file repeats more.
_SHARED_VALUE_BYTES = 1024


class _Narrowing(NamedTuple):
    """How one of BigTIFF's 64-bit integers is stored in a classic TIFF. The codes are struct's."""

    field_type: int
    wide_code: str
    narrow_code: str


_NARROWINGS = {
    FieldType.LONG8: _Narrowing(FieldType.LONG, wide_code="Q", narrow_code="I"),
    FieldType.SLONG8: _Narrowing(FieldType.SLONG, wide_code="q", narrow_code="i"),
}


class Replacement(NamedTuple):
    """The IFD that a page now has, and the tags that could not be written."""

    ifd: Ifd
    not_written: set[int]


class IfdAppender:
    """Writes IFDs and their values at the end of a little-endian file."""

    def __init__(self, stream: BinaryIO, file: IfdFile) -> None:
        self._stream = stream
        self._file = file
        self._end = _next_even(file.size)
        self._offsets_of_shared_values: dict[bytes, int] = {}

    def replace_ifd(self, ifd: Ifd, pointer_offset: int, new_values: PageTags) -> Replacement:
        """Append a copy of an IFD with new values, and aim the pointer at this offset there.

        A tag without values is removed.
        """
        entries = list(ifd.entries)
        not_written = set()
        for tag, values in new_values.items():
            try:
                new_entries = [self._write_value(tag, value) for value in values]
            except (OverflowError, struct.error):
                not_written.add(tag)
                continue
            entries = [entry for entry in entries if entry.tag != tag] + new_entries
        entries.sort(key=lambda entry: entry.tag)

        file = self._file
        count = file.count_format.pack(len(entries))
        rows = b"".join(file.entry_format.pack(*entry) for entry in entries)
        next_ifd_offset = file.read_pointer(file.next_pointer_offset(ifd))
        try:
            offset = self._append(count + rows + file.pointer_format.pack(next_ifd_offset))
        except OverflowError:
            return Replacement(ifd, not_written=set(new_values))
        self._stream.seek(pointer_offset)
        self._stream.write(file.pointer_format.pack(offset))
        return Replacement(Ifd(offset, entries), not_written)

    def _write_value(self, tag: int, value: TagValue | Directory) -> IfdEntry:
        """Return the entry for a value, and append the value if it does not fit in there.

        Raise `OverflowError` or `struct.error` if the file cannot hold it.
        """
        pointer_format = self._file.pointer_format
        if isinstance(value, dict):
            if self._file.is_bigtiff:
                raise OverflowError("EXIF is written only for a classic TIFF")
            offset = self._append(encode_directory(value, self._end))
            return IfdEntry(tag, FieldType.LONG, 1, pointer_format.pack(offset))

        if value.type in _NARROWINGS and not self._file.is_bigtiff:
            value = _narrowed(value)
        value_or_offset = value.content
        if len(value.content) > pointer_format.size:
            value_or_offset = pointer_format.pack(self._append_or_share(value.content))
        return IfdEntry(tag, value.type, value.count_of_values, value_or_offset)

    def _append_or_share(self, content: bytes) -> int:
        """Return an offset at which the file holds this content."""
        if len(content) < _SHARED_VALUE_BYTES:
            return self._append(content)
        if content not in self._offsets_of_shared_values:
            self._offsets_of_shared_values[content] = self._append(content)
        return self._offsets_of_shared_values[content]

    def _append(self, content: bytes) -> int:
        """Write at the file's end, and return the offset."""
        offset = self._end
        if not self._file.is_bigtiff and offset + len(content) >= _CLASSIC_TIFF_BYTES:
            raise OverflowError("a classic TIFF ends at 4 GB")
        self._stream.seek(offset)
        self._stream.write(content)
        self._end = _next_even(offset + len(content))
        return offset


def _next_even(offset: int) -> int:
    """Round an offset up, since TIFF wants even ones."""
    return offset + offset % 2


def _narrowed(value: TagValue) -> TagValue:
    """Return 64-bit integers in 32 bits. Raise `struct.error` if one is too large."""
    narrowing = _NARROWINGS[value.type]
    count = value.count_of_values
    numbers = struct.unpack(f"<{count}{narrowing.wide_code}", value.content)
    return TagValue(narrowing.field_type, struct.pack(f"<{count}{narrowing.narrow_code}", *numbers))
