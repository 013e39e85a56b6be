"""Finds the images of a TIFF, or of a set of OME-TIFFs, and accounts for every page."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import tifffile
from tifffile import PHOTOMETRIC

from ...._losses import Content, Unchosen
from ...._metadata.ome.document import Document, OmeImage
from ...._picture import FileProblem
from ..tags import codes
from ..tags.descriptions import array_record
from ..tags.inventory import Page, PageTags, descriptions_in, read_pages, tags_for_results
from .damage import strictly
from .pages import path_of
from .trailer import has_trailer

_DNG_TAG = 50706
# tifffile prefers these to the OME-XML, and then takes positions for an axis of one image.
_ONLY_OME: dict[str, Any] = {"is_mmstack": False, "is_imagej": False, "is_shaped": False}
# An overview's sides are rounded, and some programs round them to whole blocks of pixels.
_OVERVIEW_SLACK_PIXELS, _OVERVIEW_SLACK_SHARE = 2, 0.03

PagesOf = Callable[[Path], list[Page]]


class Leftovers(NamedTuple):
    """The pages of the files that are planes of no image."""

    has_mask: bool = False
    has_overviews: bool = False
    # The name for all the others, which no result holds.
    lost: tuple[str, ...] = ()


class TiffImage(NamedTuple):
    """An image that has been found, and not yet read."""

    path: Path
    series: Any
    # One for each plane. A file whose planes lie end to end may have only the first.
    pages: list[Page]
    tags: list[PageTags]
    leftovers: Leftovers
    ome: OmeImage | None = None
    # Those that hold the planes of an OME image.
    files: Sequence[Path] = ()


def images_in(paths: Sequence[Path], opened: ExitStack) -> list[TiffImage]:
    """Return the images that have planes in one file, or in some files of one OME set."""
    path, pages_of = paths[0], cache(read_pages)
    with strictly():
        tiff = opened.enter_context(tifffile.TiffFile(path))
        if _DNG_TAG in tiff.pages.first.tags:
            raise FileProblem("it is a camera raw file; develop it to a 16-bit TIFF first")
        if tiff.is_ome:
            if found := _ome_images(paths, tiff.ome_metadata, opened, pages_of):
                return found
            tiff = opened.enter_context(tifffile.TiffFile(path, is_ome=False))
        pages = pages_of(path.resolve())
        if tiff.is_scanimage and not tiff.is_bigtiff and len(tiff.pages) <= len(pages):
            # tifffile guesses where these pages lie, which only a broken list of them needs.
            tiff = opened.enter_context(tifffile.TiffFile(path, is_ome=False, is_scanimage=False))
        all_series, lost = _plain_series(tiff, pages)
        images = [_image(path, series, pages_of) for series in all_series]
    leftovers = _leftovers(images, [path], pages_of, "that are part of no image")
    leftovers = leftovers._replace(lost=(*leftovers.lost, *lost))
    return [image._replace(leftovers=leftovers) for image in images]


def _ome_images(
    paths: Sequence[Path], xml: str | None, opened: ExitStack, pages_of: PagesOf
) -> list[TiffImage]:
    document = Document.of(paths[0], xml)
    if document is None or not (numbers := document.images_touching(set(paths))):
        return []
    files = document.files_of(numbers)
    if missing := [file.name for file in files if not file.is_file()]:
        more = f" and {len(missing) - 1} more" * (len(missing) > 1)
        raise FileProblem(
            f"it is part of an OME image whose other files are missing: {missing[0]}{more}"
        )
    tiff = tifffile.TiffFile(paths[0], omexml=document.resolved(numbers), **_ONLY_OME)
    found = [series for series in opened.enter_context(tiff).series if series.kind == "ome"]
    if len(found) != len(numbers):
        if len(numbers) > 1 or len(files) > 1:
            raise FileProblem("it is damaged: its OME metadata does not fit its pages")
        return []
    images = [_image(paths[0], series, pages_of) for series in found]
    leftovers = _leftovers(images, files, pages_of, "that its OME metadata leaves out")
    if without_pixels := document.files.count([]):
        described = Content(f"the description of {without_pixels} image(s) without pixels")
        leftovers = leftovers._replace(lost=(*leftovers.lost, described))
    if elsewhere := len(document.files) - len(numbers) - without_pixels:
        described = Unchosen(f"the description of {elsewhere} image(s) in other files")
        leftovers = leftovers._replace(lost=(*leftovers.lost, described))
    return [
        image._replace(
            leftovers=leftovers,
            ome=OmeImage(document.xml, number, companion=document.companion),
            files=document.files_of([number]),
        )
        for image, number in zip(images, numbers, strict=True)
    ]


def _image(path: Path, series: Any, pages_of: PagesOf) -> TiffImage:
    pages = _pages_of_series(series, pages_of)
    if not pages:
        raise FileProblem("it is damaged or cut off: its tags cannot be read")
    first_of_file = pages_of(path_of(series.keyframe))[0]
    return TiffImage(path, series, pages, tags_for_results(pages, first_of_file), Leftovers())


def _pages_of_series(series: Any, pages_of: PagesOf) -> list[Page]:
    first = series.keyframe
    if series.dataoffset is not None and series.kind in ("imagej", "shaped"):
        # tifffile has read only the first of these pages, and need not read the others.
        return pages_of(path_of(first))[first.index : first.index + len(series.pages)]
    pages = []
    for plane in series.pages:
        if plane is not None:  # Opening the image reports one that is missing.
            pages += pages_of(path_of(plane))[plane.index : plane.index + 1]
    return pages


def _plain_series(tiff: Any, pages: list[Page]) -> tuple[list[Any], list[str]]:
    """Return the images of a file without OME-XML, and what is lost of their arrangement."""
    kinds = {_kind(page, pages[0]) for page in pages}
    # tifffile would judge by four of the pages, and decode all others like the first.
    tiff.is_uniform = len(kinds) == 1
    tiff_is_shaped = tiff.is_shaped
    tiff.is_shaped = tiff_is_shaped and len(kinds) == 1 and _is_one_array(pages)
    found, lost = tiff.series, list[str]()
    if found and found[0].kind in ("generic", "uniform"):
        found, lost = _regrouped(tiff, pages)
    tiff.is_shaped = tiff_is_shaped
    images = [x for x in found if not (x.keyframe.is_reduced or x.keyframe.is_mask)]
    return [series for series in images if not series.keyframe.is_subifd], lost


def _kind(page: Page, first: Page) -> tuple[object, ...]:
    """Return what the pages of one image have in common."""
    has_palette = page.stored(codes.PHOTOMETRIC) == PHOTOMETRIC.PALETTE
    palette = page.tags.get(codes.COLOUR_MAP) if has_palette else None
    # Many programs write this tag on the first page alone.
    nodata = page.tags.get(codes.NODATA) or first.tags.get(codes.NODATA)
    return page.storage, page.is_reduced, page.is_mask, palette, nodata


def _array_on(page: Page) -> tuple[dict[str, Any], int]:
    """Return tifffile's record of the array that begins on a page, and its number of planes."""
    sides = (codes.WIDTH, codes.HEIGHT, codes.SAMPLES_PER_PIXEL, codes.IMAGE_DEPTH)
    samples = max(prod(map(page.stored, sides)), 1)
    for text in descriptions_in(page.tags):
        if record := array_record(text):
            return record, prod(record["shape"]) // samples
    return {}, 1


