"""Ranks floats that have many levels, by a threaded radix partition on their bit patterns.

The pixels are scattered into buckets of neighbouring values, each small enough to be ranked in
cache. A match then works out each bucket's results in place, and collects them in the order in
which they were scattered. So no pixel is ever searched for among the levels.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .. import _c
from ..blocks import flatten, for_each, mask_part, split, threads_for
from ..changing import place, require_unchanged, select
from .radix_plan import RadixPlan

# Pixels that a thread takes at a time. With more, threads share the work less evenly. With fewer,
# the counts and cursors that each block has for every bucket take more memory.
_BLOCK = 1 << 19
# Buckets per call of the kernel that ranks. More answer Ctrl-C later, and fewer need more calls.
_BUCKETS_PER_RANKING = 128
# The same for the kernel that averages. Its calls are also the shares that threads take.
_BUCKETS_PER_AVERAGING = 64


class _Ranking(NamedTuple):
    """The finite levels of all buckets, in ascending order."""

    # For each level, the pixels up to and at it.
    cumulative_counts: Array
    # For each bucket the index of its first level, and then the number of levels.
    first_levels: Array


class _BucketRun(NamedTuple):
    """Consecutive buckets that one thread ranks. Each array has one more entry, for the end."""

    # Each bucket's first slot.
    starts: Array
    # Where each bucket's levels are written. The run packs them from its own first slot on.
    first_levels: Array


class RadixPartition:
    """One channel's pixels in buckets. It serves for one `count_levels`, or one `match`.

    The pixels are read twice: to label them with their buckets, and to scatter them. The labels
    alone say where a pixel goes, so one that changes in between lands in the wrong bucket, but in
    its own slot. Levels are then out of order, and `count_levels` refuses them.
    """

    def __init__(self, pixels: Array, mask: Array | None, plan: RadixPlan) -> None:
        self._n_pixels = pixels.size
        self._dtype = np.dtype(f"f{pixels.itemsize}")
        self._mask = mask
        self._blocks = split(pixels, _BLOCK)

        # For each block, the buckets of its chosen pixels.
        self._labels = self._allocate_labels(pixels)
        counts = self._label(pixels, plan)
        bucket_sizes = counts.sum(axis=0, dtype=np.uint32)
        has_finite_values = bool(bucket_sizes[:-1].any())
        require_unchanged(has_finite_values)  # The plan saw some.

        # Each bucket's first slot. The last bucket's is also the number of finite pixels.
        self._starts = bucket_sizes.cumsum(dtype=np.uint32) - bucket_sizes
        # Of shape (blocks, buckets): the first slot of each block's share of each bucket.
        self._cursors = counts.cumsum(axis=0, dtype=np.uint32) - counts + self._starts
        # A slot for each chosen pixel. It holds the value, later its rank, and then its result.
        self._slots = np.empty(bucket_sizes.sum(), self._dtype)
        self._scatter(pixels)

    def count_levels(self, *, compact: bool) -> tuple[Array, Array]:
        """Return the finite levels and their cumulative counts, which have 32 bits if `compact`."""
        del self._labels  # Nothing will be collected, and the counts need the memory.
        ranking = self._rank(np.uint32 if compact else np.int64, keep_ranks=False)
        levels = self._slots
        levels.resize(ranking.cumulative_counts.size, refcheck=False)
        require_unchanged(_are_finite_and_ascending(levels, ranking.first_levels))
        return levels, ranking.cumulative_counts

    def match(self, reference_levels: Array, reference_cumulative: Array, block_size: int) -> None:
        """Work out each finite pixel's result, for `collect` to write.

        That is the mean of the reference over the ranks of the pixel's level. `block_size` is as
        in `_fused`.
        """
        ranking = self._rank(np.uint32, keep_ranks=True)

        def average_batch(first_bucket: int) -> None:
            batch = slice(first_bucket, first_bucket + _BUCKETS_PER_AVERAGING + 1)
            _c.average_buckets(
                self._slots,
                self._starts[batch],
                ranking.first_levels[batch],
                ranking.cumulative_counts,
                reference_levels,
                reference_cumulative,
                reference_levels.dtype.kind,
                block_size,
            )

        n_buckets = ranking.first_levels.size - 1
        for_each(average_batch, range(0, n_buckets, _BUCKETS_PER_AVERAGING), self._n_pixels)

    def collect(self, out: Array) -> None:
        """Write the results of `match` to an array of the pixels' shape, where they were chosen."""

        def collect_block(i: int) -> None:
            block = self._blocks[i]
            target = out[block]
            labels = self._labels[i]
            if self._mask is None and target.dtype == self._dtype and target.flags.carray:
                _c.collect_floats(target.reshape(-1), labels, self._cursors[i], self._slots)
                return
            results = np.empty(labels.size, self._dtype)
            _c.collect_floats(results, labels, self._cursors[i], self._slots)
            if self._mask is None:
                target[...] = results.reshape(target.shape)
            else:
                place(results, self._mask[block], target)

        self._for_each_block(collect_block)

    def _for_each_block(self, work: Callable[[int], None]) -> None:
        for_each(work, range(len(self._blocks)), self._n_pixels)

    def _read_block(self, pixels: Array, i: int) -> Array:
        """Return the chosen pixels of a block, flat."""
        block = self._blocks[i]
        mask = mask_part(self._mask, block)
        return flatten(select(pixels[block], mask), self._dtype)

    def _allocate_labels(self, pixels: Array) -> list[Array]:
        """Return room for each block's labels, as parts of one array."""
        block_ends = np.cumsum([pixels[block].size for block in self._blocks])
        return np.split(np.empty(pixels.size, np.uint16), block_ends[:-1])

    def _label(self, pixels: Array, plan: RadixPlan) -> Array:
        """Note each chosen pixel's bucket, and return the counts, of shape (blocks, buckets)."""
        counts = np.zeros((len(self._blocks), plan.n_buckets + 1), np.uint32)

        def label_block(i: int) -> None:
            values = self._read_block(pixels, i)
            self._labels[i] = self._labels[i][: values.size]
            plan.label(values, self._labels[i], counts[i])

        self._for_each_block(label_block)
        return counts

    def _scatter(self, pixels: Array) -> None:
        """Copy each chosen pixel to its slot."""

        def scatter_block(i: int) -> None:
            values = self._read_block(pixels, i)
            require_unchanged(values.size == self._labels[i].size)
            # The kernel advances the cursors, and `collect` needs them as they are.
            cursors = self._cursors[i].copy()
            _c.scatter_floats(values, self._labels[i], cursors, self._slots)

        self._for_each_block(scatter_block)

    def _rank(self, count_dtype: type, *, keep_ranks: bool) -> _Ranking:
        """Find and count the levels of the finite buckets.

        With `keep_ranks`, each slot receives its level's rank within its bucket. Without, the
        front of the slots receives the levels.
        """
        n_finite = int(self._starts[-1])
        cumulative_counts: Array = np.empty(n_finite, count_dtype)
        runs = _split_into_runs(self._starts, threads_for(n_finite))

        def rank_run(run: _BucketRun) -> None:
            for first_bucket in range(0, run.starts.size - 1, _BUCKETS_PER_RANKING):
                batch = slice(first_bucket, first_bucket + _BUCKETS_PER_RANKING + 1)
                starts = run.starts[batch]
                first_levels = run.first_levels[batch]
                _c.rank_buckets(self._slots, starts, first_levels, cumulative_counts, keep_ranks)

        for_each(rank_run, runs, n_finite)

        arrays_by_level = [cumulative_counts]
        if not keep_ranks:
            arrays_by_level.append(self._slots)
        for_each(lambda array: _close_gaps(array, runs), arrays_by_level, n_finite)

        levels_per_bucket = np.concatenate([np.diff(run.first_levels) for run in runs])
        first_levels = np.zeros(levels_per_bucket.size + 1, np.uint32)
        first_levels[1:] = levels_per_bucket.cumsum()
        cumulative_counts.resize(int(first_levels[-1]), refcheck=False)
        return _Ranking(cumulative_counts, first_levels)


