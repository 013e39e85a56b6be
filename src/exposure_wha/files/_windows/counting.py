"""The histogram of an image that comes in parts, in memory of a bounded size."""

from collections.abc import Iterable
from typing import NamedTuple

from ... import Histogram
from ..._method.counted_image import CountedImage, Kind, kinds_for
from ..._method.histogram.image import ImageHistograms
from ..._method.histogram.summary import summarise
from ..._method.transform import Transform
from ..._pixels.dtypes import is_narrow
from ..._types import Array

# The histograms for each kind of transform: `Transform` by channel, and `Luminance`.
_ByKind = dict[Kind, ImageHistograms]


class _Pending(NamedTuple):
    """The counts of some parts, which wait to be pooled with others."""

    by_kind: _ByKind
    # How many times they have been pooled already.
    n_poolings: int


def count_parts(parts: Iterable[tuple[Array, Array | None]], luminance: bool) -> Histogram:
    """Count pixels where they are valid, by channel and, if it is needed, by luminance.

    Each part is an array with its channels last, and a mask or None. Up to 131,072 levels a
    channel this is exact, and beyond that a summary, as for dask.
    """
    pending: list[_Pending] = []
    for pixels, valid in parts:
        kinds = kinds_for(pixels.shape[-1]) if luminance else [Transform]
        by_kind = {kind: _bounded(kind.count(pixels, valid)) for kind in kinds}
        # Each pooling of summaries adds an error. Joining only those that were pooled equally
        # often, as in a merge sort, keeps the poolings few. Exact counts need no such care.
        is_exact = is_narrow(pixels.dtype) and not luminance
        n_poolings = 0
        while pending and (is_exact or pending[-1].n_poolings == n_poolings):
            by_kind = _pool([pending.pop().by_kind, by_kind])
            n_poolings += 1
        pending.append(_Pending(by_kind, n_poolings))

    by_kind = _pool([counts.by_kind for counts in pending])
    # A histogram of RGB always has a luminance, which stays empty if it is not needed.
    no_pixels = pixels[:0]
    for kind in kinds_for(pixels.shape[-1]):
        if kind not in by_kind:
            by_kind[kind] = kind.count(no_pixels, None)
    return Histogram(CountedImage(pixels.dtype, by_kind))


def _pool(parts: list[_ByKind]) -> _ByKind:
    pooled = {}
    for kind in parts[0]:
        pooled[kind] = _bounded(kind.pool([part[kind] for part in parts]))
    return pooled


def _bounded(histograms: ImageHistograms) -> ImageHistograms:
    """Return the histograms, with a summary in place of any that has too many levels."""
    return histograms.map(summarise).compact()
