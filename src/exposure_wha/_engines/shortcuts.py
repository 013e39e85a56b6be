"""Shortcuts for a match whose mapping is not kept: results for the image's own levels alone.

They give the same bytes as the general way, but build no curves. For small images of 8 or 16 bits
Python would take longer over those than the kernels over the pixels. For large images of floats
with many levels, they would need more memory and a search for each pixel.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import COMPILED, blocks, fused
from .._method.counted_image import Side
from .._method.curves.wha import LEVELS_PER_BLOCK, levels_for_kernels
from .._method.estimate import Estimator
from .._method.histogram.image import ImageHistograms
from .._method.transform import Transform
from .._pixels.dtypes import can_hold
from .._pixels.image import Pixels
from .._pixels.output import Output
from .._types import Array, Range
from .counting import count_reference
from .mapping import Writer

# With fewer levels, hashing is quicker than a radix partition.
_MIN_LEVELS_FOR_RADIX = 1 << 16


class _CodeShortcut(NamedTuple):
    """Counts, matches and looks up 8- or 16-bit integers in one call of a kernel."""

    reference_dtype: np.dtype
    reference_range: Range
    # The names are quoted, as `fused` exists only when compiled.
    reference: "fused.codes.PackedHistograms"
    mask: Array | None

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        fused.codes.match_image(pixels, self.mask, self.reference, strength, LEVELS_PER_BLOCK, out)


class _RadixShortcut(NamedTuple):
    """Holds the results for one float image, in the buckets in which its pixels were ranked."""

    reference_dtype: np.dtype
    reference_range: Range
    # One for each channel.
    partitions: "list[fused.RadixPartition]"

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        for channel, partition in enumerate(self.partitions):
            partition.collect(out[..., channel : channel + 1])


def find_shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output
) -> Writer | None:
    """Return what can write this image once, or None to go the general way.

    Any call that is due an error or a warning goes the general way, which gives those.
    """
    if not is_plain(estimator, output):
        return None
    if estimator.image_dtype.kind == "f":
        return _radix_shortcut(source, reference, estimator, output)
    return _code_shortcut(source, reference, estimator, output)


def is_plain(estimator: Estimator, output: Output) -> bool:
    """Tell whether a match is WHA alone, on all valid samples. The kernels know no other option."""
    has_options = estimator.kind is not Transform or estimator.max_gain or estimator.has_mask
    return COMPILED and not has_options and output.strength != 0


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


def _code_shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output
) -> Writer | None:
    if not isinstance(reference, Pixels) or source.array.size >= blocks.ONE_BLOCK // 2:
        return None
    may_blend_two_scales = output.strength != 1 and source.dtype != reference.dtype
    if may_blend_two_scales or not (output.dtype is None or output.dtype in fused.RESULT_DTYPES):
        return None
    reference_pixels = reference.values()
    if not (fused.codes.takes(source.values()) and fused.codes.takes(reference_pixels)):
        return None
    packed = fused.codes.count_levels(reference_pixels, reference.estimate_mask())
    reference_range = packed.value_range()
    if reference_range is None:
        return None
    return _CodeShortcut(reference.dtype, reference_range, packed, source.estimate_mask())


def _radix_shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output
) -> Writer | None:
    """Rank and match each channel in a radix partition, or return None if any does not suit."""
    if not fused.RadixPlan.may_suit(source.array) or output.strength != 1:
        return None
    if output.dtype is not None and output.dtype != estimator.image_dtype:
        return None
    pixels = source.values()
    mask = source.estimate_mask()
    plans = []
    for channel in range(source.n_channels):
        channel_pixels, channel_mask = _one_channel(pixels, mask, channel)
        plan = fused.RadixPlan.from_sample(channel_pixels, channel_mask, _MIN_LEVELS_FOR_RADIX)
        if plan is None:
            return None
        plans.append(plan)

    histograms = count_reference(reference, Transform)
    reference_range = estimator.reference_range(estimator.checked_reference(histograms))
    if not can_hold(estimator.image_dtype, reference_range):
        return None

    partitions = []
    for channel, wanted in enumerate(histograms.for_curves):
        reference_levels = levels_for_kernels(wanted)
        if reference_levels is None:
            return None
        channel_pixels, channel_mask = _one_channel(pixels, mask, channel)
        partition = fused.RadixPartition(channel_pixels, channel_mask, plans[channel])
        partition.match(reference_levels, wanted.cumulative_counts, LEVELS_PER_BLOCK)
        partitions.append(partition)
    return _RadixShortcut(estimator.reference_dtype, reference_range, partitions)


def _one_channel(pixels: Array, mask: Array | None, channel: int) -> tuple[Array, Array | None]:
    """Return views of one channel and of its mask, each with a last axis of length 1."""
    only = slice(channel, channel + 1)
    if mask is None:
        return pixels[..., only], None
    return pixels[..., only], mask[..., only]
