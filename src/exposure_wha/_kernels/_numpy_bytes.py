"""The numpy fallback's quicker ways with long rows of packed bytes.

Pixels have their channels last, and at most four of them.
"""

import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from .._types import Array
from .blocks import split

# By the number of channels.
_PILLOW_MODES = {1: "L", 3: "RGB", 4: "RGBA"}
# Fewer samples than this do not repay importing Pillow.
_MIN_SAMPLES_FOR_PILLOW = 1 << 17
# Bytes that Pillow counts at a time. More need a larger copy of a block that is not contiguous,
# and fewer turn its lists of counts into arrays more often.
_PILLOW_BLOCK = 3 << 18

# Fewer samples than this do not repay filling the tables of pairs.
_MIN_SAMPLES_FOR_PAIRS = 1 << 20
# Bytes that are looked up at a time, a multiple of every period. With more, their indices would
# raise the peak of memory. With fewer, the calls into numpy weigh more.
_PAIRS_BLOCK = 84_000
# By the number of channels: the fewest bytes that hold whole pixels and whole pairs.
_PERIODS = {1: 2, 2: 2, 3: 6, 4: 4}


@cache
def _import_pillow() -> ModuleType | None:
    try:
        from PIL import Image
    except ImportError:
        return None
    return Image


def _is_packed(pixels: Array) -> bool:
    """Tell whether these are bytes that follow each other along the last two axes."""
    n_channels = pixels.shape[-1]
    is_interleaved = n_channels == 1 or pixels.strides[-1] == 1
    return pixels.itemsize == 1 and is_interleaved and pixels.strides[-2] == n_channels


def suits_pillow(pixels: Array, mask: Array | None) -> bool:
    """Tell whether `count_with_pillow` can count these pixels, and is worth it."""
    n_channels = pixels.shape[-1]
    if pixels.size < _MIN_SAMPLES_FOR_PILLOW or n_channels not in _PILLOW_MODES:
        return False
    masks_whole_pixels = mask is None or n_channels == 1 or mask.strides[-1] == 0
    return masks_whole_pixels and _is_packed(pixels) and _import_pillow() is not None


def count_with_pillow(pixels: Array, mask: Array | None, counts: Array) -> None:
    """Add the bytes that the mask chooses to `counts`, of shape (channels, 256)."""
    for block in split(pixels, _PILLOW_BLOCK):
        block_mask = None if mask is None else _as_pillow_row(mask[block][..., :1])
        block_counts = _as_pillow_row(pixels[block]).histogram(block_mask)
        counts += np.array(block_counts).reshape(counts.shape)


def _as_pillow_row(pixels: Array) -> Any:
    """Return the pixels as a Pillow image that is one row high."""
    pillow = _import_pillow()
    assert pillow is not None
    n_channels = pixels.shape[-1]
    mode = _PILLOW_MODES[n_channels]
    samples = _flat_bytes(pixels)
    width = samples.size // n_channels
    return pillow.frombuffer(mode, (width, 1), samples, "raw", mode, 0, 1)


def _flat_bytes(pixels: Array) -> Array:
    return np.ascontiguousarray(pixels).reshape(-1).view(np.uint8)


def suits_pairs(pixels: Array, out: Array) -> bool:
    """Tell whether `look_up_pairs` can read and write these arrays, and is worth it."""
    if pixels.size < _MIN_SAMPLES_FOR_PAIRS or sys.byteorder != "little":
        return False
    return _is_packed(pixels) and _is_packed(out)


def look_up_pairs(pixels: Array, tables: Array, out: Array) -> None:
    """Write each byte's entry in `tables`, of shape (channels, 256), two bytes at a time."""
    tables = tables.view(np.uint8)
    period = _PERIODS[pixels.shape[-1]]
    pair_tables = _make_pair_tables(tables, period)

    # An index's high bits choose its pair's table, and stay. Its low 16 bits take each pair.
    table_starts = np.arange(period // 2, dtype=np.intp) << 16
    indices = np.tile(table_starts, _PAIRS_BLOCK // period)
    low_bits = indices.view(np.uint16)[:: indices.itemsize // 2]

    for block in split(pixels, _PAIRS_BLOCK):
        codes = _flat_bytes(pixels[block])
        target = out[block].view(np.uint8)
        writes_directly = target.flags.c_contiguous
        results = target.reshape(-1) if writes_directly else np.empty_like(codes)
        n_pairs = codes.size // 2
        n_paired = 2 * n_pairs
        low_bits[:n_pairs] = codes[:n_paired].view(np.uint16)
        pair_tables.take(indices[:n_pairs], out=results[:n_paired].view(np.uint16), mode="wrap")
        # A byte that is left over belongs to the last channel.
        results[n_paired:] = tables[-1][codes[n_paired:]]
        if not writes_directly:
            target[...] = results.reshape(target.shape)


def _make_pair_tables(tables: Array, period: int) -> Array:
    """Return 65,536 entries of two bytes for each pair within a period, in one flat array."""
    channel_of_byte = np.arange(period) % len(tables)
    table_of_byte = tables[channel_of_byte].astype(np.uint16)
    low = table_of_byte[::2, np.newaxis, :]
    high = table_of_byte[1::2, :, np.newaxis]
    return (high << 8 | low).reshape(-1)
