"""Counts the two sides of a match."""

from collections.abc import Callable
from typing import TypeVar

from .._kernels.blocks import for_each, threads_for
from .._method.estimate import Side
from .._pixels.dtypes import is_narrow
from .._pixels.image import Pixels

Counted = TypeVar("Counted")


def count_pair(
    count_source: Callable[[Side], Counted],
    count_reference: Callable[[Side], Counted],
    source: Side,
    reference: Side,
) -> tuple[Counted, Counted]:
    """Count the reference and then the source, or both at once if they are of modest size.

    A thread for each starts fewer than sharing out one and then the other.
    """
    sizes = [side.array.size if isinstance(side, Pixels) else 0 for side in (source, reference)]
    samples = 2 * min(sizes) if max(sizes) < 2**23 else 0
    if threads_for(samples) == 1 or not (is_narrow(source.dtype) and is_narrow(reference.dtype)):
        theirs = count_reference(reference)
        return count_source(source), theirs
    jobs = [(count_source, source), (count_reference, reference)]
    counted: dict[int, Counted] = {}
    for_each(lambda i: counted.__setitem__(i, jobs[i][0](jobs[i][1])), (0, 1), samples)
    return counted[0], counted[1]
