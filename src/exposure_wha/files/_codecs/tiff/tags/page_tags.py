"""The tags of each page, on their way from the pages of a file to the pages of its result.

They travel among a picture's hints, and are named in its `native`, as `picture_keys` describes.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from ...._metadata.exif.orientation import TOP_LEFT
from ...._metadata.exif.tiff_tags import TEXT_TAGS, WINDOWS_TAGS
from ...._metadata.ifd import TagValue
from ...._metadata.tag_codes import Tag
from ...._metadata.xmp import marked_upright
from ...._picture import Picture
from ...._windows.regions import Region, Shape
from ..picture_keys import FIRST_PAGE_TAGS, LATER_PAGE_TAGS, PAGE_TAGS
from . import codes
from .descriptions import array_record, authors_metadata
from .inventory import PageTags, descriptions_in

# A picture's fields take these to other formats, or name them when they cannot.
_IN_OTHER_FORMATS = {*codes.IN_THE_PICTURE, *TEXT_TAGS, *WINDOWS_TAGS}
# These say only that a page is a page.
_SUBFILE_TYPES = {Tag.NEW_SUBFILE_TYPE, Tag.SUBFILE_TYPE}


def page_tags_of(picture: Picture) -> Sequence[PageTags]:
    """Return the tags of each of a picture's planes, or nothing if it came from no TIFF."""
    return picture.hints.get(PAGE_TAGS, ())


def with_page_tags(picture: Picture, pages: Sequence[PageTags]) -> Picture:
    """Give a picture the tags of its planes, and their names as what only a TIFF can hold."""
    native = {}
    for name, content in picture.native.items():
        if not name.startswith((FIRST_PAGE_TAGS, LATER_PAGE_TAGS)):
            native[name] = content
    for name in _names_for_tags(pages):
        native[name] = None
    return replace(picture, native=native, hints={**picture.hints, PAGE_TAGS: pages})


def _names_for_tags(pages: Sequence[PageTags]) -> list[str]:
    """Name the tags that another format would lose: the first page's, and those of later ones."""
    if not pages:
        return []
    first = pages[0]
    on_first_page = tags_only_for_tiff(first)
    if _has_further_descriptions(first):
        on_first_page.add(Tag.IMAGE_DESCRIPTION)
    on_later_pages: set[int] = set()
    for page in pages[1:]:
        on_later_pages |= differing_tags(page, first)

    names = []
    if on_first_page:
        names.append(FIRST_PAGE_TAGS + codes.list_tags(on_first_page))
    if on_later_pages:
        names.append(LATER_PAGE_TAGS + codes.list_tags(on_later_pages))
    return names


def _has_further_descriptions(page: PageTags) -> bool:
    """Tell whether a page has more descriptions than a picture has room for.

    That is one of plain text, and one record of tifffile's.
    """
    texts = _meaningful_descriptions(page)
    has_record = any(array_record(text) for text in texts)
    room = 2 if has_record else 1
    return len(texts) > room


def has_first_page_key(picture: Picture) -> bool:
    return any(name.startswith(FIRST_PAGE_TAGS) for name in picture.native)


def has_later_pages_key(picture: Picture) -> bool:
    return any(name.startswith(LATER_PAGE_TAGS) for name in picture.native)


def tags_only_for_tiff(page: PageTags) -> set[int]:
    """Return the tags of a page that no field of a picture holds."""
    return _meaningful_tags(page) - _IN_OTHER_FORMATS


def differing_tags(page: PageTags, first: PageTags) -> set[int]:
    """Return the tags in which a page says something that the first page does not."""
    if page is first:
        return set()
    return {tag for tag in _meaningful_tags(page) if page[tag] != first.get(tag)}


def _meaningful_tags(page: PageTags) -> set[int]:
    """Return a page's tags, less those that say nothing."""
    tags = page.keys() - _SUBFILE_TYPES
    if not _meaningful_descriptions(page):
        tags.discard(Tag.IMAGE_DESCRIPTION)
    for value in page.get(Tag.ORIENTATION, ()):
        if isinstance(value, TagValue) and value.integers() == [TOP_LEFT]:
            tags.discard(Tag.ORIENTATION)
    return tags


def _meaningful_descriptions(page: PageTags) -> list[bytes]:
    """Return a page's descriptions, less those that hold no more than an array's shape."""
    texts = []
    for text in descriptions_in(page):
        record = array_record(text)
        is_only_shape = record is not None and not authors_metadata(record)
        if text and not is_only_shape:
            texts.append(text)
    return texts


def page_without(page: PageTags, tags: Collection[int]) -> PageTags:
    return {tag: values for tag, values in page.items() if tag not in tags}


def without_tags(picture: Picture, tags: Collection[int]) -> Picture:
    """Remove these tags from all of a picture's pages."""
    pages = page_tags_of(picture)
    if not pages:
        return picture
    return with_page_tags(picture, [page_without(page, tags) for page in pages])


def with_upright_tags(picture: Picture, swaps_sides: bool) -> Picture:
    """Bring the tags of a single page up to date with pixels that are turned upright."""
    page = dict(page_tags_of(picture)[0])
    del page[Tag.ORIENTATION]

    resources = page.pop(Tag.PHOTOSHOP_IMAGE_RESOURCES, None)
    if resources:  # Paths and guides would lie sideways.
        loss = f"Photoshop's paths and resources (tag {Tag.PHOTOSHOP_IMAGE_RESOURCES})"
        picture = replace(picture, lost=(*picture.lost, loss))

    for xmp in page.get(Tag.XMP, ()):
        if isinstance(xmp, TagValue):
            page[Tag.XMP] = (xmp._replace(content=marked_upright(xmp.content)),)

    if swaps_sides and Tag.X_RESOLUTION in page and Tag.Y_RESOLUTION in page:
        old_x_resolution = page[Tag.X_RESOLUTION]
        page[Tag.X_RESOLUTION] = page[Tag.Y_RESOLUTION]
        page[Tag.Y_RESOLUTION] = old_x_resolution
    return with_page_tags(picture, [page])


def planes_in(region: Region, shape: Shape, n_planes: int) -> list[int]:
    """Return the numbers of the planes that a region touches, of an array with so many."""
    for n_outer_axes in range(len(shape) + 1):
        outer_shape = shape[:n_outer_axes]
        if prod(outer_shape) == n_planes:
            return _flat_indices(region[:n_outer_axes], outer_shape)
    # No leading axes count the planes, so any part of the array may lie in any plane.
    return list(range(n_planes))


def _flat_indices(region: Region, shape: Shape) -> list[int]:
    """Return the index, in C order, of each element of a region within an array of this shape."""
    indices = np.zeros((), np.intp)
    for side, length in zip(region, shape, strict=False):
        indices = indices[..., np.newaxis] * length + np.arange(side.start, side.stop)
    return indices.ravel().tolist()
