"""Puts matched views on one canvas: as flat tiles if that fits them, or else on a sphere."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..._types import Array
from .._views import with_channel_axis
from .geometry import map_points, translation
from .layer import Layer, Placement
from .layout import ProjectedLayout, Shape, ShiftedLayout
from .sphere import place_on_a_sphere
from .view_matches import ViewMatch

# Views are flat if each match's error is under this many times that of its own best homography,
# plus this many pixels of a thumbnail. Less bends noisy tiles; more lays a turning camera flat.
_FLAT_ERROR_FACTOR = 1.3
_FLAT_ERROR_SLACK = 0.2
# In pixels of a thumbnail. A view this near to a whole shift is spared the blur of resampling.
_WHOLE_SHIFT_TOLERANCE = 0.4


def place_at_offsets(shapes: Sequence[Shape], offsets: Array) -> Placement:
    """Place flat tiles at known (row, column) offsets, which need not be whole."""
    offsets = offsets - offsets[0]
    shifts = [translation(column, row) for row, column in offsets]

    def to_layer(index: int, view: Array) -> Layer:
        return _warp_flat(view, shifts[index], tolerance=0)

    return Placement(ShiftedLayout(shapes, np.rint(offsets).astype(int)), to_layer)


def place_by_matches(
    shapes: Sequence[Shape], matches: Sequence[ViewMatch], motion: str
) -> Placement:
    """Place views, all of which the matches must join. `motion` is as in `stitch_hdr`."""
    similarities = _fit_similarities(len(shapes), matches)
    looks_flat = all(_is_explained(match, similarities) for match in matches)
    if motion == "rotation" or (motion == "auto" and not looks_flat):
        placement = place_on_a_sphere(shapes, matches)
        if placement is not None:
            return placement
        if motion == "rotation":
            raise ValueError("the views do not fit a turning camera; pass motion='flat' or 'auto'")

    tolerance = _WHOLE_SHIFT_TOLERANCE * min(match.pixel_size for match in matches)

    def to_layer(index: int, view: Array) -> Layer:
        return _warp_flat(view, similarities[index], tolerance)

    return Placement(ProjectedLayout(shapes, similarities, on_a_plane=True), to_layer)


def _fit_similarities(n_views: int, matches: Sequence[ViewMatch]) -> list[Array]:
    """Return each view's shift, turn and zoom as a matrix, fitted to all matches at once.

    With points as complex numbers a similarity is z -> a z + b, so this is linear least squares.
    View i's a and b are the unknowns 2i and 2i + 1.
    """
    normal = np.zeros((2 * n_views, 2 * n_views), complex)
    matched_views = []
    for match in matches:
        in_first = match.points.first @ [1, 1j]
        in_second = match.points.second @ [1, 1j]
        ones = np.ones(match.points.n_points)
        equations = np.stack([in_first, ones, -in_second, -ones], axis=1)
        unknowns = [2 * match.first, 2 * match.first + 1, 2 * match.second, 2 * match.second + 1]
        normal[np.ix_(unknowns, unknowns)] += equations.conj().T @ equations
        matched_views += [match.first, match.second]

    # The view with the most matches stays as it is: its a is 1 and its b is 0.
    anchor = int(np.argmax(np.bincount(matched_views)))
    free = np.arange(2 * n_views) // 2 != anchor
    solution = np.zeros(2 * n_views, complex)
    solution[2 * anchor] = 1
    solution[free] = np.linalg.solve(normal[np.ix_(free, free)], -normal[free, 2 * anchor])
    return [
        np.array([[a.real, -a.imag, b.real], [a.imag, a.real, b.imag], [0, 0, 1]])
        for a, b in solution.reshape(-1, 2)
    ]


def _is_explained(match: ViewMatch, similarities: Sequence[Array]) -> bool:
    """Tell whether the similarities fit a match about as well as any homography could."""
    from_first = map_points(similarities[match.first], match.points.first)
    from_second = map_points(similarities[match.second], match.points.second)
    allowed = _FLAT_ERROR_FACTOR * _homography_error(match) + _FLAT_ERROR_SLACK * match.pixel_size
    return _mean_distance(from_first, from_second) < allowed


def _homography_error(match: ViewMatch) -> float:
    """Return the mean error, in pixels, of the best homography for one match alone."""
    matrix, _ = cv2.findHomography(match.points.first, match.points.second)
    if matrix is None:
        return np.inf
    return _mean_distance(map_points(matrix, match.points.first), match.points.second)


def _mean_distance(points: Array, other_points: Array) -> float:
    return float(np.linalg.norm(points - other_points, axis=1).mean())


def _warp_flat(view: Array, matrix: Array, tolerance: float) -> Layer:
    """Return a view's layer. Within `tolerance` pixels of a whole shift, it is not resampled."""
    height, width = view.shape[:2]
    corners = np.array([[0, 0], [width - 1, 0], [0, height - 1], [width - 1, height - 1]])
    on_canvas = map_points(matrix, corners)

    whole_shift = np.rint((on_canvas - corners).mean(axis=0))
    if np.abs(on_canvas - corners - whole_shift).max() <= tolerance:
        left, top = whole_shift
        return Layer(view, np.ones((height, width), bool), int(top), int(left))

    start = np.rint(on_canvas.min(axis=0)).astype(int)
    size = np.rint(on_canvas.max(axis=0)).astype(int) - start + 1
    left, top = start
    affine = (translation(-left, -top) @ matrix)[:2]
    pixels = cv2.warpAffine(
        view, affine, size, flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )
    everywhere = np.ones((height, width), np.uint8)
    valid = cv2.warpAffine(everywhere, affine, size, flags=cv2.INTER_NEAREST)
    return Layer(with_channel_axis(pixels), valid.view(bool), int(top), int(left))
