"""Cuts an image into tiles that can be debanded one by one, and leave no trace in the result."""

from itertools import product
from typing import NamedTuple

from ..._kernels import blocks
from ..._types import Array
from .smoothing import MARGIN

# The longest side of a tile, in pixels. Smaller tiles spend more of their time on their margins,
# and larger ones leave the cache.
_TILE_SIDE = 640


class Tile(NamedTuple):
    """A part of an image. Each field is an index of all axes but the channels."""

    region: blocks.Block
    #: The region, and the margin that it depends on.
    with_margin: blocks.Block
    #: Where the first lies in the second.
    inner: blocks.Block

    @classmethod
    def around(cls, region: blocks.Block, shape: tuple[int, ...]) -> "Tile":
        """Return the tile of a region. The last two of the axes are the rows and the columns."""
        with_margin = list(region)
        inner = [slice(None)] * len(region)
        for axis in (-2, -1):
            start, stop, _ = region[axis].indices(shape[axis])
            first = max(start - MARGIN, 0)
            with_margin[axis] = slice(first, min(stop + MARGIN, shape[axis]))
            inner[axis] = slice(start - first, stop - first)
        return cls(region, tuple(with_margin), tuple(inner))


def split_into_tiles(pixels: Array) -> list[Tile]:
    """Cut large planes of (..., rows, columns, channels), and gather small ones into a tile."""
    height, width, n_channels = pixels.shape[-3:]
    planes_per_tile = max(_TILE_SIDE**2 // (height * width), 1)
    plane_groups = blocks.split(pixels[..., 0, 0, :], planes_per_tile * n_channels)
    # A narrow plane gets longer tiles.
    longest = _TILE_SIDE**2 // min(height, width, _TILE_SIDE)
    row_cuts = blocks.even_slices(height, longest)
    column_cuts = blocks.even_slices(width, longest)
    return [
        Tile.around((*planes, rows, columns), pixels.shape[:-1])
        for planes, rows, columns in product(plane_groups, row_cuts, column_cuts)
    ]
