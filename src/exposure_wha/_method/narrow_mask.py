"""Tells when a mask marks too narrow a range to set the curve for the rest of an image."""

from math import prod

import numpy as np

from .._kernels.blocks import mask_part
from .._pixels.image import Pixels
from .colour.luminance import Luminance
from .histogram.counts import ChannelHistogram
from .histogram.image import ImageHistograms
from .transform import Transform

# A little grain decides the slope over so few levels, or over a range that is so small a share of
# its brightness. With higher limits, more calls would pay for a look at the rest of the image.
_FEW_LEVELS = 32
_NARROW_SHARE = 1 / 8
# Unless they are all of one level, fewer pixels are a sample that the caller picked on purpose.
_LEAST_PIXELS = 64

# Pixels are far if they lie so many times the seen range beyond it. Nearer, a wrong slope does
# little harm.
_FAR_IN_RANGES = 5
# Far pixels matter if they are one in so many, and have so many levels. Fewer are the hot pixels
# or the fill value that the mask is there to leave out.
_FAR_ONE_IN = 1000
_LEAST_FAR_LEVELS = 8
# About so many pixels of the image are looked at. More take longer, and fewer miss a small patch.
_MOST_PIXELS = 1 << 17

NARROW_MASK_WARNING = (
    "mask marks too narrow a range of image to set the curve for pixels far beyond it, so their "
    "results are a guess; let the mask take in darker and brighter parts too"
)


def is_too_narrow(image: Pixels, seen: ImageHistograms) -> bool:
    """Tell whether an image in memory reaches far beyond a narrow range that its mask marks."""
    if not any(map(_is_narrow, seen.for_curves)):
        return False
    samples = image.values()
    some = _some_pixels(samples.shape[:-1])
    present = mask_part(image._replace(mask=None).estimate_mask(), some)
    kind = Luminance if len(seen.for_curves) < image.n_channels else Transform
    everywhere = kind.count(samples[some], present)
    pairs = zip(seen.for_curves, everywhere.for_curves, strict=True)
    return any(_is_narrow(marked) and _reaches_far(whole, marked) for marked, whole in pairs)


def is_one_value(seen: ImageHistograms) -> bool:
    """Tell whether a mask marks a single colour. That is all that a lazy image's counts tell."""
    return all(channel.levels.size == 1 for channel in seen.for_curves)


def _some_pixels(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Return an index that skips pixels along the longest axes, so that a few planes all stay."""
    strides = [1] * len(shape)
    while prod(shape) > _MOST_PIXELS * prod(strides):
        longest = max(range(len(shape)), key=lambda axis: shape[axis] / strides[axis])
        strides[longest] += 1
    return tuple(slice(None, None, stride) for stride in strides)


def _is_narrow(marked: ChannelHistogram) -> bool:
    levels = marked.levels
    if marked.total < _LEAST_PIXELS:
        return levels.size == 1
    low, high = float(levels.item(0)), float(levels.item(-1))
    return levels.size <= _FEW_LEVELS or high - low < _NARROW_SHARE * abs(high)


def _reaches_far(whole: ChannelHistogram, marked: ChannelHistogram) -> bool:
    low, high = float(marked.levels.item(0)), float(marked.levels.item(-1))
    reach = _FAR_IN_RANGES * (high - low)
    levels = whole.levels.astype(np.result_type(whole.levels, np.float64))
    is_far = (levels < low - reach) | (levels > high + reach)
    if low == high:  # The curve is a constant, which erases whatever else there is.
        return bool(is_far.any())
    n_far = int(whole.counts[is_far].sum())
    return int(is_far.sum()) >= _LEAST_FAR_LEVELS and n_far * _FAR_ONE_IN >= whole.total
