"""Reads a tally by rank."""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from .counts import ChannelHistogram


def level_indices_at(tally: ChannelHistogram, ranks: Sequence[int] | Array) -> Array:
    """Return the index of the level of each pixel, counting from 0 at the darkest."""
    within = np.clip(ranks, 0, tally.total - 1).astype(tally.cumulative_counts.dtype)
    return tally.cumulative_counts.searchsorted(within, side="right")


def bulk_range(tally: ChannelHistogram) -> tuple[float, float]:
    """Return the least and the greatest level, but for a thousandth of the pixels each."""
    skipped = max(tally.total // 1000, min(tally.total // 16, 8))
    low, high = tally.levels[level_indices_at(tally, [skipped, tally.total - 1 - skipped])]
    return float(low), float(high)


def rank_grid(steps: int, growth: float, finest: float) -> Array:
    """Return edges from 0 to 1: even steps, and towards both ends ever smaller ones."""
    start = 1 / (growth - 1) / steps
    tail = start / growth ** np.arange(1, np.log(start / finest) / np.log(growth))
    even = np.arange(steps + 1) / steps
    middle = even[(even >= start) & (even <= 1 - start)]
    edges = np.sort(np.concatenate([[0, 1], tail, middle, 1 - tail]))
    # This runs at import, where np.unique would load numpy.ma and double the time.
    return edges[np.diff(edges, prepend=-1) > 0]
