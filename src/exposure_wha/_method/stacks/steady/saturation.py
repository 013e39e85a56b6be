"""Tells whether a frame's brightest pixels are saturated, and so say nothing of its exposure."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from ...histogram.counts import ChannelHistogram
from ..quantile_bands import piled_up_top

# White in floats, and in integers of 8 to 16 bits.
_FULL_SCALES = frozenset([1, *(2**bits - 1 for bits in range(8, 17))])


class Ceiling(NamedTuple):
    """The level at which a frame may be saturated, or infinity."""

    level: float
    is_full_scale: bool = False

    def is_saturated_beside(self, others: Iterable["Ceiling"]) -> bool:
        """Tell saturation from a flat bright thing, whose level differs between frames."""
        if self.level == inf:
            return False
        return self.is_full_scale or any(other.level == self.level for other in others)


def find_ceiling(histogram: ChannelHistogram, profile: ChannelHistogram) -> Ceiling:
    if not histogram.total:
        return Ceiling(inf)
    greatest = float(histogram.levels[-1])
    level = piled_up_top(profile)
    if greatest in _FULL_SCALES and level in (None, greatest):
        return Ceiling(greatest, is_full_scale=True)
    return Ceiling(inf if level is None else level)
