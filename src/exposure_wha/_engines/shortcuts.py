"""Shortcuts for a match whose mapping is not kept: results for the image's own levels alone.

They give the same bytes as the general way, but build no curves. For small images those cost more
than the pixels, and for floats with many levels more memory and a search for each pixel.

A code is the bit pattern of an 8- or 16-bit sample, used as an index into a table.
"""

from dataclasses import dataclass

import numpy as np

from .._kernels import COMPILED, blocks, fused
from .._method.counted_image import CountedImage, Side
from .._method.curves.evaluation import blend_by_strength
from .._method.curves.wha import LEVELS_PER_BLOCK
from .._method.estimate import Estimator
from .._method.histogram.count_pixels import count_channels, count_codes
from .._method.histogram.image import ImageHistograms
from .._method.transform import Transform, look_up
from .._pixels.dtypes import all_codes, can_hold, cast, overflow_scale
from .._pixels.image import Pixels
from .._pixels.output import Output
from .._types import Array
from .counting import count_pair

# The tables take each code for its level, which holds only for unsigned dtypes.
_TABLE_DTYPES = (np.dtype(np.uint8), np.dtype(np.uint16))
# All channels' tables are held at once, so only those of grey, RGB and RGBA are made.
_MAX_TABLE_CHANNELS = 4
# A table of every 16-bit code pays only if a channel has at least as many pixels.
_MIN_PIXELS_FOR_16_BITS = 1 << 16
# With fewer levels, hashing is quicker than a radix partition.
_MIN_LEVELS_FOR_RADIX = 1 << 16


@dataclass(frozen=True, eq=False)
class _TableShortcut(Transform):
    """Maps unsigned 8- or 16-bit pixels through a table of WHA's means."""

    # The shape is (channels, codes).
    means: Array

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        tables = cast(blend_by_strength(self.means, all_codes(pixels.dtype), strength), out.dtype)
        for group in blocks.channel_groups(pixels):
            look_up(pixels[..., group], tables[group], out[..., group])


@dataclass(frozen=True, eq=False)
class _RadixShortcut(Transform):
    """Holds the results for one float image, in the buckets in which its pixels were ranked."""

    # One for each channel. The name is quoted, as `fused` exists only when compiled.
    partitions: "list[fused.RadixPartition]"

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        for channel, partition in enumerate(self.partitions):
            partition.collect(out[..., channel : channel + 1])


def find_shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output
) -> Transform | None:
    """Return a transform that can write this image once, or None to go the general way.

    Any call that is due an error or a warning goes the general way, which gives those. So must a
    call with an option that changes the curves, since the shortcuts know only plain WHA.
    """
    is_plain = estimator.kind is Transform and estimator.max_gain is None and source.mask is None
    if not (COMPILED and is_plain):
        return None
    if _suits_tables(source, reference, output):
        return _table_shortcut(source, reference, estimator)
    if _suits_radix_partition(source, estimator, output):
        return _radix_shortcut(source, reference, estimator)
    return None


def _suits_tables(source: Pixels, reference: Side, output: Output) -> bool:
    if source.dtype not in _TABLE_DTYPES or reference.dtype not in _TABLE_DTYPES:
        return False
    may_blend_two_scales = output.strength != 1 and source.dtype != reference.dtype
    if may_blend_two_scales or output.strength == 0:
        return False
    n_channels = source.n_channels
    if not 0 < n_channels <= _MAX_TABLE_CHANNELS:
        return False
    return source.dtype.itemsize == 1 or source.array.size >= n_channels * _MIN_PIXELS_FOR_16_BITS


def _table_shortcut(source: Pixels, reference: Side, estimator: Estimator) -> Transform | None:
    source_counts, reference_counts = count_pair(
        _counts_by_code, _counts_by_code, source, reference
    )
    if source_counts is None or reference_counts is None:
        return None
    tabulated = fused.tabulate_means(source_counts, reference_counts, LEVELS_PER_BLOCK)
    if not tabulated:
        return None
    means, reference_range = tabulated
    return _TableShortcut(
        curves=(),
        image_dtype=estimator.image_dtype,
        reference_dtype=estimator.reference_dtype,
        reference_range=reference_range,
        means=means,
    )


def _counts_by_code(side: Side) -> Array | None:
    """Return the counts with the shape (channels, codes), or None if the levels are no codes."""
    if isinstance(side, Pixels):
        return count_codes(side.values(), side.estimate_mask())
    counts = np.zeros((side.n_channels, 256**side.dtype.itemsize), np.int64)
    for row, channel in zip(counts, side.channels, strict=True):
        if channel.levels.dtype != side.dtype:  # An average of frames has fractions.
            return None
        row.put(channel.levels, channel.counts)
    return counts


def _suits_radix_partition(source: Pixels, estimator: Estimator, output: Output) -> bool:
    if source.dtype.kind != "f" or output.strength != 1:
        return False
    if output.dtype is not None and output.dtype != estimator.image_dtype:
        return False
    return fused.RadixPlan.may_suit(source.array) and fused.can_average(estimator.reference_dtype)


def _radix_shortcut(source: Pixels, reference: Side, estimator: Estimator) -> Transform | None:
    """Rank and match each channel in a radix partition, or return None if any does not suit."""
    pixels = source.values()
    mask = source.estimate_mask()
    plans = []
    for channel in range(source.n_channels):
        channel_pixels, channel_mask = _one_channel(pixels, mask, channel)
        plan = fused.RadixPlan.from_sample(channel_pixels, channel_mask, _MIN_LEVELS_FOR_RADIX)
        if plan is None:
            return None
        plans.append(plan)

    if isinstance(reference, CountedImage):
        histograms = reference.histograms_for(Transform)
    else:
        histograms = ImageHistograms(
            count_channels(reference.values(), reference.estimate_mask(), compact=True)
        )
    reference_range = estimator.reference_range(estimator.checked_reference(histograms))
    may_overflow = overflow_scale(np.array(reference_range)) != 1
    if may_overflow or not can_hold(estimator.image_dtype, reference_range):
        return None

    partitions = []
    for channel, wanted in enumerate(histograms.for_curves):
        reference_levels = fused.as_reference_levels(wanted.levels, wanted.cumulative_counts)
        if reference_levels is None:
            return None
        channel_pixels, channel_mask = _one_channel(pixels, mask, channel)
        partition = fused.RadixPartition(channel_pixels, channel_mask, plans[channel])
        partition.match(reference_levels, wanted.cumulative_counts, LEVELS_PER_BLOCK)
        partitions.append(partition)
    return _RadixShortcut(
        curves=(),
        image_dtype=estimator.image_dtype,
        reference_dtype=estimator.reference_dtype,
        reference_range=reference_range,
        partitions=partitions,
    )


def _one_channel(pixels: Array, mask: Array | None, channel: int) -> tuple[Array, Array | None]:
    """Return views of one channel and of its mask, each with a last axis of length 1."""
    only = slice(channel, channel + 1)
    if mask is None:
        return pixels[..., only], None
    return pixels[..., only], mask[..., only]
