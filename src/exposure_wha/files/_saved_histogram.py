"""A histogram file as the reference. It records a dtype, but no bits, scale or colour space."""

import warnings
from pathlib import Path

import numpy as np

from .. import Histogram, rescale_reference
from .._pixels.dtypes import FLOAT32
from ._colour import differ
from ._formats import format_for, sniff
from ._picture import Note, Picture
from ._scales import Bridge, Units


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
    if scale == "auto":
        _refuse_a_black_result(histogram, bridge, dtype)
    bridge.require_room(histogram.levels, dtype, "histogram")
    bridge.announce("histogram")
    if ours.on_display and differ(picture, None):
        note = "a histogram records no colour space, so it is taken to be in the image's"
        warnings.warn(Note(note), stacklevel=2)
    if not bridge.changes_values:
        return histogram
    target = FLOAT32 if ours.dtype.name == "float16" else ours.dtype
    return rescale_reference(
        histogram, target, bits=ours.bits, reference_bits=bridge.reference.bits
    )


def _units(histogram: Histogram, ours: Units) -> Units:
    """One of the image's own type was counted from files like it, so it means the same."""
    least = min(levels[0] for levels in histogram.levels)
    greatest = max(levels[-1] for levels in histogram.levels)
    if histogram.dtype != ours.dtype:
        return Units.declared(histogram.dtype, (least, greatest))
    return Units.declared(ours.dtype, (least, greatest), ours.bits, ours.scale, ours.offset)


def _refuse_a_black_result(histogram: Histogram, bridge: Bridge, dtype: np.dtype | None) -> None:
    """Refuse a float photograph whose highlights make it count as measurements."""
    ours, theirs, by_range = bridge
    if by_range or theirs.dtype.kind != "f" or (dtype or ours.dtype).kind == "f":
        return
    levels, counts = np.concatenate(histogram.levels), np.concatenate(histogram.counts)
    share_below_one = np.average((levels > 0) & (levels < 1), weights=counts.astype(float))
    if ours.on_display and share_below_one > 0.5:
        raise ValueError(
            f"{ours} cannot hold the histogram's values, which are floats that go beyond 0 to 1; "
            "pass --scale range to take 1 as white, or --dtype float32 to keep them"
        )
