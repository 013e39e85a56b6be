"""The histogram of an image that comes in parts, in memory of a bounded size."""

from collections.abc import Iterable

from ... import Histogram
from ..._method.estimate import Kind, kinds_for
from ..._method.histogram.counts import ChannelHistogram
from ..._method.histogram.summary import summarise
from ..._pixels.dtypes import is_narrow
from ..._types import Array

_Counted = list[list[ChannelHistogram]]  # For each kind of transform.


def _pooled(kinds: list[Kind], parts: list[_Counted]) -> _Counted:
    pooled = (kind.pool([part[i] for part in parts]) for i, kind in enumerate(kinds))
    return [[summarise(tally).compact() for tally in tallies] for tallies in pooled]


def count_parts(parts: Iterable[tuple[Array, Array | None]], luminance: bool) -> Histogram:
    """Count pixels where they are valid, by channel and, if it is needed, by luminance.

    Up to 131,072 levels a channel this is exact, and beyond that a summary, as for dask.
    """
    # Summaries are pooled with their equals, like a counter's digits, so errors barely add up.
    waiting: list[tuple[int, _Counted]] = []
    for pixels, valid in parts:
        dtype, every_kind = pixels.dtype, kinds_for(pixels.shape[-1])
        kinds = every_kind if luminance else every_kind[:1]
        rank = 0
        counted = [[summarise(x).compact() for x in kind.count(pixels, valid)] for kind in kinds]
        is_exact = is_narrow(dtype) and not luminance
        while waiting and (is_exact or waiting[-1][0] == rank):
            rank, counted = rank + 1, _pooled(kinds, [waiting.pop()[1], counted])
        waiting.append((rank, counted))
    nothing = pixels[:0]
    uncounted = [kind.count(nothing, None) for kind in every_kind[len(kinds) :]]
    return Histogram(dtype, *_pooled(kinds, [counted for _, counted in waiting]), *uncounted)
