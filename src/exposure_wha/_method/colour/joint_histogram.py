"""Counts which levels of three channels occur together, in a coarse grid of colours.

Each channel is cut into bins, and a cell of the grid is one bin of each channel.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..._kernels import COMPILED, blocks, fused, kernels
from ..._pixels.dtypes import FLOAT32, all_codes, difference, is_narrow, native, overflow_scale
from ..._types import Array
from ..histogram.bulk import find_bulk_for_colour_grid
from ..histogram.counts import ChannelHistogram
from ..histogram.image import ImageHistograms, JointHistogram
from ..transform import SecondPass
from .cells import MAX_BINS, N_CELLS, occupied_cells

# Cell numbers are counted as 16-bit codes. Those beyond the grid stand for pixels in no cell.
_N_CELL_NUMBERS = 1 << 16

# A channel is cut into steps of equal ranks, which resolve where its pixels are, and into steps
# of equal values, which resolve its sparse parts. Together they about use up the bins.
_RANK_STEPS = 16
_VALUE_STEPS = 22

# A level with more than one pixel in so many, half a step of ranks, may be clipped.
_CROWDED_ONE_IN = 2 * _RANK_STEPS

# This share of a step keeps a cut from falling right on a level, where rounding would decide.
_CUT_OFFSET = 1e-3

# The levels among which a cut by value is looked for first. More take longer to go through, and
# fewer leave more between them.
_COARSE_LEVELS = 1 << 13

# The samples that are numbered at a time. Fewer cost more calls, and more leave the cache.
_BLOCK_SAMPLES = 3 << 16


@dataclass(frozen=True, eq=False)
class ColourGrid(SecondPass):
    """A grid that suits one image, and the pass that counts the image's pixels into it."""

    # For each channel, a histogram whose levels are the last level of each bin.
    bins: list[ChannelHistogram]

    @classmethod
    def prepare(cls, channels: ImageHistograms) -> Self:
        bins = []
        for channel in channels.for_curves:
            last = _last_level_of_each_bin(channel)
            bins.append(ChannelHistogram(channel.levels[last], channel.cumulative_counts[last]))
        return cls(bins)

    def count(self, pixels: Array, mask: Array | None) -> ChannelHistogram:
        """Count the cell numbers of the pixels whose three channels are all valid."""
        find_bins = self._bin_finder(pixels)

        def count_blocks(thread_blocks: Iterator[blocks.Block]) -> Array:
            counts = np.zeros(_N_CELL_NUMBERS, np.int64)
            for block in thread_blocks:
                chosen = None if mask is None else _in_all_channels(mask[block])
                _count_cells(find_bins(pixels[block]), chosen, counts)
            return counts

        all_blocks = blocks.split(pixels, _BLOCK_SAMPLES)
        counts, *of_other_threads = blocks.share_among_threads(
            count_blocks, all_blocks, pixels.size
        )
        for thread_counts in of_other_threads:
            counts += thread_counts
        occupied = occupied_cells(counts[:N_CELLS]).astype(np.intp)
        return ChannelHistogram(occupied, counts[occupied].cumsum())

    def finish(self, channels: ImageHistograms, counted: ChannelHistogram) -> ImageHistograms:
        numbered_bins = [
            ChannelHistogram(np.arange(bins.levels.size), bins.cumulative_counts)
            for bins in self.bins
        ]
        return channels._replace(joint=JointHistogram(numbered_bins, cells=counted))

    def _bin_finder(self, pixels: Array) -> Callable[[Array], Array]:
        """Return a function from blocks of these pixels to the bins of their samples, as uint8.

        A sample that is not finite gets `MAX_BINS`, which is no bin.
        """
        edges = [bins.levels[:-1] for bins in self.bins]
        search = _bin_search(edges, pixels.dtype)
        table_pays_off = is_narrow(pixels.dtype) and pixels.size > 3 * all_codes(pixels.dtype).size
        if not table_pays_off:
            return search
        codes = all_codes(pixels.dtype)
        tables = search(np.stack([codes, codes, codes], axis=-1)).T.copy()

        def look_up(rgb: Array) -> Array:
            bins = np.empty(rgb.shape, np.uint8)
            kernels.look_up_codes(rgb, tables, bins)
            return bins

        return look_up


def _bin_search(edges: list[Array], dtype: np.dtype) -> Callable[[Array], Array]:
    """Return the quickest function that does what `_compare_with_edges` does for this dtype."""
    is_exact_as_float = dtype.itemsize <= (8 if dtype.kind == "f" else 4)
    if not (COMPILED and is_exact_as_float):
        return partial(_compare_with_edges, edges=edges)
    padded_edges = np.full((3, MAX_BINS - 1), np.inf, np.result_type(dtype, FLOAT32))
    for padded, channel_edges in zip(padded_edges, edges, strict=True):
        padded[: channel_edges.size] = channel_edges
    return partial(fused.lut3d.find_bins, edges=padded_edges)


