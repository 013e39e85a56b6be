"""Checks that the two sides of a match suit each other, and the options."""

from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .._method.colour.cross_channel import CrossChannel
from .._method.colour.luminance import Luminance
from .._method.counted_image import Kind, Side
from .._method.requirements import require_rgb
from .._method.transform import Transform
from .._pixels.arrays import as_array, holds_bfloat16, refuse_palettes
from .._pixels.image import Pixels
from .._pixels.labelled.attrs import with_declared_sign
from .._pixels.labelled.labels import aligns_by_name, axis_order, label_positions
from .._pixels.nodata import checked_nodata
from .._pixels.tensors.kinds import unwrapped_number
from .histogram import Histogram, counts_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def explains_multichannel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function, so that scikit-image's old argument gets an error that helps."""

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
    """Return a finite limit above 0, or None for no limit."""
    if max_gain is None:
        return None
    max_gain = unwrapped_number(max_gain, "max_gain")
    if not isinstance(max_gain, Real) or isinstance(max_gain, bool):
        raise TypeError(f"max_gain is {max_gain!r}; pass a number above 0, or None")
    if not float(max_gain) > 0:
        raise ValueError(f"max_gain is {max_gain}; pass a number above 0, or None")
    if float(max_gain) == np.inf:
        return None
    return float(max_gain)


def checked_side(
    value: Any, name: str, channel_axis: Any, mask: Any, mask_name: str, nodata: Any
) -> Side:
    """Check an argument that is an image or a `Histogram`. The names are for the errors."""
    if not isinstance(value, Histogram):
        return Pixels.checked(value, name, channel_axis, mask, mask_name, nodata=nodata)
    if mask is not None:
        raise ValueError(
            f"{mask_name} cannot apply to a Histogram; pass it to Histogram.from_image instead"
        )
    return counts_of(value).without_nodata(checked_nodata(nodata))


def checked_kind(
    source: Side, name: str, luminance_only: bool, cross_channel: bool = False, max_gain: Any = None
) -> Kind:
    """Return the kind of transform that the options ask for, if they go together."""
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
    if cross_channel:
        require_rgb(source, name, "cross_channel")
        return CrossChannel
    if luminance_only:
        require_rgb(source, name, "luminance_only")
        return Luminance
    return Transform


def checked_reference(
    source: Side,
    reference: Any,
    channel_axis: Any,
    reference_mask: Any,
    nodata: Any = None,
    name: str = "image",
) -> Side:
    """Return the reference, once it is known to suit the source, which errors call `name`.

    `channel_axis` counts only if the source is a histogram. Otherwise the source's own does.
    """
    if isinstance(source, Pixels) and not isinstance(reference, Histogram):
        side: Side = _reference_like(source, reference, reference_mask, nodata, name)
    else:
        side = checked_side(
            reference, "reference", channel_axis, reference_mask, "reference_mask", nodata
        )
    side = without_rounded_nodata(side, source)
    if side.n_channels != source.n_channels:
        raise ValueError(
            f"{name} has {source.n_channels} channel(s) and reference {side.n_channels}; pass the "
            "same number of channels, and check channel_axis"
        )
    return side


def without_rounded_nodata(side: Side, other: Side) -> Side:
    """Take a bfloat16 image's nodata out of a histogram, which does not tell that it is rounded."""
    if isinstance(other, Pixels) and other.bfloat16 and not isinstance(side, Pixels):
        return side.without_nodata(other.nodata)
    return side


def _reference_like(source: Pixels, reference: Any, mask: Any, nodata: Any, name: str) -> Pixels:
    """Return the reference with its axes and channels in the order of the image's."""
    array = reference
    if not hasattr(reference, "ndim"):
        refuse_palettes(reference, "reference")
        array = as_array(with_declared_sign(reference), "reference")
        if not holds_bfloat16(reference):  # Otherwise its dtype is still needed, to round nodata.
            reference = array
    if array.ndim != source.array.ndim:
        raise ValueError(
            f"{name} has shape {source.array.shape} and reference {tuple(array.shape)}; pass "
            "the same number of dimensions, such as both grey or both colour"
        )
    labels = source.labels
    channel_axis = source.channel_axis
    if not (labels and aligns_by_name(labels, reference)):
        return Pixels.checked(
            reference, "reference", channel_axis, mask, "reference_mask", nodata=nodata
        )

    # Both are xarray's, so their axes pair up by name, and their channels by label.
    order = axis_order(reference.dims, labels, channel_axis)
    own_channel_axis = None if channel_axis is None else order[channel_axis]
    side = Pixels.checked(
        reference, "reference", own_channel_axis, mask, "reference_mask", nodata=nodata
    )
    return side.rearranged(order, channel_axis, channel_order(source, side))


def channel_order(image: Pixels, reference: Pixels) -> Any:
    """Return where each of the image's labelled channels lies in the reference, if any moves."""
    if image.channel_axis is None or reference.channel_axis is None:
        return None
    # A single channel can only be meant for the other, whatever their labels.
    if image.n_channels == 1 or image.n_channels != reference.n_channels:
        return None
    assert image.labels is not None
    assert reference.labels is not None
    image_index = image.labels.indexes.get(image.labels.dims[image.channel_axis])
    dim = reference.labels.dims[reference.channel_axis]
    return label_positions(image_index, reference.labels.indexes.get(dim), dim, "reference")
