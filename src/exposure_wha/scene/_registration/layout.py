"""Chooses the points at which two overlapping images are compared."""

from collections.abc import Sequence
from itertools import combinations
from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..._types import Array
from .features import transformed

Shape = tuple[int, ...]

_LEAST_AREA = 64  # pixels
_MOST_PLANES = 12


class Sampling(NamedTuple):
    """About how many squares stand for an overlap, and how wide they are."""

    squares: int
    side: int


class Contact(NamedTuple):
    """The same squares of the scene in two images: rows of indices of their first pixels."""

    ours: Array
    theirs: Array
    side: int
    # How much of our image they stand for.
    share: float


class Layout(Protocol):
    """Where images of these shapes lie."""

    @property
    def shapes(self) -> Sequence[Shape]: ...

    def neighbours(self) -> list[tuple[int, int]]:
        """Return the pairs that may overlap, the lower index first."""

    def contact(self, i: int, j: int, sampling: Sampling) -> Contact | None: ...

    def centres(self) -> Array | None:
        """Return each image's (row, column), if they lie on a plane."""


def groups_of(count: int, pairs: Any) -> list[list[int]]:
    """Return the sets of images that the pairs join, the largest first."""
    pairs = np.reshape(pairs, (-1, 2)).astype(int)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    number, labels = connected_components(graph, directed=False)
    groups = (np.flatnonzero(labels == label).tolist() for label in range(number))
    return sorted(groups, key=len, reverse=True)


def _squares(start: Array, stop: Array, sampling: Sampling) -> tuple[Array, int]:
    """Spread squares evenly over a box, on some of its planes if it has several."""
    *depths, height, width = (stop - start).tolist()
    counts = [min(depth, _MOST_PLANES) for depth in depths]
    step = max((height * width * prod(counts) / sampling.squares) ** 0.5, sampling.side)
    side = min(sampling.side, height, width)
    counts += [max(int(length / step), 1) for length in (height, width)]
    ends = stop - [*(1 for _ in depths), side, side]
    axes = [np.linspace(*span).round() for span in zip(start, ends, counts, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes)).astype(int), side


class Shifted(NamedTuple):
    """Images of any number of dimensions, at whole offsets."""

    shapes: Sequence[Shape]
    offsets: Array

    def neighbours(self) -> list[tuple[int, int]]:
        starts, stops = self.offsets, self.offsets + self.shapes
        return [
            (i, int(j))
            for i in range(len(starts))
            for j in np.flatnonzero(((starts[i] < stops) & (starts < stops[i])).all(axis=1))
            if i < j
        ]

    def contact(self, i: int, j: int, sampling: Sampling) -> Contact | None:
        shift = self.offsets[j] - self.offsets[i]
        start, stop = np.maximum(shift, 0), np.minimum(shift + self.shapes[j], self.shapes[i])
        if (area := prod((stop - start).tolist())) < _LEAST_AREA:
            return None
        ours, side = _squares(start, stop, sampling)
        return Contact(ours, ours - shift, side, area / prod(self.shapes[i]))

    def centres(self) -> Array:
        return (self.offsets + np.divide(self.shapes, 2))[:, -2:]


class Projected(NamedTuple):
    """Views, each with a matrix from its (x, y) to a common plane, or to rays of a camera."""

    shapes: Sequence[Shape]
    matrices: Sequence[Array]
    flat: bool

    def neighbours(self) -> list[tuple[int, int]]:
        return [pair for pair in combinations(range(len(self.shapes)), 2) if self._box(*pair)]

    def _box(self, i: int, j: int) -> tuple[Array, Array] | None:
        """Return a part of one view outside which the other is not."""
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self.shapes[j][::-1]
        seen = transformed(np.linalg.solve(self.matrices[i], self.matrices[j]), corners)[:, ::-1]
        if np.isnan(seen).any():
            return None if np.isnan(seen).all() else (np.zeros(2, int), np.array(self.shapes[i]))
        start, stop = np.clip([seen.min(0), seen.max(0)], 0, self.shapes[i]).round().astype(int)
        return (start, stop) if prod(stop - start) >= _LEAST_AREA else None

    def contact(self, i: int, j: int, sampling: Sampling) -> Contact | None:
        if not (box := self._box(i, j)):
            return None
        ours, side = _squares(*box, sampling)
        matrix, middle = np.linalg.solve(self.matrices[j], self.matrices[i]), (side - 1) / 2
        theirs = np.rint(transformed(matrix, ours[:, ::-1] + middle)[:, ::-1] - middle)
        inside = ((theirs >= 0) & (theirs + side <= self.shapes[j])).all(axis=1)
        if (area := inside.mean() * prod(box[1] - box[0])) < _LEAST_AREA:
            return None
        return Contact(ours[inside], theirs[inside].astype(int), side, area / prod(self.shapes[i]))

    def centres(self) -> Array | None:
        if not self.flat:
            return None
        middles = np.divide(self.shapes, 2)[:, np.newaxis, ::-1]
        return np.concatenate(list(map(transformed, self.matrices, middles)))[:, ::-1]
