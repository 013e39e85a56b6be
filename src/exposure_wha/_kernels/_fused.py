"""Compiled kernels that do several of the method's steps at once. The method is their twin."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._types import Array, Range
from . import _c
from ._floats import RadixPartition, RadixPlan
from .blocks import for_each, split_for_kernels

__all__ = ["RadixPartition", "RadixPlan"]

_STEP = np.dtype([("cell", "u4"), ("fraction", "f4"), ("fade", "f4"), ("base", "f4")])


def can_average(dtype: np.dtype) -> bool:
    return dtype.itemsize <= 4 or dtype == np.float64


def as_reference(levels: Array, ends: Array) -> Array | None:
    """Return a reference's levels as the averaging kernels take them, if they do."""
    if not (can_average(levels.dtype) and ends.dtype == np.uint32):
        return None
    return levels.astype(np.float32) if levels.itemsize <= 2 else levels  # Exact, and they are few.


def average_stretches(
    edges: Array, total: int, levels: Array, ends: Array, chunk: int, out: Array
) -> bool:
    """Write the reference's means between the source's edges, or return False if it cannot."""
    usable = as_reference(levels, ends)
    if usable is None or total >= 2**32:
        return False
    _c.average_stretches(edges, usable, ends, out, usable.dtype.kind, total, chunk)
    return True


def tabulate_means(counts: Array, reference: Array, chunk: int) -> tuple[Array, Range] | None:
    """Return the mean for each code that is present, and the reference's least and greatest code.

    Both sides are rows of counts of unsigned codes. Returns None if a row has no pixels, or more
    than the kernel can count.
    """
    means, ends = np.zeros(counts.shape), np.empty(2, np.int64)
    if not _c.tabulate_means(counts, reference, means, ends, chunk):
        return None
    low, high = ends.tolist()
    return means, (low, high)


def takes_rgb(rgb: Array, out: Array) -> bool:
    """Tell whether the kernels for whole pixels can read and write these arrays."""
    return rgb.shape[-1] == 3 and all(x.dtype in (np.uint8, np.uint16) for x in (rgb, out))


def recolour_bytes(
    rgb: Array,
    weights: Sequence[int],
    tables: Sequence[Array],
    gamut: Range,
    strength: float,
    out: Array,
) -> None:
    """Match the luminance, given what each weighted sum becomes and its gain."""
    table = np.stack(tables, axis=1)
    _share(lambda a, b: _c.recolour_bytes(a, table, b, weights, gamut, strength), rgb, out)


def correct_codes(
    rgb: Array,
    steps: Sequence[tuple[Array, Array, Array, Array]],
    terms: Sequence[Array],
    gamut: Range,
    strength: float,
    out: Array,
) -> None:
    """Apply a lattice, given its eight `terms` for each cell and channel.

    For each channel, `steps` has a table of all codes for each field of rgb.h's Step.
    """
    table = np.empty((3, 256**rgb.itemsize), _STEP)
    for row, fields in zip(table, steps, strict=True):
        for name, field in zip(_STEP.names or (), fields, strict=True):
            row[name] = field
    cells = _on_cache_lines((*terms[0].shape[:-1], len(terms), 4))
    for k, term in enumerate(terms):
        for c in range(3):
            cells[..., k, c] = term[..., c]
    _share(lambda a, b: _c.correct_codes(a, table, cells, b, gamut, strength), rgb, out)


def _on_cache_lines(shape: tuple[int, ...]) -> Array:
    """Return float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)


def _share(kernel: Callable[[Array, Array], object], rgb: Array, out: Array) -> None:
    work = 8 * rgb.size
    for_each(lambda block: kernel(rgb[block], out[block]), split_for_kernels(rgb, work), work)
