"""Small grey copies of images that look alike at any exposure, and their features."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from ... import match_exposure_wha
from ..._types import Array

_BINS = 3 * 255
_FEATURES = 2500
_DISTINCTNESS = 0.8


class Sketch(NamedTuple):
    """A reduced grey image with well-spread levels, and where it is valid."""

    grey: Array
    valid: Array
    # Takes the image's pixel coordinates to the sketch's.
    reduction: Array


def scaling(x: float, y: float) -> Array:
    """Return the transform of a resize, in which pixel centres are whole numbers."""
    return np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])


def translation(x: float, y: float) -> Array:
    return np.array([[1.0, 0, x], [0, 1, y], [0, 0, 1]])


def transformed(matrix: Array, points: Array) -> Array:
    """Map (x, y) rows. Points that land behind the camera become NaN."""
    mapped = points @ matrix[:, :2].T + matrix[:, 2]
    return mapped[:, :2] / np.where(mapped[:, 2:] > 0, mapped[:, 2:], np.nan)


def sketch(pixels: Array, valid: Array | None, area: float) -> Sketch:
    """Reduce (rows, columns, channels) to about `area` pixels."""
    shrink = max((pixels.shape[0] * pixels.shape[1] / area) ** 0.5, 1)
    step = max(int(shrink / 2), 1)  # Skipping is cheap, and averaging the rest hides it.
    with np.errstate(over="ignore", invalid="ignore"):
        planes = np.moveaxis(pixels[::step, ::step], -1, 0)
        grey = sum(plane.astype(np.float32) for plane in planes)
    chosen = np.isfinite(grey) & (True if valid is None else valid[::step, ::step])
    height, width = chosen.shape
    size = max(round(width * step / shrink), 1), max(round(height * step / shrink), 1)
    grey = cv2.resize(np.where(chosen, grey, 0), size, interpolation=cv2.INTER_AREA)
    chosen = cv2.resize(chosen.astype(np.float32), size, interpolation=cv2.INTER_AREA) > 0.999
    reduction = scaling(size[0] / width, size[1] / height) @ np.diag([1 / step, 1 / step, 1])
    return Sketch(_spread(grey, chosen), chosen, reduction)


def _spread(grey: Array, valid: Array) -> Array:
    """Flatten the histogram halfway: in full, that would turn a clear sky into noise."""
    if not valid.any():
        return np.zeros(grey.shape, np.uint8)
    low, high = np.quantile(grey[valid], [1e-4, 1 - 1e-4])
    bins = np.rint((grey.clip(low, high) - low) / (high - low or 1) * _BINS).astype(np.intp)
    shares = np.sqrt(np.bincount(bins[valid], minlength=_BINS + 1))
    return ((shares.cumsum() - shares / 2) * (255 / shares.sum())).astype(np.uint8)[bins]


def alike(a: Sketch, b: Sketch) -> tuple[Sketch, Sketch]:
    """Match two sketches both ways by WHA, so that what either has clipped is gone from both."""
    b = b._replace(grey=_matched(b, a))
    return a._replace(grey=_matched(a, b)), b


def _matched(view: Sketch, other: Sketch) -> Array:
    return match_exposure_wha(
        view.grey, other.grey, mask=view.valid, reference_mask=other.valid, dtype=np.uint8
    )


class Features(NamedTuple):
    points: Array
    descriptors: Any


def detect(view: Sketch) -> Features:
    sift = cv2.SIFT_create(_FEATURES, contrastThreshold=0.02, enable_precise_upscale=True)
    keypoints, descriptors = sift.detectAndCompute(view.grey, view.valid.astype(np.uint8))
    return Features(np.array([k.pt for k in keypoints], np.float32).reshape(-1, 2), descriptors)


def correspond(a: Features, b: Features) -> tuple[Array, Array]:
    """Return the points of both sides whose features clearly belong together."""
    if min(len(a.points), len(b.points)) < 2:
        return a.points[:0], b.points[:0]
    # Half the squared distances, less a term for each row. SIFT's whole numbers keep it exact.
    costs = a.descriptors @ -b.descriptors.T
    costs += (b.descriptors**2).sum(axis=1) / 2
    rows, nearest = np.arange(len(costs)), costs.argmin(axis=1)
    own = (a.descriptors**2).sum(axis=1) / 2
    first = costs[rows, nearest] + own
    costs[rows, nearest] = np.inf
    ours = np.flatnonzero(first < _DISTINCTNESS**2 * (costs.min(axis=1) + own))
    ours = ours[first[ours].argsort(kind="stable")]
    # One partner a point, or a transform that collapses the image would win.
    ours = ours[np.sort(np.unique(b.points[nearest[ours]], axis=0, return_index=True)[1])]
    return a.points[ours], b.points[nearest[ours]]
