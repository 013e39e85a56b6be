"""Checks that the two sides of a match suit each other, and the options."""

from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .._method.colour.cross_channel import CrossChannel
from .._method.colour.luminance import Luminance
from .._method.estimate import CountedImage, Kind, Side, require_rgb
from .._method.histogram.counts import ChannelHistogram
from .._method.transform import Transform
from .._pixels.arrays import as_array, refuse_palettes
from .._pixels.dtypes import as_sample
from .._pixels.image import Pixels, checked_nodata
from .._pixels.labels import axis_order, comparable, places
from .histogram import Histogram, counts_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def explains_multichannel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if "multichannel" in kwargs:
            raise TypeError(
                "multichannel is no argument, as in scikit-image since 0.20; write "
                "channel_axis=-1 for multichannel=True, and leave it out for False"
            )
        return function(*args, **kwargs)

    return checked


def checked_max_gain(max_gain: Any) -> float | None:
    if max_gain is None:
        return None
    if not isinstance(max_gain, Real) or isinstance(max_gain, bool):
        raise TypeError(f"max_gain is {max_gain!r}; pass a number above 0, or None")
    if not float(max_gain) > 0:
        raise ValueError(f"max_gain is {max_gain}; pass a number above 0, or None")
    return float(max_gain) if float(max_gain) < np.inf else None


def checked_side(
    value: Any, name: str, channel_axis: Any, mask: Any, mask_name: str, nodata: Any
) -> Side:
    if not isinstance(value, Histogram):
        return Pixels.checked(value, name, channel_axis, mask, mask_name, nodata=nodata)
    if mask is not None:
        raise ValueError(
            f"{mask_name} cannot apply to a Histogram; pass it to Histogram.from_image instead"
        )
    counts = counts_of(value)
    for missing in checked_nodata(nodata):
        counts = _without(counts, as_sample(missing, counts.dtype))
    return counts


def _without(counts: CountedImage, level: Any) -> CountedImage:
    """Drop a level from each channel. What was counted by whole pixels cannot follow."""
    channels = counts.tallies[Transform]
    if level is None or not any(level in tally.levels for tally in channels):
        return counts
    rest = [
        ChannelHistogram(t.levels[t.levels != level], t.counts[t.levels != level].cumsum(), t.exact)
        for t in channels
    ]
    return counts._replace(tallies={Transform: rest})


def checked_kind(
    source: Side, name: str, luminance_only: bool, cross_channel: bool = False, max_gain: Any = None
) -> Kind:
    if cross_channel and luminance_only:
        raise ValueError(
            "cross_channel and luminance_only are both set, but one changes hues and the other "
            "keeps them; choose one"
        )
    if cross_channel and checked_max_gain(max_gain):
        raise ValueError(
            "cross_channel and max_gain are both set, but max_gain bounds only curves of one "
            "channel; choose one"
        )
    if luminance_only or cross_channel:
        require_rgb(source, name, "cross_channel" if cross_channel else "luminance_only")
    return CrossChannel if cross_channel else Luminance if luminance_only else Transform


def checked_reference(
    source: Side,
    reference: Any,
    channel_axis: Any,
    mask: Any,
    nodata: Any = None,
    name: str = "image",
) -> Side:
    """Check the reference, and that it suits the image."""
    if isinstance(source, Pixels) and not isinstance(reference, Histogram):
        side: Side = _lined_up(source, reference, mask, nodata, name)
    else:
        side = checked_side(reference, "reference", channel_axis, mask, "reference_mask", nodata)
    if side.n_channels != source.n_channels:
        raise ValueError(
            f"{name} has {source.n_channels} channel(s) and reference {side.n_channels}; pass the "
            "same number of channels, and check channel_axis"
        )
    return side


def _lined_up(source: Pixels, reference: Any, mask: Any, nodata: Any, name: str) -> Pixels:
    """Return the reference with its axes and channels in the order of the image's."""
    labels, axis = source.labels, source.channel_axis
    if not hasattr(reference, "ndim"):
        refuse_palettes(reference, "reference")
        reference = as_array(reference, "reference")
    if reference.ndim != source.array.ndim:
        raise ValueError(
            f"{name} has shape {source.array.shape} and reference {reference.shape}; pass "
            "the same number of dimensions, such as both grey or both colour"
        )
    if not (labels and comparable(labels, reference)):
        return Pixels.checked(reference, "reference", axis, mask, "reference_mask", nodata=nodata)
    order = axis_order(reference.dims, labels, axis)
    own_axis = None if axis is None else order[axis]
    side = Pixels.checked(reference, "reference", own_axis, mask, "reference_mask", nodata=nodata)
    channels = None
    if axis is not None and side.n_channels == source.n_channels:
        ours, theirs = labels.dims[axis], reference.dims[own_axis]
        if side.n_channels > 1:  # One band can only be meant for the other.
            channels = places(
                labels.indexes.get(ours), reference.indexes.get(theirs), theirs, "reference"
            )
    return side.rearranged(order, axis, channels)
