"""Debands an image in windows, so that they leave no trace in the result."""

from collections.abc import Callable
from dataclasses import replace

from ..._api.histogram import counts_of
from ..._method.debanding.grid import GridsOfWhole, grid_of, known_grid
from ..._method.debanding.tiles import Tile
from ..._types import Array
from .._picture import Picture
from .counting import count_parts
from .regions import Region
from .source import Source, change_arrays


def debanded(source: Source, change: Callable[[Picture], Picture]) -> Source:
    """As `Source.changed`, for a function that debands.

    Each part comes with the pixels around it, and knows the steps of the whole image.
    """
    grids = _find_grids(source)

    def read_changed(region: Region) -> Picture:
        tile = Tile.around(region, source.shape)
        changed = change(replace(source.read(tile.with_margin), grids_of_whole=grids))
        inner = change_arrays(changed, lambda array: array[tile.inner])
        return replace(inner, grids_of_whole=None)

    return replace(source.changed(change), read=read_changed)


def _find_grids(source: Source) -> GridsOfWhole | None:
    """Count the image once more, unless its dtype tells the steps."""
    if known_grid(source.head.pixels.dtype):
        return None

    def with_present_samples(part: Picture) -> tuple[Array, Array | None]:
        absent = part.absent()
        return part.pixels, None if absent is None else ~absent

    parts = (with_present_samples(part) for _region, part in source.parts())
    counts = counts_of(count_parts(parts, luminance=False))
    return GridsOfWhole(map(grid_of, counts.channels))
