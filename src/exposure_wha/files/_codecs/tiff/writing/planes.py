"""Hands tifffile an image that waits on disk, tile by tile or page by page, with its pyramid."""

from collections.abc import Iterator
from contextlib import ExitStack
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....._types import Array
from ...._windows.pyramid import level_windows, reducer
from ...._windows.raw import RawArray, spool
from ...._windows.regions import Region, Shape, grid, region_of
from ...._windows.source import LARGE_BYTES, Source

_TILE = 512, 512


def page_axes(source: Source) -> int:
    """Return how many of the last axes one page holds."""
    axes = source.layout.axes
    if "S" in axes:
        return 3
    # tifffile looks past a last axis of length 1.
    return 2 + (source.stored_shape[-1] == 1 and axes[-3:-1] == "YX")


def pyramid_of(source: Source, full: RawArray, beside: Path, scratch: ExitStack) -> list[RawArray]:
    """Return the finished image, and each smaller level that its file had."""
    levels, axes = [full], source.layout.axes
    for height, width in source.layout.levels:
        large, sides = levels[-1], {"Y": height, "X": width}
        shape = tuple(sides.get(x, length) for x, length in zip(axes, full.shape, strict=True))
        small = scratch.enter_context(spool(beside, shape, full.dtype))
        read = reducer(large.read, large.shape, shape, source.head.nodata)
        for region in level_windows(large.shape, shape, [1] * len(shape)):
            small.write(region, read(region))
        levels.append(small)
    return levels


def _pieces(
    array: RawArray, planes: list[Region], inner: int, tile: Shape | None, is_planar: bool
) -> Iterator[Array]:
    page = array.shape[-inner:]
    cell = page if not tile else (1, *tile) if is_planar else (*tile, *page[2:])
    for plane in planes:
        for region in grid(page, cell):
            piece = array.read((*plane, *region))
            yield piece.reshape(piece.shape[-2 if tile and is_planar else -inner :])


def write_planes(
    writer: tifffile.TiffWriter,
    source: Source,
    levels: list[RawArray],
    options: dict[str, Any],
    only: int | None = None,
) -> None:
    """Write all of an image's planes, or `only` the one of this number."""
    inner, full = page_axes(source), levels[0]
    outer, ones = full.shape[:-inner], [1] * (len(full.shape) - inner)
    if only is None:
        planes = list(grid(outer, ones))
    else:
        planes = [region_of(tuple(map(int, np.unravel_index(only, outer))), ones, outer)]
    # tifffile takes strips a page at a time, so a large page is tiled.
    is_large = prod(full.shape[-inner:]) * full.dtype.itemsize > LARGE_BYTES
    tile = options["tile"] or (_TILE if is_large else None)
    options = options | {"tile": tile, "buffersize": LARGE_BYTES // 4}
    options["subifds"] = len(levels) - 1 or None
    for level in levels:
        pieces = _pieces(level, planes, inner, tile, options.get("planarconfig") == "separate")
        writer.write(pieces, shape=level.shape[0 if only is None else -inner :], **options)
        options |= {"subifds": None, "subfiletype": 1, "description": None, "extratags": ()}
        options |= {"resolution": None, "resolutionunit": None, "iccprofile": None}
