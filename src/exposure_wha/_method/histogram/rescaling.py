"""Rescales a reference to another bit depth. A level of a shallower one stands for a whole step."""

from typing import Any, NamedTuple

import numpy as np

from ..._kernels import blocks
from ..._pixels.depth import rescale
from ..._pixels.dtypes import FLOAT64, cast
from ..._types import Array, Range
from .counts import ChannelHistogram

# Multiples of the golden ratio fill a step evenly, whichever pixels have its level.
_GOLDEN = (5**0.5 - 1) / 2


class Rescaling(NamedTuple):
    """Black and white on both sides, and whether the source has whole steps to spread over."""

    source: Range
    target: Range
    dtype: np.dtype
    spread: bool

    @property
    def parts(self) -> int:
        """Return into how many levels a tally's step is cut. It is odd, to have a middle."""
        return 1 if not self.spread else 257 if self.source[1] - self.source[0] < 4096 else 17

    def of_values(self, values: Array, dtype: np.dtype) -> Array:
        return rescale(values[..., np.newaxis], self.source, self.target, dtype)[..., 0]

    def of_pixels(self, pixels: Array, out: Array) -> None:
        """Rescale with the channels last. They move together, so that grey stays grey."""
        starts = [
            np.arange(n) * (_GOLDEN * np.prod(pixels.shape[i + 1 : -1]) % 1)
            for i, n in enumerate(pixels.shape[:-1])
        ]

        def rescale_block(block: blocks.Block) -> None:
            part = pixels[block]
            if self.spread:
                offsets: Any = (
                    sum(np.ix_(*(x[span] for x, span in zip(starts, block, strict=True))), 0.5) % 1
                    - 0.5
                )
                inside = (part > self.source[0]) & (part < self.source[1])
                part = part + inside * (0.998 * offsets[..., np.newaxis])
            out[block] = rescale(part, self.source, self.target, self.dtype)

        blocks.for_each(rescale_block, blocks.split(pixels, blocks.CACHE_BLOCK), pixels.size)

    def of_tally(self, tally: ChannelHistogram, dtype: np.dtype) -> ChannelHistogram:
        """Rescale to levels of this dtype. Each pixel then counts `parts` times."""
        levels, counts, parts = tally.levels.astype(FLOAT64), tally.counts, self.parts
        inside = (levels > self.source[0]) & (levels < self.source[1])
        if self.spread and inside.any():
            places = np.rint((levels[inside] - self.source[0]) * parts).astype(np.int64)
            first, steps = (
                places[0] - parts // 2,
                np.zeros(places[-1] - places[0] + parts + 1, np.int64),
            )
            np.add.at(steps, places - places[0], counts[inside])
            np.subtract.at(steps, places - places[0] + parts, counts[inside])
            fine = steps.cumsum()
            filled = np.flatnonzero(fine)
            spread = ((first + filled) / parts + self.source[0]).clip(*self.source)
            levels = np.concatenate([levels[~inside], spread])
            counts = np.concatenate([counts[~inside] * parts, fine[filled]])
        else:
            counts = counts * parts
        rescaled = cast(self.of_values(levels, FLOAT64), dtype)
        return ChannelHistogram.from_counts(rescaled, counts)._replace(exact=tally.exact)
