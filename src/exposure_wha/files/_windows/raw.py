"""Uncompressed samples in files, read and written without a memory map.

A map would count towards the memory in use, and end the process if the disk filled up.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from math import prod
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._picture import FileProblem
from .regions import Region, Shape, shape_of


class _Run(NamedTuple):
    """Samples that are contiguous both in a file and in memory."""

    path: Path
    offset: int
    # The bytes in memory, as a view.
    buffer: memoryview


class RawArray(NamedTuple):
    """An array on disk, made of contiguous planes that may lie anywhere in several files."""

    shape: Shape
    dtype: np.dtype
    # The file and the byte offset of each plane, in C order.
    plane_starts: Sequence[tuple[Path, int]]
    # How many leading axes count the planes. With none, the whole array is one plane.
    n_outer_axes: int = 0

    def read(self, region: Region) -> Array:
        block = np.empty(shape_of(region), self.dtype)
        for path, runs in groupby(self._runs(region, block), attrgetter("path")):
            with open(path, "rb") as file:
                for run in runs:
                    file.seek(run.offset)
                    if file.readinto(run.buffer) != run.buffer.nbytes:
                        raise FileProblem("it is cut off: it is shorter than its header says")
        return block

    def write(self, region: Region, samples: Array) -> None:
        block = np.ascontiguousarray(samples, self.dtype).reshape(shape_of(region))
        for path, runs in groupby(self._runs(region, block), attrgetter("path")):
            with open(path, "rb+") as file:
                for run in runs:
                    file.seek(run.offset)
                    file.write(run.buffer)

    def _runs(self, region: Region, block: Array) -> Iterator[_Run]:
        """Yield the runs that make up a region. `block` is the memory for that region."""
        # A run ends with its plane, or at the last axis that the region does not cover in full.
        partial_axes = [axis for axis, size in enumerate(self.shape) if block.shape[axis] != size]
        n_looped_axes = max([self.n_outer_axes, *partial_axes])

        # Strides and positions count samples, as if the array were contiguous.
        strides = [prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        corner = sum(span.start * stride for span, stride in zip(region, strides, strict=True))
        plane_size = prod(self.shape[self.n_outer_axes :])
        for index in np.ndindex(block.shape[:n_looped_axes]):
            position = corner + sum(i * stride for i, stride in zip(index, strides, strict=False))
            plane, position_in_plane = divmod(position, plane_size)
            path, plane_offset = self.plane_starts[plane]
            offset = plane_offset + position_in_plane * self.dtype.itemsize
            run_bytes = block[index].reshape(-1).view("u1")
            yield _Run(path, offset, run_bytes.data)


@contextmanager
def temporary_raw_array(beside: Path, shape: Shape, dtype: np.dtype) -> Iterator[RawArray]:
    """Yield a temporary array on the same disk as the path `beside`.

    It holds a result until that can be compressed in the file's order.
    """
    with tempfile.TemporaryDirectory(suffix=".partial", prefix=".", dir=beside.parent) as folder:
        path = Path(folder, "samples")
        path.touch()
        yield RawArray(shape, dtype, [(path, 0)])
