"""Finds which of many views overlap, and the points that they share."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from ..._types import Array
from .features import (
    Features,
    FittedTransform,
    PointMatches,
    detect_features,
    fit_transform,
    match_features,
)
from .geometry import map_points
from .homography import detail_correlation, find_homography, is_plausible
from .repeats import Peaks, TwoScales, correlation_peaks, is_ambiguous
from .thumbnail import Thumbnail, make_thumbnail, overlap_mask

# The thumbnails' areas in pixels. Larger ones place views more exactly. Smaller ones are quicker,
# and average away the noise of a dark frame.
_FINE_AREA = 500_000
_COARSE_AREA = 30_000
_TINY_AREA = 10_000
# A small view's coarse thumbnail has this many times less area than its fine one.
_LEAST_COARSENING = 3

# The quick test for unrelated views. It is lenient, because a similarity stands in for the
# homography. This many points must fit...
_ROUGH_INLIERS = 6
# ...to within the thumbnail's longer side divided by this...
_ROUGH_SIDE_DIVISOR = 40
# ...at a scale above this. A smaller one is a collapse.
_ROUGH_LEAST_SCALE = 0.12
# RANSAC's tolerance, in pixels of a thumbnail. Tighter loses true matches to parallax.
_TOLERANCE = 3
# This many inliers, if they are this share of the matches, are no chance.
_SURE_INLIERS = 25
_SURE_INLIER_SHARE = 0.3
# With fewer, down to the least that `fit_transform` accepts, or without features, detail must
# correlate this well. Lower joins strangers, higher loses noisy frames.
_LEAST_CORRELATION = 0.3
# The same, when only one place is tried. Chance then reaches half of this.
_LEAST_CORRELATION_IN_PLACE = 0.22
# How often registering a view by detail may fail. Each attempt is slow, and a stranger fails all.
_MOST_FAILURES = 3
# Points that stand for a match by detail. Placement weighs a match by its points.
_POINTS_BY_DETAIL = 60
# A frame is laid only on one whose mean level is over this many times its own.
_FAR_BRIGHTER = 2


class View(NamedTuple):
    """An image as (rows, columns, channels), and its valid pixels, or None for all."""

    pixels: Array
    valid: Array | None


class ViewMatch(NamedTuple):
    """Two views by their indices, and points that they share, at the views' full size."""

    first: int
    second: int
    points: PointMatches
    # The size of a thumbnail's pixel in the first view, which limits how exact the points are.
    pixel_size: float


def match_views(
    views: Sequence[View], count_step: Callable[[], None]
) -> tuple[list[ViewMatch], set[int]]:
    """Return the views' matches, and the views whose place a repeating pattern obscures."""
    thumbnails = []
    features = []
    for view in views:
        fine = make_thumbnail(view.pixels, view.valid, _FINE_AREA)
        coarse_area = min(_COARSE_AREA, fine.grey.size / _LEAST_COARSENING)
        coarse = make_thumbnail(view.pixels, view.valid, coarse_area)
        thumbnails.append(TwoScales(fine, coarse))
        features.append(detect_features(fine))
        count_step()

    graph = _MatchGraph(thumbnails)
    graph.join_by_features(features)
    peaks = graph.correlate_unjoined_pairs()
    graph.join_by_detail(peaks)
    graph.join_black_frames(views)
    ambiguous = graph.join_doubtful_where_needed()

    # A repeating pattern may also be why two views found no join at all.
    for (first, second), pair_peaks in peaks.items():
        if pair_peaks.shows_a_repeat and not graph.groups.connected(first, second):
            ambiguous.update((first, second))
    return graph.matches, ambiguous


