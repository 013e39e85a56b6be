"""Counts pixels into a histogram for each channel.

A narrow dtype, of 8 or 16 bits, is counted in a table of all its bit patterns, or codes. A wide one
is hashed if it has few levels, radix partitioned if it is a float with many, and otherwise sorted.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..._kernels import COMPILED, blocks, fused, kernels
from ..._kernels.changing import require_unchanged, select
from ..._pixels.dtypes import all_codes, is_narrow, native
from ..._types import Array
from .counts import ChannelHistogram, clear_sign_of_zeros

# Samples of a wide dtype that are hashed or copied at a time. Smaller blocks cost more calls.
# Larger ones need larger temporary copies, and more images skip hashing for being one block.
_WIDE_BLOCK_SAMPLES = 4 * blocks.CACHE_BLOCK

#: Takes pixels, their mask or None, and the counts to which it adds them.
_CountingKernel = Callable[[Array, Array | None, Array], object]


def count_channels(
    pixels: Array, mask: Array | None, *, compact: bool = False
) -> list[ChannelHistogram]:
    """Return the histogram of each channel's finite values.

    `pixels` has shape (..., n_channels). A mask has the same shape, and is true for the samples
    to count. With `compact`, each histogram is `ChannelHistogram.compact`.
    """
    # Both are generators, so that a histogram is compacted before the next one is counted.
    if is_narrow(pixels.dtype):
        histograms = _count_narrow_channels(pixels, mask)
    else:
        histograms = _count_wide_channels(pixels, mask, compact)
    if compact:
        return [histogram.compact() for histogram in histograms]
    return list(histograms)


def count_codes(pixels: Array, mask: Array | None) -> Array:
    """Return how often each bit pattern of a narrow dtype occurs: shape (n_channels, n_codes)."""
    n_channels = pixels.shape[-1]
    if n_channels > 1 and pixels.strides[-1] < 0:
        # A view such as BGR of RGB is packed again once its channels are reversed.
        backwards = np.s_[..., ::-1]
        reversed_counts = count_codes(pixels[backwards], _index_mask(mask, backwards))
        return reversed_counts[::-1].copy()

    groups = blocks.channel_groups(pixels)
    if len(groups) > 1:
        counts_by_group = []
        for group in groups:
            channels = np.s_[..., group]
            counts_by_group.append(count_codes(pixels[channels], _index_mask(mask, channels)))
        return np.concatenate(counts_by_group)

    n_codes = 256**pixels.itemsize
    return _count_with_kernel(kernels.count_codes, pixels, mask, (n_channels, n_codes))


def count_weighted_sums(rgb: Array, mask: Array | None, weights: Sequence[int]) -> ChannelHistogram:
    """Return the histogram of the weighted sums of 8-bit RGB, as uint16 levels.

    The weights add up to 256. A pixel is counted if the mask's first channel is true.
    """
    if mask is not None:
        mask = np.broadcast_to(mask[..., :1], rgb.shape)

    def count_sums(block: Array, block_mask: Array | None, counts: Array) -> None:
        kernels.count_luminance(block, block_mask, counts, weights)

    counts = _count_with_kernel(count_sums, rgb, mask, shape=2**16)
    return _histogram_of_codes(counts, np.dtype(np.uint16))


def _index_mask(mask: Array | None, index: Any) -> Array | None:
    return None if mask is None else mask[index]


def _count_narrow_channels(pixels: Array, mask: Array | None) -> Iterator[ChannelHistogram]:
    for group in blocks.channel_groups(pixels):
        channels = np.s_[..., group]
        for counts in count_codes(pixels[channels], _index_mask(mask, channels)):
            yield _histogram_of_codes(counts, pixels.dtype)


def _count_with_kernel(
    kernel: _CountingKernel, pixels: Array, mask: Array | None, shape: int | tuple[int, int]
) -> Array:
    """Return int64 counts of this shape, to which the kernel has added all the pixels."""
    if pixels.size < blocks.ONE_BLOCK:
        counts = np.zeros(shape, np.int64)
        kernel(pixels, mask, counts)
        return counts

    def count_blocks(thread_blocks: Iterator[blocks.Block]) -> Array:
        thread_counts = np.zeros(shape, np.int64)
        for block in thread_blocks:
            kernel(pixels[block], _index_mask(mask, block), thread_counts)
        return thread_counts

    all_blocks = blocks.split_for_kernels(pixels, pixels.size)
    counts_by_thread = blocks.share_among_threads(count_blocks, all_blocks, pixels.size)
    total = counts_by_thread.pop()
    for thread_counts in counts_by_thread:
        total += thread_counts
    return total


def _histogram_of_codes(counts: Array, dtype: np.dtype) -> ChannelHistogram:
    """Return the histogram for one channel's count of each bit pattern, of shape (n_codes,)."""
    present = (counts != 0).nonzero()[0]
    codes_are_the_values = dtype.kind == "u" and dtype.isnative
    if codes_are_the_values:
        return ChannelHistogram(present.astype(dtype), counts[present].cumsum())
    return ChannelHistogram.from_counts(all_codes(dtype)[present], counts[present])


