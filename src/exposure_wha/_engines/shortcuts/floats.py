"""Matches floats that have many levels by ranking their pixels."""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import blocks, fused
from ..._method.counted_image import Side
from ..._method.curves.wha import LEVELS_PER_BLOCK, levels_for_kernels
from ..._method.diagnostics import may_be_faint_on_any_scale
from ..._method.estimate import Estimator
from ..._method.histogram.count_pixels import MOST_HASHED_LEVELS, counting_work
from ..._method.histogram.image import ImageHistograms
from ..._method.transform import Transform
from ..._pixels.dtypes import FLOAT32, FLOAT64, can_hold
from ..._pixels.image import Pixels
from ..._pixels.output import Output
from ..._types import Array, Range
from ..counting import count_reference
from ..mapping import Writer
from .blanks import would_flatten

# Up to so many pixels, ranking is quick even if they have few levels, and not worth a look at that.
_ALWAYS_RANKED = 10_000
# With more pixels for each level, finding them by a hash table is quicker than ranking them.
_MOST_PIXELS_PER_LEVEL = 8


class _Channel(NamedTuple):
    """Views of one channel and of its mask, each with a last axis of length 1."""

    pixels: Array
    mask: Array | None


class _Reference(NamedTuple):
    """A reference as the kernels take it."""

    value_range: Range
    # For each channel, its levels and their cumulative counts.
    channels: list[tuple[Array, Array]]


class _OrderShortcut(NamedTuple):
    """Knows the order of each channel's pixels, and averages as it writes."""

    reference_dtype: np.dtype
    reference_range: Range
    reference_channels: list[tuple[Array, Array]]
    # The names are quoted, as `fused` exists only when compiled.
    orders: "list[fused.Order]"

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        for channel, order in enumerate(self.orders):
            levels, cumulative_counts = self.reference_channels[channel]
            order.write_match(
                pixels[..., channel], levels, cumulative_counts, LEVELS_PER_BLOCK, out[..., channel]
            )


class _RadixShortcut(NamedTuple):
    """Holds the results for one float image, in the buckets in which its pixels were ranked."""

    reference_dtype: np.dtype
    reference_range: Range
    # One for each channel.
    partitions: "list[fused.RadixPartition]"

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        for channel, partition in enumerate(self.partitions):
            partition.collect(out[..., channel : channel + 1])


def float_shortcut(
    source: Pixels, reference: Side, estimator: Estimator, output: Output, is_frame: bool
) -> Writer | None:
    """Return the ranked image, or None if it has few levels or the kernels cannot take it."""
    dtype = estimator.image_dtype
    if dtype not in (FLOAT32, FLOAT64) or output.strength != 1 or not source.array.size:
        return None
    if output.dtype is not None and output.dtype != dtype:
        return None

    channels = _split_channels(source)
    n_pixels = channels[0].pixels.size
    if n_pixels > _ALWAYS_RANKED:
        fewest_levels = min(n_pixels // _MOST_PIXELS_PER_LEVEL, MOST_HASHED_LEVELS)
        if not fused.seems_to_have_levels(*channels[0], fewest_levels):
            return None
    if n_pixels > fused.MAX_ORDERED:
        return _radix_shortcut(source, channels, reference, estimator, is_frame)
    if source.dtype.isnative:
        return _order_shortcut(source, channels, reference, estimator, is_frame)
    return None


def _split_channels(source: Pixels) -> list[_Channel]:
    pixels = source.values()
    mask = source.estimate_mask()
    channels = []
    for index in range(pixels.shape[-1]):
        only = (..., slice(index, index + 1))
        channels.append(_Channel(pixels[only], blocks.mask_part(mask, only)))
    return channels


def _order_shortcut(
    source: Pixels, channels: list[_Channel], side: Side, estimator: Estimator, is_frame: bool
) -> Writer | None:
    jobs: list[Callable[[], Any]] = [partial(count_reference, side, Transform)]
    jobs += [partial(fused.Order.of, *channel) for channel in channels]
    n_samples = len(channels) * channels[0].pixels.size
    work = 2 * counting_work(estimator.image_dtype, n_samples)
    histograms, *orders = blocks.map_each(call, jobs, work)

    reference = _for_kernels(source, histograms, estimator, is_frame)
    if reference is None:
        return None
    return _OrderShortcut(
        estimator.reference_dtype, reference.value_range, reference.channels, orders
    )


def _radix_shortcut(
    source: Pixels, channels: list[_Channel], side: Side, estimator: Estimator, is_frame: bool
) -> Writer | None:
    plans = []
    for channel in channels:
        plan = fused.RadixPlan.from_sample(*channel)
        if plan is None:
            return None
        plans.append(plan)
    reference = _for_kernels(source, count_reference(side, Transform), estimator, is_frame)
    if reference is None:
        return None

    partitions = []
    for channel, plan, wanted in zip(channels, plans, reference.channels, strict=True):
        partition = fused.RadixPartition(*channel, plan)
        partition.match(*wanted, LEVELS_PER_BLOCK)
        partitions.append(partition)
    return _RadixShortcut(estimator.reference_dtype, reference.value_range, partitions)


def _for_kernels(
    source: Pixels, histograms: ImageHistograms, estimator: Estimator, is_frame: bool
) -> _Reference | None:
    """Return the reference, or None if it is due an error or a warning, or does not suit."""
    flat_channels = []
    for channel, histogram in enumerate(histograms.for_curves):
        if not histogram.levels.size:
            return None
        if histogram.is_flat:
            flat_channels.append(channel)
    if flat_channels and would_flatten(source, flat_channels):
        return None
    if is_frame and any(map(may_be_faint_on_any_scale, histograms.for_curves)):
        return None
    value_range = estimator.reference_range(histograms)
    if not can_hold(estimator.image_dtype, value_range):
        return None
    channels = []
    for histogram in histograms.for_curves:
        levels = levels_for_kernels(histogram)
        if levels is None:
            return None
        channels.append((levels, histogram.cumulative_counts))
    return _Reference(value_range, channels)
