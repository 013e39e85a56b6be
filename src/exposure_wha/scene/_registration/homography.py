"""Finds the homography between two exposures of one scene."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import cv2
import numpy as np
from scipy.signal import fftconvolve

from ..._types import Array
from .features import Sketch, alike, correspond, detect, scaling, transformed, translation

_SMALLEST_SIDE = 24
_LEAST_POINTS = 8
_LEAST_OVERLAP = 1000  # pixels of a sketch
# Detail correlates up to 0.1 in unrelated images, and from 0.3 in registered ones.
_LEAST_CORRELATION = 0.19
# Above these, features find no better guess, and a second way of polishing gains nothing.
_SURE_CORRELATION = 0.45
_FINE_CORRELATION = 0.7
# Resampling smooths noise, which alone raises the correlation a little.
_CLEAR_GAIN = 0.01
_ROUNDING = 0.01  # What blurring leaves of a flat area, alike in any two.


def pulled(array: Array, matrix: Array, shape: tuple[int, ...], *, smooth: bool = True) -> Array:
    """Fill an image of this shape from `array`, at the places that `matrix` points to."""
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_CUBIC if smooth else cv2.INTER_NEAREST)
    border = cv2.BORDER_REPLICATE if smooth else cv2.BORDER_CONSTANT
    return cv2.warpPerspective(array, matrix, shape[1::-1], flags=flags, borderMode=border)


def overlap(a: Sketch, b: Sketch, matrix: Array) -> Array:
    """Return where in sketch a both are valid, given the transform from a to b."""
    return a.valid & (pulled(b.valid.astype(np.uint8), matrix, a.valid.shape, smooth=False) > 0)


def fit(ours: Array, theirs: Array, tolerance: float) -> tuple[Array, Array] | None:
    """Return a transform and its inliers: a similarity, unless a homography does better."""
    if len(ours) < _LEAST_POINTS:
        return None
    rigid, inliers = cv2.estimateAffinePartial2D(ours, theirs, ransacReprojThreshold=tolerance)
    full, more = cv2.findHomography(ours, theirs, cv2.RANSAC, tolerance)
    if rigid is None:
        return None
    matrix = np.vstack([rigid, [0, 0, 1]])
    if full is not None and more.sum() > 1.1 * inliers.sum() + 6:
        matrix, inliers = full, more
    return (matrix, inliers.ravel() > 0) if inliers.sum() >= _LEAST_POINTS else None


def is_plausible(matrix: Array, shape: tuple[int, ...]) -> bool:
    """Refuse a transform that mirrors, folds or collapses an image of this shape."""
    height, width = shape[:2]
    corners = transformed(matrix, np.array([[0, 0], [width, 0], [width, height], [0, height]]))
    area = cv2.contourArea(corners.astype(np.float32), oriented=True)
    return bool(1 / 64 < area / (width * height) < 64)


def _guesses(a: Sketch, b: Sketch) -> Iterator[Array]:
    # A plain shift is the commonest case, and needs no features, which dim scenes lack.
    same_scale = b.reduction @ np.linalg.inv(a.reduction)
    same_frame = scaling(*np.divide(b.grey.shape, a.grey.shape)[::-1])
    for guess in [same_scale] if np.allclose(same_scale, same_frame) else [same_scale, same_frame]:
        if views := side_by_side(a, b, guess):
            ours, theirs = _details(*views)
            scores = fftconvolve(theirs, ours[::-1, ::-1])
            shift = np.subtract(np.unravel_index(scores.argmax(), scores.shape), ours.shape) + 1
            yield guess @ translation(*shift[::-1])
    if found := fit(*correspond(*map(detect, alike(a, b))), tolerance=2.5):
        yield found[0]


def side_by_side(a: Sketch, b: Sketch, matrix: Array) -> tuple[Array, Array, Array] | None:
    """Return both sketches on a's grid, alike where they overlap."""
    if not is_plausible(matrix, a.grey.shape):
        return None
    both = overlap(a, b, matrix)
    if np.count_nonzero(both) < _LEAST_OVERLAP:
        return None
    moved = b._replace(grey=pulled(b.grey, matrix, a.grey.shape), valid=both)
    ours, theirs = alike(a._replace(valid=both), moved)
    return ours.grey, theirs.grey, both


def _polished(a: Sketch, b: Sketch, matrix: Array) -> Iterator[Array]:
    """Yield ways to bring a guess to a fraction of a pixel."""
    if not (views := side_by_side(a, b, matrix)):
        return
    ours, theirs, both = views
    inner = cv2.erode(both.astype(np.uint8), np.ones((11, 11)), borderValue=0)
    corners = cv2.goodFeaturesToTrack(ours, 800, 0.005, 8, mask=inner)
    if corners is not None:
        tracked, status, _ = cv2.calcOpticalFlowPyrLK(ours, theirs, corners, None, maxLevel=2)
        kept = status.ravel() > 0
        if found := fit(corners.reshape(-1, 2)[kept], tracked.reshape(-1, 2)[kept], tolerance=0.8):
            yield matrix @ found[0]
    # Few or crowded corners can suggest a turn or a zoom where there is only a shift.
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 15, 1e-5)
    start = np.eye(2, 3, dtype=np.float32)
    with suppress(cv2.error):  # It raises if it does not converge.
        _, shift = cv2.findTransformECC(
            ours, theirs, start, cv2.MOTION_TRANSLATION, until, inner, 3
        )
        yield matrix @ translation(*shift[:, 2])


def _details(ours: Array, theirs: Array, both: Array) -> Iterator[Array]:
    """Yield each side's fine detail. Its signed root keeps one edge from deciding alone."""
    inner = cv2.erode(both.astype(np.uint8), np.ones((9, 9)), borderValue=0) > 0
    for grey in (ours.astype(np.float32), theirs.astype(np.float32)):
        detail = cv2.GaussianBlur(grey, (0, 0), 1) - cv2.GaussianBlur(grey, (0, 0), 2.5)
        size = np.abs(detail)
        yield np.copysign(np.sqrt(size), detail) * (inner & (size > _ROUNDING))


def agreement(a: Sketch, b: Sketch, matrix: Array) -> float:
    """Return how well the fine detail of two sketches correlates under a transform."""
    if not (views := side_by_side(a, b, matrix)):
        return 0
    ours, theirs = (x.ravel() for x in _details(*views))
    return float(ours @ theirs / max(np.linalg.norm(ours) * np.linalg.norm(theirs), 1e-9))


def register(a: Sketch, b: Sketch) -> Array | None:
    """Return the transform from sketch a to sketch b, if they show the same scene."""
    if min(*a.grey.shape, *b.grey.shape) < _SMALLEST_SIDE or not (a.valid.any() and b.valid.any()):
        return None
    best, best_score = None, _LEAST_CORRELATION
    for guess in _guesses(a, b):
        for tries, candidate in enumerate(chain([guess], _polished(a, b, guess))):
            if (score := agreement(a, b, candidate)) > best_score + _CLEAR_GAIN:
                best, best_score = candidate, score
            if tries and best_score > _FINE_CORRELATION:  # Any guess is polished once.
                break
        if best_score > _SURE_CORRELATION:
            break
    return best
