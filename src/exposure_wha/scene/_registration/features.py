"""SIFT features of thumbnails, their matches, and the transform that matches agree on."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from ..._types import Array
from .thumbnail import Thumbnail

# Features of one thumbnail. Fewer leave small overlaps bare; matching costs their square.
_MOST_FEATURES = 2500
# Half of OpenCV's default, for flat, dim views. Lower still, noise makes features.
_CONTRAST_THRESHOLD = 0.02
# Lowe's ratio test: the nearest descriptor must be at most this share as far as the next.
# Higher lets in false matches, and lower loses true ones.
_LOWE_RATIO = 0.8

# Twice the four points that any homography fits exactly. More would refuse bare scenes.
_LEAST_INLIERS = 8
# A homography is freer than a similarity, so it gains some inliers by chance. It is preferred
# only with this many times the similarity's inliers, and this many more.
_HOMOGRAPHY_FACTOR = 1.1
_HOMOGRAPHY_SURPLUS = 6


class Features(NamedTuple):
    """Key points as (points, 2) of (x, y), and their descriptors, one a row."""

    points: Array
    descriptors: Any


class PointMatches(NamedTuple):
    """The same places of the scene in two images, each as (points, 2) of (x, y)."""

    first: Array
    second: Array

    @property
    def n_points(self) -> int:
        return len(self.first)

    def select(self, chosen: Array | slice) -> "PointMatches":
        return PointMatches(self.first[chosen], self.second[chosen])


class FittedTransform(NamedTuple):
    """A transform from one image to another, and the matches that it fits."""

    matrix: Array
    inliers: PointMatches


def detect_features(thumbnail: Thumbnail) -> Features:
    sift = cv2.SIFT_create(
        _MOST_FEATURES, contrastThreshold=_CONTRAST_THRESHOLD, enable_precise_upscale=True
    )
    keypoints, descriptors = sift.detectAndCompute(thumbnail.grey, thumbnail.valid.astype(np.uint8))
    points = np.array([keypoint.pt for keypoint in keypoints], np.float32)
    return Features(points.reshape(-1, 2), descriptors)


def match_features(first: Features, second: Features) -> PointMatches:
    """Return the points whose features clearly belong together, the closest match first."""
    if min(len(first.points), len(second.points)) < 2:
        return PointMatches(first.points[:0], second.points[:0])

    # Half a squared distance is |a|²/2 - a.b + |b|²/2. The first term is the same along a row,
    # so it is added only to the minima. SIFT's whole numbers keep all this exact.
    costs = first.descriptors @ -second.descriptors.T
    costs += (second.descriptors**2).sum(axis=1) / 2
    row_terms = (first.descriptors**2).sum(axis=1) / 2

    rows = np.arange(len(costs))
    nearest = costs.argmin(axis=1)
    nearest_cost = costs[rows, nearest] + row_terms
    costs[rows, nearest] = np.inf
    runner_up_cost = costs.min(axis=1) + row_terms

    distinct = np.flatnonzero(nearest_cost < _LOWE_RATIO**2 * runner_up_cost)
    distinct = distinct[nearest_cost[distinct].argsort(kind="stable")]
    matches = PointMatches(first.points[distinct], second.points[nearest[distinct]])

    # Each point keeps only its best partner, or a transform that collapses the image would win.
    _, best_of_each = np.unique(matches.second, axis=0, return_index=True)
    return matches.select(np.sort(best_of_each))


def fit_transform(matches: PointMatches, tolerance: float) -> FittedTransform | None:
    """Fit a similarity by RANSAC, or a homography if that does clearly better.

    Inliers land within `tolerance` pixels of their partners. With too few, return None.
    """
    if matches.n_points < _LEAST_INLIERS:
        return None
    similarity, inliers = cv2.estimateAffinePartial2D(
        matches.first, matches.second, ransacReprojThreshold=tolerance
    )
    homography, homography_inliers = cv2.findHomography(
        matches.first, matches.second, cv2.RANSAC, tolerance
    )
    if similarity is None:
        return None

    matrix = np.vstack([similarity, [0, 0, 1]])
    inliers_to_beat = _HOMOGRAPHY_FACTOR * inliers.sum() + _HOMOGRAPHY_SURPLUS
    if homography is not None and homography_inliers.sum() > inliers_to_beat:
        matrix = homography
        inliers = homography_inliers
    if inliers.sum() < _LEAST_INLIERS:
        return None
    return FittedTransform(matrix, matches.select(inliers.ravel() > 0))
