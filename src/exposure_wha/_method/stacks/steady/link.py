"""The change of exposure from one frame to another, as a value."""

from math import inf
from typing import NamedTuple

import numpy as np

from ...._types import Array


class Link(NamedTuple):
    """Levels of the earlier frame, and what each has become in the later one. Both ascend."""

    earlier: Array
    later: Array
    # See `FittedLink`. It is 0 for a link from histograms.
    steady_share: float = 0
    # From this level of the earlier frame on, histograms know the change better: its pixels are in
    # peaks that patches miss, and nothing has appeared or left.
    histograms_from: float = inf

    def forward(self, levels: Array) -> Array:
        """Return what these levels of the earlier frame have become in the later one."""
        return interpolate(levels, self.earlier, self.later)

    def backward(self, levels: Array) -> Array:
        return interpolate(levels, self.later, self.earlier)


def interpolate(levels: Array, knots: Array, values: Array) -> Array:
    """Return the curve through these points, which goes on at its overall slope beyond them."""
    beyond = levels - np.minimum(np.maximum(levels, knots[0]), knots[-1])
    return np.asarray(np.interp(levels, knots, values) + overall_slope(knots, values) * beyond)


def overall_slope(knots: Array, values: Array) -> float:
    """Return the slope from end to end. One point tells only of a shift, so its slope is 1."""
    if knots[-1] == knots[0]:
        return 1
    return float((values[-1] / 2 - values[0] / 2) / (knots[-1] / 2 - knots[0] / 2))
