"""Reads a histogram by rank. A pixel's rank is its place in the line from dark to bright."""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from .counts import ChannelHistogram


def level_indices_at(histogram: ChannelHistogram, ranks: Sequence[int] | Array) -> Array:
    """Return the index into `histogram.levels` of the pixel at each rank. The darkest is 0."""
    cumulative_counts = histogram.cumulative_counts
    valid_ranks = np.minimum(np.maximum(ranks, 0), histogram.total - 1)
    return cumulative_counts.searchsorted(valid_ranks.astype(cumulative_counts.dtype), side="right")


def level_index_at(histogram: ChannelHistogram, rank: int) -> int:
    """As `level_indices_at` for one rank, which takes numpy several times as long."""
    cumulative_counts = histogram.cumulative_counts
    # A rank of another dtype would have all the counts converted.
    valid_rank = cumulative_counts.dtype.type(min(max(rank, 0), histogram.total - 1))
    return int(cumulative_counts.searchsorted(valid_rank, "right"))


def quantile_edges(n_steps: int, growth: float, finest: float) -> Array:
    """Return ascending fractions from 0 to 1 that cut the ranks into intervals.

    In the middle the edges are `1 / n_steps` apart. Towards each end the intervals shrink by the
    factor `growth` from one to the next, down to about `finest`, so that rare pixels are resolved.
    """
    # At this distance from an end, a shrinking interval is as wide as an even one.
    tail_width = 1 / (growth - 1) / n_steps
    n_shrinkings = np.log(tail_width / finest) / np.log(growth)
    tail = tail_width / growth ** np.arange(1, n_shrinkings)

    even = np.arange(n_steps + 1) / n_steps
    middle = even[(even >= tail_width) & (even <= 1 - tail_width)]

    edges = np.sort(np.concatenate([[0, 1], tail, middle, 1 - tail]))
    # This runs at import, where np.unique would load numpy.ma and double the time.
    is_new = np.diff(edges, prepend=-1) > 0
    return edges[is_new]