def _is_one_array(pages: list[Page]) -> bool:
    """Tell whether tifffile's record on the first page covers the whole file."""
    record, planes = _array_on(pages[0])
    if record.get("truncated"):
        return len(pages) == 1
    return bool(record) and len(pages) <= planes and not pages[0].children


def _regrouped(tiff: Any, pages: list[Page]) -> tuple[list[Any], list[str]]:
    """Make one image of all pages of a kind. An array with axes of its own stays apart.

    tifffile would take a page of half the size for an overview, even without the flag.
    """
    if len(tiff.pages) != len(pages):
        raise FileProblem("it is damaged or cut off: the list of its pages is broken")
    groups: dict[tuple[object, ...], list[int]] = {}
    arrays: dict[int, Any] = {}
    merges_arrays = False
    number = 0
    while number < len(pages):
        if array := _array_with_axes(tiff, pages, number):
            arrays[number] = array
            number += len(array.pages)
            continue
        kind = _kind(pages[number], pages[0])
        if kind in groups and _array_on(pages[number])[1] > 1:
            merges_arrays = True
        groups.setdefault(kind, []).append(number)
        number += 1

    lost = ["the division of its pages into several arrays"] if merges_arrays else []
    if tiff.is_uniform and not arrays:
        return tiff.series, lost
    stacks = {numbers[0]: _stack(tiff, numbers) for numbers in groups.values()}
    return [series for _, series in sorted((arrays | stacks).items())], lost


