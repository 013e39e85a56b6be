"""The histogram file: checks all that the method and the kernels take for granted."""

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
# The cells of joint colours are numbered in C order, within a cube of this side.
_BINS_A_SIDE = 40


def write_histogram(path: str | os.PathLike[str], record: Record) -> None:
    write_record(path, record, _parse)


def read_histogram(path: str | os.PathLike[str]) -> Record:
    return read_record(path, HISTOGRAM, _parse)


def _parse(content: Record) -> Record:
    """Return the record. Here and below, a ValueError names the wrong field."""
    dtype = np.dtype(fields.one_of(content, "dtype", DTYPE_NAMES))
    weight = fields.whole(content.get("weight"))
    if type(weight) is not int or not 1 <= weight <= _MOST_PIXELS:
        raise ValueError(f"'weight' is {weight!r:.40}, not a count")
    entries = fields.objects(content, "channels")
    channels = [_tally(entry, "channels", dtype, weight) for entry in entries]
    record = content | {"weight": weight, "channels": channels}

    if len(channels) == 3:
        record |= _luminance(content, dtype, weight)
        if "cross_channel" in content:
            record["cross_channel"] = _joint_colours(content["cross_channel"], channels, weight)
        return record
    for key in (*LUMINANCE_KEYS, "cross_channel"):
        if key in content:
            raise ValueError(f"{key!r} needs 3 'channels', but there are {len(channels)}")
    return record


def _tally(entry: object, key: str, usual_dtype: np.dtype, weight: int = 1) -> Record:
    if not isinstance(entry, dict):
        raise ValueError(f"{key!r} is not an object with 'levels' and 'counts'")
    try:
        levels = fields.levels(entry, fields.level_dtype(entry, usual_dtype), usual_dtype)
        counts = _counts(entry)
        if counts.size != levels.size:
            raise ValueError(f"there are {levels.size} 'levels' but {counts.size} 'counts'")
        if counts.sum() % weight:
            raise ValueError("the 'counts' do not add up to a multiple of 'weight'")
        if not isinstance(entry.get("exact"), bool):
            raise ValueError("'exact' is not true or false")
    except ValueError as error:
        raise ValueError(f"in {key!r}, {error}") from None
    return entry | {"levels": levels, "counts": counts}


def _counts(entry: Record) -> Array:
    counts = fields.numbers(entry, "counts", fields.INT64)
    if (counts < 1).any():
        raise ValueError("'counts' are not all 1 or more")
    if counts.sum(dtype=FLOAT64) > _MOST_PIXELS:
        raise ValueError(f"'counts' add up to more than {_MOST_PIXELS}")
    return counts


def _luminance(content: Record, dtype: np.dtype, weight: int) -> Record:
    luminance = _tally(content.get("luminance"), "luminance", luminance_dtype(dtype), weight)
    tallies = {"luminance": luminance}
    for key in ("lowest", "highest"):
        tallies[key] = _tally(content.get(key), key, FLOAT64)
        if luminance["levels"].size and not tallies[key]["levels"].size:
            raise ValueError(f"{key!r} is empty, though 'luminance' is not")
    return tallies


def _joint_colours(entry: object, channels: list[Record], weight: int) -> Record:
    if not isinstance(entry, dict):
        raise ValueError("'cross_channel' is not an object")
    bins = [_counts(channel) for channel in fields.objects(entry, "bins")]
    if len(bins) != 3 or any(counts.size > _BINS_A_SIDE for counts in bins):
        raise ValueError(f"'bins' are not three lists of up to {_BINS_A_SIDE} counts")
    totals = [int(counts.sum()) for counts in bins]
    for total, channel in zip(totals, channels, strict=True):
        if total * weight != int(channel["counts"].sum()):
            raise ValueError("'bins' and 'channels' hold different numbers of pixels")

    cells = fields.numbers(entry, "cells", fields.INT64)
    counts = _counts(entry)
    if counts.size != cells.size:
        raise ValueError(f"there are {cells.size} 'cells' but {counts.size} 'counts'")
    if not (cells[1:] > cells[:-1]).all():
        raise ValueError("'cells' do not ascend")
    if not _lie_within(cells, bins):
        raise ValueError("'cells' lie outside 'bins'")
    if counts.sum() > min(totals):
        raise ValueError("'cells' hold more pixels than 'bins'")
    return {"bins": [{"counts": channel} for channel in bins], "cells": cells, "counts": counts}


def _lie_within(cells: Array, bins: list[Array]) -> bool:
    red, green, blue = (counts.size for counts in bins)
    numbering = np.arange(_BINS_A_SIDE**3).reshape(_BINS_A_SIDE, _BINS_A_SIDE, _BINS_A_SIDE)
    return bool(np.isin(cells, numbering[:red, :green, :blue]).all())
