"""The kernels of `luminance_only`. A mask has the pixels' shape, and its first channel is read.

The luminance of 8- or 16-bit RGB is a whole number of 256ths of a level. That is its "code".
In a flat array, the pixels of a block are in the order in which they lie in memory.
"""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from ..._types import Array
from .. import _c, blocks
from ..changing import require_unchanged
from .common import split_for_threads
from .luminance_index import CodeIndex
from .luminance_table import count_in_tables, is_worth_a_table

# Callers reach these through this module too.
__all__ = ["CodeIndex", "count_in_tables", "is_worth_a_table"]

#: The kernels read and write samples of these types. Others are converted, block by block.
DTYPES = frozenset(np.dtype(name) for name in ("u1", "u2", "i2", "f4", "f8"))

# The samples that are converted at a time. Fewer cost more calls, and more leave the cache.
_CONVERTED_SAMPLES = 3 << 15
# Recolouring an 8-bit sample costs about so many times a look-up. That decides when threads pay.
_WORK_PER_BYTE = 2


def readable(rgb: Array, luminance_dtype: np.dtype) -> Array:
    """Return the pixels as they are if the kernels can read them, or else as these floats."""
    if rgb.dtype in DTYPES:
        return rgb
    with np.errstate(all="ignore"):
        return rgb.astype(luminance_dtype)


def find_extremes(
    rgb: Array, mask: Array | None, luminance_dtype: np.dtype, n_extremes: int
) -> tuple[Array, Array]:
    """Return the least of the pixels' least channels, and the greatest of their greatest.

    Each thread gives `n_extremes` of both, among the chosen pixels whose channels are all finite.
    Where those are too few, the rest are infinite.
    """

    def search_blocks(thread_blocks: Iterator[blocks.Block]) -> Array:
        extremes = np.empty((2, n_extremes))
        extremes[0] = np.inf
        extremes[1] = -np.inf
        for block in thread_blocks:
            pixels = readable(rgb[block], luminance_dtype)
            _c.find_extremes(pixels, blocks.mask_part(mask, block), extremes, pixels.dtype.kind)
        return extremes

    by_thread = blocks.share_among_threads(search_blocks, _split(rgb), rgb.size)
    lowest, highest = np.concatenate(by_thread, axis=1)
    return lowest, highest


def measure_image(rgb: Array, mask: Array | None, luminance_dtype: np.dtype) -> Array:
    """Return the luminance of the chosen pixels, flat."""
    all_blocks = _split(rgb)
    if mask is None:
        sizes = [rgb[block].size // 3 for block in all_blocks]
    else:
        sizes = [int(np.count_nonzero(mask[block][..., 0])) for block in all_blocks]
    starts = [0, *accumulate(sizes)]
    luminance = np.empty(starts[-1], luminance_dtype)

    def measure_block(i: int) -> None:
        block = all_blocks[i]
        pixels = readable(rgb[block], luminance_dtype)
        measure(pixels, blocks.mask_part(mask, block), luminance[starts[i] : starts[i + 1]])

    blocks.for_each(measure_block, range(len(all_blocks)), rgb.size)
    return luminance


def measure(rgb: Array, mask: Array | None, out: Array) -> None:
    """Fill a flat array with the luminance of the chosen pixels of a readable block."""
    n_chosen = _c.measure_luminance(rgb, mask, out, rgb.dtype.kind)
    require_unchanged(n_chosen == out.size)


def recolour(rgb: Array, new_luminance: Array, rule: Array, out: Array) -> None:
    """Write the pixels of a readable block with their new luminance, which is flat.

    `rule` has the numbers of a `Recolouring` of csrc/luminance/luminance.h.
    """
    _c.recolour(rgb, new_luminance, rule, out, rgb.dtype.kind, out.dtype.kind, False)


def recolour_by_code(rgb: Array, table: Array, rule: Array, out: Array) -> None:
    """Recolour a whole 8-bit image, given the new luminance for each of the 65,536 codes."""

    def recolour_block(pixels: Array, results: Array) -> None:
        _c.recolour(pixels, table, rule, results, rgb.dtype.kind, out.dtype.kind, True)

    blocks.write_in_blocks(recolour_block, rgb, out, _WORK_PER_BYTE * rgb.size)


def _split(rgb: Array) -> list[blocks.Block]:
    if rgb.dtype in DTYPES:
        return split_for_threads(rgb, rgb.size)
    return blocks.split(rgb, _CONVERTED_SAMPLES)
