"""Follows what moved between two registered shots, and distrusts what cannot be followed."""

from typing import NamedTuple

import cv2
import numpy as np

from ..._types import Array

# Lengths are in pixels of a thumbnail.
# The side of the window for local statistics. Smaller is noisy, and larger misses small things.
_WINDOW = 21
# A mismatch is spread by this much, to take in the rim of what changed.
_SPREAD = np.ones((5, 5), np.uint8)
# OpenCV's DIS crashes the process on images too small for its pyramid, so they are padded to this.
_LEAST_FLOW_SIDE = 128

# A flow always finds something. It is followed only if it is longer than this...
_LEAST_FLOW = 0.6
# ...and the flow back returns to within this...
_MOST_ROUND_TRIP = 1.5
# ...and it leaves at most this share of the mismatch of standing still.
_MOST_MISMATCH_LEFT = 0.6

# A variance that rounding a thumbnail's levels may cause.
_ROUNDING_VARIANCE = 1.0
# As a share of the range: so little is never suspect, however clean the rest.
_SLIGHT_ERROR = 0.025
# A pair counts half where the shots differ this many times as much as usual.
_TOLERANCE = 4.5
# "Usual" is at this quantile, so that over half of the picture may have changed.
_USUAL_QUANTILE = 0.4
# A difference counts this much even where the patterns agree, as any two smooth slopes do.
_LEAST_DOUBT = 0.04


class Motion(NamedTuple):
    """What became of each pixel of the image's thumbnail."""

    # (rows, columns, 2): its (x, y) step, which is zero if it stood still.
    flow: Array
    # (rows, columns): the squared difference left around it after that step, where 1 is usual.
    mismatch: Array

    @property
    def still(self) -> Array:
        """Where nothing moved and nothing changed."""
        no_flow = (self.flow[..., 0] == 0) & (self.flow[..., 1] == 0)
        return no_flow & (self.mismatch < _TOLERANCE)


def find_motion(image: Array, reference: Array, shared: Array) -> Motion:
    """Compare two uint8 thumbnails that are on one grid and at one exposure, where `shared`."""
    reference = np.where(shared, reference, image)
    flow = _optical_flow(image, reference)
    flow_back = _optical_flow(reference, image)
    image = image.astype(np.float32)
    reference = reference.astype(np.float32)

    destinations = _destinations(flow)
    followed = _sample(reference, destinations)
    flow_back = _sample(flow_back, destinations)

    mismatch_standing = _local_variance(image - reference) + _ROUNDING_VARIANCE
    mismatch_following = _local_variance(image - followed) + _ROUNDING_VARIANCE
    moved = mismatch_following < _MOST_MISMATCH_LEFT * mismatch_standing
    moved &= _is_longer(flow, _LEAST_FLOW)
    moved &= ~_is_longer(flow + flow_back, _MOST_ROUND_TRIP)

    flow = cv2.copyTo(flow, moved.view(np.uint8))  # Zero elsewhere.
    partners = np.where(moved, followed, reference)
    return Motion(flow, _mismatch(image, partners, shared))


def pair_weights(mismatch: Array, thumbnail_points: Array, squared_errors: Array) -> Array:
    """Return how far to trust each pair of pixels, from 0 to 1.

    `thumbnail_points` are (2, pairs) of (x, y). `squared_errors` are WHA's, on a range of 1.
    The mismatch and those errors both hint at a change, but either alone accuses still scenes:
    errors are large where the image is clipped, and thumbnails differ where the reference nearly
    is. So their geometric mean decides.
    """
    x, y = thumbnail_points
    width = x.max() + 1
    error_map = np.zeros((y.max() + 1, width), np.float32)
    flat_index = y * width + x
    error_map.ravel()[flat_index] = squared_errors
    local_errors = cv2.dilate(_local_mean(error_map), _SPREAD).take(flat_index)

    tolerated = np.float32(_usual_square(local_errors, span=1) * _TOLERANCE**2)
    suspicion = mismatch * local_errors / tolerated
    return 1 / (1 + np.square(suspicion, dtype=float))


def _optical_flow(start: Array, end: Array) -> Array:
    """Return (rows, columns, 2): each pixel's (x, y) step, by dense inverse search (DIS)."""
    height, width = start.shape
    padding = [(0, max(_LEAST_FLOW_SIDE - length, 0)) for length in (height, width)]
    start = np.ascontiguousarray(np.pad(start, padding, "edge"))
    end = np.ascontiguousarray(np.pad(end, padding, "edge"))
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_FAST).calc(start, end, None)
    return flow[:height, :width]


def _destinations(flow: Array) -> Array:
    """Return the (x, y) that a flow takes each pixel to."""
    height, width = flow.shape[:2]
    destinations = flow.copy()
    destinations[..., 0] += np.arange(width, dtype=np.float32)
    destinations[..., 1] += np.arange(height, dtype=np.float32)[:, np.newaxis]
    return destinations


def _sample(image: Array, points: Array) -> Array:
    return cv2.remap(image, points, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _mismatch(image: Array, partners: Array, shared: Array) -> Array:
    """Return the local squared difference, as a multiple of the usual one.

    It counts mostly where the patterns disagree, since elsewhere light may just fall off.
    """
    squared_errors = _local_mean(np.square(image - partners))
    doubt = 1 - np.square(_local_correlation(image, partners).clip(0, 1))
    unexplained = squared_errors * (doubt * doubt * doubt + _LEAST_DOUBT)
    usual = np.float32(_usual_square(squared_errors[shared], span=255))
    return cv2.dilate(unexplained, _SPREAD) / usual


def _usual_square(squared_errors: Array, span: float) -> float:
    """Return the squared error of a part where nothing changed, for levels of this span."""
    typical = float(np.quantile(squared_errors[::7], _USUAL_QUANTILE))  # A sample is enough.
    return typical + (_SLIGHT_ERROR * span) ** 2


def _is_longer(steps: Array, length: float) -> Array:
    return np.square(steps[..., 0]) + np.square(steps[..., 1]) > length**2


def _local_mean(values: Array) -> Array:
    return cv2.blur(values, (_WINDOW, _WINDOW))


def _local_variance(values: Array) -> Array:
    return np.maximum(_local_mean(values * values) - np.square(_local_mean(values)), 0)


def _local_correlation(first: Array, second: Array) -> Array:
    first_variance = _local_variance(first)
    second_variance = _local_variance(second)
    twice_covariance = first_variance + second_variance - _local_variance(first - second)
    product = (first_variance + _ROUNDING_VARIANCE) * (second_variance + _ROUNDING_VARIANCE)
    return twice_covariance / (2 * np.sqrt(product))
