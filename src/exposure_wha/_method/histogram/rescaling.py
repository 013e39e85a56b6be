"""Rescales a reference, as pixels or as a histogram, to another bit depth.

Each level of a shallower reference stands for the whole step around it. So its pixels are spread
over that step, or a deep image that is matched to it would come out posterised. Black and white
are not spread.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import blocks
from ..._pixels.depth import rescale
from ..._pixels.dtypes import FLOAT64, cast
from ..._types import Array, Range
from .counts import ChannelHistogram

# Pixels are dithered by its multiples, modulo 1. They fill a step evenly, whichever pixels have
# that step's level.
_INVERSE_GOLDEN_RATIO = (5**0.5 - 1) / 2

# The width of the dither, in steps of the reference. At 1, a sample could land halfway between
# two levels, and round back to the wrong one. Much less would leave gaps between the steps.
_DITHER_WIDTH = 0.998

# Into how many substeps a histogram's step is cut. It is odd, so that one lies on the level.
# An 8-bit step spans 257 levels of 16 bits, and fewer substeps would leave some of those empty.
_SUBSTEPS = 257

# From this many steps between black and white, which is beyond 12 bits, `_SUBSTEPS` would give a
# histogram of millions of levels.
_MANY_STEPS = 4096

# Such a reference gets this many substeps instead. With 16 bits, that is about a million levels.
_SUBSTEPS_FOR_MANY_STEPS = 17


class Rescaling(NamedTuple):
    """How to take a reference from its own bit depth to another."""

    #: Black and white of the reference.
    source: Range
    #: Black and white of the result.
    target: Range
    #: The dtype of the rescaled pixels.
    dtype: np.dtype
    #: Whether each level is spread over the step around it.
    spread: bool

    @property
    def n_substeps(self) -> int:
        """Into how many substeps each step of a histogram is cut."""
        if not self.spread:
            return 1
        black, white = self.source
        if white - black < _MANY_STEPS:
            return _SUBSTEPS
        return _SUBSTEPS_FOR_MANY_STEPS

    def rescale_pixels(self, pixels: Array, out: Array) -> None:
        """Write the rescaled pixels to `out`. Both have shape (..., n_channels)."""
        phases = _dither_phases(pixels.shape[:-1])

        def rescale_block(block: blocks.Block) -> None:
            samples = pixels[block]
            if self.spread:
                # A pixel's channels move together, so that grey stays grey.
                dither = _dither(phases, block)[..., np.newaxis]
                samples = samples + np.where(self._is_midtone(samples), dither, 0)
            out[block] = rescale(samples, self.source, self.target, self.dtype)

        blocks.for_each(rescale_block, blocks.split(pixels, blocks.CACHE_BLOCK), pixels.size)

    def rescale_histogram(self, histogram: ChannelHistogram, dtype: np.dtype) -> ChannelHistogram:
        """Return the rescaled histogram, with levels of this dtype.

        Each pixel is counted once for each substep, so that the counts stay whole numbers.
        """
        levels = histogram.levels.astype(FLOAT64)
        counts = histogram.counts
        is_midtone = self._is_midtone(levels)
        if self.spread and is_midtone.any():
            fine_levels, fine_counts = self._spread_levels(levels[is_midtone], counts[is_midtone])
            levels = np.concatenate([levels[~is_midtone], fine_levels])
            counts = np.concatenate([counts[~is_midtone] * self.n_substeps, fine_counts])
        else:
            counts = counts * self.n_substeps

        # `rescale` takes the last axis for channels.
        levels = rescale(levels[:, np.newaxis], self.source, self.target, FLOAT64)[:, 0]
        rescaled = ChannelHistogram.from_counts(cast(levels, dtype), counts)
        return rescaled._replace(
            exact=histogram.exact,
            pixels_per_count=histogram.pixels_per_count,
            was_one_level=histogram.is_flat,
        )

    def _is_midtone(self, values: Array) -> Array:
        """Tell for each value whether it lies strictly between black and white."""
        black, white = self.source
        return (values > black) & (values < white)

    def _spread_levels(self, levels: Array, counts: Array) -> tuple[Array, Array]:
        """Return the levels and counts that arise if each substep of a level gets its count.

        All four arrays are flat, and the levels ascend on the reference's scale.
        """
        black, white = self.source
        n_substeps = self.n_substeps

        # Positions are in substeps: the centres from black, and the starts from the first start.
        centres = np.rint((levels - black) * n_substeps).astype(np.int64)
        first_start = centres[0] - n_substeps // 2
        starts = centres - centres[0]

        # Steps overlap if the levels are means of frames. A running sum of where each one starts
        # and stops adds them up.
        changes = np.zeros(starts[-1] + n_substeps + 1, np.int64)
        np.add.at(changes, starts, counts)
        np.subtract.at(changes, starts + n_substeps, counts)
        fine_counts = changes.cumsum()

        occupied = np.flatnonzero(fine_counts)
        fine_levels = (first_start + occupied) / n_substeps + black
        return fine_levels.clip(black, white), fine_counts[occupied]


def _dither_phases(shape: Sequence[int]) -> list[Array]:
    """Return a flat array for each axis, with what each index along it adds to a pixel's phase.

    The phase is the pixel's flat index times the inverse golden ratio, modulo 1. Adding it up
    from the axes spares an array of the image's size.
    """
    phases = []
    for axis, length in enumerate(shape):
        pixels_per_index = np.prod(shape[axis + 1 :])
        phase_per_index = (_INVERSE_GOLDEN_RATIO * pixels_per_index) % 1
        phases.append(np.arange(length) * phase_per_index)
    return phases


def _dither(phases: Sequence[Array], block: blocks.Block) -> Array:
    """Return the offset of each pixel of the block, of under half a step either way."""
    block_phases = [along_axis[span] for along_axis, span in zip(phases, block, strict=True)]
    phase: Any = 0.5  # The first pixel stays on its level.
    for along_axis in np.ix_(*block_phases):
        phase = phase + along_axis
    return _DITHER_WIDTH * (phase % 1 - 0.5)
