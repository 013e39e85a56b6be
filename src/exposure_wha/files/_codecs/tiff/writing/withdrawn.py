"""Leaves out the tags whose metadata a program has taken from a picture, as to anonymise it."""

from collections.abc import Sequence
from contextlib import suppress

from ...._metadata.exif import ORIENTATION, TEXT_TAGS, WINDOWS_TAGS
from ...._metadata.ifd import EXIF_IFD, GPS_IFD, UNREADABLE, Directory, Value, tags_in
from ...._picture import Picture
from ..reading.describe import DESCRIPTION, GEOTIFF
from ..tags import codes
from ..tags.descriptions import is_plain
from ..tags.inventory import PageTags, descriptions_in
from ..tags.page_tags import (
    differences,
    names_first_page,
    names_later_pages,
    only_for_tiff,
    page_without,
    pages_of,
)

_COPIED_TO_EXIF = {*TEXT_TAGS, *WINDOWS_TAGS} - {codes.DESCRIPTION}
# Reading changes these in the EXIF, so only their absence tells.
_ADJUSTED_IN_EXIF = {ORIENTATION, EXIF_IFD, GPS_IFD}
_IN_EXIF = _COPIED_TO_EXIF | _ADJUSTED_IN_EXIF


def less_withdrawn(pages: Sequence[PageTags], head: Picture) -> Sequence[PageTags]:
    """Return some pages of an image, with only the tags that its picture still stands for."""
    if not (own_pages := pages_of(head)):
        return pages
    first = own_pages[0]
    withdrawn = _withdrawn(first, head)
    if not names_later_pages(head) and any(differences(page, first) for page in own_pages):
        pages = [page_without(page, differences(page, first)) for page in pages]
    if not withdrawn:
        return pages
    # What was only edited leaves the values of a later page alone. What was removed does not.
    removed = set()
    if not head.exif and withdrawn & _IN_EXIF:
        removed |= _IN_EXIF
    had_xmp = any(isinstance(x, Value) and any(x.content) for x in first.get(codes.XMP, ()))
    if had_xmp and not head.xmp:
        removed.add(codes.XMP)
    return [page_without(page, removed | (withdrawn - differences(page, first))) for page in pages]


def _withdrawn(first: PageTags, head: Picture) -> set[int]:
    exif: Directory = {}
    with suppress(*UNREADABLE):
        exif = tags_in(head.exif or b"", first.keys())
    tags = {tag for tag in _COPIED_TO_EXIF & first.keys() if exif.get(tag) != first[tag][0]}
    tags |= _ADJUSTED_IN_EXIF - exif.keys()
    if not names_first_page(head):
        tags |= only_for_tiff(first)

    texts = [text for text in descriptions_in(first) if text and is_plain(text)]
    if texts and head.native.get(DESCRIPTION) not in texts:
        tags.add(codes.DESCRIPTION)
    fields = {
        codes.XMP: head.xmp,
        codes.ICC_PROFILE: head.icc,
        codes.IPTC: head.native.get("IPTC"),
        **dict.fromkeys(codes.GEO, head.native.get(GEOTIFF)),
    }
    tags |= {tag for tag, content in fields.items() if not content}
    return tags & first.keys()