def _count_wide_channels(
    pixels: Array, mask: Array | None, compact: bool
) -> Iterator[ChannelHistogram]:
    for index in range(pixels.shape[-1]):
        channel = np.s_[..., index : index + 1]
        yield _count_wide_channel(pixels[channel], _index_mask(mask, channel), compact)


def _count_wide_channel(pixels: Array, mask: Array | None, compact: bool) -> ChannelHistogram:
    """Return the histogram of pixels of shape (..., 1), by the first method that suits them."""
    all_blocks = blocks.split(pixels, _WIDE_BLOCK_SAMPLES)
    if len(all_blocks) > 1:
        histogram = _count_by_hashing(pixels, mask, all_blocks)
        if histogram is not None:
            return histogram

    if COMPILED:
        plan = fused.RadixPlan.from_sample(pixels, mask)
        if plan is not None:
            partition = fused.RadixPartition(pixels, mask, plan)
            levels, cumulative_counts = partition.count_levels(compact=compact)
            return ChannelHistogram(levels, cumulative_counts)

    values = _copy_chosen_samples(pixels, mask, all_blocks)
    _sort_in_threads(values)
    return _histogram_of_sorted(values)


def _count_by_hashing(
    pixels: Array, mask: Array | None, all_blocks: Sequence[blocks.Block]
) -> ChannelHistogram | None:
    """Return one channel's histogram, or None if the kernel declines, as for many levels."""
    dtype = native(pixels.dtype)

    def flat_samples(block: blocks.Block) -> Array:
        return blocks.flatten(select(pixels[block], _index_mask(mask, block)), dtype)

    def hash_blocks(thread_blocks: Iterator[blocks.Block]) -> tuple[Array, Array] | None:
        return kernels.count_distinct((flat_samples(block) for block in thread_blocks), dtype)

    values_by_thread = []
    counts_by_thread = []
    for distinct in blocks.share_among_threads(hash_blocks, all_blocks, pixels.size):
        if distinct is None:
            return None
        values, counts = distinct
        values_by_thread.append(values)
        counts_by_thread.append(counts)
    return ChannelHistogram.from_counts(
        np.concatenate(values_by_thread), np.concatenate(counts_by_thread)
    )


def _copy_chosen_samples(
    pixels: Array, mask: Array | None, all_blocks: Sequence[blocks.Block]
) -> Array:
    """Return the samples where the mask is true, as a new flat array in native byte order."""
    if mask is None:
        sizes = [pixels[block].size for block in all_blocks]
    else:
        sizes = [int(np.count_nonzero(mask[block])) for block in all_blocks]
    starts = np.cumsum([0, *sizes])
    values = np.empty(starts[-1], native(pixels.dtype))

    def copy_block(i: int) -> None:
        block = all_blocks[i]
        samples = select(pixels[block], _index_mask(mask, block))
        # Another thread may have changed the mask since it was counted.
        require_unchanged(samples.size == sizes[i])
        destination = values[starts[i] : starts[i + 1]]
        destination.reshape(samples.shape)[...] = samples

    blocks.for_each(copy_block, range(len(all_blocks)), values.size)
    return values


def _sort_in_threads(values: Array) -> None:
    """Sort in place: split at the median until each thread has a part, then sort those."""
    parts = [values]
    while len(parts) < blocks.threads_for(values.size):
        blocks.for_each(lambda part: part.partition(part.size // 2), parts, values.size)
        halves = []
        for part in parts:
            halves += np.split(part, [part.size // 2])
        parts = halves
    blocks.for_each(lambda part: part.sort(), parts, values.size)


def _histogram_of_sorted(values: Array) -> ChannelHistogram:
    """Return the histogram of flat, sorted values. Its levels take over their memory."""
    start = 0
    stop = values.size
    if values.dtype.kind == "f":
        # Sorting has put -inf before the finite values, and inf and NaN after them.
        finite_bounds = np.array([np.finfo(values.dtype).min, np.inf], values.dtype)
        start, stop = values.searchsorted(finite_bounds)
        clear_sign_of_zeros(values)

    cumulative_counts = np.empty(stop - start, np.int64)
    n_levels = kernels.collapse_runs(values[start:stop], cumulative_counts)
    # Shrinking in place gives the rest of the memory back without a copy.
    cumulative_counts.resize(n_levels, refcheck=False)
    values.resize(start + n_levels, refcheck=False)
    return ChannelHistogram(values[start:], cumulative_counts)
