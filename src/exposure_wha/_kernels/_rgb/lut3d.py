"""The kernels that estimate and apply a 3D LUT."""

import math
from collections.abc import Sequence

import numpy as np

from ..._types import Array, Range
from .. import _c
from ..blocks import flatten, write_in_blocks

# The `AxisEntry` of csrc/lut3d/lut3d.h.
_AXIS_ENTRY = np.dtype([("node", "u4"), ("fraction", "f4"), ("fade", "f4"), ("base", "f4")])

# Applying a LUT to one sample counts as this many look-ups when threads are shared out. More would
# start threads that cost more than they save, and fewer would leave cores idle.
_WORK_PER_SAMPLE = 4


def find_bins(rgb: Array, edges: Array) -> Array:
    """Return how many of its channel's edges lie below each sample, as uint8.

    `edges` are float32 or float64, of shape (3, 39). A sample that is not finite gets 40.
    """
    bins = np.empty(rgb.shape, np.uint8)
    _c.find_bins(flatten(rgb, edges.dtype), edges, bins)
    return bins


def count_cells(bins: Array, mask: Array | None, counts: Array) -> None:
    """Add pixels, given as their three bins, to int64 counts of all 16-bit cell numbers.

    `mask` has one channel. What it leaves out, or has a bin of 40, is counted beyond the grid.
    """
    if mask is not None:
        mask = np.broadcast_to(mask, bins.shape)
    _c.count_cells(bins, mask, counts)


def multiply_along_axes(
    matrices: Array, sources: Array, values: Array, targets: Array | None, out: Array
) -> None:
    """Write at the target cells the product of three matrices and the values at the source cells.

    Cells are ascending uint16 numbers, and None stands for all. `matrices` has shape (3, 40, 40).
    """
    _c.multiply_along_axes(matrices, sources, values, targets, out)


def raise_to_minus_four_fifths(values: Array) -> None:
    """Raise positive float64 to the power -0.8 in place, within a few last digits."""
    _c.raise_to_minus_four_fifths(values)


def write_channel(
    changes: Array,
    lattice: Array,
    *,
    channel: int,
    n_bins: tuple[int, ...],
    scale: float,
    n_decimals: int,
    limits: Array,
) -> None:
    """Scale, round and clip a grid of shape (40, 40, 40) into one channel of a LUT.

    `limits` has shape (2, 40): the least and the most for each bin along the channel's own axis.
    Beyond `n_bins`, the LUT repeats the last bin.
    """
    # numpy's `round` multiplies it up so, which beyond 1e22 gives other digits than a power.
    power_of_ten = math.prod([10.0] * abs(n_decimals), start=1.0)
    _c.write_lut3d_channel(
        changes, limits, lattice, channel, n_bins, scale, power_of_ten, n_decimals < 0
    )


def apply_lut3d(
    rgb: Array,
    axis_tables: Sequence[tuple[Array, Array, Array, Array]],
    lattice: Array,
    gamut: Range,
    strength: float,
    out: Array,
) -> None:
    """Apply a 3D LUT to 8- or 16-bit RGB.

    For each channel, `axis_tables` has a table of all codes for each field of `_AXIS_ENTRY`.
    `lattice` is contiguous float64, of shape (n_nodes, n_nodes, n_nodes, 3).
    """
    axis_entries = _pack_axis_tables(axis_tables, n_codes=256**rgb.itemsize)

    def correct(pixels: Array, results: Array) -> None:
        _c.apply_lut3d(pixels, axis_entries, lattice, results, gamut, strength)

    write_in_blocks(correct, rgb, out, _WORK_PER_SAMPLE * rgb.size)


def _pack_axis_tables(
    axis_tables: Sequence[tuple[Array, Array, Array, Array]], n_codes: int
) -> Array:
    """Return the tables as records, of shape (3, codes)."""
    entries = np.empty((3, n_codes), _AXIS_ENTRY)
    for channel_entries, tables in zip(entries, axis_tables, strict=True):
        node, fraction, fade, base = tables
        channel_entries["node"] = node
        channel_entries["fraction"] = fraction
        channel_entries["fade"] = fade
        channel_entries["base"] = base
    return entries


def add_correction(
    coordinates: Sequence[Array],
    uncorrected: Sequence[Array],
    *,
    lattice: Array,
    gamut: Range,
    fade_widths: float,
    dtype: np.dtype,
) -> Array:
    """Return the corrected pixels, of shape (n_pixels, 3), in one of the `RESULT_DTYPES`.

    The first two arguments have a flat array for each channel, all float32 or all float64.
    `lattice` is as for `apply_lut3d`.
    """
    along_red, along_green, along_blue = coordinates
    red, green, blue = uncorrected
    planes = along_red, along_green, along_blue, red, green, blue
    corrected = np.empty((red.size, 3), dtype)
    _c.add_lut3d_correction(*planes, lattice, corrected, dtype.kind, gamut, fade_widths)
    return corrected
