"""Uncompressed samples in files, read and written without a memory map.

A map would count towards the memory in use, and end the process if the disk filled up.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._picture import FileProblem
from .regions import Region, Shape, shape_of


class RawArray(NamedTuple):
    """Each step along the first `outer` axes has its own place: a file and an offset."""

    shape: Shape
    dtype: np.dtype
    places: Sequence[tuple[Path, int]]
    outer: int = 0

    def _runs(self, region: Region, block: Array) -> Iterator[tuple[Path, int, Array]]:
        """Yield the stretches of the block that are unbroken in a file."""
        cut = [axis for axis, length in enumerate(self.shape) if block.shape[axis] != length]
        depth = max([self.outer, *cut])
        strides = [prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        first = sum(span.start * stride for span, stride in zip(region, strides, strict=True))
        plane_size = prod(self.shape[self.outer :])
        for index in np.ndindex(block.shape[:depth]):
            position = first + sum(i * stride for i, stride in zip(index, strides, strict=False))
            plane, within = divmod(position, plane_size)
            path, start = self.places[plane]
            yield path, start + within * self.dtype.itemsize, block[index].reshape(-1).view("u1")

    def read(self, region: Region) -> Array:
        block = np.empty(shape_of(region), self.dtype)
        for path, runs in groupby(self._runs(region, block), lambda run: run[0]):
            with open(path, "rb") as file:
                for _, offset, run in runs:
                    file.seek(offset)
                    if file.readinto(run.data) != run.size:
                        raise FileProblem("it is cut off: it is shorter than its header says")
        return block

    def write(self, region: Region, samples: Array) -> None:
        block = np.ascontiguousarray(samples, self.dtype).reshape(shape_of(region))
        for path, runs in groupby(self._runs(region, block), lambda run: run[0]):
            with open(path, "rb+") as file:
                for _, offset, run in runs:
                    file.seek(offset)
                    file.write(run.data)


@contextmanager
def spool(beside: Path, shape: Shape, dtype: np.dtype) -> Iterator[RawArray]:
    """Hold a result on its own disk, until it can be compressed in the file's order."""
    with tempfile.TemporaryDirectory(".partial", ".", beside.parent) as folder:
        path = Path(folder, "samples")
        path.touch()
        yield RawArray(shape, dtype, [(path, 0)])
