"""Hands tifffile an image that waits on disk, tile by tile or page by page, with its pyramid."""

from collections.abc import Iterator
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import FILETYPE

from ....._types import Array
from ...._windows.pyramid import downsampling_reader, pyramid_level_windows
from ...._windows.raw import RawArray, temporary_raw_array
from ...._windows.regions import Region, Shape, block_region, block_regions
from ...._windows.source import LARGE_BYTES, Source

# In pixels, for a page too large to hold. Smaller tiles are more to list and to read one by one,
# and larger ones waste more at the image's edges.
_TILE_FOR_LARGE_PAGES = (512, 512)
# What tifffile gathers to compress at once. More takes memory, and less gives its threads less.
_BUFFER_BYTES = LARGE_BYTES // 4

# A smaller pyramid level is flagged as such, and repeats none of the image's metadata.
_REDUCED_PAGE_OPTIONS = {
    "subfiletype": int(FILETYPE.REDUCEDIMAGE),
    "subifds": None,
    "description": None,
    "extratags": (),
    "resolution": None,
    "resolutionunit": None,
    "iccprofile": None,
}


def count_page_axes(source: Source) -> int:
    """Return how many of the last axes one page holds."""
    axes = source.layout.axes
    if "S" in axes:
        return 3
    # tifffile looks past a last axis of length 1.
    if source.stored_shape[-1] == 1 and axes[:-1].endswith("YX"):
        return 3
    return 2


def build_pyramid(
    source: Source, full_size: RawArray, beside: Path, scratch: ExitStack
) -> list[RawArray]:
    """Return the finished image, and each smaller pyramid level that its file had.

    Those are scratch files in the folder of `beside`, which last until `scratch` closes.
    """
    pyramid = [full_size]
    for height, width in source.layout.levels:
        sides = {"Y": height, "X": width}
        lengths = zip(source.layout.axes, full_size.shape, strict=True)
        shape = tuple(sides.get(letter, length) for letter, length in lengths)

        larger = pyramid[-1]
        smaller = scratch.enter_context(temporary_raw_array(beside, shape, full_size.dtype))
        read_reduced = downsampling_reader(larger.read, larger.shape, shape, source.head.nodata)
        for region in pyramid_level_windows(larger.shape, shape, [1] * len(shape)):
            smaller.write(region, read_reduced(region))
        pyramid.append(smaller)
    return pyramid


def write_planes(
    writer: tifffile.TiffWriter,
    source: Source,
    pyramid: list[RawArray],
    image_options: dict[str, Any],
    only_plane: int | None = None,
) -> None:
    """Write all of an image's planes, or only the one of this number, with its pyramid."""
    n_page_axes = count_page_axes(source)
    full_size, *smaller = pyramid
    planes = _regions_of_planes(full_size.shape[:-n_page_axes], only_plane)

    tile = image_options["tile"] or None
    page_bytes = prod(full_size.shape[-n_page_axes:]) * full_size.dtype.itemsize
    if tile is None and page_bytes > LARGE_BYTES:  # tifffile takes strips a page at a time.
        tile = _TILE_FOR_LARGE_PAGES
    is_planar = image_options.get("planarconfig") == "separate"

    options = dict(image_options)
    options["tile"] = tile
    options["buffersize"] = _BUFFER_BYTES
    options["subifds"] = len(smaller) or None
    for pyramid_level in pyramid:
        shape = pyramid_level.shape
        if only_plane is not None:
            shape = shape[-n_page_axes:]
        pieces = _read_pages_or_tiles(pyramid_level, planes, n_page_axes, tile, is_planar)
        writer.write(pieces, shape=shape, **options)
        options |= _REDUCED_PAGE_OPTIONS


def _regions_of_planes(outer_shape: Shape, only_plane: int | None) -> list[Region]:
    """Return where each plane, or only one, lies along the axes that run across pages."""
    one_plane = [1] * len(outer_shape)
    if only_plane is None:
        return list(block_regions(outer_shape, one_plane))
    index = tuple(int(i) for i in np.unravel_index(only_plane, outer_shape))
    return [block_region(index, one_plane, outer_shape)]


def _read_pages_or_tiles(
    array: RawArray, planes: list[Region], n_page_axes: int, tile: Shape | None, is_planar: bool
) -> Iterator[Array]:
    """Yield the samples of some planes in the pieces, and the order, that tifffile expects."""
    page_shape = array.shape[-n_page_axes:]
    n_piece_axes = n_page_axes
    if not tile:
        piece_shape = page_shape
    elif is_planar:  # The samples come first, and each has tiles of its own.
        piece_shape = (1, *tile)
        n_piece_axes = 2
    else:
        _height, _width, *samples_axis = page_shape
        piece_shape = (*tile, *samples_axis)

    for plane in planes:
        for region in block_regions(page_shape, piece_shape):
            piece = array.read((*plane, *region))
            yield piece.reshape(piece.shape[-n_piece_axes:])
