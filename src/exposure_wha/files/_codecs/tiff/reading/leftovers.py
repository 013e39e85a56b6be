"""Sorts what a TIFF holds besides its images into masks, overviews, and content that is lost."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...._losses import Content
from ..tags.inventory import Page
from .grouping import GUESSED_SERIES_KINDS
from .image import Leftovers, PagesOfFile, TiffImage
from .trailer import has_trailer

# An overview's sides are rounded, and some programs round them to whole blocks of pixels. So a
# side may be off by so many pixels, plus this share of the longer side. With less, an overview
# counts as a picture, and a run in place is refused. With more, a picture is lost as an overview.
_OVERVIEW_SLACK_PIXELS = 2
_OVERVIEW_SLACK_SHARE = 0.03

_HeightAndWidth = tuple[int, int]


def find_leftovers(
    images: list[TiffImage], files: Sequence[Path], pages_of_file: PagesOfFile, why_lost: str
) -> Leftovers:
    """Account for the pages, SubIFDs and trailing data of these files that no image uses.

    `why_lost` ends the name of the pages that are lost, as in "2 page(s) that ...".
    """
    used_ids: set[int] = set()
    for image in images:
        used_ids.update(id(page) for page in image.pages)
    pyramid_offsets = _offsets_of_pyramid_pages(images)
    image_sizes = {image.pages[0].size for image in images}
    # OME-TIFF knows no mask pages, so there the flag is ignored.
    is_ome = any(image.series.kind == "ome" for image in images)

    has_mask = False
    has_pyramid = False
    overviews_by_size: Counter[_HeightAndWidth] = Counter()
    n_lost_pages = 0
    for page in _pages_and_children(files, pages_of_file):
        if id(page) in used_ids:
            continue
        if page.is_mask and not is_ome:
            has_mask = True
        elif page.offset in pyramid_offsets:
            has_pyramid = True
        elif page.is_reduced and _is_overview(page, image_sizes):
            overviews_by_size[page.size] += 1
        else:
            n_lost_pages += 1

    # A plane has one overview of each size. Any more are pictures of their own.
    n_planes = len(used_ids)
    for n_overviews in overviews_by_size.values():
        n_lost_pages += max(n_overviews - n_planes, 0)

    lost: list[str] = []
    if n_lost_pages:
        lost.append(Content(f"{n_lost_pages} page(s) {why_lost}"))
    end_of_pixels = max((_end_of_planes_without_pages(image) for image in images), default=0)
    if any(has_trailer(file, pages_of_file(file.resolve()), end_of_pixels) for file in files):
        lost.append("data after the last page")
    return Leftovers(has_mask, has_pyramid or bool(overviews_by_size), tuple(lost))


def _pages_and_children(files: Sequence[Path], pages_of_file: PagesOfFile) -> Iterator[Page]:
    for file in files:
        for page in pages_of_file(file.resolve()):
            yield page
            yield from page.children


def _offsets_of_pyramid_pages(images: list[TiffImage]) -> set[int]:
    """Return where the pages lie that metadata declares to be an image's smaller copies.

    OME and the makers of slide scanners declare them without the flag of a reduced page.
    """
    offsets = set()
    for image in images:
        if image.series.kind in (*GUESSED_SERIES_KINDS, "shaped"):
            continue
        _full_size, *smaller = image.series.levels
        for pyramid_level in smaller:
            for tiff_page in pyramid_level.pages:
                if tiff_page is not None:
                    offsets.add(tiff_page.offset)
    return offsets


def _is_overview(page: Page, image_sizes: set[_HeightAndWidth]) -> bool:
    """Tell a smaller copy of an image from a slide's label, which has the same flag."""
    height, width = page.size
    if (height, width) in image_sizes:
        return False
    longer_side = max(height, width)
    slack = _OVERVIEW_SLACK_PIXELS + _OVERVIEW_SLACK_SHARE * longer_side
    for full_height, full_width in image_sizes:
        if height > full_height or width > full_width:
            continue
        scale = longer_side / max(full_height, full_width)
        height_error = abs(full_height * scale - height)
        width_error = abs(full_width * scale - width)
        if max(height_error, width_error) <= slack:
            return True
    return False


def _end_of_planes_without_pages(image: TiffImage) -> int:
    """Return the offset at which an image's samples end, or 0 if every plane has a page."""
    series = image.series
    if len(image.pages) * series.keyframe.size >= series.size:
        return 0
    return int((series.dataoffset or 0) + series.nbytes)
