"""Takes samples to positions on their grids, smooths those, and takes them back to values.

Pixels have their channels last, and their rows and columns before those.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import FLOAT32, FLOAT64, all_codes, is_narrow
from ..._types import Array
from .grid import LevelGrid
from .smoothing import LEVEL, missing_mark, smooth_within_levels

# The positions on a grid of up to so many steps fit int16.
_MOST_STEPS_IN_INT16 = 255


class Positions(NamedTuple):
    """Where samples lie on their grids, before and after smoothing."""

    before: Array
    after: Array

    def within(self, part: blocks.Block) -> Self:
        return type(self)(self.before[part], self.after[part])

    def values(self, pixels: Array, grids: Sequence[LevelGrid]) -> Array:
        """Return the pixels as floats that have moved as the positions did."""
        values = pixels.astype(value_dtype(pixels.dtype), order="C")
        moves = self.after - self.before
        for channel, grid in enumerate(grids):
            with np.errstate(invalid="ignore"):  # A NaN may be a signalling one.
                values[..., channel] += moves[..., channel] * (grid.step / LEVEL)
        return values


class Smoother:
    """Smooths one tile after another in the same memory. New memory would double the time."""

    def __init__(self, grids: Sequence[LevelGrid]) -> None:
        self._grids = grids
        self._memory = np.empty((3, 0), position_dtype(grids))
        self._tables: Array | None = None

    def smooth(self, pixels: Array, missing: Array | None) -> Positions:
        """Return positions that last until the next call. `missing` has the pixels' shape."""
        dtype = self._memory.dtype
        if self._memory.shape[1] < pixels.size:
            self._memory = np.empty((3, pixels.size), dtype)
        arrays = [row[: pixels.size].reshape(pixels.shape) for row in self._memory]
        before, after, _scratch = arrays

        self._write_positions(pixels, before)
        if missing is not None:
            np.copyto(before, missing_mark(dtype), where=missing)

        as_planes = (-1, *pixels.shape[-3:])
        smooth_within_levels(*(array.reshape(as_planes) for array in arrays))
        return Positions(before, after)

    def _write_positions(self, pixels: Array, out: Array) -> None:
        if pixels.itemsize == 1:  # All channels have the dtype's own grid.
            np.multiply(pixels, LEVEL, out=out, dtype=out.dtype)
            out -= int(self._grids[0].lowest) * LEVEL
        elif is_narrow(pixels.dtype) and pixels[..., 0].size > all_codes(pixels.dtype).size:
            tables = self._tables_for(pixels.dtype)
            for group in blocks.channel_groups(pixels):
                kernels.look_up_codes(pixels[..., group], tables[group], out[..., group])
        else:
            for channel, grid in enumerate(self._grids):
                out[..., channel] = _positions_on(grid, pixels[..., channel], out.dtype)

    def _tables_for(self, pixel_dtype: np.dtype) -> Array:
        """Return each channel's position for every bit pattern. All tiles have one dtype."""
        if self._tables is None:
            codes = all_codes(pixel_dtype)
            dtype = self._memory.dtype
            tables = [_positions_on(grid, codes, dtype) for grid in self._grids]
            self._tables = np.array(tables, dtype)
        return self._tables


def position_dtype(grids: Sequence[LevelGrid]) -> np.dtype:
    is_short = all(grid.n_steps <= _MOST_STEPS_IN_INT16 for grid in grids)
    return np.dtype(np.int16 if is_short else np.int32)


def value_dtype(pixel_dtype: np.dtype) -> np.dtype:
    """Return the float dtype that holds such samples, with room to move between their levels."""
    return np.result_type(pixel_dtype, FLOAT32)


def _positions_on(grid: LevelGrid, samples: Array, dtype: np.dtype) -> Array:
    """Return one channel's positions, as whole numbers. What is off the grid's ends is missing."""
    with np.errstate(all="ignore"):
        positions = np.subtract(samples, grid.lowest, dtype=np.result_type(samples, FLOAT64))
        positions /= grid.step / LEVEL
        np.rint(positions, out=positions)
        # The highest level may lie a little beyond the grid's last step.
        is_on_grid = (positions >= 0) & (positions < (grid.n_steps + 1) * LEVEL)
    if not grid.n_steps:
        is_on_grid[...] = False
    np.copyto(positions, missing_mark(dtype), where=~is_on_grid)
    return np.asarray(positions)
