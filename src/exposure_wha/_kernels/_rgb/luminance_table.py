"""Counts the luminance of 8- or 16-bit RGB in tables that have a counter for each code.

Each thread has a table. 16-bit pixels have up to 2**24 codes, so their counters have one byte. One
that would overflow starts again at 1, and its index is added to a list of "carries".
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .. import _c, blocks
from .common import split_for_threads

# The pixels that a carry stands for, as CARRY in csrc/luminance/luminance.h.
_PIXELS_PER_CARRY = 255

# With more codes than this for each pixel, sorting the pixels is quicker than using a table.
_MAX_CODES_PER_PIXEL = 10
# The tables together take at most so many bytes for each pixel. More would exceed the memory that
# counting the luminance as floats takes, and fewer would leave more images to that slower way.
_MAX_TABLE_BYTES_PER_PIXEL = 5
# They may always take so many bytes, which is about what a block of numpy arithmetic does.
_FREE_TABLE_BYTES = 1 << 21
# The counters that a thread lists at a time. With more, threads share the levels less evenly, and
# fewer cost more calls.
_CODES_PER_RUN = 1 << 18
# Summing so many counters takes about as long as one look-up. That decides when threads pay.
_COUNTERS_PER_LOOK_UP = 8
# Listing a level takes about as long as so many look-ups.
_WORK_PER_LEVEL = 4


class _Run(NamedTuple):
    """Consecutive counters, whose levels one thread lists."""

    start: int
    stop: int
    carries: Array
    n_levels: int
    n_pixels: int


def is_worth_a_table(codes: range, n_pixels: int) -> bool:
    """Tell whether a table of these codes is the way to count so many 16-bit pixels."""
    return len(codes) <= min(_MAX_CODES_PER_PIXEL * n_pixels, _allowed_bytes(n_pixels))


def count_in_tables(rgb: Array, mask: Array | None, codes: range) -> tuple[Array, Array]:
    """Return the float32 levels of the luminance, and their uint32 cumulative counts.

    There are under 2**32 pixels. `codes` holds those of all chosen ones, and for 8 bits all 65,536.
    """
    tables, carries = _fill_tables(rgb, mask, codes)
    runs = _cut_into_runs(tables, carries)
    first_levels = [0, *accumulate(run.n_levels for run in runs)]
    pixels_before = [0, *accumulate(run.n_pixels for run in runs)]
    levels = np.empty(first_levels[-1], np.float32)
    cumulative_counts = np.empty(levels.size, np.uint32)

    def list_levels(i: int) -> None:
        run = runs[i]
        own = slice(first_levels[i], first_levels[i + 1])
        _c.list_luminance_levels(
            tables,
            run.carries,
            levels[own],
            cumulative_counts[own],
            run.start,
            run.stop,
            codes.start,
            pixels_before[i],
        )

    blocks.for_each(list_levels, range(len(runs)), _WORK_PER_LEVEL * levels.size)
    return levels, cumulative_counts


def _allowed_bytes(n_pixels: int) -> int:
    return max(_MAX_TABLE_BYTES_PER_PIXEL * n_pixels, _FREE_TABLE_BYTES)


def _fill_tables(rgb: Array, mask: Array | None, codes: range) -> tuple[Array, Array]:
    """Return the counters, of shape (threads, codes), and all their carries in ascending order."""
    n_pixels = rgb.size // 3
    counter_dtype: np.dtype
    if rgb.itemsize == 1:
        counter_dtype = np.dtype(np.uint32)
        max_carries = 0
    else:
        counter_dtype = np.dtype(np.uint8)
        max_carries = n_pixels // _PIXELS_PER_CARRY

    max_tables = _allowed_bytes(n_pixels) // (len(codes) * counter_dtype.itemsize)
    # `ONE_BLOCK` is the work for two threads.
    work = min(rgb.size, max_tables * blocks.ONE_BLOCK // 2)
    tables = np.zeros((blocks.threads_for(work), len(codes)), counter_dtype)
    free_tables = list(tables)

    def count_blocks(thread_blocks: Iterator[blocks.Block]) -> Array:
        counters = free_tables.pop()
        carries = np.empty(max_carries, np.uint32)
        n_carries = 0
        for block in thread_blocks:
            room = carries[n_carries:]
            n_carries += _c.count_luminance(
                rgb[block],
                blocks.mask_part(mask, block),
                counters,
                room,
                rgb.dtype.kind,
                codes.start,
            )
        return carries[:n_carries]

    all_blocks = split_for_threads(rgb, work)
    carries = np.concatenate(blocks.share_among_threads(count_blocks, all_blocks, work))
    carries.sort()
    return tables, carries


def _cut_into_runs(tables: Array, carries: Array) -> list[_Run]:
    """Return the runs of counters in ascending order, with what each holds."""
    n_codes = tables.shape[1]

    def size_up(start: int) -> _Run:
        stop = min(start + _CODES_PER_RUN, n_codes)
        size = np.empty(2, np.uint32)
        _c.size_up_counters(tables, size, start, stop)
        n_levels, n_pixels = size.tolist()
        first_carry, end_carry = carries.searchsorted(np.array([start, stop], np.uint32))
        own_carries = carries[first_carry:end_carry]
        n_pixels += _PIXELS_PER_CARRY * own_carries.size
        return _Run(start, stop, own_carries, n_levels, n_pixels)

    work = tables.size // _COUNTERS_PER_LOOK_UP
    return blocks.map_each(size_up, range(0, n_codes, _CODES_PER_RUN), work)
