"""Maps a large 8-bit photograph through its palette, so that each colour is computed once."""

from collections.abc import Callable

import numpy as np

from ..._kernels import blocks
from ..._types import Array

_N_COLOURS = 1 << 24
# From so many samples on, an image repeats its colours enough to pay for the tables of all colours.
_MIN_SAMPLES = 1 << 23
# The samples that are packed at a time. Fewer cost more calls, and more leave the cache.
_BLOCK_SAMPLES = 3 << 17


def map_colours(
    write: Callable[[Array, float, Array], None], rgb: Array, strength: float, out: Array
) -> None:
    """Do what ``write(rgb, strength, out)`` does. A large 8-bit image is mapped once a colour."""
    if not (rgb.dtype == np.uint8 and rgb.shape[-1] == 3 and rgb.size > _MIN_SAMPLES):
        write(rgb, strength, out)
        return
    image_blocks = blocks.split(rgb, _BLOCK_SAMPLES)

    is_present = np.zeros(_N_COLOURS, bool)

    def mark_colours(block: blocks.Block) -> None:
        is_present[_pack(rgb[block])] = True

    blocks.for_each(mark_colours, image_blocks, rgb.size)
    present = np.flatnonzero(is_present)

    palette = np.stack([present >> 16, present >> 8, present], axis=-1).astype(np.uint8)
    mapped_palette = np.empty(palette.shape, out.dtype)
    write(palette, strength, mapped_palette)

    palette_rows = np.zeros(_N_COLOURS, np.int32)
    palette_rows[present] = np.arange(present.size)

    def write_block(block: blocks.Block) -> None:
        rows = palette_rows.take(_pack(rgb[block]))
        mapped_palette.take(rows, axis=0, out=out[block], mode="clip")

    blocks.for_each(write_block, image_blocks, rgb.size)


def _pack(rgb: Array) -> Array:
    """Return each pixel's colour as one number, 0xRRGGBB."""
    red, green, blue = np.moveaxis(rgb, -1, 0)
    return (red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue).astype(np.intp)
