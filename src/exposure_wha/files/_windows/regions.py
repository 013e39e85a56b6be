"""Boxes within an array."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

Shape = tuple[int, ...]
# Every slice has its start and its stop, within the array.
Region = tuple[slice, ...]

WINDOW_SAMPLES = 1 << 22


def everything(shape: Sequence[int]) -> Region:
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> Shape:
    return tuple(span.stop - span.start for span in region)


def cells(region: Region, cell: Sequence[int]) -> Iterator[Shape]:
    """Yield the index of each cell of a grid that the region touches, in C order."""
    spans = zip(region, cell, strict=True)
    return product(*(range(span.start // size, -(-span.stop // size)) for span, size in spans))


def region_of(index: Shape, cell: Sequence[int], shape: Shape) -> Region:
    spans = zip(index, cell, shape, strict=True)
    return tuple(slice(i * size, min((i + 1) * size, length)) for i, size, length in spans)


def grid(shape: Shape, cell: Sequence[int]) -> Iterator[Region]:
    return (region_of(index, cell, shape) for index in cells(everything(shape), cell))


def windows(shape: Shape, chunk: Sequence[int], channels: int = 1) -> Iterator[Region]:
    """Cover an array with boxes of whole chunks, of a size that suits memory."""
    sizes = [min(size, length) for size, length in zip(chunk, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        room = max(WINDOW_SAMPLES // (channels * prod(sizes)), 1)
        sizes[axis] = min(sizes[axis] * room, shape[axis])
    return grid(shape, sizes)
