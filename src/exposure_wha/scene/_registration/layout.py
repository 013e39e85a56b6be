"""Where images lie, and so at which points two that overlap are compared."""

from collections.abc import Sequence
from itertools import combinations
from math import prod
from typing import NamedTuple, Protocol

import numpy as np

from ..._types import Array
from .geometry import corners_of, map_points

# (rows, columns), or (planes, rows, columns).
Shape = tuple[int, ...]

# In pixels. A smaller overlap says too little about exposure, and counts as none.
_LEAST_AREA = 64
# Planes of a z-stack that are sampled. More would leave each plane few squares.
_MOST_PLANES = 12


class Sampling(NamedTuple):
    """About how many squares stand for an overlap, and their side in pixels."""

    n_squares: int
    side: int


class OverlapSamples(NamedTuple):
    """The same squares of the scene in two images."""

    # Each is (squares, axes): the index of each square's first pixel.
    in_first: Array
    in_second: Array
    side: int
    # How much of the first image they stand for.
    share: float


class Layout(Protocol):
    """Where images of these shapes lie."""

    @property
    def shapes(self) -> Sequence[Shape]: ...

    def neighbours(self) -> list[tuple[int, int]]:
        """Return the pairs that may overlap, the lower index first."""

    def sample_overlap(self, first: int, second: int, sampling: Sampling) -> OverlapSamples | None:
        """Return squares spread over two images' overlap, or None if it is too small."""

    def centres(self) -> Array | None:
        """Return each image's (row, column), or None unless they lie on a plane."""


class _Box(NamedTuple):
    """A part of an image: its first index and the one past its last, along each axis."""

    start: Array
    stop: Array

    @property
    def area(self) -> int:
        return prod((self.stop - self.start).tolist())


def _spread_squares(box: _Box, sampling: Sampling) -> tuple[Array, int]:
    """Return the first pixels of an even grid of squares, as (squares, axes), and their side."""
    # A flat image has no depth, and a z-stack one.
    *depths, height, width = (box.stop - box.start).tolist()
    plane_counts = [min(depth, _MOST_PLANES) for depth in depths]
    area_per_square = height * width * prod(plane_counts) / sampling.n_squares
    spacing = max(area_per_square**0.5, sampling.side)
    n_rows = max(int(height / spacing), 1)
    n_columns = max(int(width / spacing), 1)
    counts = [*plane_counts, n_rows, n_columns]

    side = min(sampling.side, height, width)
    square_shape = [1] * len(depths) + [side, side]
    last_starts = box.stop - square_shape
    axes = []
    for start, last_start, count in zip(box.start, last_starts, counts, strict=True):
        axes.append(np.linspace(start, last_start, count).round())
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return grid.reshape(-1, len(axes)).astype(int), side


class ShiftedLayout(NamedTuple):
    """Images or z-stacks at whole offsets, which are (images, axes)."""

    shapes: Sequence[Shape]
    offsets: Array

    def neighbours(self) -> list[tuple[int, int]]:
        starts = self.offsets
        stops = self.offsets + self.shapes
        pairs = []
        for i in range(len(starts)):
            overlaps = ((starts[i] < stops) & (starts < stops[i])).all(axis=1)
            pairs += [(i, int(j)) for j in np.flatnonzero(overlaps) if i < j]
        return pairs

    def sample_overlap(self, first: int, second: int, sampling: Sampling) -> OverlapSamples | None:
        shift = self.offsets[second] - self.offsets[first]
        box = _Box(
            start=np.maximum(shift, 0),
            stop=np.minimum(shift + self.shapes[second], self.shapes[first]),
        )
        if box.area < _LEAST_AREA:
            return None
        in_first, side = _spread_squares(box, sampling)
        share = box.area / prod(self.shapes[first])
        return OverlapSamples(in_first, in_first - shift, side, share)

    def centres(self) -> Array:
        centres = self.offsets + np.divide(self.shapes, 2)
        return centres[:, -2:]


class ProjectedLayout(NamedTuple):
    """Views, each with a matrix from its (x, y) to a common plane, or to rays of a camera."""

    shapes: Sequence[Shape]
    matrices: Sequence[Array]
    on_a_plane: bool

    def neighbours(self) -> list[tuple[int, int]]:
        pairs = combinations(range(len(self.shapes)), 2)
        return [(i, j) for i, j in pairs if self._overlap_box(i, j) is not None]

    def sample_overlap(self, first: int, second: int, sampling: Sampling) -> OverlapSamples | None:
        box = self._overlap_box(first, second)
        if box is None:
            return None
        in_first, side = _spread_squares(box, sampling)

        # The squares' centres correspond. Indices are (row, column), and points (x, y).
        to_centre = (side - 1) / 2
        centres = self._map_between(first, second, in_first[:, ::-1] + to_centre)
        in_second = np.rint(centres[:, ::-1] - to_centre)
        inside = ((in_second >= 0) & (in_second + side <= self.shapes[second])).all(axis=1)

        area = inside.mean() * box.area
        if area < _LEAST_AREA:
            return None
        share = area / prod(self.shapes[first])
        return OverlapSamples(in_first[inside], in_second[inside].astype(int), side, share)

    def centres(self) -> Array | None:
        if not self.on_a_plane:
            return None
        points = []
        for matrix, shape in zip(self.matrices, self.shapes, strict=True):
            centre = np.divide(shape, 2)[::-1]
            points.append(map_points(matrix, centre[np.newaxis]))
        return np.concatenate(points)[:, ::-1]

    def _map_between(self, source: int, target: int, points: Array) -> Array:
        """Return where (x, y) points of one view lie in another."""
        matrix = np.linalg.solve(self.matrices[target], self.matrices[source])
        return map_points(matrix, points)

    def _overlap_box(self, first: int, second: int) -> _Box | None:
        """Return a part of the first view that holds all its overlap with the second."""
        corners = self._map_between(second, first, corners_of(self.shapes[second]))[:, ::-1]
        behind_the_camera = np.isnan(corners)
        if behind_the_camera.all():
            return None
        if behind_the_camera.any():
            return _Box(np.zeros(2, int), np.array(self.shapes[first]))

        bounds = np.clip([corners.min(axis=0), corners.max(axis=0)], 0, self.shapes[first])
        start, stop = bounds.round().astype(int)
        box = _Box(start, stop)
        return box if box.area >= _LEAST_AREA else None
