"""Matches a small image of 8- or 16-bit integers in one call of a kernel."""

from itertools import starmap
from typing import NamedTuple

import numpy as np

from ..._kernels import blocks, fused
from ..._method.counted_image import Side
from ..._method.curves.wha import LEVELS_PER_BLOCK, levels_for_kernels
from ..._method.diagnostics import RANGE_FRACTIONS, is_on_pedestal
from ..._method.estimate import Estimator
from ..._method.histogram.image import ImageHistograms
from ..._method.transform import Transform
from ..._pixels.dtypes import is_short_integer
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..._types import Array, Range
from ..counting import count_reference
from ..mapping import Writer
from .blanks import would_flatten

# The general way has quicker means for nodata, and for channels that are apart or reversed. With
# more samples than this, those save more than its Python costs.
_MOST_AWKWARD_SAMPLES = 1 << 17


class _CodeShortcut(NamedTuple):
    """Counts, matches and looks up 8- or 16-bit integers in one call of a kernel."""

    reference_dtype: np.dtype
    reference_range: Range
    # The name is quoted, as `fused` exists only when compiled.
    reference: "fused.codes.PackedHistograms"
    mask: Array | None

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        fused.codes.match_image(pixels, self.mask, self.reference, strength, LEVELS_PER_BLOCK, out)


def may_be_faint(reference: "fused.codes.PackedHistograms") -> bool:
    """As `may_be_faint_on_any_scale`, for any of the channels."""
    return any(starmap(is_on_pedestal, reference.levels_at(*RANGE_FRACTIONS)))


def code_shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output, is_frame: bool
) -> Writer | None:
    """Return the shortcut, unless the dtypes do not suit it or the general way is quicker."""
    if not (suits_code_kernels(estimator, output) and _suits_one_call(source)):
        return None
    packed = _packed_reference(reference)
    reference_range = packed.value_range() if packed else None
    if packed is None or reference_range is None:
        return None
    flat_channels = _flat_channels(packed)
    if flat_channels and would_flatten(source, flat_channels):
        return None
    if is_frame and may_be_faint(packed):
        return None
    return _CodeShortcut(reference.dtype, reference_range, packed, source.estimate_mask())


def suits_code_kernels(estimator: Estimator, output: Output) -> bool:
    """Tell whether they take the reference's and the result's dtype, and no warning can be due."""
    reference_dtype = estimator.reference_dtype
    may_blend_two_scales = output.strength != 1 and estimator.image_dtype != reference_dtype
    can_write = output.dtype is None or output.dtype in fused.RESULT_DTYPES
    return can_write and is_short_integer(reference_dtype) and not may_blend_two_scales


def _flat_channels(packed: "fused.codes.PackedHistograms") -> list[int]:
    channels = []
    start = 0
    for channel, end in enumerate(packed.ends.tolist()):
        if end == start + 1:
            channels.append(channel)
        start = end
    return channels


def _packed_reference(reference: Side) -> "fused.codes.PackedHistograms | None":
    """Return the histograms of a reference, or None unless its levels are of its own dtype."""
    if isinstance(reference, Pixels) and _suits_one_call(reference):
        return fused.codes.count_levels(reference.values(), reference.estimate_mask())
    if not reference.dtype.isnative:
        return None
    histograms = count_reference(reference, Transform)
    # The average of a stack has fractions for levels.
    has_whole_levels = histograms.for_curves[0].levels.dtype == reference.dtype
    # Packing would hide that a channel was flat before it was rescaled.
    was_spread = any(c.was_one_level and c.levels.size > 1 for c in histograms.for_curves)
    return pack(histograms) if has_whole_levels and not was_spread else None


def _suits_one_call(image: Pixels) -> bool:
    pixels = image.values()
    if pixels.size > _MOST_AWKWARD_SAMPLES:
        is_packed = pixels.shape[-1] == 1 or pixels.strides[-1] == pixels.itemsize
        if pixels.size >= blocks.ONE_BLOCK or image.nodata or not is_packed:
            return False
    return fused.codes.takes(pixels)


def pack(histograms: ImageHistograms) -> "fused.codes.PackedHistograms | None":
    """Return a reference as the kernels for codes take it, or None if they cannot."""
    all_levels = []
    all_counts = []
    for channel in histograms.for_curves:
        levels = levels_for_kernels(channel)
        if levels is None:
            return None
        all_levels.append(levels)
        all_counts.append(channel.cumulative_counts)
    return fused.codes.PackedHistograms.of(all_levels, all_counts)
