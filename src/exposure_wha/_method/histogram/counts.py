"""Pixels to levels and counts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels import COMPILED, blocks, fused, kernels
from ..._kernels.changing import require_unchanged, select
from ..._pixels.dtypes import all_codes, is_narrow, native
from ..._types import Array, Range


class ChannelHistogram(NamedTuple):
    """One channel's distinct values, ascending, and the pixels up to and at each."""

    levels: Array
    cumulative_counts: Array
    # False for a summary, in which a level also stands for some of its neighbours.
    exact: bool = True

    @classmethod
    def from_counts(cls, values: Array, counts: Array) -> "ChannelHistogram":
        """Sort the values, join equal ones and drop those that are not finite."""
        if values.dtype.kind == "f":
            finite = np.isfinite(values)
            values, counts = values[finite], counts[finite]
        order = np.argsort(values, kind="stable")
        values = values[order]
        if values.dtype.kind == "f":
            _clear_sign_of_zeros(values)
        last = np.ones(values.size, bool)
        last[:-1] = values[:-1] != values[1:]
        return cls(values[last], np.cumsum(counts[order])[last])

    @property
    def total(self) -> int:
        return int(self.cumulative_counts[-1]) if self.cumulative_counts.size else 0

    @property
    def counts(self) -> Array:
        counts = self.cumulative_counts.astype(np.int64)
        counts[1:] -= self.cumulative_counts[:-1]
        return counts

    def compact(self) -> "ChannelHistogram":
        """Return an equal tally that is cheaper to keep."""
        if self.total >= 2**32:
            return self
        return self._replace(cumulative_counts=self.cumulative_counts.astype(np.uint32, copy=False))


def pool(tallies: Sequence[ChannelHistogram]) -> ChannelHistogram:
    """Return the tally of all their pixels together."""
    if len(tallies) == 1:
        return tallies[0]
    return ChannelHistogram.from_counts(
        np.concatenate([tally.levels for tally in tallies]),
        np.concatenate([tally.counts for tally in tallies]),
    )._replace(exact=all(tally.exact for tally in tallies))


def value_range(tallies: Sequence[ChannelHistogram]) -> Range:
    """Return the least and the greatest level as Python numbers."""
    ends = [t.levels.item(end) for t in tallies if t.levels.size for end in (0, -1)]
    number = int if all(isinstance(level, int) for level in ends) else float
    return number(min(ends, default=0)), number(max(ends, default=0))


def count(pixels: Array, mask: Array | None, *, compact: bool = False) -> list[ChannelHistogram]:
    """Tally each channel's finite values, where a mask of the same shape is true."""
    narrow = is_narrow(pixels.dtype)
    channels = [slice(c, c + 1) for c in range(pixels.shape[-1])]
    tallies = []
    for group in blocks.channel_groups(pixels) if narrow else channels:
        part = pixels[..., group], None if mask is None else mask[..., group]
        found = _count_narrow(*part) if narrow else [_count_wide(*part, compact)]
        tallies += [tally.compact() for tally in found] if compact else found
    return tallies


def count_codes(pixels: Array, mask: Array | None) -> Array:
    """Return how often each bit pattern of a narrow dtype occurs in each channel."""
    if pixels.shape[-1] > 1 and pixels.strides[-1] < 0:  # Turned round, a BGR view is packed.
        turned = count_codes(pixels[..., ::-1], None if mask is None else mask[..., ::-1])
        return turned[::-1].copy()
    if len(groups := blocks.channel_groups(pixels)) > 1:
        parts = ((pixels[..., g], None if mask is None else mask[..., g]) for g in groups)
        return np.concatenate([count_codes(*part) for part in parts])
    return _add_up(kernels.count_codes, pixels, mask, (pixels.shape[-1], 256**pixels.itemsize))


def count_weighted(rgb: Array, mask: Array | None, weights: Sequence[int]) -> ChannelHistogram:
    """Tally `kernels.weigh` of 8-bit RGB, where the mask's first channel is true."""
    mask = None if mask is None else np.broadcast_to(mask[..., :1], rgb.shape)
    counts = _add_up(lambda a, b, c: kernels.count_luminance(a, b, c, weights), rgb, mask, 65536)
    return _tally_codes(counts, np.dtype(np.uint16))


