"""Reads any region of a TIFF's image, and decodes only the strips or tiles that it touches.

Regions and shapes here have all of a series' axes, in the file's order. Its outer axes run across
pages, and the rest are a page's. A segment is a strip or a tile.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from math import ceil, prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....._types import Array
from ...._windows.raw import RawArray
from ...._windows.regions import Region, Shape, block_indices, shape_of, whole_region
from .damage import raising_logged_damage


class RegionReader(NamedTuple):
    """A function that reads a region, and the least shape that is worth reading."""

    read: Callable[[Region], Array]
    chunk: Shape


def path_of(tiff_page: Any) -> Path:
    """Return the path of a page's file, with its links resolved."""
    return Path(tiff_page.parent.filehandle.path)


@contextmanager
def open_file_of(tiff_page: Any) -> Iterator[Any]:
    """Yield a page's open file. tifffile keeps all but the first of a set closed."""
    file = tiff_page.parent.filehandle
    was_closed = file.closed
    file.open()
    try:
        yield file
    finally:
        if was_closed:
            file.close()


def region_reader(series: Any) -> RegionReader:
    """Choose how to read a series: straight from its files, by segments, or all at once."""
    keyframe = series.keyframe
    n_outer_axes = _count_outer_axes(series)

    raw = _as_raw_array(series, n_outer_axes)
    if raw is not None:
        one_row = (1,) * (len(series.shape) - 1) + (series.shape[-1],)
        return RegionReader(raw.read, one_row)

    has_flat_pages = keyframe.imagedepth <= 1 and "Y" in keyframe.axes and "X" in keyframe.axes
    if n_outer_axes is None or not has_flat_pages:
        return _all_at_once_reader(series)

    segment_height, segment_width = _segment_shape(keyframe)
    segment_sides = {"Y": segment_height, "X": segment_width}
    chunk = [1] * n_outer_axes
    for letter, length in zip(keyframe.axes, keyframe.shape, strict=True):
        chunk.append(min(segment_sides.get(letter, length), length))
    return RegionReader(partial(_read_from_pages, series, n_outer_axes), tuple(chunk))


def _all_at_once_reader(series: Any) -> RegionReader:
    """Return a reader that decodes the whole image when it is first asked, and keeps it."""

    @cache
    def whole_image() -> Array:
        with raising_logged_damage():
            return series.asarray()

    return RegionReader(lambda region: whole_image()[region], series.shape)


def _count_outer_axes(series: Any) -> int | None:
    """Return how many axes run across pages, or None unless the image is an array of its pages."""
    page_shape = series.keyframe.shape
    n_outer_axes = len(series.shape) - len(page_shape)
    if series.shape[n_outer_axes:] != page_shape:
        return None
    if prod(series.shape[:n_outer_axes]) != len(series.pages):
        return None
    return n_outer_axes


def _as_raw_array(series: Any, n_outer_axes: int | None) -> RawArray | None:
    """Return the image's samples as they lie in its files, if they need no decoding."""
    byte_order = series.keyframe.parent.byteorder
    dtype = np.dtype(byte_order + series.dtype.char)
    if series.dataoffset is not None and not series.is_multifile:
        return RawArray(series.shape, dtype, [(path_of(series.keyframe), series.dataoffset)])
    if n_outer_axes is None:
        return None
    if not all(is_stored_raw(tiff_page, byte_order) for tiff_page in series.pages):
        return None
    starts = [(path_of(tiff_page), tiff_page.dataoffsets[0]) for tiff_page in series.pages]
    return RawArray(series.shape, dtype, starts, n_outer_axes)


def is_stored_raw(tiff_page: Any, byte_order: str) -> bool:
    """Tell whether a page's samples lie end to end in this byte order, and need no decoding."""
    return (
        tiff_page.keyframe.is_final
        and tiff_page.is_contiguous
        and tiff_page.parent.byteorder == byte_order
    )


def _segment_shape(keyframe: Any) -> Shape:
    """Return the height and the width of a page's tiles or strips."""
    if keyframe.is_tiled:
        return keyframe.tilelength, keyframe.tilewidth
    return keyframe.rowsperstrip or keyframe.imagelength, keyframe.imagewidth


def _read_from_pages(series: Any, n_outer_axes: int, region: Region) -> Array:
    """Decode a region page by page. The result has the region's shape."""
    across_pages = region[:n_outer_axes]
    within_page = region[n_outer_axes:]
    page_numbers = np.arange(len(series.pages)).reshape(series.shape[:n_outer_axes])

    planes = []
    for number in np.ravel(page_numbers[across_pages]).tolist():
        tiff_page = series.pages[number]
        with raising_logged_damage(), open_file_of(tiff_page) as file:
            if within_page == whole_region(tiff_page.keyframe.shape):
                planes.append(tiff_page.asarray())
            else:
                planes.append(_read_from_segments(tiff_page, file, within_page))
    samples = planes[0] if len(planes) == 1 else np.stack(planes)
    return samples.reshape(shape_of(region))


def _read_from_segments(tiff_page: Any, file: Any, region: Region) -> Array:
    """Decode a region of one page, with all of its samples. The result has the region's shape."""
    keyframe = tiff_page.keyframe
    rows = region[keyframe.axes.index("Y")]
    columns = region[keyframe.axes.index("X")]
    # Samples are stored in separate bands or interleaved, so one of the two counts is 1.
    n_bands, _, height, width, n_interleaved = keyframe.shaped
    segment_height, segment_width = _segment_shape(keyframe)
    segment_counts = (n_bands, ceil(height / segment_height), ceil(width / segment_width))

    block_shape = (n_bands, *shape_of((rows, columns)), n_interleaved)
    block = np.full(block_shape, keyframe.nodata, keyframe.dtype)
    jpeg_options = {"jpegtables": tiff_page.jpegtables, "jpegheader": keyframe.jpegheader}
    touched = block_indices((slice(0, n_bands), rows, columns), (1, segment_height, segment_width))
    for band, segment_row, segment_column in touched:
        index = int(np.ravel_multi_index((band, segment_row, segment_column), segment_counts))
        if not (tiff_page.dataoffsets[index] and tiff_page.databytecounts[index]):
            continue  # A sparse file leaves out what holds only nodata.
        file.seek(tiff_page.dataoffsets[index])
        compressed = file.read(tiff_page.databytecounts[index])
        decoded, _, _ = keyframe.decode(compressed, index, **jpeg_options)
        segment = decoded[0]  # Its first axis is the depth, which is 1.

        # Where the segment begins within the block. It may begin above it, or to its left.
        top = segment_row * segment_height - rows.start
        left = segment_column * segment_width - columns.start
        target = block[
            band, max(top, 0) : top + segment_height, max(left, 0) : left + segment_width
        ]
        target_height, target_width, _ = target.shape
        from_corner_of_target = segment[max(-top, 0) :, max(-left, 0) :]
        target[...] = from_corner_of_target[:target_height, :target_width]
    return block.reshape(shape_of(region))