def _compare_with_edges(rgb: Array, edges: list[Array]) -> Array:
    """Return how many of its channel's edges lie below each sample, or `MAX_BINS` if not finite."""
    planes = np.zeros((3, *rgb.shape[:-1]), np.uint8)
    for channel, bins in enumerate(planes):
        samples = np.array(rgb[..., channel], native(rgb.dtype), order="C")
        # Counting the edges below a sample is quicker than a search among so few.
        with np.errstate(invalid="ignore"):
            for edge in edges[channel]:
                bins += (samples > edge).view(np.uint8)
            if samples.dtype.kind == "f":
                bins[~np.isfinite(samples)] = MAX_BINS
    return np.moveaxis(planes, 0, -1)


def _count_cells(bins: Array, chosen: Array | None, counts: Array) -> None:
    """Add the chosen pixels, given as their three bins, to the counts of their cell numbers."""
    if COMPILED:
        fused.lut3d.count_cells(bins, chosen, counts)
        return
    red, green, blue = np.moveaxis(bins, -1, 0).astype(np.uint16, order="C")
    cells = (red * MAX_BINS + green) * MAX_BINS + blue
    is_missing = (red == MAX_BINS) | (green == MAX_BINS) | (blue == MAX_BINS)
    cells[is_missing] = N_CELLS
    # The kernel counts the cell numbers as an image of one channel.
    kernels.count_codes(cells[..., np.newaxis], chosen, counts[np.newaxis])


def _in_all_channels(mask: Array) -> Array:
    """Mark the pixels whose three channels are all in the mask, with the shape (..., 1)."""
    is_same_for_all_channels = mask.strides[-1] == 0
    if is_same_for_all_channels:
        return mask[..., :1]
    return np.asarray(mask[..., :1] & mask[..., 1:2] & mask[..., 2:])


def _last_level_of_each_bin(channel: ChannelHistogram) -> Array:
    """Return the ascending indices of the levels after which a channel is cut into bins."""
    levels = channel.levels
    if levels.size <= MAX_BINS:
        return np.arange(levels.size)
    rank_cuts = _cuts_by_rank(channel).tolist()

    bulk = find_bulk_for_colour_grid(channel)
    bulk_levels = levels[bulk.low : bulk.high + 1]
    scale = overflow_scale(levels)
    n_steps = _VALUE_STEPS
    while True:
        value_cuts = bulk.low + _cuts_by_value(bulk_levels, n_steps, scale)
        cuts = {*rank_cuts, *value_cuts.tolist()}
        cuts.discard(-1)  # No level lies before that one.
        if len(cuts) <= MAX_BINS:
            return np.array(sorted(cuts))
        n_steps -= 1


def _cuts_by_value(levels: Array, n_steps: int, scale: float) -> Array:
    """Return the index of the last level in each but the last of equal steps of their range."""
    shares = (np.arange(1, n_steps) + _CUT_OFFSET) / n_steps
    wanted_heights = shares * difference(levels[-1:], levels[:1], scale)

    # The heights of millions of levels would take long. So those of a few tell where to look.
    stride = levels.size // _COARSE_LEVELS + 1
    coarse_heights = difference(levels[::stride], levels[:1], scale)
    n_coarse_below = coarse_heights.searchsorted(wanted_heights)
    if stride == 1:
        return n_coarse_below - 1
    starts = stride * np.maximum(n_coarse_below - 1, 0)
    nearby = levels.take(np.add.outer(starts, np.arange(stride)), mode="clip")
    is_below = difference(nearby, levels[:1], scale) < wanted_heights[:, np.newaxis]
    return np.asarray(starts + is_below.sum(axis=1) - 1)


def _cuts_by_rank(channel: ChannelHistogram) -> Array:
    """Return cuts at equal ranks, and those that give each possibly clipped level its own bin."""
    cumulative_counts = channel.cumulative_counts
    ranks = np.arange(1, _RANK_STEPS) * channel.total // _RANK_STEPS
    cuts = cumulative_counts.searchsorted(ranks.astype(cumulative_counts.dtype))

    pixels_before = np.where(cuts > 0, cumulative_counts[cuts - 1], 0)
    is_crowded = cumulative_counts[cuts] - pixels_before > channel.total / _CROWDED_ONE_IN
    before_crowded = cuts[is_crowded] - 1

    last = channel.levels.size - 1
    around_end_levels = [0, last - 1, last]
    return np.concatenate([cuts, before_crowded, around_end_levels])
