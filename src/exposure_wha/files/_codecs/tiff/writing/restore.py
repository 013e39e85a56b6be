"""Gives each page of a finished TIFF its own tags, and names those that it still lacks.

tifffile writes one set of tags for all pages. So a page that needs others gets a new IFD at the
end of the file. Its pixels stay where they are.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tifffile import FILETYPE

from ...._metadata.geo.metadata import nodata_text
from ...._metadata.ifd import (
    UNREADABLE_IFD_ERRORS,
    Directory,
    FieldType,
    Ifd,
    IfdFile,
    TagValue,
    text_value,
)
from ...._metadata.tag_codes import Tag
from ...._picture import Picture
from ..tags import codes
from ..tags.descriptions import is_imagej_or_ome, is_plain
from ..tags.inventory import PageTags, descriptions_in, read_entry
from ..tags.page_tags import page_tags_of
from .appender import IfdAppender
from .withdrawn import without_withdrawn_tags


class WantedTags(NamedTuple):
    """What one page of a result should say."""

    own: PageTags
    # The tags of its image's first page, which the writer may have given to this one.
    first: PageTags


class _TagChanges(NamedTuple):
    """What a written page needs, to say what is wanted."""

    # A tag without values is to be removed.
    new_values: PageTags
    # The tags for which the page has no room.
    refused: set[int]


def wanted_tags(head: Picture, pages: Sequence[PageTags]) -> list[WantedTags]:
    """Return what each of these pages should say, in an image that is written as `head`."""
    pages_of_head = page_tags_of(head)
    first = pages_of_head[0] if pages_of_head else {}
    first, *pages = without_withdrawn_tags([first, *pages], head)
    if head.nodata is None or Tag.GDAL_NODATA not in first:
        return [WantedTags(page, first) for page in pages]

    # The user may have named another nodata value than the one that the pages repeat.
    new_nodata: PageTags = {Tag.GDAL_NODATA: (text_value(nodata_text(head.nodata).encode()),)}
    wanted = []
    for page in pages:
        if page.get(Tag.GDAL_NODATA) == first[Tag.GDAL_NODATA]:
            page = page | new_nodata
        wanted.append(WantedTags(page, first))
    return wanted


def restore_tags(
    path: Path, pages: Sequence[WantedTags], *, may_move_ifds: bool = True
) -> list[str]:
    """Complete the pages of a little-endian file, in their order. Return what is lost.

    Where IFDs may not move, as in a cloud-optimised GeoTIFF, this only looks.
    """
    if not any(page.own for page in pages):
        return []
    missing: set[int] = set()
    number = 0
    with open(path, "rb+") as stream:
        file = IfdFile(stream)
        appender = IfdAppender(stream, file)
        # Where the pointer to the IFD at hand lies.
        pointer_offset = file.first_pointer_offset
        for ifd in file.chain_of_ifds():
            if number < len(pages) and _is_plane(file, ifd):
                written = _written_tags(file, ifd)
                changes = _changes_for(pages[number], written, is_first_page=number == 0)
                missing |= changes.refused
                if changes.new_values and may_move_ifds:
                    ifd, not_written = appender.replace_ifd(ifd, pointer_offset, changes.new_values)
                    missing |= not_written
                else:
                    missing |= {tag for tag, values in changes.new_values.items() if values}
                number += 1
            pointer_offset = file.next_pointer_offset(ifd)

    for page in pages[number:]:  # ImageJ's files of over 4 GB have one IFD for all planes.
        missing |= {tag for tag, values in page.own.items() if values != page.first.get(tag)}
    return codes.name_lost_tags(missing)


def _is_plane(file: IfdFile, ifd: Ifd) -> bool:
    """Tell a plane from the masks and overviews that GDAL has added."""
    for entry in ifd.entries:
        if entry.tag == Tag.NEW_SUBFILE_TYPE:
            (flags,) = file.read_value(entry).integers()
            return not flags & (FILETYPE.REDUCEDIMAGE | FILETYPE.MASK)
    return True


def _written_tags(file: IfdFile, ifd: Ifd) -> PageTags:
    """Return a page's tags, less those that say how its samples are stored."""
    tags: PageTags = {}
    for entry in ifd.entries:
        if entry.tag in codes.STORAGE_DEFAULTS or entry.tag in codes.ENCODING:
            continue
        with suppress(*UNREADABLE_IFD_ERRORS):
            value = read_entry(file, entry)
            tags[entry.tag] = (*tags.get(entry.tag, ()), value)
    return tags


def _changes_for(wanted: WantedTags, written: PageTags, is_first_page: bool) -> _TagChanges:
    """Compare what a page should say with what was written on it."""
    new_values: PageTags = {}
    refused = set()
    for tag, values in wanted.own.items():
        # The writer took these from the picture, whose values are the newer.
        is_from_picture = tag in codes.IN_THE_PICTURE and values == wanted.first.get(tag)
        if is_from_picture and (is_first_page or tag in written):
            continue
        if tag == Tag.COLOR_MAP and tag not in written:
            continue  # The page holds the palette's colours, not its indices.
        if tag == Tag.IMAGE_DESCRIPTION and is_first_page:
            descriptions = _descriptions_for_first_page(wanted.own, written)
            if descriptions is None:
                refused.add(tag)
                continue
            values = descriptions
        if _comparable(values) != _comparable(written.get(tag, ())):
            new_values[tag] = values

    if not is_first_page:
        # What the writer repeated from the first page is removed, but indices need their palette.
        inherited = (written.keys() & wanted.first.keys()) - wanted.own.keys() - {Tag.COLOR_MAP}
        for tag in inherited:
            new_values[tag] = ()
    return _TagChanges(new_values, refused)


def _descriptions_for_first_page(
    wanted: PageTags, written: PageTags
) -> tuple[TagValue | Directory, ...] | None:
    """Return the writer's descriptions and then the plain ones that it left out.

    Return None if there is no room for those: readers of ImageJ and OME expect only one.
    """
    written_texts = descriptions_in(written)
    left_out = []
    for text in descriptions_in(wanted):
        if is_plain(text) and text not in written_texts:
            left_out.append(text_value(text))
    if left_out and any(is_imagej_or_ome(text) for text in written_texts):
        return None
    return (*written.get(Tag.IMAGE_DESCRIPTION, ()), *left_out)


def _comparable(values: Sequence[TagValue | Directory]) -> list[object]:
    """Return values in a form in which a text is the same with any number of zeros at its end."""
    comparable: list[object] = []
    for value in values:
        if isinstance(value, TagValue) and value.type == FieldType.ASCII:
            comparable.append(value.content.rstrip(b"\0"))
        else:
            comparable.append(value)
    return comparable