def _split_into_runs(starts: Array, n_runs: int) -> list[_BucketRun]:
    """Cut the finite buckets into runs of about equally many pixels."""
    n_finite = int(starts[-1])
    cuts_in_pixels = np.linspace(0, n_finite, n_runs + 1)[1:-1]
    cuts_in_buckets = starts.searchsorted(cuts_in_pixels)
    runs = []
    for first_bucket, end_bucket in pairwise([0, *cuts_in_buckets, starts.size - 1]):
        run_starts = starts[first_bucket : end_bucket + 1]
        runs.append(_BucketRun(run_starts, first_levels=run_starts.copy()))
    return runs


def _close_gaps(array: Array, runs: list[_BucketRun]) -> None:
    """Pack the entries that the runs wrote for their levels together, at the array's front."""
    n_packed = 0
    for run in runs:
        start = int(run.first_levels[0])
        stop = int(run.first_levels[-1])
        n_levels = stop - start
        if start != n_packed:
            array[n_packed : n_packed + n_levels] = array[start:stop]
        n_packed += n_levels


def _are_finite_and_ascending(levels: Array, first_levels: Array) -> bool:
    """Tell whether levels can be searched, given the index of each bucket's first.

    Each bucket is in order by itself, with any NaN first or last, so only those are looked at.
    """
    starts = first_levels[:-1]
    stops = first_levels[1:]
    is_occupied = starts < stops
    lowest = levels[starts[is_occupied]]
    highest = levels[stops[is_occupied] - 1]
    if not (np.isfinite(lowest).all() and np.isfinite(highest).all()):
        return False
    return bool((highest[:-1] < lowest[1:]).all())
