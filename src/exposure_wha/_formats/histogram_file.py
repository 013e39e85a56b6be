"""The histogram file: checks all that the method and the kernels take for granted.

Each parser takes what JSON holds and returns it with arrays in place of lists, or raises a
ValueError that names the wrong field.
"""

import os

import numpy as np

from .._method.colour.luminance_counts import luminance_dtype
from .._pixels.dtypes import FLOAT64
from .._types import Array
from . import fields
from .histogram_record import LUMINANCE_KEYS
from .json_file import read_record, write_record
from .records import DTYPE_NAMES, HISTOGRAM, Record

# Up to this total on both sides, WHA's arithmetic on ranks is exact in 64 bits.
_MOST_PIXELS = 2**57

# The format numbers the cells of a joint histogram in C order, within a cube of this side.
_BINS_A_SIDE = 40


def write_histogram(path: str | os.PathLike[str], record: Record) -> None:
    write_record(path, record, _parse_histogram)


def read_histogram(path: str | os.PathLike[str]) -> Record:
    return read_record(path, HISTOGRAM, _parse_histogram)


def _parse_histogram(content: Record) -> Record:
    """Return the record of a whole file."""
    dtype = np.dtype(fields.read_choice(content, "dtype", DTYPE_NAMES))
    weight = fields.int_if_whole(content.get("weight"))
    if type(weight) is not int or not 1 <= weight <= _MOST_PIXELS:
        raise ValueError(f"'weight' is {weight!r:.40}, not a count")
    entries = fields.read_objects(content, "channels")
    channels = [_parse_channel(entry, "channels", dtype, weight) for entry in entries]
    record = content | {"weight": weight, "channels": channels}

    if len(channels) != 3:
        for key in (*LUMINANCE_KEYS, "cross_channel"):
            if key in content:
                raise ValueError(f"{key!r} needs 3 'channels', but there are {len(channels)}")
        return record

    record |= _parse_luminance(content, dtype, weight)
    if "cross_channel" in content:
        record["cross_channel"] = _parse_joint_histogram(content["cross_channel"], channels, weight)
    return record


def _parse_channel(entry: object, key: str, usual_dtype: np.dtype, weight: int = 1) -> Record:
    """Return the histogram of one channel, or of the luminance, that stands under `key`."""
    if not isinstance(entry, dict):
        raise ValueError(f"{key!r} is not an object with 'levels' and 'counts'")
    try:
        level_dtype = fields.read_level_dtype(entry, usual_dtype)
        levels = fields.read_levels(entry, level_dtype, usual_dtype)
        counts = _read_counts(entry)
        if counts.size != levels.size:
            raise ValueError(f"there are {levels.size} 'levels' but {counts.size} 'counts'")
        if counts.sum() % weight:
            raise ValueError("the 'counts' do not add up to a multiple of 'weight'")
        if not isinstance(entry.get("exact"), bool):
            raise ValueError("'exact' is not true or false")
        _check_pixels_per_count(entry.get("pixels_per_count", 1))
    except ValueError as error:
        raise ValueError(f"in {key!r}, {error}") from None
    return entry | {"levels": levels, "counts": counts}


def _check_pixels_per_count(value: object) -> None:
    if not (isinstance(value, int | float) and _MOST_PIXELS**-2 <= value <= _MOST_PIXELS):
        raise ValueError(f"'pixels_per_count' is {value!r:.40}, not a plausible number above 0")


def _read_counts(entry: Record) -> Array:
    counts = fields.read_numbers(entry, "counts", fields.INT64)
    if (counts < 1).any():
        raise ValueError("'counts' are not all 1 or more")
    # A sum in integers could wrap around.
    if counts.sum(dtype=FLOAT64) > _MOST_PIXELS:
        raise ValueError(f"'counts' add up to more than {_MOST_PIXELS}")
    return counts


def _parse_luminance(content: Record, dtype: np.dtype, weight: int) -> Record:
    """Return the histograms of the luminance and of the most extreme samples, by their keys."""
    level_dtype = luminance_dtype(dtype)
    luminance = _parse_channel(content.get("luminance"), "luminance", level_dtype, weight)
    histograms = {"luminance": luminance}
    for key in ("lowest", "highest"):
        extremes = _parse_channel(content.get(key), key, FLOAT64)
        if luminance["levels"].size and not extremes["levels"].size:
            raise ValueError(f"{key!r} is empty, though 'luminance' is not")
        histograms[key] = extremes
    return histograms


def _parse_joint_histogram(entry: object, channels: list[Record], weight: int) -> Record:
    """Return each channel's bins, and the occupied cells of their grid with the counts."""
    if not isinstance(entry, dict):
        raise ValueError("'cross_channel' is not an object")
    bin_counts = _read_bin_counts(entry, channels, weight)

    cells = fields.read_numbers(entry, "cells", fields.INT64)
    cell_counts = _read_counts(entry)
    if cell_counts.size != cells.size:
        raise ValueError(f"there are {cells.size} 'cells' but {cell_counts.size} 'counts'")
    if not fields.ascends_strictly(cells):
        raise ValueError("'cells' do not ascend")
    if not np.isin(cells, _valid_cell_numbers(bin_counts)).all():
        raise ValueError("'cells' lie outside 'bins'")
    # They may hold fewer: a pixel with a missing channel is in no cell.
    if cell_counts.sum() > min(int(counts.sum()) for counts in bin_counts):
        raise ValueError("'cells' hold more pixels than 'bins'")

    bins = [{"counts": counts} for counts in bin_counts]
    return {"bins": bins, "cells": cells, "counts": cell_counts}


def _read_bin_counts(entry: Record, channels: list[Record], weight: int) -> list[Array]:
    """Return the number of pixels in each bin, as a flat array for each of the three channels."""
    bin_counts = [_read_counts(bins) for bins in fields.read_objects(entry, "bins")]
    if len(bin_counts) != 3 or any(counts.size > _BINS_A_SIDE for counts in bin_counts):
        raise ValueError(f"'bins' are not three lists of up to {_BINS_A_SIDE} counts")
    for counts, channel in zip(bin_counts, channels, strict=True):
        if int(counts.sum()) * weight != int(channel["counts"].sum()):
            raise ValueError("'bins' and 'channels' hold different numbers of pixels")
    return bin_counts


def _valid_cell_numbers(bin_counts: list[Array]) -> Array:
    """Return the number of each cell that these bins form, of shape (n_red, n_green, n_blue)."""
    red, green, blue = bin_counts
    cube = np.arange(_BINS_A_SIDE**3).reshape(_BINS_A_SIDE, _BINS_A_SIDE, _BINS_A_SIDE)
    return cube[: red.size, : green.size, : blue.size]
