"""Counts which levels of three channels occur together, in a coarse grid of colours.

Each channel is cut into bins, and a cell of the grid is one bin of each channel.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import all_codes, difference, is_narrow, overflow_scale
from ..._types import Array
from ..histogram.bulk import find_bulk_for_colour_grid
from ..histogram.counts import ChannelHistogram
from ..histogram.image import ImageHistograms, JointHistogram
from ..transform import SecondPass

# With up to so many bins a channel, a cell's number fits the 16 bits that the kernels count.
_MAX_BINS = 40
_N_CELL_NUMBERS = 1 << 16

# A channel is cut into steps of equal ranks, which resolve where its pixels are, and into steps
# of equal values, which resolve its sparse parts. Together they about use up the bins.
_RANK_STEPS = 16
_VALUE_STEPS = 22

# A level with more than one pixel in so many, half a step of ranks, may be clipped.
_CROWDED_ONE_IN = 2 * _RANK_STEPS

# This share of a step keeps a cut from falling right on a level, where rounding would decide.
_CUT_OFFSET = 1e-3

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
        number_cells = self._cell_numbering(pixels.dtype)

        def count_blocks(thread_blocks: Iterator[blocks.Block]) -> Array:
            # The kernel counts the cell numbers as an image of one channel.
            counts = np.zeros((1, _N_CELL_NUMBERS), np.int64)
            for block in thread_blocks:
                block_mask = None if mask is None else mask[block]
                valid = _valid_pixels(pixels[block], block_mask)
                kernels.count_codes(number_cells(pixels[block])[..., np.newaxis], valid, counts)
            return counts[0]

        by_thread = blocks.share_among_threads(
            count_blocks, blocks.split(pixels, _BLOCK_SAMPLES), pixels.size
        )
        counts = np.sum(by_thread, axis=0)
        occupied = np.flatnonzero(counts)
        return ChannelHistogram(occupied, counts[occupied].cumsum())

    def finish(self, channels: ImageHistograms, counted: ChannelHistogram) -> ImageHistograms:
        numbered_bins = [
            ChannelHistogram(np.arange(bins.levels.size), bins.cumulative_counts)
            for bins in self.bins
        ]
        return channels._replace(joint=JointHistogram(numbered_bins, cells=counted))

    def _cell_numbering(self, dtype: np.dtype) -> Callable[[Array], Array]:
        """Return a function from pixels of shape (..., 3) to cell numbers of shape (...)."""
        if not is_narrow(dtype):
            return self._compare_with_edges
        tables = np.array([self._cell_offsets(channel, all_codes(dtype)) for channel in range(3)])

        def look_up(rgb: Array) -> Array:
            offsets = np.empty((3, *rgb.shape[:-1]), np.uint16)
            kernels.look_up_codes(rgb, tables, np.moveaxis(offsets, 0, -1))
            red, green, blue = offsets
            return np.asarray(red + green + blue)

        return look_up

    def _compare_with_edges(self, rgb: Array) -> Array:
        red = self._cell_offsets(0, rgb[..., 0])
        green = self._cell_offsets(1, rgb[..., 1])
        blue = self._cell_offsets(2, rgb[..., 2])
        return np.asarray(red + green + blue)

    def _cell_offsets(self, channel: int, samples: Array) -> Array:
        """Return what one channel's samples add to the numbers of their cells."""
        samples = np.ascontiguousarray(samples, samples.dtype.newbyteorder("="))
        # Counting the edges below a sample is quicker than a search among so few.
        bin_numbers = np.zeros(samples.shape, np.uint8)
        with np.errstate(invalid="ignore"):
            for edge in self.bins[channel].levels[:-1]:
                bin_numbers += (samples > edge).view(np.uint8)
        stride = _MAX_BINS ** (2 - channel)
        return bin_numbers * np.uint16(stride)


def counts_by_cell(joint: JointHistogram) -> Array:
    """Return the pixels in each cell, with the shape (red bins, green bins, blue bins)."""
    counts = np.zeros((_MAX_BINS, _MAX_BINS, _MAX_BINS))
    counts.flat[joint.cells.levels] = joint.cells.counts
    red, green, blue = joint.bins
    return counts[: red.levels.size, : green.levels.size, : blue.levels.size]


def _last_level_of_each_bin(channel: ChannelHistogram) -> Array:
    """Return the ascending indices of the levels after which a channel is cut into bins."""
    levels = channel.levels
    if levels.size <= _MAX_BINS:
        return np.arange(levels.size)
    rank_cuts = _cuts_by_rank(channel)

    bulk = find_bulk_for_colour_grid(channel)
    bulk_levels = levels[bulk.low : bulk.high + 1]
    heights = difference(bulk_levels, bulk_levels[:1], overflow_scale(levels))
    n_steps = _VALUE_STEPS
    while True:
        shares = (np.arange(1, n_steps) + _CUT_OFFSET) / n_steps
        value_cuts = bulk.low + heights.searchsorted(shares * heights[-1]) - 1
        cuts = np.unique(np.concatenate([rank_cuts, value_cuts]).clip(0))
        if cuts.size <= _MAX_BINS:
            return cuts
        n_steps -= 1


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


def _valid_pixels(rgb: Array, mask: Array | None) -> Array | None:
    """Mark the pixels whose channels are all finite and in the mask. None stands for all."""
    if rgb.dtype.kind == "f":
        finite = np.isfinite(rgb)
        if not finite.all():
            mask = finite if mask is None else finite & mask
    if mask is None:
        return None
    is_same_for_all_channels = mask.strides[-1] == 0
    if is_same_for_all_channels:
        return mask[..., :1]
    return np.asarray(mask[..., :1] & mask[..., 1:2] & mask[..., 2:])
