"""Finds the images of a TIFF, or of a set of OME-TIFFs, and accounts for every page."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import tifffile

from ...._losses import Content, Unchosen
from ...._metadata.ome.document import OmeDocument, OmeImage
from ...._metadata.tag_codes import Tag
from ...._picture import FileProblem
from ..tags.inventory import Page, read_pages
from ..tags.still_true import tags_for_results
from .damage import raising_logged_damage
from .grouping import group_pages
from .image import Leftovers, PagesOfFile, TiffImage
from .leftovers import find_leftovers
from .pages import path_of

# tifffile prefers these to the OME-XML, and then takes positions for an axis of one image.
_ONLY_OME: dict[str, Any] = {"is_mmstack": False, "is_imagej": False, "is_shaped": False}


def find_tiff_images(paths: Sequence[Path], opened: ExitStack) -> list[TiffImage]:
    """Return the images that have planes in one file, or in some files of one OME set."""
    path = paths[0]
    pages_of_file = cache(read_pages)
    with raising_logged_damage():
        tiff = opened.enter_context(tifffile.TiffFile(path))
        if Tag.DNG_VERSION in tiff.pages.first.tags:
            raise FileProblem("it is a camera raw file; develop it to a 16-bit TIFF first")
        # tifffile knows OME-XML by its last characters, so XML that is cut off passes as text.
        if tiff.is_ome:
            ome_images = _find_ome_images(paths, tiff.ome_metadata, opened, pages_of_file)
            if ome_images:
                return ome_images
            tiff = opened.enter_context(tifffile.TiffFile(path, is_ome=False))

        pages = pages_of_file(path.resolve())
        if tiff.is_scanimage and not tiff.is_bigtiff and len(tiff.pages) <= len(pages):
            # tifffile guesses where these pages lie, which only a broken list of them needs.
            tiff = opened.enter_context(tifffile.TiffFile(path, is_ome=False, is_scanimage=False))
        grouping = group_pages(tiff, pages)
        images = [_image_of_series(path, series, pages_of_file) for series in grouping.all_series]

    leftovers = find_leftovers(images, [path], pages_of_file, "that are part of no image")
    leftovers = leftovers.also_losing(grouping.lost)
    return [image._replace(leftovers=leftovers) for image in images]


def _find_ome_images(
    paths: Sequence[Path], xml: str | None, opened: ExitStack, pages_of_file: PagesOfFile
) -> list[TiffImage]:
    """Return the OME images that have planes in these files.

    There are none if the first file is to be read as a plain TIFF, since its XML is of no use.
    """
    path = paths[0]
    document = OmeDocument.for_tiff(path, xml)
    if document is None:
        return []
    numbers = document.images_touching(set(paths))
    if not numbers:
        return []
    files = document.files_of(numbers)
    _require_all_files(files)

    tiff = tifffile.TiffFile(path, omexml=document.xml_for_tifffile(numbers), **_ONLY_OME)
    opened.enter_context(tiff)
    ome_series = [series for series in tiff.series if series.kind == "ome"]
    if len(ome_series) != len(numbers):
        if len(numbers) > 1 or len(files) > 1:
            raise FileProblem("it is damaged: its OME metadata does not fit its pages")
        return []

    images = [_image_of_series(path, series, pages_of_file) for series in ome_series]
    leftovers = find_leftovers(images, files, pages_of_file, "that its OME metadata leaves out")
    leftovers = leftovers.also_losing(_name_images_not_read(document, len(numbers)))
    return [
        image._replace(
            leftovers=leftovers,
            ome=OmeImage(document.xml, number, companion=document.companion),
            files=document.files_of([number]),
        )
        for image, number in zip(images, numbers, strict=True)
    ]


def _require_all_files(files: list[Path]) -> None:
    missing = [file.name for file in files if not file.is_file()]
    if not missing:
        return
    listed, *others = missing
    if others:
        listed += f" and {len(others)} more"
    raise FileProblem(f"it is part of an OME image whose other files are missing: {listed}")


def _name_images_not_read(document: OmeDocument, n_read: int) -> list[str]:
    """Name the loss of the images that a document describes, and a result's XML will not."""
    n_without_pixels = document.files.count([])
    n_elsewhere = len(document.files) - n_read - n_without_pixels
    lost: list[str] = []
    if n_without_pixels:
        lost.append(Content(f"the description of {n_without_pixels} image(s) without pixels"))
    if n_elsewhere:
        lost.append(Unchosen(f"the description of {n_elsewhere} image(s) in other files"))
    return lost


def _image_of_series(path: Path, series: Any, pages_of_file: PagesOfFile) -> TiffImage:
    """Join one of tifffile's series to its pages and their tags. Its leftovers come later."""
    pages = _pages_of_series(series, pages_of_file)
    if not pages:
        raise FileProblem("it is damaged or cut off: its tags cannot be read")
    first_of_file = pages_of_file(path_of(series.keyframe))[0]
    return TiffImage(path, series, pages, tags_for_results(pages, first_of_file), Leftovers())


def _pages_of_series(series: Any, pages_of_file: PagesOfFile) -> list[Page]:
    """Return the page of each plane of a series, where it has one that can be read."""
    keyframe = series.keyframe
    if series.dataoffset is not None and series.kind in ("imagej", "shaped"):
        # tifffile has read only the first of these pages, and need not read the others.
        all_pages = pages_of_file(path_of(keyframe))
        return all_pages[keyframe.index : keyframe.index + len(series.pages)]

    pages = []
    for tiff_page in series.pages:
        if tiff_page is None:
            continue  # Opening the image reports one that is missing.
        all_pages = pages_of_file(path_of(tiff_page))
        # The slice is empty beyond a break in the chain of pages.
        pages += all_pages[tiff_page.index : tiff_page.index + 1]
    return pages
