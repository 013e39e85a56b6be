"""Transforms of the plane, as 3 x 3 matrices that act on (x, y) pixel coordinates."""

import cv2
import numpy as np

from ..._types import Array


def scaling(x: float, y: float) -> Array:
    """Return the transform of a resize, in which pixel centres are whole numbers."""
    return np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])


def translation(x: float, y: float) -> Array:
    return np.array([[1.0, 0, x], [0, 1, y], [0, 0, 1]])


def corners_of(shape: tuple[int, ...]) -> Array:
    """Return the (x, y) corners of an image, as (4, 2), in order around it."""
    height, width = shape[:2]
    return np.array([[0, 0], [width, 0], [width, height], [0, height]])


def map_points(matrix: Array, points: Array) -> Array:
    """Return where (points, 2) land. Those that land behind the camera become NaN."""
    homogeneous = points @ matrix[:, :2].T + matrix[:, 2]
    depth = homogeneous[:, 2:]
    return homogeneous[:, :2] / np.where(depth > 0, depth, np.nan)


def local_scales(matrix: Array, point: Array) -> Array:
    """Return how long a step along x, and one along y, become at a point (x, y)."""
    landed = map_points(matrix, point + np.array([[0, 0], [1, 0], [0, 1]]))
    return np.linalg.norm(landed[1:] - landed[0], axis=1)


def warp_image(image: Array, matrix: Array, shape: tuple[int, ...]) -> Array:
    """Resample an image on a grid of this shape. `matrix` leads from the grid to the image."""
    height, width = shape[:2]
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_CUBIC
    return cv2.warpPerspective(
        image, matrix, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE
    )


def warp_mask(mask: Array, matrix: Array, shape: tuple[int, ...]) -> Array:
    """Resample a mask as `warp_image` does an image. Beyond its edges it is False."""
    height, width = shape[:2]
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_NEAREST
    warped = cv2.warpPerspective(
        mask.astype(np.uint8), matrix, (width, height), flags=flags, borderMode=cv2.BORDER_CONSTANT
    )
    return warped > 0


def equal_parts(coordinates: Array, n_parts: int) -> Array:
    """Cut the span of whole coordinates into equal parts, and return the part of each."""
    return (coordinates - coordinates.min()) * n_parts // (np.ptp(coordinates) + 1)
