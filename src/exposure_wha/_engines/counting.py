"""Counts images in memory: one side of a match, or both at once."""

from functools import partial
from operator import call

from .._kernels.blocks import map_each, threads_for
from .._method.counted_image import CountedImage, Kind, Side
from .._method.histogram.count_pixels import count_channels, counting_work
from .._method.histogram.image import ImageHistograms
from .._method.transform import Transform
from .._pixels.dtypes import as_sample, is_narrow
from .._pixels.image import Pixels

# From so much work on, an image is better counted by all threads than by one of two.
_LARGE_WORK = 1 << 23


def count(side: Side, kind: Kind) -> ImageHistograms:
    """Return what this kind of transform needs to know of one side."""
    if isinstance(side, CountedImage):
        return side.histograms_for(kind)
    if kind is Transform:
        return _count_channels(side, compact=False)
    return kind.count(side.values(), side.estimate_mask())


def count_reference(side: Side, kind: Kind) -> ImageHistograms:
    """As `count`, but in less memory, since no curve takes over a reference's counts."""
    if isinstance(side, CountedImage):
        return side.histograms_for(kind)
    if kind is Transform:
        return _count_channels(side, compact=True)
    return count(side, kind).compact()


def count_pair(
    source: Side, reference: Side, kind: Kind
) -> tuple[ImageHistograms, ImageHistograms]:
    """Return the histograms of the source and of the reference.

    Images of modest size get one thread each. That starts fewer threads than sharing out one image
    and then the other.
    """
    source_work = _work(source)
    reference_work = _work(reference)
    # Both threads are busy only while the smaller image lasts.
    work = 2 * min(source_work, reference_work)
    if threads_for(work) == 1 or max(source_work, reference_work) >= _LARGE_WORK:
        # The reference goes first, so that it is compact before the source takes memory.
        reference_counts = count_reference(reference, kind)
        return count(source, kind), reference_counts

    jobs = [partial(count, source, kind), partial(count_reference, reference, kind)]
    source_counts, reference_counts = map_each(call, jobs, work)
    return source_counts, reference_counts


def _count_channels(pixels: Pixels, *, compact: bool) -> ImageHistograms:
    if not (pixels.nodata and is_narrow(pixels.dtype)):
        mask = pixels.estimate_mask()
        return ImageHistograms(count_channels(pixels.values(), mask, compact=compact))
    # Taking a level out of a short histogram is far quicker than marking its samples.
    channels = _count_channels(pixels._replace(nodata=()), compact=compact).for_curves
    for value in pixels.nodata:
        level = as_sample(value, pixels.dtype)
        if level is not None:
            channels = [channel.without(level) for channel in channels]
    return ImageHistograms(channels)


def _work(side: Side) -> int:
    """Return how much counting is still to be done."""
    if isinstance(side, Pixels):
        return counting_work(side.dtype, side.array.size)
    return 0
