"""Counts pixels into a histogram for each channel.

A narrow dtype, of 8 or 16 bits, is counted in a table of all its bit patterns, or codes. A wide one
is hashed if it has few levels, radix partitioned if it is a large image of floats with many, and
otherwise sorted.
"""

from collections.abc import Iterator

import numpy as np

from ..._kernels import COMPILED, blocks, fused, kernels
from ..._kernels.changing import require_unchanged, select
from ..._pixels.dtypes import all_codes, is_narrow, native, native_if_small
from ..._types import Array
from .counts import ChannelHistogram

# Samples of a wide dtype that are copied at a time. Smaller blocks cost more calls, and larger
# ones need larger temporary copies.
_WIDE_BLOCK_SAMPLES = 4 * blocks.CACHE_BLOCK

# Fewer samples are sorted in less time than a hash table takes to set up and put in order.
_FEWEST_SAMPLES_FOR_HASHING = 10_000
# With fewer samples for each level, sorting them is quicker than hashing.
_FEWEST_SAMPLES_PER_HASHED_LEVEL = 32
# More samples than this are hashed even with fewer for each level, since a sort takes more memory.
_MOST_SAMPLES_TO_SORT_FOR_SPEED = 1 << 18
#: That takes in all 16-bit data. A table for more would miss the cache too often.
MOST_HASHED_LEVELS = 1 << 16
# Up to so many samples, numpy's sort on one thread is quicker than a radix partition on all.
_MOST_SAMPLES_FOR_ONE_SORT = 1 << 20

# Hashing or sorting one wide sample takes about as long as counting so many narrow ones. Higher
# figures start threads for smaller images.
_WORK_PER_HASHED_SAMPLE = 3
_WORK_PER_WIDE_SAMPLE = 6


def count_channels(
    pixels: Array, mask: Array | None, *, compact: bool = False
) -> list[ChannelHistogram]:
    """Return the histogram of each channel's finite values.

    `pixels` has shape (..., n_channels). A mask has the same shape, and is true for the samples
    to count. With `compact`, each histogram is `ChannelHistogram.compact`.
    """
    if not is_narrow(pixels.dtype):
        return _count_wide_channels(pixels, mask, compact)
    histograms = []
    for group in blocks.channel_groups(pixels):
        channels = (..., group)
        histograms += _count_narrow_group(pixels[channels], blocks.mask_part(mask, channels))
    if compact:
        return [histogram.compact() for histogram in histograms]
    return histograms


def counting_work(dtype: np.dtype, n_samples: int) -> int:
    """Return about the work of counting so many samples, in the unit that `blocks` takes."""
    return n_samples if is_narrow(dtype) else _WORK_PER_WIDE_SAMPLE * n_samples


def _count_narrow_group(pixels: Array, mask: Array | None) -> list[ChannelHistogram]:
    """Return the histograms of as many channels as the kernels take together."""
    n_channels = pixels.shape[-1]
    if n_channels > 1 and pixels.strides[-1] < 0:
        # A view such as BGR of RGB is packed again once its channels are reversed.
        backwards = np.s_[..., ::-1]
        return _count_narrow_group(pixels[backwards], blocks.mask_part(mask, backwards))[::-1]

    pixels = native_if_small(pixels)
    # For 16 bits, threads need twice the work to repay their long tables.
    n_threads = blocks.threads_for(pixels.size // pixels.itemsize)
    if COMPILED and fused.codes.takes(pixels) and n_threads == 1:
        return _unpack(fused.codes.count_levels(pixels, mask))
    return [_histogram_of_codes(counts, pixels.dtype) for counts in _count_codes(pixels, mask)]


def _unpack(packed: "fused.codes.PackedHistograms") -> list[ChannelHistogram]:
    """Return each channel's histogram as a copy, so that none keeps the spare room alive."""
    levels, cumulative_counts, ends = packed
    histograms = []
    start = 0
    for end in ends.tolist():
        own = slice(start, end)
        histograms.append(ChannelHistogram(levels[own].copy(), cumulative_counts[own].copy()))
        start = end
    return histograms


def _count_codes(pixels: Array, mask: Array | None) -> Array:
    """Return how often each bit pattern occurs, with the shape (channels, codes)."""
    shape = (pixels.shape[-1], 256**pixels.itemsize)

    def count_blocks(thread_blocks: Iterator[blocks.Block]) -> Array:
        thread_counts = np.zeros(shape, np.int64)
        for block in thread_blocks:
            kernels.count_codes(pixels[block], blocks.mask_part(mask, block), thread_counts)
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
) -> list[ChannelHistogram]:
    histograms = []
    for index in range(pixels.shape[-1]):
        channel = (..., slice(index, index + 1))
        histogram = _count_wide_channel(pixels[channel], blocks.mask_part(mask, channel), compact)
        # It is made compact before the next channel takes memory.
        histograms.append(histogram.compact() if compact else histogram)
    return histograms


