"""Lists every page and every tag of a TIFF, so that none can be lost without a word."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from tifffile import FILETYPE, OFILETYPE, PHOTOMETRIC

from ...._losses import Content
from ...._metadata.geo.metadata import without_statistics
from ...._metadata.ifd import (
    ASCII,
    EXIF_IFD,
    GPS_IFD,
    LONG,
    UNREADABLE,
    Directory,
    Entry,
    IfdFile,
    Table,
    Value,
)
from . import codes
from .descriptions import is_imagej, is_ome

# The values of each tag. A page may hold a tag twice, as tifffile's hold two descriptions.
PageTags = dict[int, tuple[Value | Directory, ...]]
Storage = tuple[tuple[int, ...], ...]

PHOTOSHOP_LAYERS = Content("Photoshop's layers (tag 37724)")
_BYTES, _IFD_TYPES = 7, (13, 18)
# Pages mostly repeat the entries of the page before, and have a few dozen.
_CACHED_ENTRIES = 256


class Page(NamedTuple):
    """One directory of the file."""

    file: Path
    place: int
    # The values of `codes.STORAGE`. Pages that agree in them can be decoded alike.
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
        """Return the first number of one of `codes.STORAGE`."""
        return self.storage[list(codes.STORAGE).index(tag)][0]


def descriptions_in(tags: PageTags) -> list[bytes]:
    values = tags.get(codes.DESCRIPTION, ())
    return [value.content.rstrip(b"\0") for value in values if isinstance(value, Value)]


def read_pages(path: Path) -> list[Page]:
    """Return the pages in their order. Where the file is damaged, tifffile will say so."""
    with open(path, "rb") as stream:
        file = IfdFile(stream)
        read = lru_cache(_CACHED_ENTRIES)(partial(read_value, file))
        pages: list[Page] = []
        for table in file.tables():
            page = _page(path, table, read, _children(path, file, table, read))
            if pages and page.tags == pages[-1].tags:  # A long stack then holds them once.
                page = page._replace(tags=pages[-1].tags)
            pages.append(page)
    return pages


def read_value(file: IfdFile, entry: Entry) -> Value | Directory:
    if entry.tag in (EXIF_IFD, GPS_IFD):
        return file.linked_directory(entry)
    if entry.tag == codes.IPTC and entry.type == LONG:  # Photoshop declares its bytes so.
        entry = entry._replace(type=_BYTES, count_of_values=4 * entry.count_of_values)
    return file.value(entry)


def _children(
    path: Path, file: IfdFile, table: Table, read: Callable[[Entry], Value | Directory]
) -> tuple[Page, ...]:
    found: dict[int, Page] = {}
    for entry in table.entries:
        if entry.tag != codes.SUB_IFDS:
            continue
        with suppress(*UNREADABLE):
            for place in file.value(entry).integers():
                for child in file.tables(place):
                    if child.place in found:
                        break
                    found[child.place] = _page(path, child, read, ())
    return tuple(found.values())


def _page(
    path: Path, table: Table, read: Callable[[Entry], Value | Directory], children: tuple[Page, ...]
) -> Page:
    tags: PageTags = {}
    stored: dict[int, Value] = {}
    left_out = []
    for entry in table.entries:
        if entry.tag in codes.ENCODING or entry.tag == codes.SUB_IFDS:
            continue
        if not _can_copy(entry):
            left_out.append(entry.tag)
            continue
        try:
            value = read(entry)
        except UNREADABLE:
            left_out.append(entry.tag)
            continue
        if entry.tag in codes.STORAGE and isinstance(value, Value):
            stored.setdefault(entry.tag, value)
        elif value:
            tags[entry.tag] = (*tags.get(entry.tag, ()), value)

    flags = _number(tags, codes.SUBFILE_TYPE)
    if not flags:
        tags.pop(codes.SUBFILE_TYPE, None)
        if _number(tags, codes.OLD_SUBFILE_TYPE) == OFILETYPE.REDUCEDIMAGE:
            flags = FILETYPE.REDUCEDIMAGE
    is_reduced = bool(flags & FILETYPE.REDUCEDIMAGE.value)
    is_mask = bool(flags & FILETYPE.MASK.value)
    storage = _storage(tuple(stored.items()))
    return Page(path, table.place, storage, is_reduced, is_mask, tags, tuple(left_out), children)


_NEVER_COPIED = {
    *codes.MAKERS,
    *codes.POINTERS,
    *codes.NDPI,
    *codes.SAMPLE_RANGE,
    # ImageJ's are in the file's own byte order. The writer makes them anew.
    codes.IMAGEJ_COUNTS,
    codes.IMAGEJ_METADATA,
    # Photoshop would show the old layers in place of the new pixels.
    codes.PHOTOSHOP_LAYERS,
}


def _can_copy(entry: Entry) -> bool:
    is_pointer = entry.type in _IFD_TYPES and entry.tag not in (EXIF_IFD, GPS_IFD)
    return not is_pointer and entry.tag not in _NEVER_COPIED


def _number(tags: PageTags, tag: int) -> int:
    """Return a tag's first number, or 0 if it is absent."""
    for value in tags.get(tag, ()):
        if isinstance(value, Value) and value.content:
            return value.integers()[0]
    return 0


