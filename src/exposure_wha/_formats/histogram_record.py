"""A histogram's counts as a record, and back."""

import numpy as np

from .._method.colour.cross_channel import CrossChannel
from .._method.colour.luminance import Luminance
from .._method.estimate import CountedImage, Kind
from .._method.histogram.counts import ChannelHistogram
from .._method.transform import Transform
from .._types import Array
from .records import HISTOGRAM, Record, dtype_name

#: The luminance of RGB, and the few pixels with the lowest and with the highest channel.
LUMINANCE_KEYS = "luminance", "lowest", "highest"


def to_record(counts: CountedImage) -> Record:
    record: Record = {
        "format": HISTOGRAM.name,
        "version": 1,
        "dtype": dtype_name(counts.dtype),
        "weight": counts.weight,
        "channels": [_entry(tally) for tally in counts.tallies[Transform]],
    }
    if Luminance in counts.tallies:
        for key, tally in zip(LUMINANCE_KEYS, counts.tallies[Luminance], strict=True):
            record[key] = _entry(tally)
    if CrossChannel in counts.tallies:
        # The first three are the channels again.
        *bins, cells = counts.tallies[CrossChannel][3:]
        record["cross_channel"] = {
            "bins": [{"counts": _counts(tally)} for tally in bins],
            "cells": cells.levels,
            "counts": _counts(cells),
        }
    return record


def from_record(record: Record) -> CountedImage:
    """Return the counts of a record that is known to be sound."""
    channels = [_tally_of(entry) for entry in record["channels"]]
    tallies: dict[Kind, list[ChannelHistogram]] = {Transform: channels}
    if "luminance" in record:
        tallies[Luminance] = [_tally_of(record[key]) for key in LUMINANCE_KEYS]
    if "cross_channel" in record:
        joint = record["cross_channel"]
        bin_counts = [entry["counts"] for entry in joint["bins"]]
        bins = [_tally(np.arange(counts.size), counts) for counts in bin_counts]
        tallies[CrossChannel] = [*channels, *bins, _tally(joint["cells"], joint["counts"])]
    return CountedImage(np.dtype(record["dtype"]), tallies, record["weight"])


def _entry(tally: ChannelHistogram) -> Record:
    return {
        "level_dtype": dtype_name(tally.levels.dtype),
        "exact": bool(tally.exact),
        "levels": tally.levels,
        "counts": _counts(tally),
    }


def _counts(tally: ChannelHistogram) -> Array:
    """Return the counts in the least dtype: millions of float levels need a byte each."""
    counts = tally.counts
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def _tally_of(entry: Record) -> ChannelHistogram:
    return _tally(entry["levels"], entry["counts"], entry["exact"])


def _tally(levels: Array, counts: Array, exact: bool = True) -> ChannelHistogram:
    return ChannelHistogram(levels, counts.cumsum(dtype=np.int64), exact).compact()