def _count_wide_channel(pixels: Array, mask: Array | None, compact: bool) -> ChannelHistogram:
    """Return the histogram of pixels of shape (..., 1), by the first method that suits them."""
    if pixels.size >= _FEWEST_SAMPLES_FOR_HASHING:
        histogram = _count_by_hashing(pixels, mask)
        if histogram is not None:
            return histogram

    if pixels.size <= _MOST_SAMPLES_FOR_ONE_SORT:
        values = select(pixels, mask).flatten("K").astype(native(pixels.dtype), copy=False)
        values.sort()
        return _histogram_of_sorted(values, compact)

    if COMPILED:
        plan = fused.RadixPlan.from_sample(pixels, mask)
        if plan is not None:
            partition = fused.RadixPartition(pixels, mask, plan)
            levels, cumulative_counts = partition.count_levels(compact=compact)
            return ChannelHistogram(levels, cumulative_counts)

    values = _copy_chosen_samples(pixels, mask)
    _sort_in_threads(values)
    return _histogram_of_sorted(values, compact)


def _count_by_hashing(pixels: Array, mask: Array | None) -> ChannelHistogram | None:
    """Return one channel's histogram, or None if the kernel declines, as for many levels."""
    most_levels = MOST_HASHED_LEVELS
    if pixels.size <= _MOST_SAMPLES_TO_SORT_FOR_SPEED:
        most_levels = pixels.size // _FEWEST_SAMPLES_PER_HASHED_LEVEL
    work = _WORK_PER_HASHED_SAMPLE * pixels.size
    if work < blocks.ONE_BLOCK:
        distinct = kernels.count_distinct(pixels, mask, most_levels)
        return None if distinct is None else _histogram_of_distinct(*distinct)

    found: list[tuple[Array, Array] | None] = []

    def hash_block(block: blocks.Block) -> None:
        if None not in found:
            block_mask = blocks.mask_part(mask, block)
            found.append(kernels.count_distinct(pixels[block], block_mask, most_levels))

    blocks.for_each(hash_block, blocks.split_for_kernels(pixels, work), work)
    all_values = []
    all_counts = []
    for in_block in found:
        if in_block is None:
            return None
        values, counts = in_block
        all_values.append(values)
        all_counts.append(counts)
    return _histogram_of_distinct(np.concatenate(all_values), np.concatenate(all_counts))


def _histogram_of_distinct(values: Array, counts: Array) -> ChannelHistogram:
    # The stable sort of `from_counts` is slow for values that are in no order at all.
    order = values.argsort()
    return ChannelHistogram.from_counts(values[order], counts[order])


def _copy_chosen_samples(pixels: Array, mask: Array | None) -> Array:
    """Return the samples where the mask is true, as a new flat array in native byte order."""
    all_blocks = blocks.split(pixels, _WIDE_BLOCK_SAMPLES)
    if mask is None:
        sizes = [pixels[block].size for block in all_blocks]
    else:
        sizes = [int(np.count_nonzero(mask[block])) for block in all_blocks]
    starts = np.cumsum([0, *sizes])
    values = np.empty(starts[-1], native(pixels.dtype))

    def copy_block(i: int) -> None:
        block = all_blocks[i]
        samples = select(pixels[block], blocks.mask_part(mask, block))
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


def _histogram_of_sorted(values: Array, compact: bool) -> ChannelHistogram:
    """Return the histogram of flat, sorted values. Its levels take over their memory."""
    count_dtype = np.uint32 if compact and values.size < 2**32 else np.int64
    cumulative_counts = np.empty(values.size, count_dtype)
    n_levels = kernels.collapse_runs(values, cumulative_counts)
    # Shrinking in place gives the rest of the memory back without a copy.
    cumulative_counts.resize(n_levels, refcheck=False)
    values.resize(n_levels, refcheck=False)
    return ChannelHistogram(values, cumulative_counts)
