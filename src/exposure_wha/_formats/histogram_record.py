"""A counted image as a record, and back."""

import numpy as np

from .._method.colour.cross_channel import CrossChannel
from .._method.colour.luminance import Luminance
from .._method.counted_image import CountedImage, Kind
from .._method.histogram.counts import ChannelHistogram
from .._method.histogram.image import Extremes, ImageHistograms, JointHistogram
from .._method.transform import Transform
from .._types import Array
from .records import HISTOGRAM, Record, dtype_name

#: The luminance of RGB, and the few pixels with the lowest and with the highest channel.
LUMINANCE_KEYS = ("luminance", "lowest", "highest")


def to_record(image: CountedImage) -> Record:
    """Return the record that files and pickles hold."""
    record: Record = {
        "format": HISTOGRAM.name,
        "version": 1,
        "dtype": dtype_name(image.dtype),
        "weight": image.weight,
        "channels": [_to_entry(channel) for channel in image.channels],
    }
    if Luminance in image.by_kind:
        histograms = image.by_kind[Luminance]
        assert histograms.extremes is not None
        (luminance,) = histograms.for_curves
        record["luminance"] = _to_entry(luminance)
        record["lowest"] = _to_entry(histograms.extremes.lowest)
        record["highest"] = _to_entry(histograms.extremes.highest)
    if CrossChannel in image.by_kind:
        joint = image.by_kind[CrossChannel].joint
        assert joint is not None
        record["cross_channel"] = {
            "bins": [{"counts": _small_counts(bins)} for bins in joint.bins],
            "cells": joint.cells.levels,
            "counts": _small_counts(joint.cells),
        }
    return record


def from_record(record: Record) -> CountedImage:
    """Return the counted image of a record that is known to be sound."""
    channels = [_from_entry(entry) for entry in record["channels"]]
    by_kind: dict[Kind, ImageHistograms] = {Transform: ImageHistograms(channels)}
    if "luminance" in record:
        extremes = Extremes(_from_entry(record["lowest"]), _from_entry(record["highest"]))
        by_kind[Luminance] = ImageHistograms([_from_entry(record["luminance"])], extremes)
    if "cross_channel" in record:
        joint = _joint_from_entry(record["cross_channel"])
        by_kind[CrossChannel] = ImageHistograms(channels, joint=joint)
    return CountedImage(np.dtype(record["dtype"]), by_kind, record["weight"])


def _to_entry(histogram: ChannelHistogram) -> Record:
    entry = {
        "level_dtype": dtype_name(histogram.levels.dtype),
        "exact": bool(histogram.exact),
        "levels": histogram.levels,
        "counts": _small_counts(histogram),
    }
    if histogram.pixels_per_count != 1:
        entry["pixels_per_count"] = histogram.pixels_per_count
    return entry


def _small_counts(histogram: ChannelHistogram) -> Array:
    """Return the counts in the least dtype: millions of float levels need a byte each."""
    counts = histogram.counts
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def _from_entry(entry: Record) -> ChannelHistogram:
    histogram = _histogram(entry["levels"], entry["counts"], entry["exact"])
    return histogram._replace(pixels_per_count=entry.get("pixels_per_count", 1))


def _joint_from_entry(entry: Record) -> JointHistogram:
    bins = []
    for channel in entry["bins"]:
        counts = channel["counts"]
        bins.append(_histogram(np.arange(counts.size), counts))
    return JointHistogram(bins, cells=_histogram(entry["cells"], entry["counts"]))


def _histogram(levels: Array, counts: Array, exact: bool = True) -> ChannelHistogram:
    return ChannelHistogram(levels, counts.cumsum(dtype=np.int64), exact).compact()
