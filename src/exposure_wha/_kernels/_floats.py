"""Ranks floats that have many levels, by a threaded radix partition on their bit patterns.

The pixels are dealt into buckets of neighbouring values, each small enough to be ranked
in cache. A match then works out each bucket's results in place, and collects them in
the order of the deal, so no pixel is ever searched for among the levels.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from .._types import Array
from . import _c
from .blocks import Block, flatten, for_each, split, threads_for
from .changing import place, require_unchanged, select

# Below this many pixels, planning the buckets costs more than it saves.
_FEWEST = 1 << 16
_BUCKET = 1 << 13
_FEWEST_BUCKETS, _MOST_BUCKETS = 1 << 7, 1 << 12
_SAMPLES_PER_BUCKET = 8
_BLOCK = 1 << 19
# Buckets per call, so that Ctrl-C is answered promptly.
_BATCH = 128


class RadixPlan(NamedTuple):
    """The tables that lead from a float's bit pattern to its bucket.

    The leading bits name a zone, which is cut into cells. Each cell lies in one bucket. What
    is not finite goes to one more bucket, the last.
    """

    buckets: int
    zones: Array
    cells: Array

    @staticmethod
    def may_suit(pixels: Array) -> bool:
        return _FEWEST <= pixels.size < 2**32 and pixels.dtype.str[1:] in ("f4", "f8")

    @classmethod
    def suiting(cls, pixels: Array, mask: Array | None, fewest_levels: int = 0) -> Self | None:
        """RadixPlan even buckets, if these are floats that seem to have so many levels."""
        if not cls.may_suit(pixels):
            return None
        buckets = min(max(pixels.size // _BUCKET, _FEWEST_BUCKETS), _MOST_BUCKETS)
        sample = _sample(pixels, mask, _SAMPLES_PER_BUCKET * buckets)
        levels, repeats = np.unique(sample, return_counts=True)
        # Chao's estimate of the number of levels, from those seen once and those seen twice.
        once, twice = (int(np.count_nonzero(repeats == n)) for n in (1, 2))
        if levels.size < buckets or once**2 / (2 * twice + 2) < fewest_levels:
            return None
        plan = cls._dividing(levels, buckets)
        counts = np.zeros(buckets + 1, np.uint32)
        plan.label(levels, np.empty(levels.size, np.uint16), counts)
        return plan if counts.max() <= levels.size // 8 else None

    @classmethod
    def _dividing(cls, levels: Array, buckets: int) -> Self:
        """Cut the part of each zone that these levels span into about as many cells."""
        unsigned, low_bits = f"u{levels.itemsize}", 8 * levels.itemsize - _c.ZONE_BITS
        starts = np.arange(1 << _c.ZONE_BITS, dtype=np.uint64) << low_bits
        patterns = np.sort(levels.view(unsigned)).astype(np.uint64)
        held = np.bincount((patterns >> low_bits).astype(np.intp), minlength=starts.size)
        ends, used = held.cumsum(), held.nonzero()[0]
        bases, spans = starts.copy(), np.zeros_like(starts)
        bases[used] = patterns[ends[used] - held[used]]
        spans[used] = patterns[ends[used] - 1] - bases[used]
        shifts = np.maximum(np.frexp(spans)[1] - np.frexp(held)[1] - 1, 0).astype(np.uint64)
        sizes = (spans >> shifts).astype(np.intp) + 1
        firsts = sizes.cumsum() - sizes
        steps = (np.arange(sizes.sum()) - firsts.repeat(sizes)).astype(np.uint64)
        edges = bases.repeat(sizes) + (steps << shifts.repeat(sizes))
        edges[firsts] = starts  # So 0.0 and -0.0 share a bucket.
        values = edges.astype(unsigned).view(levels.dtype)
        finite = np.isfinite(values)
        cells = np.full(values.size, buckets, np.uint16)
        cells[finite] = levels.searchsorted(values[finite]) * buckets // (levels.size + 1)
        zones = [bases, shifts, firsts.astype(np.uint64), (firsts + sizes - 1).astype(np.uint64)]
        return cls(buckets, np.stack(zones, axis=1), cells)

    def label(self, values: Array, labels: Array, counts: Array) -> None:
        """Write each value's bucket to `labels`, and add to the buckets' counts."""
        _c.label_floats(values, self.zones, self.cells, labels, counts)


def _sample(pixels: Array, mask: Array | None, size: int) -> Array:
    """Return finite values from all over the image, at places that no pattern follows."""
    golden = np.arange(size, dtype=np.uint64) * np.uint64(0x9E3779B9) & np.uint64(2**32 - 1)
    flat = (golden * np.uint64(pixels.size) >> np.uint64(32)).astype(np.intp)
    places = np.unravel_index(flat, pixels.shape)
    values = pixels[places] if mask is None else pixels[places][mask[places]]
    return values[np.isfinite(values)].astype(pixels.dtype.str[1:], copy=False)


def _finite_and_ascending(levels: Array, firsts: Array) -> bool:
    """Tell whether levels can be searched, given the index of each bucket's first.

    Each bucket is in order by itself, with any NaN at its ends, so only those are looked at.
    """
    filled = firsts[:-1] < firsts[1:]
    lowest = levels[firsts[:-1][filled]]
    highest = levels[firsts[1:][filled] - 1]
    if not (np.isfinite(lowest).all() and np.isfinite(highest).all()):
        return False
    return bool((highest[:-1] < lowest[1:]).all())


class RadixPartition:
    """One channel's pixels in buckets. It serves for one `tally` or one `match`.

    The pixels are read twice: to label them, and to deal them. The labels alone say where a
    pixel goes, so one that changes in between lands in the wrong bucket, but in its own slot.
    Levels are then out of order, and `tally` refuses them.
    """

    def __init__(self, pixels: Array, mask: Array | None, plan: RadixPlan) -> None:
        dtype = np.dtype(pixels.dtype.str[1:])
        self._size, self._mask = pixels.size, mask
        self._blocks = split(pixels, _BLOCK)
        ends = np.cumsum([pixels[block].size for block in self._blocks])
        self._labels = np.split(np.empty(pixels.size, np.uint16), ends[:-1])
        counts = np.zeros((len(self._blocks), plan.buckets + 1), np.uint32)

        def chosen(block: Block) -> Array:
            return flatten(select(pixels[block], None if mask is None else mask[block]), dtype)

        def label(i: int) -> None:
            values = chosen(self._blocks[i])
            self._labels[i] = self._labels[i][: values.size]
            plan.label(values, self._labels[i], counts[i])

        def deal(i: int) -> None:
            values = chosen(self._blocks[i])
            require_unchanged(values.size == self._labels[i].size)
            cursors = self._cursors[i].copy()
            _c.deal_floats(values, self._labels[i], cursors, self._slots)

        self._for_each_block(label)
        totals = counts.sum(axis=0, dtype=np.uint32)
        require_unchanged(bool(totals[:-1].any()))  # The plan saw finite values.
        self._starts = totals.cumsum(dtype=np.uint32) - totals
        self._cursors = counts.cumsum(axis=0, dtype=np.uint32) - counts + self._starts
        self._slots = np.empty(totals.sum(), dtype)
        self._for_each_block(deal)

    def _for_each_block(self, work: Callable[[int], None]) -> None:
        for_each(work, range(len(self._blocks)), self._size)

    def _rank(self, end_dtype: type, *, keep_ranks: bool) -> tuple[Array, Array]:
        """Return the pixels up to each level, and each bucket's first level."""
        starts, finite = self._starts, int(self._starts[-1])
        ends: Array = np.empty(finite, end_dtype)
        shares = np.linspace(0, finite, threads_for(finite) + 1)[1:-1]
        runs = list(pairwise([0, *starts.searchsorted(shares), starts.size - 1]))
        firsts = {run: starts[run[0] : run[1] + 1].copy() for run in runs}

        def rank_run(run: tuple[int, int]) -> None:
            for i in range(0, run[1] - run[0], _BATCH):
                batch = slice(i, i + _BATCH + 1)
                mine = starts[run[0] : run[1] + 1][batch]
                _c.rank_buckets(self._slots, mine, firsts[run][batch], ends, keep_ranks)

        def close_gaps(array: Array) -> None:
            size = 0
            for run in runs:
                low, high = firsts[run][[0, -1]].tolist()
                if low != size:
                    array[size : size + high - low] = array[low:high]
                size += high - low

        for_each(rank_run, runs, finite)
        for_each(close_gaps, [ends] if keep_ranks else [ends, self._slots], finite)
        levels = np.concatenate([starts[:1], *(np.diff(firsts[run]) for run in runs)])
        ends.resize(levels.sum(), refcheck=False)
        return ends, levels.cumsum(dtype=np.uint32)

    def count_levels(self, *, compact: bool) -> tuple[Array, Array]:
        """Return the finite levels and the pixels up to each, in 32 bits if `compact`."""
        del self._labels
        ends, firsts = self._rank(np.uint32 if compact else np.int64, keep_ranks=False)
        self._slots.resize(ends.size, refcheck=False)
        require_unchanged(_finite_and_ascending(self._slots, firsts))
        return self._slots, ends

    def match(self, levels: Array, ends: Array, chunk: int) -> None:
        """Give each finite pixel the mean of a reference, whose `ends` have 32 bits."""
        ours, firsts = self._rank(np.uint32, keep_ranks=True)

        def average(start: int) -> None:
            batch = slice(start, start + _BATCH // 2 + 1)
            buckets = self._slots, self._starts[batch], firsts[batch]
            _c.average_buckets(*buckets, ours, levels, ends, levels.dtype.kind, chunk)

        for_each(average, range(0, firsts.size - 1, _BATCH // 2), self._size)

    def collect(self, out: Array) -> None:
        """Write the results of `match` to an array of the pixels' shape, where they were chosen."""

        def collect_block(i: int) -> None:
            part, labels, mask = out[self._blocks[i]], self._labels[i], self._mask
            direct = mask is None and part.dtype == self._slots.dtype and part.flags.carray
            flat = part.reshape(-1) if direct else np.empty(labels.size, self._slots.dtype)
            _c.collect_floats(flat, labels, self._cursors[i], self._slots)
            if mask is not None:
                place(flat, mask[self._blocks[i]], part)
            elif not direct:
                part[...] = flat.reshape(part.shape)

        self._for_each_block(collect_block)
