"""Groups the pages of a TIFF without OME-XML into images.

tifffile's own series stand where metadata describes them. Where it would have to guess, every
page is looked at, and the pages of one kind become one image.
"""

from math import prod
from typing import Any, NamedTuple

import tifffile
from tifffile import PHOTOMETRIC

from ...._metadata.tag_codes import Tag
from ...._picture import FileProblem
from ..tags.descriptions import array_record
from ..tags.inventory import Page, Storage, descriptions_in

# The kinds of series that tifffile makes of pages that nothing describes.
GUESSED_SERIES_KINDS = ("generic", "uniform")
# The product of these is the number of samples on a page.
_SIDES_OF_A_PAGE = (Tag.IMAGE_WIDTH, Tag.IMAGE_LENGTH, Tag.SAMPLES_PER_PIXEL, Tag.IMAGE_DEPTH)


class Grouping(NamedTuple):
    """A `tifffile.TiffPageSeries` for each image, and what is lost of the pages' arrangement."""

    all_series: list[Any]
    lost: list[str]


class _PageKind(NamedTuple):
    """What the pages of one image have in common."""

    storage: Storage
    is_reduced: bool
    is_mask: bool
    # The values of these two tags, which are only compared.
    palette: object
    nodata: object


class _RecordedArray(NamedTuple):
    """What tifffile's record says of the array that begins on a page."""

    record: dict[str, Any]
    n_planes: int

    @property
    def is_truncated(self) -> bool:
        """Whether only the first plane has a page, and the others follow its samples."""
        return bool(self.record.get("truncated"))


# What a page without a record holds.
_SINGLE_PLANE = _RecordedArray(record={}, n_planes=1)


def group_pages(tiff: Any, pages: list[Page]) -> Grouping:
    """Return the images of an open `tifffile.TiffFile`, less previews and masks."""
    kinds = {_kind_of(page, pages[0]) for page in pages}
    is_one_kind = len(kinds) == 1
    # Two of tifffile's flags steer how it finds its series. It would set the first by looking at
    # only four pages, and then decode all others like the first page.
    tiff.is_uniform = is_one_kind
    # The second makes it trust its record of an array, which is safe only if that covers the file.
    has_record = tiff.is_shaped
    tiff.is_shaped = has_record and is_one_kind and _is_one_array(pages)

    grouping = Grouping(tiff.series, lost=[])
    if grouping.all_series and grouping.all_series[0].kind in GUESSED_SERIES_KINDS:
        grouping = _group_by_kind(tiff, pages)
    tiff.is_shaped = has_record  # `samples` asks whether tifffile wrote the file.

    images = [series for series in grouping.all_series if _is_image(series.keyframe)]
    return Grouping(images, grouping.lost)


def _is_image(keyframe: Any) -> bool:
    return not (keyframe.is_reduced or keyframe.is_mask or keyframe.is_subifd)


def _kind_of(page: Page, first_of_file: Page) -> _PageKind:
    has_palette = page.stored(Tag.PHOTOMETRIC_INTERPRETATION) == PHOTOMETRIC.PALETTE
    palette = page.tags.get(Tag.COLOR_MAP) if has_palette else None
    # Many programs write this tag on the first page alone.
    nodata = page.tags.get(Tag.GDAL_NODATA) or first_of_file.tags.get(Tag.GDAL_NODATA)
    return _PageKind(page.storage, page.is_reduced, page.is_mask, palette, nodata)


def _array_on(page: Page) -> _RecordedArray:
    samples_per_page = max(prod(page.stored(tag) for tag in _SIDES_OF_A_PAGE), 1)
    for text in descriptions_in(page.tags):
        record = array_record(text)
        if record:
            return _RecordedArray(record, prod(record["shape"]) // samples_per_page)
    return _SINGLE_PLANE


def _is_one_array(pages: list[Page]) -> bool:
    """Tell whether tifffile's record on the first page covers the whole file."""
    first = pages[0]
    array = _array_on(first)
    if array.is_truncated:
        return len(pages) == 1
    return bool(array.record) and len(pages) <= array.n_planes and not first.children


def _group_by_kind(tiff: Any, pages: list[Page]) -> Grouping:
    """Make one image of all pages of a kind. An array with axes of its own stays apart.

    tifffile would take a page of half the size for an overview, even without the flag.
    """
    if len(tiff.pages) != len(pages):
        raise FileProblem("it is damaged or cut off: the list of its pages is broken")

    series_by_first_page: dict[int, Any] = {}
    numbers_by_kind: dict[_PageKind, list[int]] = {}
    merges_arrays = False
    number = 0
    while number < len(pages):
        series = _array_with_own_axes(tiff, pages, number)
        if series is not None:
            series_by_first_page[number] = series
            number += len(series.pages)
            continue
        kind = _kind_of(pages[number], pages[0])
        if kind in numbers_by_kind and _array_on(pages[number]).n_planes > 1:
            merges_arrays = True
        numbers_by_kind.setdefault(kind, []).append(number)
        number += 1

    lost = ["the division of its pages into several arrays"] if merges_arrays else []
    if tiff.is_uniform and not series_by_first_page:
        return Grouping(tiff.series, lost)
    for numbers in numbers_by_kind.values():
        series_by_first_page[numbers[0]] = _stack_of_pages(tiff, numbers)
    in_order = [series_by_first_page[number] for number in sorted(series_by_first_page)]
    return Grouping(in_order, lost)


def _array_with_own_axes(tiff: Any, pages: list[Page], number: int) -> Any:
    """Return a series for the array that begins on a page, or None for a mere run of pages."""
    array = _array_on(pages[number])
    if array.n_planes < 2:
        return None
    keyframe = tiff.pages.get(number).aspage()
    shape = tuple(array.record["shape"])
    n_outer_axes = len(shape) - len(keyframe.shape)
    axes = array.record.get("axes")
    if not (isinstance(axes, str) and len(axes) == len(shape)):
        axes = "Q" * n_outer_axes + keyframe.axes  # Q and I are axes of no known meaning.

    ends_in_a_page = shape[n_outer_axes:] == keyframe.shape
    if array.is_truncated:
        n_pages = 1
        if not ends_in_a_page:  # It must stay an array, or its planes without pages are lost.
            shape = (array.n_planes, *keyframe.shape)
            axes = "Q" + keyframe.axes
    else:
        n_pages = array.n_planes
        is_run_of_pages = n_outer_axes == 1 and axes[0] in "QI"
        if is_run_of_pages or not ends_in_a_page:
            return None

    stop = number + n_pages
    kinds = {_kind_of(page, pages[0]) for page in pages[number:stop]}
    if stop > len(pages) or len(kinds) > 1:
        raise FileProblem(f"it is damaged: the array on page {number} does not fit its pages")
    tiff_pages = [tiff.pages.get(index).aspage() for index in range(number, stop)]
    return tifffile.TiffPageSeries(
        tiff_pages, shape, keyframe.dtype, axes, kind="shaped", truncated=array.is_truncated
    )


def _stack_of_pages(tiff: Any, numbers: list[int]) -> Any:
    """Return a series whose first axis runs through these pages."""
    tiff_pages = [tiff.pages.get(number).aspage() for number in numbers]
    keyframe = tiff_pages[0]
    shape = (len(tiff_pages), *keyframe.shape)
    axes = "I" + keyframe.axes
    return tifffile.TiffPageSeries(tiff_pages, shape, keyframe.dtype, axes, kind="generic")
