"""Finds data at the end of a TIFF that no page refers to, such as a file that was appended."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ...._metadata.ifd import UNREADABLE_IFD_ERRORS, Directory, IfdFile, TagValue
from ...._metadata.tag_codes import Tag
from ..tags.inventory import Page, read_entry

# Each tag that says where encoded samples begin, and the tag that says how long they are.
_LENGTH_TAG_BY_OFFSET_TAG = {
    Tag.STRIP_OFFSETS: Tag.STRIP_BYTE_COUNTS,
    Tag.TILE_OFFSETS: Tag.TILE_BYTE_COUNTS,
    Tag.JPEG_INTERCHANGE_FORMAT: Tag.JPEG_INTERCHANGE_FORMAT_LENGTH,
}
# Writers pad the last value, and GDAL repeats a tile's last four bytes. With less slack such
# files get a false note. With more, a short trailer goes unnamed.
_SLACK_BYTES = 16
# Zeros are only padding. More than this takes longer, and less misses data behind long padding.
_BYTES_LOOKED_AT = 1 << 20


def has_trailer(path: Path, pages: Sequence[Page], end_of_pixels: int) -> bool:
    """Tell whether anything but zeros follows all that a file's pages refer to.

    `end_of_pixels` is for planes that have no page, since they follow the first.
    """
    if pages and pages[0].left_out:
        return False  # Such tags may point anywhere, and a note names them.
    with open(path, "rb") as stream:
        file = IfdFile(stream)
        end = end_of_pixels
        for parent in reversed(pages):  # The last page mostly settles it at once.
            for page in (parent, *parent.children):
                end = max(end, _end_of(page, file))
            if end + _SLACK_BYTES >= file.size:
                return False
        stream.seek(end + _SLACK_BYTES)
        return any(stream.read(_BYTES_LOOKED_AT))


def _end_of(page: Page, file: IfdFile) -> int:
    """Return the offset after the last byte of a page's IFD, its values and its samples."""
    ifd = file.read_ifd(page.offset)
    values: Directory = {}
    for entry in ifd.entries:
        with suppress(*UNREADABLE_IFD_ERRORS):
            values[entry.tag] = read_entry(file, entry)

    # tifffile leaves room for a directory's values behind it, even where pages share them.
    room = sum(len(value.content) for value in values.values() if isinstance(value, TagValue))
    end = max(file.read_up_to, file.next_pointer_offset(ifd) + room)

    for offset_tag, length_tag in _LENGTH_TAG_BY_OFFSET_TAG.items():
        offsets = values.get(offset_tag)
        lengths = values.get(length_tag)
        if isinstance(offsets, TagValue) and isinstance(lengths, TagValue):
            segments = zip(offsets.integers(), lengths.integers(), strict=False)
            end_of_samples = max((offset + length for offset, length in segments), default=0)
            end = max(end, end_of_samples)
    return end
