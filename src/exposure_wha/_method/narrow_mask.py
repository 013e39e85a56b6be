"""Tells when a mask leaves too few levels to set the curve for the rest of an image."""

import numpy as np

from .._kernels.blocks import mask_part
from .._kernels.changing import select
from .._pixels.image import Pixels
from .._types import Array
from .colour.luminance import Luminance
from .histogram.counts import ChannelHistogram
from .histogram.image import ImageHistograms

# Over so few levels, a little grain decides the curve's slope. With a higher limit, masks that
# only leave out hot pixels or fill values would be warned of.
_FEW_LEVELS = 32
# Unless they are all of one level, fewer pixels are a sample that the caller picked on purpose.
_LEAST_PIXELS = 64
# The image must go so many times the seen range beyond it. Nearer, a wrong slope does little harm.
_FAR_IN_RANGES = 5

NARROW_MASK_WARNING = (
    "mask marks only a few levels of image, and other pixels lie far beyond them, so their "
    "results are a guess; let the mask take in darker and brighter parts too"
)


def is_too_narrow(image: Pixels, seen: ImageHistograms) -> bool:
    """Tell whether an image in memory reaches far beyond the few levels that its mask marks."""
    suspects = [index for index, channel in enumerate(seen.for_curves) if _has_few_levels(channel)]
    if not suspects:
        return False
    samples = image.values()
    present = image._replace(mask=None).estimate_mask()
    if len(seen.for_curves) < image.n_channels:
        (luminance,) = Luminance.count(samples, present).for_curves
        return _reaches_far_beyond(luminance.levels, seen.for_curves[0].levels)
    for index in suspects:
        values = select(samples[..., index], mask_part(present, (..., index)))
        if _reaches_far_beyond(values, seen.for_curves[index].levels):
            return True
    return False


def is_one_value(seen: ImageHistograms) -> bool:
    """Tell whether a mask marks a single colour. That is all that a lazy image's counts tell."""
    return all(channel.levels.size == 1 for channel in seen.for_curves)


def _has_few_levels(channel: ChannelHistogram) -> bool:
    n_levels = channel.levels.size
    return n_levels == 1 or (n_levels <= _FEW_LEVELS and channel.total >= _LEAST_PIXELS)


def _reaches_far_beyond(values: Array, levels: Array) -> bool:
    if values.dtype.kind == "f":
        values = select(values, np.isfinite(values))
    if not values.size:
        return False
    low, high = float(levels[0]), float(levels[-1])
    reach = max(low - float(values.min()), float(values.max()) - high)
    return reach > _FAR_IN_RANGES * (high - low)
