"""Boxes within an array, and grids of equal blocks that cover it."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

Shape = tuple[int, ...]
# A box in an array. Every slice has its start and its stop, within the array.
Region = tuple[slice, ...]

# The most samples in a window, unless one chunk has more. Larger windows need more memory, and
# smaller ones more reads and calls.
WINDOW_SAMPLES = 1 << 22


def whole_region(shape: Sequence[int]) -> Region:
    """Return the region that is all of an array of this shape."""
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> Shape:
    return tuple(span.stop - span.start for span in region)


def block_indices(region: Region, block_shape: Sequence[int]) -> Iterator[Shape]:
    """Yield the index of each block of a grid that the region touches, in C order."""
    indices_by_axis = []
    for span, block_length in zip(region, block_shape, strict=True):
        first = span.start // block_length
        stop = (span.stop + block_length - 1) // block_length
        indices_by_axis.append(range(first, stop))
    return product(*indices_by_axis)


def block_region(index: Shape, block_shape: Sequence[int], shape: Shape) -> Region:
    """Return the region of one block of a grid, cut off at the edges of the array."""
    spans = []
    for i, block_length, length in zip(index, block_shape, shape, strict=True):
        start = i * block_length
        spans.append(slice(start, min(start + block_length, length)))
    return tuple(spans)


def block_regions(shape: Shape, block_shape: Sequence[int]) -> Iterator[Region]:
    """Yield the region of each block of a grid that covers an array, in C order."""
    indices = block_indices(whole_region(shape), block_shape)
    return (block_region(index, block_shape, shape) for index in indices)


def windows(shape: Shape, chunk: Sequence[int], samples_per_pixel: int = 1) -> Iterator[Region]:
    """Yield regions of whole chunks that cover an array, of a size that suits memory."""
    window = [min(size, length) for size, length in zip(chunk, shape, strict=True)]
    # The last axis grows first, since its samples lie side by side in a file.
    for axis in reversed(range(len(shape))):
        n_samples = samples_per_pixel * prod(window)
        growth = max(WINDOW_SAMPLES // n_samples, 1)
        window[axis] = min(window[axis] * growth, shape[axis])
    return block_regions(shape, window)


def drop_axis(shape: Shape, axis: int) -> Shape:
    return shape[:axis] + shape[axis + 1 :]