class _MatchGraph:
    """The matches found so far, and the groups of views that they join."""

    def __init__(self, thumbnails: Sequence[TwoScales]) -> None:
        self.matches: list[ViewMatch] = []
        self.groups = DisjointSet(range(len(thumbnails)))
        self._thumbnails = thumbnails
        self._pairs = list(combinations(range(len(thumbnails)), 2))
        # Matches that another shift rivals. They are held back.
        self._doubtful: list[ViewMatch] = []

    def join_by_features(self, features: Sequence[Features]) -> None:
        for i, j in self._pairs:
            first = self._thumbnails[i].fine
            second = self._thumbnails[j].fine
            fitted = _fit_by_features(first, second, match_features(features[i], features[j]))
            if fitted is not None:
                self._join_unless_doubtful(i, j, first, second, fitted)

    def correlate_unjoined_pairs(self) -> dict[tuple[int, int], Peaks]:
        """Return the two best plain shifts' correlations, for each pair from different groups."""
        peaks = {}
        for i, j in self._pairs:
            if not self.groups.connected(i, j):
                first = self._thumbnails[i].coarse
                second = self._thumbnails[j].coarse
                peaks[i, j] = correlation_peaks(first, second)
        return peaks

    def join_by_detail(self, peaks: dict[tuple[int, int], Peaks]) -> None:
        """Try pairs again with their exposures matched, as features fail across heavy clipping."""
        clearest_first = sorted(peaks, key=lambda pair: peaks[pair].rival - peaks[pair].own)
        failures: Counter[int] = Counter()
        for i, j in clearest_first:
            given_up = max(failures[i], failures[j]) >= _MOST_FAILURES
            if given_up or self.groups.connected(i, j):
                continue
            if not self._join_pair_by_detail(i, j):
                failures.update((i, j))

    def _join_pair_by_detail(self, i: int, j: int) -> bool:
        # Fine, then coarse: in a very dark frame noise drowns only the fine detail.
        for first, second in zip(self._thumbnails[i], self._thumbnails[j], strict=True):
            fitted = _fit_by_detail(first, second)
            if fitted is not None and self._join_unless_doubtful(i, j, first, second, fitted):
                return True
        return False

    def join_black_frames(self, views: Sequence[View]) -> None:
        """Give each view that is still alone a last chance, as the dark frame of a bracket."""
        for index in range(len(views)):
            if self.groups.subset_size(index) > 1:
                continue
            match = _match_into_a_bracket(index, views)
            if match is not None:
                self._join(match)

    def join_doubtful_where_needed(self) -> set[int]:
        """Use the doubtful matches that join separate groups, and return their views."""
        ambiguous: set[int] = set()
        most_points_first = sorted(self._doubtful, key=lambda match: -match.points.n_points)
        for match in most_points_first:
            if not self.groups.connected(match.first, match.second):
                self._join(match)
                ambiguous.update((match.first, match.second))
        return ambiguous

    def _join_unless_doubtful(
        self, i: int, j: int, first: Thumbnail, second: Thumbnail, fitted: FittedTransform
    ) -> bool:
        """Take a fit between thumbnails of views i and j to full size. Return whether it joins."""
        enlarge_first = np.linalg.inv(first.reduction)
        enlarge_second = np.linalg.inv(second.reduction)
        points = PointMatches(
            map_points(enlarge_first, fitted.inliers.first),
            map_points(enlarge_second, fitted.inliers.second),
        )
        match = ViewMatch(i, j, points, pixel_size=enlarge_first[0, 0])

        join = enlarge_second @ fitted.matrix @ first.reduction
        if is_ambiguous(self._thumbnails[i], self._thumbnails[j], join):
            self._doubtful.append(match)
            return False
        self._join(match)
        return True

    def _join(self, match: ViewMatch) -> None:
        self.matches.append(match)
        self.groups.merge(match.first, match.second)


def _fit_by_features(
    first: Thumbnail, second: Thumbnail, matches: PointMatches
) -> FittedTransform | None:
    """Return the transform of matched features, if their number or the detail bears it out."""
    if not _fit_roughly(matches, tolerance=max(second.grey.shape) / _ROUGH_SIDE_DIVISOR):
        return None
    fitted = fit_transform(matches, _TOLERANCE)
    if fitted is None:
        return None

    sure_inliers = max(_SURE_INLIERS, _SURE_INLIER_SHARE * matches.n_points)
    keeps_orientation = cv2.determinant(fitted.matrix) > 0
    if fitted.inliers.n_points >= sure_inliers and keeps_orientation:
        return fitted
    if not is_plausible(fitted.matrix, first.grey.shape):
        return None
    if detail_correlation(first, second, fitted.matrix) > _LEAST_CORRELATION:
        return fitted
    return None


def _fit_roughly(matches: PointMatches, tolerance: float) -> bool:
    """Tell quickly whether views may be related. A homography takes longest where they are not."""
    if matches.n_points < _ROUGH_INLIERS:
        return False
    matrix, inliers = cv2.estimateAffinePartial2D(
        matches.first, matches.second, ransacReprojThreshold=tolerance, maxIters=500, refineIters=0
    )
    if matrix is None:
        return False
    scale = np.hypot(matrix[0, 0], matrix[0, 1])
    return bool(inliers.sum() >= _ROUGH_INLIERS and scale > _ROUGH_LEAST_SCALE)


def _fit_by_detail(first: Thumbnail, second: Thumbnail) -> FittedTransform | None:
    """Return the thumbnails' homography, with random points of their overlap as its inliers."""
    matrix = find_homography(first, second)
    if matrix is None or detail_correlation(first, second, matrix) < _LEAST_CORRELATION:
        return None
    shared_points = np.argwhere(overlap_mask(first, second, matrix))[:, ::-1]
    rng = np.random.default_rng(0)
    points = shared_points[rng.choice(len(shared_points), _POINTS_BY_DETAIL, replace=False)]
    return FittedTransform(matrix, PointMatches(points, map_points(matrix, points)))


def _match_into_a_bracket(index: int, views: Sequence[View]) -> ViewMatch | None:
    """Lay a frame that is too black to register on a far brighter one that it resembles."""
    frame = views[index]
    thumbnail = make_thumbnail(frame.pixels, frame.valid, _TINY_AREA)
    mean_level = _rough_mean(frame)

    correlations = {}
    for other_index, other in enumerate(views):
        same_shape = other.pixels.shape == frame.pixels.shape
        if same_shape and _rough_mean(other) > _FAR_BRIGHTER * mean_level > 0:
            brighter = make_thumbnail(other.pixels, other.valid, _TINY_AREA)
            correlations[other_index] = detail_correlation(thumbnail, brighter, np.eye(3))
    if not correlations:
        return None
    best = max(correlations, key=lambda candidate: correlations[candidate])
    if correlations[best] < _LEAST_CORRELATION_IN_PLACE:
        return None

    height, width = frame.pixels.shape[:2]
    unit_grid = np.indices((5, 5)).reshape(2, -1).T / 4
    points = unit_grid * (width, height)
    pixel_size = 1 / thumbnail.reduction[0, 0]
    return ViewMatch(index, best, PointMatches(points, points), pixel_size)


def _rough_mean(view: View) -> float:
    return view.pixels[::8, ::8].mean()
