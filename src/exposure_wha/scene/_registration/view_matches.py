"""Finds which views overlap, and the points that they share."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ..._types import Array
from .features import Features, Sketch, correspond, detect, sketch, transformed
from .homography import agreement, fit, is_plausible, overlap, register
from .repeats import is_ambiguous, peaks

_FINE_AREA, _COARSE_AREA, _TINY_AREA = 500_000, 30_000, 10_000
_SURE_POINTS, _LEAST_POINTS = 25, 6
_LEAST_CORRELATION = 0.3
# Trying one place only, chance reaches half of this.
_LEAST_IN_PLACE = 0.22
# How often registering a view may fail before it is given up.
_ATTEMPTS = 3


class Link(NamedTuple):
    """The same (x, y) points of the scene in two views, at their full size."""

    first: int
    second: int
    ours: Array
    theirs: Array
    # The size of a sketch's pixel, which limits how exact the points are.
    grain: float


class _Match(NamedTuple):
    """Two sketches, the transform between them, and points that it fits."""

    a: Sketch
    b: Sketch
    matrix: Array
    ours: Array
    theirs: Array


def find_links(
    views: Sequence[tuple[Array, Array | None]], step: Callable[[], None]
) -> tuple[list[Link], set[int]]:
    """Link (pixels, valid) views. Also return those whose place a repeating pattern obscures."""
    fine, coarse, features = [], [], []
    for view in views:
        fine.append(sketch(*view, _FINE_AREA))
        coarse.append(sketch(*view, min(_COARSE_AREA, fine[-1].grey.size / 3)))
        features.append(detect(fine[-1]))
        step()
    links: list[Link] = []
    doubtful: list[Link] = []
    groups = DisjointSet(range(len(views)))

    def consider(i: int, j: int, match: _Match | None) -> bool:
        if match is None:
            return False
        back = [np.linalg.inv(side.reduction) for side in (match.a, match.b)]
        ours, theirs = map(transformed, back, (match.ours, match.theirs))
        join = back[1] @ match.matrix @ match.a.reduction
        unsure = is_ambiguous((coarse[i], coarse[j]), (fine[i], fine[j]), join)
        (doubtful if unsure else links).append(Link(i, j, ours, theirs, grain=back[0][0, 0]))
        if not unsure:
            groups.merge(i, j)
        return not unsure

    pairs = list(combinations(range(len(views)), 2))
    for i, j in pairs:
        consider(i, j, _by_features(fine[i], fine[j], features[i], features[j]))

    # Where features fail, as across heavy clipping, match the exposures and try again. In a
    # very dark frame noise drowns the fine detail, but not the coarse.
    apart = {(i, j): peaks(coarse[i], coarse[j]) for i, j in pairs if not groups.connected(i, j)}
    failures: Counter[int] = Counter()
    for i, j in sorted(apart, key=lambda pair: apart[pair].rival - apart[pair].own):
        if groups.connected(i, j) or max(failures[i], failures[j]) >= _ATTEMPTS:
            continue
        if not any(consider(i, j, _by_detail(size[i], size[j])) for size in (fine, coarse)):
            failures.update((i, j))

    for i in range(len(views)):
        if groups.subset_size(i) == 1 and (link := _into_a_bracket(i, views)):
            links.append(link)
            groups.merge(*link[:2])

    ambiguous: set[int] = set()
    for link in sorted(doubtful, key=lambda link: -len(link.ours)):
        if groups.merge(*link[:2]):
            links.append(link)
            ambiguous.update(link[:2])
    for pair, found in apart.items():
        if found.repeating and not groups.connected(*pair):
            ambiguous.update(pair)
    return links, ambiguous


def _into_a_bracket(i: int, views: Sequence[tuple[Array, Array | None]]) -> Link | None:
    """Lay a frame that is too black to register on a far brighter one that it resembles."""
    pixels, valid = views[i]
    ours, level = sketch(pixels, valid, _TINY_AREA), pixels[::8, ::8].mean()
    scores = {
        j: agreement(ours, sketch(*other, _TINY_AREA), np.eye(3))
        for j, other in enumerate(views)
        if other[0].shape == pixels.shape and other[0][::8, ::8].mean() > 2 * level > 0
    }
    if not scores or scores[best := max(scores, key=scores.__getitem__)] < _LEAST_IN_PLACE:
        return None
    points = np.indices((5, 5)).reshape(2, -1).T / 4 * pixels.shape[1::-1]
    return Link(i, best, points, points, grain=1 / ours.reduction[0, 0])


def _by_features(a: Sketch, b: Sketch, *features: Features) -> _Match | None:
    ours, theirs = correspond(*features)
    if not _roughly_fit(ours, theirs, max(b.grey.shape) / 40):
        return None
    if (found := fit(ours, theirs, tolerance=3)) is None:
        return None
    matrix, inliers = found
    sure = inliers.sum() >= max(_SURE_POINTS, 0.3 * len(ours)) and cv2.determinant(matrix) > 0
    if sure or (
        is_plausible(matrix, a.grey.shape) and agreement(a, b, matrix) > _LEAST_CORRELATION
    ):
        return _Match(a, b, matrix, ours[inliers], theirs[inliers])
    return None


def _roughly_fit(ours: Array, theirs: Array, tolerance: float) -> bool:
    """Turn away unrelated views quickly: the search for a homography takes longest on them."""
    if len(ours) < _LEAST_POINTS:
        return False
    matrix, inliers = cv2.estimateAffinePartial2D(
        ours, theirs, ransacReprojThreshold=tolerance, maxIters=500, refineIters=0
    )
    return matrix is not None and inliers.sum() >= _LEAST_POINTS and np.hypot(*matrix[0, :2]) > 0.12


def _by_detail(a: Sketch, b: Sketch) -> _Match | None:
    matrix = register(a, b)
    if matrix is None or agreement(a, b, matrix) < _LEAST_CORRELATION:
        return None
    points = np.argwhere(overlap(a, b, matrix))[:, ::-1]
    points = points[np.random.default_rng(0).choice(len(points), 60, replace=False)]
    return _Match(a, b, matrix, points, transformed(matrix, points))
