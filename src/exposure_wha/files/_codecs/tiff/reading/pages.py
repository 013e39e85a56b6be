"""Reads any region of a TIFF's image, and decodes only the strips or tiles that it touches."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ....._types import Array
from ...._windows.raw import RawArray
from ...._windows.regions import Region, Shape, cells, everything, shape_of
from .damage import strictly


def path_of(page: Any) -> Path:
    return Path(page.parent.filehandle.path)  # With its links resolved.


@contextmanager
def file_of(page: Any) -> Iterator[Any]:
    """Yield a page's open file. tifffile keeps all but the first of a set closed."""
    file = page.parent.filehandle
    was_closed = file.closed
    file.open()
    try:
        yield file
    finally:
        if was_closed:
            file.close()


def raw_pages(series: Any) -> RawArray | None:
    """Return the image's samples as they lie in its files, if they need no decoding."""
    first = series.keyframe
    dtype = np.dtype(first.parent.byteorder + series.dtype.char)
    if series.dataoffset is not None and not series.is_multifile:
        return RawArray(series.shape, dtype, [(path_of(first), series.dataoffset)])
    outer = _count_outer_axes(series)
    if outer is None or not all(
        page.keyframe.is_final
        and page.is_contiguous
        and page.parent.byteorder == first.parent.byteorder
        for page in series.pages
    ):
        return None
    places = [(path_of(page), page.dataoffsets[0]) for page in series.pages]
    return RawArray(series.shape, dtype, places, outer)


def _count_outer_axes(series: Any) -> int | None:
    """Return how many of the image's axes run across pages, if the rest are a page's."""
    inner = series.keyframe.shape
    outer = len(series.shape) - len(inner)
    fits = series.shape[outer:] == inner and prod(series.shape[:outer]) == len(series.pages)
    return outer if fits else None


def region_reader(series: Any) -> tuple[Callable[[Region], Array], Shape]:
    """Return a function that reads a region, and the least shape that is worth reading."""
    page, outer = series.keyframe, _count_outer_axes(series)
    if raw := raw_pages(series):
        return raw.read, (*[1] * (len(series.shape) - 1), series.shape[-1])
    if outer is None or page.imagedepth > 1 or "Y" not in page.axes or "X" not in page.axes:
        whole = cache(strictly()(series.asarray))
        return lambda region: whole()[region], series.shape
    sides = dict(zip("YX", _segment_shape(page), strict=True))
    inner = [min(sides.get(x, n), n) for x, n in zip(page.axes, page.shape, strict=True)]
    return partial(_read_pages, series, outer), (*[1] * outer, *inner)


def _segment_shape(page: Any) -> Shape:
    if page.is_tiled:
        return page.tilelength, page.tilewidth
    return page.rowsperstrip or page.imagelength, page.imagewidth


def _read_pages(series: Any, outer: int, region: Region) -> Array:
    numbers = np.arange(len(series.pages)).reshape(series.shape[:outer])[region[:outer]]
    within, planes = region[outer:], []
    for number in np.ravel(numbers).tolist():
        page = series.pages[number]
        with strictly(), file_of(page) as file:
            is_all = within == everything(page.keyframe.shape)
            planes.append(page.asarray() if is_all else _read_segments(page, file, within))
    return (planes[0] if len(planes) == 1 else np.stack(planes)).reshape(shape_of(region))


def _read_segments(page: Any, file: Any, region: Region) -> Array:
    first = page.keyframe
    rows, columns = (region[first.axes.index(letter)] for letter in "YX")
    bands, _, height, width, samples = first.shaped
    segment = _segment_shape(first)
    grid = bands, -(-height // segment[0]), -(-width // segment[1])
    block = np.full((bands, *shape_of((rows, columns)), samples), first.nodata, first.dtype)
    tables = {"jpegtables": page.jpegtables, "jpegheader": first.jpegheader}
    for cell in cells((slice(0, bands), rows, columns), (1, *segment)):
        index = int(np.ravel_multi_index(cell, grid))
        if not (page.dataoffsets[index] and page.databytecounts[index]):
            continue  # A sparse file leaves out what holds only nodata.
        file.seek(page.dataoffsets[index])
        encoded = file.read(page.databytecounts[index])
        decoded = first.decode(encoded, index, **tables)[0][0]
        top, left = cell[1] * segment[0] - rows.start, cell[2] * segment[1] - columns.start
        target = block[cell[0], max(top, 0) : top + segment[0], max(left, 0) : left + segment[1]]
        target[...] = decoded[max(-top, 0) :, max(-left, 0) :][: len(target), : target.shape[1]]
    return block.reshape(shape_of(region))
