"""Lists every page and every tag of a TIFF, so that none can be lost without a word."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from tifffile import FILETYPE, OFILETYPE

from ...._metadata.ifd import (
    UNREADABLE_IFD_ERRORS,
    Directory,
    FieldType,
    Ifd,
    IfdEntry,
    IfdFile,
    TagValue,
)
from ...._metadata.tag_codes import Tag
from . import codes

# The values of each tag. A page may hold a tag twice, as tifffile's hold two descriptions.
PageTags = dict[int, tuple[TagValue | Directory, ...]]
# The numbers of each tag of `codes.STORAGE_DEFAULTS`, in that order.
Storage = tuple[tuple[int, ...], ...]
_ReadEntry = Callable[[IfdEntry], TagValue | Directory]

_INDEX_IN_STORAGE = {tag: index for index, tag in enumerate(codes.STORAGE_DEFAULTS)}
_POINTER_TYPES = (FieldType.IFD, FieldType.IFD8)
_EXIF_POINTERS = (Tag.EXIF_IFD, Tag.GPS_IFD)
# Bits of NewSubfileType, as plain integers, since an enum's operators are slow.
_REDUCED_FLAG = int(FILETYPE.REDUCEDIMAGE)
_MASK_FLAG = int(FILETYPE.MASK)

# Pages mostly repeat the entries of the page before, and have a few dozen. With room for fewer
# than a page's, every value is read again for each page. More only keeps old values in memory.
_CACHED_ENTRIES = 256
# Likewise for the ways in which pages are stored, of which a file has a few.
_CACHED_STORAGES = 16


class Page(NamedTuple):
    """One IFD of a file, with its tags sorted by what can become of them."""

    file: Path
    offset: int
    # Pages that agree in this can be decoded alike.
    storage: Storage
    is_reduced: bool
    is_mask: bool
    # The tags that can be copied to a result.
    tags: PageTags
    # The numbers of those that cannot.
    left_out: tuple[int, ...]
    # The images in its SubIFDs, which are mostly the levels of a pyramid.
    children: tuple["Page", ...]

    def stored(self, tag: int) -> int:
        """Return the first number of a tag of `codes.STORAGE_DEFAULTS`."""
        return self.storage[_INDEX_IN_STORAGE[tag]][0]

    @property
    def size(self) -> tuple[int, int]:
        """The height and the width."""
        return self.stored(Tag.IMAGE_LENGTH), self.stored(Tag.IMAGE_WIDTH)


def descriptions_in(tags: PageTags) -> list[bytes]:
    """Return the text of each of a page's ImageDescription tags."""
    values = tags.get(Tag.IMAGE_DESCRIPTION, ())
    return [value.content.rstrip(b"\0") for value in values if isinstance(value, TagValue)]


def read_pages(path: Path) -> list[Page]:
    """Return the pages in their order. Where the file is damaged, tifffile will say so."""
    pages: list[Page] = []
    with open(path, "rb") as stream:
        file = IfdFile(stream)
        read_cached = lru_cache(_CACHED_ENTRIES)(partial(read_entry, file))
        for ifd in file.chain_of_ifds():
            children = _read_children(path, file, ifd, read_cached)
            page = _read_page(path, ifd, read_cached, children)
            if pages and page.tags == pages[-1].tags:  # A long stack then holds them once.
                page = page._replace(tags=pages[-1].tags)
            pages.append(page)
    return pages


def read_entry(file: IfdFile, entry: IfdEntry) -> TagValue | Directory:
    """Return an entry's value, or the EXIF or GPS directory that it points to."""
    if entry.tag in _EXIF_POINTERS:
        return file.read_subdirectory(entry)
    if entry.tag == Tag.IPTC and entry.type == FieldType.LONG:
        # Photoshop declares its bytes so, four at a time. They must not be swapped as numbers.
        entry = entry._replace(type=FieldType.UNDEFINED, count_of_values=4 * entry.count_of_values)
    return file.read_value(entry)


