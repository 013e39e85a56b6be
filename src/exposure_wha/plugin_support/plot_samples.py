"""Small sets of pixels that stand for a whole image in a plot of its histogram.

A mapping is quick to apply to such a sample, so the plot of the result can follow a slider.
"""

import math
from typing import Any

import dask.array as da
import numpy as np

from exposure_wha import Histogram

# The pixels in a sample. More make the plot smoother, and slower to redraw.
_SAMPLE_PIXELS = 100_000
# A lazy image is sampled from at most this many chunks along each axis. More cover the image
# better, but each must be read.
_SAMPLE_CHUNKS = 3


def sample_quantiles(histogram: Histogram) -> Any:
    """Return evenly spaced quantiles of each channel, with the shape (pixel, channel).

    Each column is distributed as its channel is, but a row is no colour of the image.
    """
    fractions = (np.arange(_SAMPLE_PIXELS) + 0.5) / _SAMPLE_PIXELS
    columns = []
    for levels, counts in zip(histogram.levels, histogram.counts, strict=True):
        ranks = fractions * counts.sum()
        columns.append(levels[counts.cumsum().searchsorted(ranks)])
    return np.stack(columns, axis=-1)


def sample_colours(image: Any, mask: Any, n_counted: int) -> Any:
    """Return the pixels on a regular grid that lie in the mask, with the shape (pixel, 3).

    `image` is a numpy or dask array of shape (..., row, column, 3). `mask` is None, or has that
    shape without the channels. `n_counted`, the number of pixels in the mask, sets the grid's
    spacing. The grid may miss a small mask, and then the sample is empty.
    """
    step = max(round((n_counted / _SAMPLE_PIXELS) ** 0.5), 1)
    if isinstance(image, da.Array):
        chosen_chunks = _spread_chunks(image.numblocks[:-1])
        if mask is not None:
            mask = da.asarray(mask).rechunk(image.chunks[:-1]).blocks[chosen_chunks]
        image = image.blocks[chosen_chunks]

    on_grid = np.asarray(image[..., ::step, ::step, :])
    if mask is None:
        return on_grid.reshape(-1, 3)
    return on_grid[np.asarray(mask[..., ::step, ::step])]


def _spread_chunks(chunks_per_axis: tuple[int, ...]) -> tuple[slice, ...]:
    """Return an index of dask's `blocks` that takes a few, evenly spaced along each axis."""
    steps = [math.ceil(n_chunks / _SAMPLE_CHUNKS) for n_chunks in chunks_per_axis]
    return tuple(slice(None, None, step) for step in steps)
