"""The tags of each page, on their way from the pages of a file to the pages of its result."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from ...._metadata.exif import ORIENTATION, TEXT_TAGS, WINDOWS_TAGS
from ...._metadata.ifd import Value
from ...._metadata.xmp import marked_upright
from ...._picture import Picture
from ...._windows.regions import Region, Shape
from . import codes
from .descriptions import array_record, own_metadata
from .inventory import PageTags, descriptions_in

# The key among a picture's hints, of the tags of each of its planes in the file's order.
PAGES = "TIFF pages"
_FIRST_PAGE, _LATER_PAGES = "TIFF tags ", "the tags of later pages: "
# A picture's fields take these to other formats, or name them when they cannot.
_IN_OTHER_FORMATS = {*codes.IN_THE_PICTURE, *TEXT_TAGS, *WINDOWS_TAGS}
# These say only that a page is a page.
_SUBFILE_TYPES = {codes.SUBFILE_TYPE, codes.OLD_SUBFILE_TYPE}


def pages_of(picture: Picture) -> Sequence[PageTags]:
    return picture.hints.get(PAGES, ())


def with_pages(picture: Picture, pages: Sequence[PageTags]) -> Picture:
    """Give a picture the tags of its planes, and their names as what only a TIFF can hold."""
    native = {name: x for name, x in picture.native.items() if not _is_name_of_tags(name)}
    if pages:
        first = only_for_tiff(pages[0])
        if _has_further_descriptions(pages[0]):
            first.add(codes.DESCRIPTION)
        later = {tag for page in pages[1:] for tag in differences(page, pages[0])}
        for start, tags in ((_FIRST_PAGE, first), (_LATER_PAGES, later)):
            if tags:
                native[start + codes.names_of(tags)] = None
    return replace(picture, native=native, hints={**picture.hints, PAGES: pages})


def _has_further_descriptions(page: PageTags) -> bool:
    """A picture has room for one plain description, and for one record of tifffile's."""
    texts = _descriptions(page)
    has_record = any(array_record(text) for text in texts)
    return len(texts) > (2 if has_record else 1)


def names_first_page(picture: Picture) -> bool:
    return any(name.startswith(_FIRST_PAGE) for name in picture.native)


def names_later_pages(picture: Picture) -> bool:
    return any(name.startswith(_LATER_PAGES) for name in picture.native)


def only_for_tiff(page: PageTags) -> set[int]:
    """Return the tags of a page that no field of a picture holds."""
    return _telling(page) - _IN_OTHER_FORMATS


def _is_name_of_tags(name: str) -> bool:
    return name.startswith((_FIRST_PAGE, _LATER_PAGES))


def differences(page: PageTags, first: PageTags) -> set[int]:
    """Return the tags in which a page says something that the first page does not."""
    if page is first:
        return set()
    return {tag for tag in _telling(page) if page[tag] != first.get(tag)}


def _telling(page: PageTags) -> set[int]:
    """Return a page's tags, less those that say nothing."""
    tags = page.keys() - _SUBFILE_TYPES
    if not _descriptions(page):
        tags.discard(codes.DESCRIPTION)
    for value in page.get(ORIENTATION, ()):
        if isinstance(value, Value) and value.integers() == [1]:
            tags.discard(ORIENTATION)
    return tags


def _descriptions(page: PageTags) -> list[bytes]:
    """Return a page's descriptions, less those that hold no more than an array's shape."""
    records = ((text, array_record(text)) for text in descriptions_in(page))
    return [text for text, record in records if text and (not record or own_metadata(record))]


def page_without(page: PageTags, tags: Collection[int]) -> PageTags:
    return {tag: values for tag, values in page.items() if tag not in tags}


def without_tags(picture: Picture, tags: Collection[int]) -> Picture:
    if not pages_of(picture):
        return picture
    return with_pages(picture, [page_without(page, tags) for page in pages_of(picture)])


def turned(picture: Picture, swaps_sides: bool) -> Picture:
    """Bring the tags of a single page up to date with pixels that were turned upright."""
    page = dict(pages_of(picture)[0])
    del page[ORIENTATION]
    if page.pop(codes.PHOTOSHOP_RESOURCES, None):  # Paths and guides would lie sideways.
        lost = f"Photoshop's paths and resources (tag {codes.PHOTOSHOP_RESOURCES})"
        picture = replace(picture, lost=(*picture.lost, lost))
    for xmp in page.get(codes.XMP, ()):
        if isinstance(xmp, Value):
            page[codes.XMP] = (xmp._replace(content=marked_upright(xmp.content)),)
    x, y = codes.X_RESOLUTION, codes.Y_RESOLUTION
    if swaps_sides and x in page and y in page:
        page[x], page[y] = page[y], page[x]
    return with_pages(picture, [page])


def planes_in(region: Region, shape: Shape, n_planes: int) -> list[int]:
    """Return the numbers of the planes that a region touches, of an array with so many."""
    for outer in range(len(shape) + 1):
        if prod(shape[:outer]) == n_planes:
            numbers = np.zeros((), np.intp)
            for span, length in zip(region[:outer], shape, strict=False):
                numbers = numbers[..., np.newaxis] * length + np.arange(span.start, span.stop)
            return numbers.ravel().tolist()
    return list(range(n_planes))  # The planes run across the array's axes.
