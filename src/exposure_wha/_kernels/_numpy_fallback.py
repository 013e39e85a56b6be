"""The kernels in numpy. This is their definition: the compiled ones must agree, to the bit.

Pixels have their channels last. A mask, and `out`, have the pixels' shape.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array
from . import _numpy_bytes
from .blocks import split
from .changing import select
from .search import clear_sign_of_zeros

NAME = "numpy"

# Samples at a time. numpy widens indices to 64 bits, and with more that copy leaves the cache.
# With fewer, the calls into numpy weigh more.
_BLOCK = 1 << 18


class ValueCounts(NamedTuple):
    """Distinct bit patterns in no order, and how often each occurs."""

    values: Array
    counts: Array


def use_first_supported(instruction_sets: Sequence[str]) -> str:
    """Switch to the first of these that the processor has, and name it, or return "".

    numpy makes its own choice, so here the answer is always "numpy".
    """
    return NAME


def _as_unsigned(pixels: Array) -> Array:
    return pixels.view(f"u{pixels.itemsize}")


def count_codes(pixels: Array, mask: Array | None, counts: Array) -> None:
    """Add the 8- or 16-bit codes that the mask chooses to `counts`, of shape (channels, codes)."""
    if _numpy_bytes.suits_pillow(pixels, mask):
        _numpy_bytes.count_with_pillow(pixels, mask, counts)
        return
    for block in split(pixels, _BLOCK):
        for channel, channel_counts in enumerate(counts):
            codes = _as_unsigned(pixels[block][..., channel])
            channel_mask = None if mask is None else mask[block][..., channel]
            chosen = select(codes, channel_mask)
            block_counts = np.bincount(chosen.ravel("K"))
            channel_counts[: block_counts.size] += block_counts


def find_span(pixels: Array) -> tuple[int, int]:
    """Return the least and the greatest of some 16-bit integers, in native byte order."""
    least = int(pixels.min())
    # Another thread may have lowered all samples in between.
    return least, max(int(pixels.max()), least)


def look_up_codes(pixels: Array, tables: Array, out: Array) -> None:
    """Write each 8- or 16-bit code's entry in `tables`, of shape (channels, entries).

    The entries are a power of two, from 256 on. With fewer than all codes, a code's low bits alone
    are its index.
    """
    if _numpy_bytes.suits_pairs(pixels, out):
        _numpy_bytes.look_up_pairs(pixels, tables, out)
        return
    n_entries = tables.shape[-1]
    for block in split(pixels, _BLOCK):
        for channel, table in enumerate(tables):
            codes = _as_unsigned(pixels[block][..., channel])
            if n_entries < 256**pixels.itemsize:
                codes = codes & (n_entries - 1)
            # Every code is in range. The default mode would check that, through a buffer.
            table.take(codes, out=out[block][..., channel], mode="wrap")


def count_distinct(pixels: Array, mask: Array | None, most: int) -> ValueCounts | None:
    """Count up to `most` values of one channel by hashing, or return None if sorting is quicker.

    In numpy it always is.
    """
    return None


def collapse_runs(values: Array, cumulative_counts: Array) -> int:
    """Move one of each run of sorted values to the front, and return the number of runs.

    The front of `cumulative_counts` receives the number of values up to the end of each run. What
    is not finite is dropped, and -0.0 becomes 0.0.
    """
    finite = values
    if values.dtype.kind == "f":
        # Sorting has put -inf before the finite values, and inf and NaN after them.
        finite_bounds = np.array([np.finfo(values.dtype).min, np.inf], values.dtype)
        first_finite, end_of_finite = values.searchsorted(finite_bounds)
        finite = values[first_finite:end_of_finite]
        clear_sign_of_zeros(finite)

    n_runs = 0
    for start in range(0, finite.size, _BLOCK):
        # One more value shows whether the block's last one ends a run.
        piece = finite[start : start + _BLOCK + 1]
        last_of_runs = np.flatnonzero(piece[:-1] != piece[1:])
        is_last_block = piece.size <= _BLOCK
        if is_last_block:
            last_of_runs = np.append(last_of_runs, piece.size - 1)
        new_runs = slice(n_runs, n_runs + last_of_runs.size)
        values[new_runs] = piece[last_of_runs]
        cumulative_counts[new_runs] = last_of_runs + (start + 1)
        n_runs += last_of_runs.size
    return n_runs
