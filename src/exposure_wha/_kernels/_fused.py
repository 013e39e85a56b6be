"""Compiled kernels that do several steps of the `_method` package at once.

They have no numpy fallback here. Without them `_method` takes the same steps itself, and gives the
same bits. `block_size` is always its `wha.LEVELS_PER_BLOCK`, on which a mean's last digit depends.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._types import Array, Range
from . import _c
from ._radix_partition import RadixPartition
from ._radix_plan import RadixPlan
from .blocks import Block, for_each, split_for_kernels

# Callers reach these through this module too, since they also need the compiled kernels.
__all__ = ["RadixPartition", "RadixPlan"]

# The `AxisEntry` of csrc/rgb/rgb.h.
_AXIS_ENTRY = np.dtype([("cell", "u4"), ("fraction", "f4"), ("fade", "f4"), ("base", "f4")])
# Red, green, blue and a spare fill one vector of floats.
_PADDED_CHANNELS = 4
_CACHE_LINE_BYTES = 64
# The work on one sample of a whole pixel, in look-ups. A higher figure starts threads for smaller
# images.
_COST_PER_RGB_SAMPLE = 8


def can_average(dtype: np.dtype) -> bool:
    """Tell whether the averaging kernels take a reference of this dtype."""
    return dtype.itemsize <= 4 or dtype == np.float64


def as_reference_levels(levels: Array, cumulative_counts: Array) -> Array | None:
    """Return a reference's levels as the averaging kernels take them, or None if they do not."""
    if not can_average(levels.dtype) or cumulative_counts.dtype != np.uint32:
        return None
    if levels.itemsize <= 2:
        return levels.astype(np.float32)  # That is exact, and they are few.
    return levels


def average_between_edges(
    edges: Array,
    source_total: int,
    reference_levels: Array,
    reference_cumulative: Array,
    block_size: int,
    out: Array,
) -> bool:
    """Write the reference's mean between each two edges, or return False if the kernel cannot.

    `edges` are consecutive cumulative counts of the source, one more than `out` has entries.
    """
    levels = as_reference_levels(reference_levels, reference_cumulative)
    if levels is None or source_total >= 2**32:
        return False
    kind = levels.dtype.kind
    _c.average_between_edges(
        edges, levels, reference_cumulative, out, kind, source_total, block_size
    )
    return True


def tabulate_means(
    counts: Array, reference_counts: Array, block_size: int
) -> tuple[Array, Range] | None:
    """Return the mean for each code that is present, and the reference's least and greatest code.

    Both sides are counts of unsigned codes, of shape (channels, codes), and the means have the
    shape of `counts`. Returns None if a channel has no pixels, or more than the kernel can count.
    """
    means = np.zeros(counts.shape)
    code_range = np.empty(2, np.int64)
    if not _c.tabulate_means(counts, reference_counts, means, code_range, block_size):
        return None
    least, greatest = code_range.tolist()
    return means, (least, greatest)


def takes_rgb(rgb: Array, out: Array) -> bool:
    """Tell whether the kernels for whole pixels can read and write these arrays."""
    unsigned = (np.uint8, np.uint16)
    return rgb.shape[-1] == 3 and rgb.dtype in unsigned and out.dtype in unsigned


def recolour_bytes(
    rgb: Array,
    weights: Sequence[int],
    tables: Sequence[Array],
    gamut: Range,
    strength: float,
    out: Array,
) -> None:
    """Match the luminance of 8-bit RGB.

    The two `tables` have an entry for each of the 65,536 weighted sums: the luminance that it
    becomes, and the gain of the pixel's distance from grey.
    """
    table = np.stack(tables, axis=1)

    def recolour_block(block: Block) -> None:
        _c.recolour_bytes(rgb[block], table, out[block], weights, gamut, strength)

    _for_each_rgb_block(recolour_block, rgb)


def apply_lut3d(
    rgb: Array,
    axis_tables: Sequence[tuple[Array, Array, Array, Array]],
    terms: Sequence[Array],
    gamut: Range,
    strength: float,
    out: Array,
) -> None:
    """Apply a 3D LUT to 8- or 16-bit RGB.

    For each channel, `axis_tables` has a table of all codes for each field of `_AXIS_ENTRY`.
    `terms` are the eight of trilinear interpolation, each with a value for every cell and channel.
    """
    axis_entries = _pack_axis_tables(axis_tables, n_codes=256**rgb.itemsize)
    cell_terms = _pack_terms(terms)

    def correct_block(block: Block) -> None:
        _c.apply_lut3d(rgb[block], axis_entries, cell_terms, out[block], gamut, strength)

    _for_each_rgb_block(correct_block, rgb)


def _pack_axis_tables(
    axis_tables: Sequence[tuple[Array, Array, Array, Array]], n_codes: int
) -> Array:
    """Return the tables as records, of shape (3, codes)."""
    entries = np.empty((3, n_codes), _AXIS_ENTRY)
    for channel_entries, tables in zip(entries, axis_tables, strict=True):
        cell, fraction, fade, base = tables
        channel_entries["cell"] = cell
        channel_entries["fraction"] = fraction
        channel_entries["fade"] = fade
        channel_entries["base"] = base
    return entries


def _pack_terms(terms: Sequence[Array]) -> Array:
    """Return each cell's terms side by side, of shape (*cells, terms, padded channels)."""
    cells_shape = terms[0].shape[:-1]
    packed = _aligned_zeros((*cells_shape, len(terms), _PADDED_CHANNELS))
    for k, term in enumerate(terms):
        for channel in range(3):
            packed[..., k, channel] = term[..., channel]
    return packed


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Return float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    itemsize = np.dtype(np.float32).itemsize
    padded = np.zeros(size + _CACHE_LINE_BYTES // itemsize, np.float32)
    bytes_to_next_line = -padded.ctypes.data % _CACHE_LINE_BYTES
    start = bytes_to_next_line // itemsize
    return padded[start : start + size].reshape(shape)


def _for_each_rgb_block(work: Callable[[Block], None], rgb: Array) -> None:
    cost = _COST_PER_RGB_SAMPLE * rgb.size
    for_each(work, split_for_kernels(rgb, cost), cost)
