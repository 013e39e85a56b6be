"""A histogram file as the reference. It records a dtype, but no bits, scale or colour space."""

import warnings
from pathlib import Path

import numpy as np

from ... import Histogram
from .._codecs.table import format_for, sniff
from .._colour.profiles import differ
from .._picture import Note, Picture
from .scales import Bridge, Units, extremes_of


def is_histogram_file(path: Path) -> bool:
    """Tell a reference that is to be loaded as a histogram, which will report if it is none."""
    if path.is_dir() or sniff(path):
        return False
    with open(path, "rb") as file:
        is_json = file.read(1) == b"{"
    return path.suffix.lower() == ".json" or (is_json and not format_for(path))


def for_picture(
    histogram: Histogram, picture: Picture, scale: str, dtype: np.dtype | None
) -> Histogram:
    """Return the histogram in the picture's stored units, by the rule for different types."""
    channels = picture.pixels.shape[-1]
    if histogram.n_channels != channels:
        raise ValueError(
            f"it is {picture.colours}, but the histogram has {histogram.n_channels} channel(s); "
            "count it from an image with the same channels, with their channel_axis"
        )
    ours = Units.of(picture, matched=True)
    bridge = Bridge.between(ours, _units(histogram, ours), scale)
    if bridge.changes_values and not bridge.by_range:
        raise ValueError(
            f"it is {ours}, and a histogram of {histogram.dtype} declares no scale; count the "
            f"histogram from {ours.dtype} values, as the image stores them"
        )
    if scale == "auto" and bridge.may_come_out_black(dtype) and _is_mostly_dim(histogram):
        raise bridge.black_result_error("histogram")
    bridge.require_room(histogram.levels, dtype, "histogram")
    bridge.announce("histogram")
    if ours.on_display and differ(picture, None):
        note = "a histogram records no colour space, so it is taken to be in the image's"
        warnings.warn(Note(note), stacklevel=2)
    return bridge.rescaled(histogram) if bridge.changes_values else histogram


def _units(histogram: Histogram, ours: Units) -> Units:
    """One of the image's own type was counted from files like it, so it means the same."""
    extremes = extremes_of(histogram.levels)
    if histogram.dtype != ours.dtype:
        return Units.declared(histogram.dtype, extremes)
    return Units.declared(ours.dtype, extremes, ours.bits, ours.scale, ours.offset)


def _is_mostly_dim(histogram: Histogram) -> bool:
    levels = np.concatenate(histogram.levels)
    counts = np.concatenate(histogram.counts).astype(float)
    return bool(np.average((levels > 0) & (levels < 1), weights=counts) > 0.5)
