"""Counts images in memory: one side of a match, or both at once."""

from collections.abc import Callable
from typing import TypeVar

from .._kernels.blocks import for_each, threads_for
from .._method.counted_image import CountedImage, Kind, Side
from .._method.histogram.image import ImageHistograms
from .._pixels.dtypes import is_narrow
from .._pixels.image import Pixels

Counted = TypeVar("Counted")

# From so many samples on, an image is better counted by all threads than by one of two.
_LARGE_SAMPLES = 1 << 23


def count(side: Side, kind: Kind) -> ImageHistograms:
    """Return what this kind of transform needs to know of one side."""
    if isinstance(side, CountedImage):
        return side.histograms_for(kind)
    return kind.count(side.values(), side.estimate_mask())


def count_pair(
    count_source: Callable[[Side], Counted],
    count_reference: Callable[[Side], Counted],
    source: Side,
    reference: Side,
) -> tuple[Counted, Counted]:
    """Return ``count_source(source)`` and ``count_reference(reference)``.

    8- and 16-bit images of modest size get one thread each. That starts fewer threads than sharing
    out one image and then the other.
    """
    sizes = [_n_samples(source), _n_samples(reference)]
    work = 2 * min(sizes)  # Both threads are busy only while the smaller image lasts.
    side_by_side = (
        max(sizes) < _LARGE_SAMPLES
        and is_narrow(source.dtype)
        and is_narrow(reference.dtype)
        and threads_for(work) > 1
    )
    if not side_by_side:
        # The reference goes first, so that it can be made compact before the source takes memory.
        reference_counts = count_reference(reference)
        return count_source(source), reference_counts

    counted: dict[str, Counted] = {}

    def count_side(name: str) -> None:
        if name == "source":
            counted[name] = count_source(source)
        else:
            counted[name] = count_reference(reference)

    for_each(count_side, ["source", "reference"], work)
    return counted["source"], counted["reference"]


def _n_samples(side: Side) -> int:
    """Return how many samples are still to be counted."""
    if isinstance(side, Pixels):
        return int(side.array.size)
    return 0
