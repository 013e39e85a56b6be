"""Finds the homography between two exposures of one scene: guess, refine, keep the best.

Every matrix here leads from the first thumbnail's pixel coordinates to the second's.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cv2
import numpy as np
from scipy.signal import fftconvolve

from ..._types import Array
from .features import PointMatches, detect_features, fit_transform, match_features
from .geometry import corners_of, map_points, scaling, translation
from .thumbnail import (
    Overlay,
    Thumbnail,
    fine_detail,
    interior,
    lay_over,
    match_both_ways,
    overlap_mask,
)

# Lengths and areas are in pixels of a thumbnail.
# With a shorter side or a smaller overlap, the margins leave so little that it fits by chance.
_SHORTEST_SIDE = 24
_LEAST_OVERLAP = 1000
# A transform may scale areas by up to this, either way. Beyond it, it is taken for a collapse.
_MOST_AREA_RATIO = 64

# Detail correlates up to 0.1 in unrelated images, and from 0.3 in registered ones.
_LEAST_CORRELATION = 0.19
# Above this, features find no better guess, and would only cost time.
_SURE_CORRELATION = 0.45
# Above this, a second way of refining gains nothing.
_FINE_CORRELATION = 0.7
# A candidate must win by this, since resampling smooths noise and so raises the correlation.
_CLEAR_GAIN = 0.01
# In levels: what blurring leaves of a flat area. It is alike in any two, so it must not count.
_ROUNDING = 0.01
# Blurs and tracking windows reach across the overlap's edge, so they keep this far from it.
_DETAIL_MARGIN = 4
_TRACKING_MARGIN = 5

# RANSAC's tolerances. Tighter loses true matches, and looser lets in what moved. Tracked corners
# are more exact than matched features.
_FEATURE_TOLERANCE = 2.5
_TRACKING_TOLERANCE = 0.8


class _Candidate(NamedTuple):
    """A transform, and the correlation of detail under it."""

    matrix: Array | None
    correlation: float


def find_homography(first: Thumbnail, second: Thumbnail) -> Array | None:
    """Return the transform between two thumbnails, or None unless they show one scene."""
    if min(*first.grey.shape, *second.grey.shape) < _SHORTEST_SIDE:
        return None
    if not (first.valid.any() and second.valid.any()):
        return None
    return _best_refined(first, second, _guesses(first, second))


def refine_homography(first: Thumbnail, second: Thumbnail, guess: Array) -> Array | None:
    """Return a rough transform made exact, or None unless the thumbnails agree under it."""
    return _best_refined(first, second, [guess])


def _best_refined(first: Thumbnail, second: Thumbnail, guesses: Iterable[Array]) -> Array | None:
    """Return the best of the guesses and their refinements, or None if none is good."""

    def keep_better(best: _Candidate, matrix: Array) -> _Candidate:
        correlation = detail_correlation(first, second, matrix)
        if correlation > best.correlation + _CLEAR_GAIN:
            return _Candidate(matrix, correlation)
        return best

    best = _Candidate(None, _LEAST_CORRELATION)
    for guess in guesses:
        best = keep_better(best, guess)
        for refined in _refinements(first, second, guess):
            best = keep_better(best, refined)
            if best.correlation > _FINE_CORRELATION:
                break
        if best.correlation > _SURE_CORRELATION:
            break
    return best.matrix


def is_plausible(matrix: Array, shape: tuple[int, ...]) -> bool:
    """Tell whether a transform neither mirrors, folds nor collapses an image of this shape."""
    height, width = shape[:2]
    corners = map_points(matrix, corners_of(shape))
    signed_area = cv2.contourArea(corners.astype(np.float32), oriented=True)
    area_ratio = signed_area / (width * height)
    return bool(1 / _MOST_AREA_RATIO < area_ratio < _MOST_AREA_RATIO)


def try_overlay(first: Thumbnail, second: Thumbnail, matrix: Array) -> Overlay | None:
    """Return both on the first's grid, or None if the transform leaves nothing to compare."""
    if not is_plausible(matrix, first.grey.shape):
        return None
    shared = overlap_mask(first, second, matrix)
    if np.count_nonzero(shared) < _LEAST_OVERLAP:
        return None
    return lay_over(first, second, matrix, shared)


def detail_correlation(first: Thumbnail, second: Thumbnail, matrix: Array) -> float:
    """Return how well the fine detail of two thumbnails correlates under a transform."""
    overlay = try_overlay(first, second, matrix)
    if overlay is None:
        return 0
    first_detail, second_detail = _shared_detail(overlay)
    norms = np.linalg.norm(first_detail.ravel()) * np.linalg.norm(second_detail.ravel())
    return float(first_detail.ravel() @ second_detail.ravel() / max(norms, 1e-9))


