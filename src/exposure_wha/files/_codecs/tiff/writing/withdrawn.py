"""Leaves out the tags whose metadata a program has taken from a picture, as to anonymise it.

A picture holds its metadata twice: in its fields, and as its pages' tags among its hints. A tag
is withdrawn if the field for it was emptied or edited. Restoring it would undo that.
"""

from collections.abc import Sequence
from contextlib import suppress

from ...._metadata.exif.tiff_tags import ADJUSTED_IN_EXIF, COPIED_TO_EXIF, IN_EXIF
from ...._metadata.ifd import UNREADABLE_IFD_ERRORS, Directory, TagValue, tags_in
from ...._metadata.tag_codes import Tag
from ...._picture import Picture
from ..picture_keys import DESCRIPTION, GEOTIFF, IPTC
from ..tags import codes
from ..tags.descriptions import is_plain
from ..tags.inventory import PageTags, descriptions_in
from ..tags.page_tags import (
    differing_tags,
    has_first_page_key,
    has_later_pages_key,
    page_tags_of,
    page_without,
    tags_only_for_tiff,
)


def without_withdrawn_tags(pages: Sequence[PageTags], head: Picture) -> Sequence[PageTags]:
    """Return some pages of an image, with only the tags that its picture still stands for."""
    pages_as_read = page_tags_of(head)
    if not pages_as_read:
        return pages
    first = pages_as_read[0]
    withdrawn = _withdrawn_from_first_page(first, head)
    if _are_later_pages_withdrawn(pages_as_read, head):
        pages = [page_without(page, differing_tags(page, first)) for page in pages]
    if not withdrawn:
        return pages

    # A later page's own value survives an edit of the first page's, but not a removal.
    removed = _removed_from_all_pages(first, head, withdrawn)
    remaining = []
    for page in pages:
        repeated_from_first = withdrawn - differing_tags(page, first)
        remaining.append(page_without(page, removed | repeated_from_first))
    return remaining


def _are_later_pages_withdrawn(pages_as_read: Sequence[PageTags], head: Picture) -> bool:
    """Tell whether later pages have tags of their own, whose key is gone from `native`."""
    if has_later_pages_key(head):
        return False
    return any(differing_tags(page, pages_as_read[0]) for page in pages_as_read)


def _withdrawn_from_first_page(first: PageTags, head: Picture) -> set[int]:
    """Return the first page's tags for which the picture now holds something else, or nothing."""
    withdrawn = _withdrawn_from_exif(first, head)
    if not has_first_page_key(head):
        withdrawn |= tags_only_for_tiff(first)

    plain_texts = [text for text in descriptions_in(first) if text and is_plain(text)]
    if plain_texts and head.native.get(DESCRIPTION) not in plain_texts:
        withdrawn.add(Tag.IMAGE_DESCRIPTION)

    if not head.xmp:
        withdrawn.add(Tag.XMP)
    if not head.icc:
        withdrawn.add(Tag.ICC_PROFILE)
    if not head.native.get(IPTC):
        withdrawn.add(Tag.IPTC)
    if not head.native.get(GEOTIFF):
        withdrawn.update(codes.GEO)
    return withdrawn & first.keys()


def _withdrawn_from_exif(first: PageTags, head: Picture) -> set[int]:
    """Return the tags that the picture's EXIF lacks, or holds with another value."""
    exif: Directory = {}
    with suppress(*UNREADABLE_IFD_ERRORS):
        exif = tags_in(head.exif or b"", first.keys())
    # Reading itself may change these, so they are withdrawn only if they are gone.
    withdrawn = ADJUSTED_IN_EXIF - exif.keys()
    for tag in COPIED_TO_EXIF & first.keys():
        value_as_read = first[tag][0]
        if exif.get(tag) != value_as_read:
            withdrawn.add(tag)
    return withdrawn


def _removed_from_all_pages(first: PageTags, head: Picture, withdrawn: set[int]) -> set[int]:
    """Return EXIF's tags if the picture had EXIF and has none, and likewise XMP's."""
    removed: set[int] = set()
    if not head.exif and withdrawn & IN_EXIF:
        removed |= IN_EXIF
    xmp_values = first.get(Tag.XMP, ())
    had_xmp = any(isinstance(value, TagValue) and any(value.content) for value in xmp_values)
    if had_xmp and not head.xmp:
        removed.add(Tag.XMP)
    return removed
