"""The few quantiles of a histogram that the warnings go by, and its spread."""

import numpy as np

from ..._types import Array
from ..histogram.image import ImageHistograms
from ..histogram.quantiles import level_indices_at, quantile_edges

# A histogram's spread is measured on one level from each of these intervals of ranks. They are few,
# as this runs for every frame, and fine at the ends, where the signal of a sparse image lies.
# The outermost at each end is left out.
_SPREAD_EDGES = quantile_edges(n_steps=32, growth=2, finest=1 / 4000)[1:-1]
#: The fractions of the pixels at which the levels are taken.
SPREAD_FRACTIONS = (_SPREAD_EDGES[:-1] + _SPREAD_EDGES[1:]) / 2
_SPREAD_WEIGHTS = np.diff(_SPREAD_EDGES) / (_SPREAD_EDGES[-1] - _SPREAD_EDGES[0])


def quantiles_of(histograms: ImageHistograms) -> Array:
    """Return each channel's levels at the `SPREAD_FRACTIONS`, or NaN if it has none."""
    quantiles = np.full((len(histograms.for_curves), SPREAD_FRACTIONS.size), np.nan)
    for index, channel in enumerate(histograms.for_curves):
        if channel.total:
            ranks = SPREAD_FRACTIONS * channel.total
            quantiles[index] = channel.levels[level_indices_at(channel, ranks)]
    return quantiles


def spreads_of(quantiles: Array) -> Array:
    """Return about the standard deviation of each histogram, from quantiles on the last axis."""
    heights = quantiles - quantiles[..., :1]
    means = heights @ _SPREAD_WEIGHTS
    return np.asarray(np.sqrt((heights - means[..., np.newaxis]) ** 2 @ _SPREAD_WEIGHTS))
