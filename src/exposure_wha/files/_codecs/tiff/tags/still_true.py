"""Takes from each page's tags what would be untrue of new pixels on new pages."""

from collections.abc import Sequence
from contextlib import suppress

from tifffile import PHOTOMETRIC

from ...._metadata.geo.metadata import without_statistics
from ...._metadata.ifd import Directory, TagValue, text_value
from ...._metadata.tag_codes import Tag
from . import codes
from .descriptions import is_imagej_or_ome
from .inventory import Page, PageTags, descriptions_in


def tags_for_results(pages: Sequence[Page], first_of_file: Page) -> list[PageTags]:
    """Return the tags that each of these pages hands on to a result."""
    # These describe all pages, and the writer makes them anew. ImageJ repeats its own on each.
    rewritten = [text for text in descriptions_in(first_of_file.tags) if is_imagej_or_ome(text)]
    results: list[PageTags] = []
    previous_tags = None
    for page in pages:
        if page.tags is previous_tags:  # Pages that share their tags go on sharing them.
            results.append(results[-1])
        else:
            results.append(_tags_still_true(page, rewritten))
        previous_tags = page.tags
    return results


def _tags_still_true(page: Page, rewritten: list[bytes]) -> PageTags:
    """Return a page's tags, less the `rewritten` descriptions, inks and GDAL's statistics."""
    tags = dict(page.tags)
    texts = [text for text in descriptions_in(tags) if text not in rewritten]
    tags[Tag.IMAGE_DESCRIPTION] = tuple(text_value(text) for text in texts)

    is_cmyk = page.stored(Tag.PHOTOMETRIC_INTERPRETATION) == PHOTOMETRIC.SEPARATED
    if is_cmyk:  # It becomes sRGB, with a note.
        for tag in (*codes.INKS, Tag.ICC_PROFILE):
            tags.pop(tag, None)

    gdal_values = tags.get(Tag.GDAL_METADATA)
    if gdal_values:
        with suppress(ValueError):  # On the first page, reading reports damaged XML.
            tags[Tag.GDAL_METADATA] = _gdal_metadata_still_true(gdal_values[0])
    return {tag: values for tag, values in tags.items() if values}


def _gdal_metadata_still_true(value: TagValue | Directory) -> tuple[TagValue, ...]:
    """Return the tag's value without its statistics, or no value if they were all."""
    if not isinstance(value, TagValue):
        return ()
    xml = without_statistics(value.content.rstrip(b"\0"))
    return (text_value(xml),) if xml else ()
