"""Estimates the mappings of tiles that are in files, without holding them all in memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .... import IntensityMapping, files
from ..._placed_tiles import known_offsets, load_tile, naming_tiles, tile_title
from ..._report import progress_callback, reporting_on


def estimate_mappings(
    tiles: Sequence[files.PlacedTile],
    *,
    anchor: int | None,
    shading: bool,
    nodata: float | None,
    dtype: np.dtype | None,
    max_pixels: int,
) -> Sequence[IntensityMapping]:
    """Return a mapping for each tile. `dtype` is that of the results, if it is not the tiles'."""
    with reporting_on("tiles"):  # It needs OpenCV, which may be missing.
        from ....scene import estimate_tile_mappings

    arrays = _LazyTileArrays(tiles, max_pixels, nodata, dtype)
    n_spatial_axes = arrays[0].ndim - 1
    with reporting_on("tiles"), naming_tiles(tiles), progress_callback("step") as progress:
        return estimate_tile_mappings(
            arrays,
            offsets=known_offsets(tiles, n_spatial_axes),
            channel_axis=-1,
            anchor=anchor,
            shading=shading,
            progress=progress,
        )


class _LazyTileArrays(Sequence[Any]):
    """The tiles' pixels, with channels last. Each is read anew whenever it is asked for."""

    def __init__(
        self,
        tiles: Sequence[files.PlacedTile],
        max_pixels: int,
        nodata: float | None,
        dtype: np.dtype | None,
    ) -> None:
        self._tiles = tiles
        self._max_pixels = max_pixels
        self._nodata = nodata
        self._dtype = dtype
        # Each different scale and offset that a tile has declared.
        self._calibrations: set[object] = set()

    def __len__(self) -> int:
        return len(self._tiles)

    def __getitem__(self, index: Any) -> Any:
        """Return a tile's pixels, as a masked array if some samples are not valid."""
        tile = self._tiles[index]
        picture = load_tile(tile, self._max_pixels, self._nodata)
        self._calibrations.add((picture.scale, picture.offset))
        if len(self._calibrations) > 1:
            with reporting_on(tile_title(tile)):
                raise ValueError("it declares another scale or offset than the first tile")
        # In the results' dtype, since a mapping keeps within the range of the one it comes from.
        pixels = np.asarray(picture.pixels, self._dtype)
        valid = picture.valid()
        if valid is None:
            return pixels
        return np.ma.array(pixels, mask=~valid)
