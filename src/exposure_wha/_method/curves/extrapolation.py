"""The slopes at which a curve of fine levels goes on beyond its bulk."""

from typing import NamedTuple, Self

import numpy as np

from ..._pixels.dtypes import difference, overflow_guard
from ..._types import Array
from ..histogram.counts import ChannelHistogram
from ..histogram.quantiles import level_indices_at
from .curve import Curve, Tails

# With fewer pixels, no stretch holds many.
_LEAST_PIXELS = 64
# A slope is taken over a tenth of the pixels, but at least this many.
_STRETCH_PIXELS = 5000


class Stretches(NamedTuple):
    """Indices of levels: the two ends of each slope, and of the bulk."""

    starts: Array
    stops: Array
    first: int
    last: int

    @classmethod
    def of(cls, tally: ChannelHistogram, *, outliers: bool) -> Self | None:
        """Return None where the paper's rule holds: the line through the outermost levels."""
        levels, ends, total = tally.levels, tally.cumulative_counts, tally.total
        if levels.itemsize == 1 or total < _LEAST_PIXELS:
            return None
        skipped = max(total // 200, min(total // 20, 20))
        few, stretch = min(max(total // 10_000, 3), skipped), max(total // 10, _STRETCH_PIXELS)
        low, high, lowest, highest = level_indices_at(
            tally, [skipped, total - 1 - skipped, few, total - 1 - few]
        )
        if low == high:
            return None
        # The pixels of a clipped end level do not count towards its stretch.
        inner = level_indices_at(
            tally, [int(ends[low]) + stretch, int(ends[high - 1]) - stretch - 1]
        )
        first, last = 0, levels.size - 1
        if outliers:
            scale = overflow_guard(levels)
            width = difference(levels[[high]], levels[[low]], scale)
            below, above = (
                np.flatnonzero(difference(part[1:], part[:-1], scale) > width)
                for part in (levels[: lowest + 1], levels[highest:])
            )
            first = int(below[-1]) + 1 if below.size else first
            last = int(highest + above[0]) if above.size else last
        starts, stops = [low, max(inner[1], low)], [min(inner[0], high), high]
        return cls(np.array(starts), np.array(stops), first, last)

    def extend(self, curve: Curve) -> Curve:
        scale = min(overflow_guard(curve.levels), overflow_guard(curve.values))
        rise, run = (
            difference(x[self.stops], x[self.starts], scale) for x in (curve.values, curve.levels)
        )
        with np.errstate(all="ignore"):
            slopes = rise / run
        if not np.isfinite(slopes).all():
            return curve
        below, above = slopes.tolist()
        return curve._replace(tails=Tails(below, above, self.first, self.last))
