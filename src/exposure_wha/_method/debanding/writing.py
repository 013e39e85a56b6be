"""Debands an image and maps it through a transform, tile by tile.

Pixels have their channels last, and their rows and columns before those.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import FLOAT64, cast
from ..._types import Array
from ..transform import Transform
from .grid import LevelGrid
from .positions import Smoother, position_dtype, value_dtype
from .smoothing import LEVEL
from .tiles import Tile, split_into_tiles

# Debanding a sample counts as this many samples of work when threads are shared out.
_WORK_PER_SAMPLE = 8
# A table of all positions repays building it if there are so many pixels for each entry.
_PIXELS_PER_ENTRY = 2
# The entries of a table for positions of int16. The kernel takes only a power of two.
_SHORT_TABLE = 256 * LEVEL


def write_debanded(
    transform: Transform,
    pixels: Array,
    missing: Array | None,
    grids: Sequence[LevelGrid],
    strength: float,
    out: Array,
) -> None:
    """Fill `out`, which must not share memory with `pixels`. `missing` has their shape too."""
    if pixels.ndim == 2:  # It is a single row.
        pixels = pixels[np.newaxis]
        out = out[np.newaxis]
        missing = blocks.mask_part(missing, np.newaxis)
    groups = [slice(None)] if transform.whole_pixels else blocks.channel_groups(pixels)
    for group in groups:
        channels = (..., group)
        _write_channels(
            transform.of_channels(group),
            pixels[channels],
            blocks.mask_part(missing, channels),
            grids[group],
            strength,
            out[channels],
        )


def _write_channels(
    transform: Transform,
    pixels: Array,
    missing: Array | None,
    grids: Sequence[LevelGrid],
    strength: float,
    out: Array,
) -> None:
    if not (pixels.size and any(grid.n_steps for grid in grids)):
        transform.write_around(missing, pixels, strength, out)
        return
    tables = _tabulate(transform, pixels, grids, out.dtype if strength == 1 else FLOAT64)

    def map_tile(smoother: Smoother, tile: Tile, mapped: Array) -> None:
        missing_around = blocks.mask_part(missing, tile.with_margin)
        positions = smoother.smooth(pixels[tile.with_margin], missing_around).within(tile.inner)
        if tables is not None:
            _look_up(positions.after, tables, mapped)
            return
        values = positions.values(pixels[tile.region], grids)
        transform.write_around(blocks.mask_part(missing, tile.region), values, 1, mapped)

    def write_tiles(tiles: Iterator[Tile]) -> None:
        smoother = Smoother(grids)
        for tile in tiles:
            if strength == 1:
                map_tile(smoother, tile, out[tile.region])
                continue
            original = pixels[tile.region]
            mapped = np.empty(original.shape)
            map_tile(smoother, tile, mapped)
            out[tile.region] = cast(_blend(original, mapped, strength), out.dtype)

    blocks.share_among_threads(
        write_tiles, split_into_tiles(pixels), _WORK_PER_SAMPLE * pixels.size
    )


def _blend(original: Array, mapped: Array, strength: float) -> Array:
    """Blend into `mapped` the image as it came, so that a low strength changes next to nothing."""
    with np.errstate(all="ignore"):
        mapped *= strength
        mapped += np.multiply(original, 1 - strength, dtype=FLOAT64)
    return mapped


def _tabulate(
    transform: Transform, pixels: Array, grids: Sequence[LevelGrid], dtype: np.dtype
) -> Array | None:
    """Return each channel's result for every position, or None if tables cannot serve or pay."""
    if transform.whole_pixels or not all(grid.is_exact for grid in grids):
        return None
    n_entries = _SHORT_TABLE
    if position_dtype(grids) != np.int16:
        n_entries = max(grid.n_steps for grid in grids) * LEVEL + 1
    if _PIXELS_PER_ENTRY * n_entries * len(grids) > pixels.size:
        return None

    tables = np.empty((len(grids), n_entries), dtype)
    for channel, grid in enumerate(grids):
        values = grid.lowest + np.arange(n_entries) * (grid.step / LEVEL)
        samples = values.astype(value_dtype(pixels.dtype))[:, np.newaxis]
        curve = transform.of_channels(slice(channel, channel + 1))
        curve.write(samples, 1, tables[channel, :, np.newaxis])
    return tables


def _look_up(positions: Array, tables: Array, out: Array) -> None:
    """Write each position's entry. That of a missing sample may be any."""
    if positions.dtype == np.int16:
        kernels.look_up_codes(positions, tables, out)
        return
    for channel, table in enumerate(tables):
        out[..., channel] = table.take(positions[..., channel], mode="clip")
