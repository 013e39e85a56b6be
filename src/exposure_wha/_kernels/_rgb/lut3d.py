"""The kernel that applies a 3D LUT."""

import math
from collections.abc import Sequence

import numpy as np

from ..._types import Array, Range
from .. import _c
from ..blocks import Block
from .common import for_each_rgb_block

# The `AxisEntry` of csrc/rgb/rgb.h.
_AXIS_ENTRY = np.dtype([("cell", "u4"), ("fraction", "f4"), ("fade", "f4"), ("base", "f4")])
# Red, green, blue and a spare fill one vector of floats.
_PADDED_CHANNELS = 4
_CACHE_LINE_BYTES = 64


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

    for_each_rgb_block(correct_block, rgb)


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