def _array_with_axes(tiff: Any, pages: list[Page], number: int) -> Any:
    """Return the array that begins on this page, if it is more than a run of pages."""
    record, planes = _array_on(pages[number])
    if planes < 2:
        return None
    is_truncated = bool(record.get("truncated"))
    numbers = range(number, number + (1 if is_truncated else planes))
    first, shape = tiff.pages.get(number).aspage(), tuple(record["shape"])
    outer = len(shape) - len(first.shape)
    axes = record.get("axes")
    if not (isinstance(axes, str) and len(axes) == len(shape)):
        axes = "Q" * outer + first.axes
    is_a_run_of_pages = outer == 1 and axes[0] in "QI" and not is_truncated
    if shape[outer:] != first.shape or is_a_run_of_pages:
        if not is_truncated:
            return None
        shape, axes = (planes, *first.shape), "Q" + first.axes
    kinds = {_kind(page, pages[0]) for page in pages[number : numbers.stop]}
    if numbers.stop > len(pages) or len(kinds) > 1:
        raise FileProblem(f"it is damaged: the array on page {number} does not fit its pages")
    own = [tiff.pages.get(each).aspage() for each in numbers]
    return tifffile.TiffPageSeries(
        own, shape, first.dtype, axes, kind="shaped", truncated=is_truncated
    )


def _stack(tiff: Any, numbers: list[int]) -> Any:
    pages = [tiff.pages.get(number).aspage() for number in numbers]
    first = pages[0]
    shape, axes = (len(pages), *first.shape), "I" + first.axes
    return tifffile.TiffPageSeries(pages, shape, first.dtype, axes, kind="generic")


def _leftovers(
    images: list[TiffImage], files: Sequence[Path], pages_of: PagesOf, why: str
) -> Leftovers:
    """Sort the pages and SubIFDs that no image uses. `why` ends the name of those that are lost."""
    used = {id(page) for image in images for page in image.pages}
    # OME and the makers of slide scanners declare their levels without the flag.
    levels = {
        plane.offset
        for image in images
        if image.series.kind not in ("generic", "uniform", "shaped")
        for level in image.series.levels[1:]
        for plane in level.pages
        if plane is not None
    }
    sizes = {(x.pages[0].stored(codes.HEIGHT), x.pages[0].stored(codes.WIDTH)) for x in images}
    is_ome = any(image.series.kind == "ome" for image in images)  # It has no masks of this kind.
    has_mask, has_levels, strays = False, False, 0
    overviews: Counter[tuple[int, int]] = Counter()
    for file in files:
        for parent in pages_of(file.resolve()):
            for page in (parent, *parent.children):
                if id(page) in used:
                    continue
                if page.is_mask and not is_ome:
                    has_mask = True
                elif page.place in levels:
                    has_levels = True
                elif page.is_reduced and _is_overview(page, sizes):
                    overviews[page.stored(codes.HEIGHT), page.stored(codes.WIDTH)] += 1
                else:
                    strays += 1
    # A plane has one overview of each size. Any more are pictures of their own.
    strays += sum(max(count - len(used), 0) for count in overviews.values())
    lost: list[str] = [Content(f"{strays} page(s) {why}")] if strays else []
    end_of_pixels = max(map(_end_of_planes_without_pages, images), default=0)
    if any(has_trailer(file, pages_of(file.resolve()), end_of_pixels) for file in files):
        lost.append("data after the last page")
    return Leftovers(has_mask, has_levels or bool(overviews), tuple(lost))


def _end_of_planes_without_pages(image: TiffImage) -> int:
    series = image.series
    if len(image.pages) * series.keyframe.size >= series.size:
        return 0
    return int((series.dataoffset or 0) + series.nbytes)


def _is_overview(page: Page, sizes: set[tuple[int, int]]) -> bool:
    """Tell a smaller copy of an image from a slide's label, which has the same flag."""
    height, width = page.stored(codes.HEIGHT), page.stored(codes.WIDTH)
    for full_height, full_width in sizes:
        if height > full_height or width > full_width or (height, width) in sizes:
            continue
        scale = max(height, width) / max(full_height, full_width)
        slack = _OVERVIEW_SLACK_PIXELS + _OVERVIEW_SLACK_SHARE * max(height, width)
        if max(abs(full_height * scale - height), abs(full_width * scale - width)) <= slack:
            return True
    return False