def _read_children(path: Path, file: IfdFile, ifd: Ifd, read: _ReadEntry) -> tuple[Page, ...]:
    """Return the pages in an IFD's SubIFDs, each once, as far as they can be read."""
    by_offset: dict[int, Page] = {}
    for entry in ifd.entries:
        if entry.tag != Tag.SUB_IFDS:
            continue
        with suppress(*UNREADABLE_IFD_ERRORS):
            for offset in file.read_value(entry).integers():
                # A child may be listed in the tag, chained to another child, or both.
                for child in file.chain_of_ifds(offset):
                    if child.offset in by_offset:
                        break
                    by_offset[child.offset] = _read_page(path, child, read, children=())
    return tuple(by_offset.values())


def _read_page(path: Path, ifd: Ifd, read: _ReadEntry, children: tuple[Page, ...]) -> Page:
    """Read an IFD's entries, and sort them into storage, tags to copy, and tags left out."""
    storage_values: dict[int, TagValue] = {}
    tags: PageTags = {}
    left_out = []
    for entry in ifd.entries:
        if entry.tag in codes.ENCODING or entry.tag == Tag.SUB_IFDS:
            continue
        if not _can_copy(entry):
            left_out.append(entry.tag)
            continue
        try:
            value = read(entry)
        except UNREADABLE_IFD_ERRORS:
            left_out.append(entry.tag)
            continue
        if entry.tag in codes.STORAGE_DEFAULTS and isinstance(value, TagValue):
            storage_values.setdefault(entry.tag, value)
        elif value:
            tags[entry.tag] = (*tags.get(entry.tag, ()), value)

    flags = _first_number(tags, Tag.NEW_SUBFILE_TYPE)
    if not flags:
        tags.pop(Tag.NEW_SUBFILE_TYPE, None)  # Without a flag it says nothing.
        if _first_number(tags, Tag.SUBFILE_TYPE) == OFILETYPE.REDUCEDIMAGE:
            flags = _REDUCED_FLAG
    storage = _normalised_storage(tuple(storage_values.items()))
    is_reduced = bool(flags & _REDUCED_FLAG)
    is_mask = bool(flags & _MASK_FLAG)
    return Page(path, ifd.offset, storage, is_reduced, is_mask, tags, tuple(left_out), children)


def _can_copy(entry: IfdEntry) -> bool:
    is_unknown_pointer = entry.type in _POINTER_TYPES and entry.tag not in _EXIF_POINTERS
    return not is_unknown_pointer and entry.tag not in codes.NEVER_COPIED


def _first_number(tags: PageTags, tag: int) -> int:
    """Return a tag's first number, or 0 if it is absent."""
    for value in tags.get(tag, ()):
        if isinstance(value, TagValue) and value.content:
            return value.integers()[0]
    return 0


@lru_cache(_CACHED_STORAGES)
def _normalised_storage(tags_and_values: tuple[tuple[int, TagValue], ...]) -> Storage:
    """Return the storage tags in one spelling, so that pages that are stored alike are equal."""
    numbers = dict(codes.STORAGE_DEFAULTS)
    for tag, value in tags_and_values:
        if value.content:
            numbers[tag] = tuple(value.integers())

    # These may be given once, or once for each sample.
    for tag in (Tag.BITS_PER_SAMPLE, Tag.SAMPLE_FORMAT):
        if len(set(numbers[tag])) == 1:
            numbers[tag] = numbers[tag][:1]

    if numbers[Tag.SAMPLES_PER_PIXEL] == (1,):  # One sample lies the same either way.
        numbers[Tag.PLANAR_CONFIGURATION] = codes.STORAGE_DEFAULTS[Tag.PLANAR_CONFIGURATION]

    is_tiled = numbers[Tag.TILE_WIDTH] != (0,)
    if is_tiled or numbers[Tag.ROWS_PER_STRIP] > numbers[Tag.IMAGE_LENGTH]:
        numbers[Tag.ROWS_PER_STRIP] = numbers[Tag.IMAGE_LENGTH]
    return tuple(numbers.values())