@lru_cache(16)
def _storage(stored: tuple[tuple[int, Value], ...]) -> Storage:
    """Return the storage tags in one spelling, whether or not a page leaves defaults out."""
    numbers = dict(codes.STORAGE)
    numbers |= {tag: tuple(value.integers()) for tag, value in stored if value.content}
    for tag in (codes.BITS_PER_SAMPLE, codes.SAMPLE_FORMAT):  # Once, or once for each sample.
        if len(set(numbers[tag])) == 1:
            numbers[tag] = numbers[tag][:1]
    if numbers[codes.SAMPLES_PER_PIXEL] == (1,):
        numbers[codes.PLANAR_CONFIGURATION] = (1,)
    if numbers[codes.TILE_WIDTH] != (0,) or numbers[codes.ROWS_PER_STRIP] > numbers[codes.HEIGHT]:
        numbers[codes.ROWS_PER_STRIP] = numbers[codes.HEIGHT]
    return tuple(numbers.values())


def tags_for_results(pages: Sequence[Page], first_of_file: Page) -> list[PageTags]:
    """Return each page's tags, less what would be untrue of new pixels on new pages."""
    # These describe all pages, and the writer makes them anew. ImageJ repeats its own on each.
    rewritten = [x for x in descriptions_in(first_of_file.tags) if is_imagej(x) or is_ome(x)]
    results: list[PageTags] = []
    for number, page in enumerate(pages):
        if number and page.tags is pages[number - 1].tags:
            results.append(results[-1])
        else:
            results.append(_still_true(page, rewritten))
    return results


def _still_true(page: Page, rewritten: list[bytes]) -> PageTags:
    tags = dict(page.tags)
    texts = [text for text in descriptions_in(tags) if text not in rewritten]
    tags[codes.DESCRIPTION] = tuple(Value(ASCII, text + b"\0") for text in texts)
    if page.stored(codes.PHOTOMETRIC) == PHOTOMETRIC.SEPARATED:  # It becomes sRGB, with a note.
        for tag in (*codes.INKS, codes.ICC_PROFILE):
            tags.pop(tag, None)
    for value in tags.get(codes.GDAL_METADATA, ())[:1]:
        with suppress(ValueError):  # On the first page, reading reports damaged XML.
            xml = isinstance(value, Value) and without_statistics(value.content.rstrip(b"\0"))
            tags[codes.GDAL_METADATA] = (Value(ASCII, xml + b"\0"),) if xml else ()
    return {tag: values for tag, values in tags.items() if values}


def name_left_out(tags: set[int]) -> list[str]:
    """Name the tags that cannot be copied, by what they hold where that is known."""
    names: list[str] = [PHOTOSHOP_LAYERS] if codes.PHOTOSHOP_LAYERS in tags else []
    names += dict.fromkeys(f"{codes.MAKERS[tag]} metadata" for tag in tags & codes.MAKERS.keys())
    if others := tags - {codes.PHOTOSHOP_LAYERS, *codes.MAKERS}:
        names.append(f"TIFF tags {codes.names_of(others)}")
    return names
