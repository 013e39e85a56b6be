"""Checks the caller's tiles, and reads them one at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._pixels.dtypes import native
from ..._pixels.image import Pixels
from ..._pixels.tensors.kinds import untensored
from ..._types import Array
from .._registration.layout import Shape
from .quantile_bands import Tile

# No sensor has fewer bits. A shorter run of ones in a tile's greatest level is chance.
_LEAST_SENSOR_BITS = 8


class TileReader:
    """Checks all tiles at once, and reads them one by one."""

    def __init__(self, tiles: Any, channel_axis: Any, masks: Any, nodata: Any) -> None:
        tiles = untensored(tiles, "tiles")
        masks = untensored(masks, "masks")
        self._tiles = tiles if isinstance(tiles, Sequence) else list(tiles)
        self._channel_axis = channel_axis
        self._nodata = nodata
        n_tiles = len(self._tiles)
        if n_tiles < 2:
            raise ValueError(f"tiles holds {n_tiles} image(s); pass two or more")
        self._masks = [None] * n_tiles if masks is None else masks
        if len(self._masks) != n_tiles:
            raise ValueError(f"masks holds {len(masks)}; pass {n_tiles}, each a mask or None")

        first = self._checked_pixels(0)
        self.dtype = native(first.dtype)
        #: Each tile's shape without its channels.
        self.shapes = [self._checked_shape(index, first) for index in range(n_tiles)]
        #: For each tile that has been read, (channels, 2): the least and greatest valid level.
        self.ranges: dict[int, Array] = {}

    def read(self, index: int) -> Tile:
        """Load a tile, and note its range in `ranges`."""
        checked = self._checked_pixels(index)
        pixels = np.ascontiguousarray(checked.values(), self.dtype)
        valid = checked.estimate_mask()
        if self.dtype.kind == "f":
            pixels = pixels.copy()  # So what is finite stays so, whatever other threads do.
            valid = _finite_and_valid(pixels, valid)
        if valid is not None:
            # A copy, as numpy overruns if another thread changes a mask while it is an index.
            valid = None if valid.all() else valid.copy()

        ranges = _channel_ranges(pixels, valid)
        self.ranges[index] = ranges
        return Tile(pixels, valid, _saturation_level(ranges.max(), self.dtype))

    def _checked_pixels(self, index: int) -> Pixels:
        return Pixels.checked(
            self._tiles[index],
            f"tiles[{index}]",
            self._channel_axis,
            self._masks[index],
            f"masks[{index}]",
            nodata=self._nodata,
        )

    def _checked_shape(self, index: int, first: Pixels) -> Shape:
        """Return a tile's shape without its channels, if the tile is of the first one's kind."""
        tile = self._checked_pixels(index)
        name = f"tiles[{index}]"
        full_shape = tile.array.shape
        shape = tuple(size for axis, size in enumerate(full_shape) if axis != tile.channel_axis)
        if len(shape) not in (2, 3) or 0 in full_shape:
            raise ValueError(
                f"{name} has shape {full_shape} with channel_axis={self._channel_axis}; "
                "pass images or z-stacks"
            )
        if tile.array.ndim != first.array.ndim or tile.n_channels != first.n_channels:
            raise ValueError(
                f"{name} has shape {full_shape} and tiles[0] {first.array.shape}; pass "
                "the same number of dimensions and channels"
            )
        if native(tile.dtype) != self.dtype or tile.dtype == bool:
            raise TypeError(
                f"{name} has dtype {tile.dtype} and tiles[0] {self.dtype}; pass integers or "
                "floats of one dtype"
            )
        return shape


def _finite_and_valid(pixels: Array, valid: Array | None) -> Array:
    finite = np.isfinite(pixels)
    return finite if valid is None else finite & valid


def _channel_ranges(pixels: Array, valid: Array | None) -> Array:
    """Return (channels, 2): the least and greatest valid level, or 0 and 1 if none is valid."""
    ranges = []
    for channel in range(pixels.shape[-1]):
        values = pixels[..., channel]
        if valid is not None:
            values = values[valid[..., channel]]
        if values.size:
            ranges.append((values.min(), values.max()))
        else:
            ranges.append((0, 1))
    return np.array(ranges, float)


def _saturation_level(greatest: float, dtype: np.dtype) -> float:
    """Return a tile's greatest level if a sensor would clip there, and otherwise infinity.

    Such a level has all its bits set, perhaps shifted up, or is the float 1.
    """
    if greatest == 1 and dtype.kind == "f":
        return greatest
    if greatest != int(greatest) or greatest <= 0:
        return np.inf
    bits = f"{int(greatest):b}".rstrip("0")
    if len(bits) >= _LEAST_SENSOR_BITS and "0" not in bits:
        return greatest
    return np.inf