def _clear_sign_of_zeros(ascending: Array) -> None:
    zero = ascending.dtype.type(0)
    ascending[ascending.searchsorted(zero) : ascending.searchsorted(zero, "right")] = 0


def _add_up(
    kernel: Callable[[Array, Array | None, Array], object],
    pixels: Array,
    mask: Array | None,
    shape: int | tuple[int, int],
) -> Array:
    """Let a counting kernel add all blocks to counts of this shape."""
    if pixels.size < blocks.ONE_BLOCK:
        kernel(pixels, mask, counts := np.zeros(shape, np.int64))
        return counts

    def count_blocks(mine: Iterator[blocks.Block]) -> Array:
        counts = np.zeros(shape, np.int64)
        for block in mine:
            kernel(pixels[block], None if mask is None else mask[block], counts)
        return counts

    counts, *others = blocks.share(
        count_blocks, blocks.split_for_kernels(pixels, pixels.size), pixels.size
    )
    for other in others:
        counts += other
    return counts


def _tally_codes(counts: Array, dtype: np.dtype) -> ChannelHistogram:
    present = (counts != 0).nonzero()[0]
    if dtype.kind == "u" and dtype.isnative:
        return ChannelHistogram(present.astype(dtype), counts[present].cumsum())
    return ChannelHistogram.from_counts(all_codes(dtype)[present], counts[present])


def _count_narrow(pixels: Array, mask: Array | None) -> list[ChannelHistogram]:
    return [_tally_codes(counts, pixels.dtype) for counts in count_codes(pixels, mask)]


def _count_wide(pixels: Array, mask: Array | None, compact: bool) -> ChannelHistogram:
    """Hash few levels, deal many floats into buckets, and sort the rest."""
    dtype = native(pixels.dtype)
    pieces = blocks.split(pixels, 4 * blocks.CACHE_BLOCK)

    def chosen(block: blocks.Block) -> Array:
        return select(pixels[block], None if mask is None else mask[block])

    def hash_blocks(mine: Iterator[blocks.Block]) -> tuple[Array, Array] | None:
        return kernels.count_distinct((blocks.flatten(chosen(b), dtype) for b in mine), dtype)

    if len(pieces) > 1:
        hashed = blocks.share(hash_blocks, pieces, pixels.size)
        if len(found := [part for part in hashed if part is not None]) == len(hashed):
            return ChannelHistogram.from_counts(*map(np.concatenate, zip(*found, strict=True)))
    if COMPILED and (plan := fused.RadixPlan.suiting(pixels, mask)):
        return ChannelHistogram(
            *fused.RadixPartition(pixels, mask, plan).count_levels(compact=compact)
        )

    sizes = [pixels[b].size if mask is None else np.count_nonzero(mask[b]) for b in pieces]
    starts = np.cumsum([0, *sizes])
    values = np.empty(starts[-1], dtype)

    def copy_block(i: int) -> None:
        part = chosen(pieces[i])
        require_unchanged(part.size == sizes[i])
        values[starts[i] : starts[i + 1]].reshape(part.shape)[...] = part

    blocks.for_each(copy_block, range(len(pieces)), values.size)
    _sort(values)
    return _tally_sorted(values)


def _sort(values: Array) -> None:
    """Sort in place: halve by value until each thread has a part, then sort those."""
    parts = [values]
    while len(parts) < blocks.threads_for(values.size):
        blocks.for_each(lambda part: part.partition(part.size // 2), parts, values.size)
        parts = [half for part in parts for half in np.split(part, [part.size // 2])]
    blocks.for_each(lambda part: part.sort(), parts, values.size)


def _tally_sorted(values: Array) -> ChannelHistogram:
    """Tally sorted values within their own memory, and give back what is left of it."""
    start, stop = 0, values.size
    if values.dtype.kind == "f":
        edges = np.array([np.finfo(values.dtype).min, np.inf], values.dtype)
        start, stop = values.searchsorted(edges)
        _clear_sign_of_zeros(values)
    ends = np.empty(stop - start, np.int64)
    runs = kernels.collapse_runs(values[start:stop], ends)
    ends.resize(runs, refcheck=False)
    values.resize(start + runs, refcheck=False)
    return ChannelHistogram(values[start:], ends)
