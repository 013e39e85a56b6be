"""Finds data at the end of a TIFF that no page refers to, such as a file that was appended."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ...._metadata.ifd import UNREADABLE, IfdFile, Value
from ..tags.inventory import Page, read_value

# The tags for the places and the lengths of strips, of tiles, and of an old JPEG stream.
_SEGMENTS = ((273, 279), (324, 325), (513, 514))
# Writers pad the last value, and GDAL repeats a tile's last four bytes.
_SLACK_BYTES = 16
_BYTES_LOOKED_AT = 1 << 20


def has_trailer(path: Path, pages: Sequence[Page], end_of_pixels: int) -> bool:
    """`end_of_pixels` is for planes that have no page, since they follow the first."""
    if any(page.left_out for page in pages[:1]):
        return False  # Such tags may point anywhere, and a note names them.
    with open(path, "rb") as stream:
        file, end = IfdFile(stream), end_of_pixels
        for parent in reversed(pages):
            end = max(end, *(_end_of(page, file) for page in (parent, *parent.children)))
            if end + _SLACK_BYTES >= file.size:
                return False
        stream.seek(end + _SLACK_BYTES)
        return any(stream.read(_BYTES_LOOKED_AT))


def _end_of(page: Page, file: IfdFile) -> int:
    table, values = file.table(page.place), {}
    for entry in table.entries:
        with suppress(*UNREADABLE):
            values[entry.tag] = read_value(file, entry)
    # tifffile leaves room for a directory's values behind it, even where pages share them.
    room = sum(len(value.content) for value in values.values() if isinstance(value, Value))
    ends = [file.read_up_to, file.link_after(table) + room]
    for tags in _SEGMENTS:
        places, lengths = map(values.get, tags)
        if isinstance(places, Value) and isinstance(lengths, Value):
            ends += map(sum, zip(places.integers(), lengths.integers(), strict=False))
    return max(ends)