def _shared_detail(overlay: Overlay) -> tuple[Array, Array]:
    """Return the fine detail of each side, which is zero outside the overlap."""
    inside = interior(overlay.shared, _DETAIL_MARGIN) > 0

    def detail_inside(grey: Array) -> Array:
        detail = fine_detail(grey)
        size = np.abs(detail)
        counted = inside & (size > _ROUNDING)
        # The signed root keeps one strong edge from deciding alone.
        return np.copysign(np.sqrt(size), detail) * counted

    return detail_inside(overlay.first), detail_inside(overlay.second)


def _guesses(first: Thumbnail, second: Thumbnail) -> Iterator[Array]:
    """Yield rough transforms, the cheapest first."""
    # A plain shift is the commonest case, and needs no features, which dim scenes lack.
    for scale in _likely_scalings(first, second):
        overlay = try_overlay(first, second, scale)
        if overlay is not None:
            yield scale @ _shift_by_cross_correlation(overlay)

    first, second = match_both_ways(first, second)
    matches = match_features(detect_features(first), detect_features(second))
    fitted = fit_transform(matches, _FEATURE_TOLERANCE)
    if fitted is not None:
        yield fitted.matrix


def _likely_scalings(first: Thumbnail, second: Thumbnail) -> list[Array]:
    """Return the transforms for one image being a crop of the other, and a resized copy."""
    cropped = second.reduction @ np.linalg.inv(first.reduction)
    y_scale, x_scale = np.divide(second.grey.shape, first.grey.shape)
    resized = scaling(x_scale, y_scale)
    if np.allclose(cropped, resized):
        return [cropped]
    # The likelier comes first, since a repeating pattern fits the other well enough to end the
    # search. A copy keeps the proportions, but for rounding each side.
    if abs(x_scale / y_scale - 1) < 2 / min(*first.grey.shape, *second.grey.shape):
        return [resized, cropped]
    return [cropped, resized]


def _shift_by_cross_correlation(overlay: Overlay) -> Array:
    """Return the translation, in whole pixels, under which the detail agrees best."""
    first_detail, second_detail = _shared_detail(overlay)
    scores = fftconvolve(second_detail, first_detail[::-1, ::-1])
    peak = np.unravel_index(scores.argmax(), scores.shape)
    no_shift = np.subtract(first_detail.shape, 1)
    down, across = np.subtract(peak, no_shift)
    return translation(across, down)


def _refinements(first: Thumbnail, second: Thumbnail, guess: Array) -> Iterator[Array]:
    """Yield the guess brought to a fraction of a pixel, in up to two ways."""
    overlay = try_overlay(first, second, guess)
    if overlay is None:
        return
    inside = interior(overlay.shared, _TRACKING_MARGIN)

    residual = _transform_by_tracking(overlay, inside)
    if residual is not None:
        yield guess @ residual

    # Few or crowded corners can suggest a turn or a zoom where there is only a shift.
    residual = _shift_by_ecc(overlay, inside)
    if residual is not None:
        yield guess @ residual


def _transform_by_tracking(overlay: Overlay, inside: Array) -> Array | None:
    """Return the transform that is left in an overlay, from corners tracked by Lucas-Kanade."""
    corners = cv2.goodFeaturesToTrack(
        overlay.first, maxCorners=800, qualityLevel=0.005, minDistance=8, mask=inside
    )
    if corners is None:
        return None
    tracked, status, _ = cv2.calcOpticalFlowPyrLK(
        overlay.first, overlay.second, corners, None, maxLevel=2
    )
    matches = PointMatches(corners.reshape(-1, 2), tracked.reshape(-1, 2))
    fitted = fit_transform(matches.select(status.ravel() > 0), _TRACKING_TOLERANCE)
    return None if fitted is None else fitted.matrix


def _shift_by_ecc(overlay: Overlay, inside: Array) -> Array | None:
    """Return the translation that is left in an overlay, by enhanced correlation (ECC)."""
    most_iterations = 15
    least_gain = 1e-5
    blur_side = 3
    criteria = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, most_iterations, least_gain)
    start = np.eye(2, 3, dtype=np.float32)
    try:
        _, warp = cv2.findTransformECC(
            overlay.first,
            overlay.second,
            start,
            cv2.MOTION_TRANSLATION,
            criteria,
            inside,
            blur_side,
        )
    except cv2.error:  # It did not converge.
        return None
    across, down = warp[:, 2]
    return translation(across, down)
