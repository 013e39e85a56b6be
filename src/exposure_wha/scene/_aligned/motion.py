"""Follows what moved between two registered shots, and distrusts what cannot be followed."""

from typing import NamedTuple

import cv2
import numpy as np

from ..._types import Array

# Lengths are in pixels of a sketch.
_WINDOW = 21
_MARGIN = np.ones((5, 5), np.uint8)
_LEAST_SIDE = 128
_LEAST_FLOW = 0.6
_MOST_ROUND_TRIP = 1.5
# A flow is followed where it leaves at most this share of the mismatch.
_FLOW_GAIN = 0.6
_ROUNDING = 1.0  # A variance that rounding a sketch's levels may cause.
_SLIGHT_ERROR = 0.025  # of the range: so little is never suspect, however clean the rest
# A pair counts half where the shots differ this many times as much as usual.
_TOLERANCE = 4.5
# "Usual" is at this rank, so that over half of the picture may have changed.
_USUAL_RANK = 0.4
# A difference counts this much even where the patterns agree, as any two smooth slopes do.
_LEAST_DOUBT = 0.04


class Motion(NamedTuple):
    """What became of each pixel of a sketch."""

    # Its (x, y) step, which is zero if it stood still.
    flow: Array
    # How unlike its partner's its surroundings still are, where 1 is usual.
    mismatch: Array

    @property
    def still(self) -> Array:
        return (self.flow[..., 0] == 0) & (self.flow[..., 1] == 0) & (self.mismatch < _TOLERANCE)


def find_motion(ours: Array, theirs: Array, both: Array) -> Motion:
    """Compare two sketches that are alike and on one grid, where both are valid."""
    theirs = np.where(both, theirs, ours)
    flow, back = _flow(ours, theirs), _flow(theirs, ours)
    places = flow.copy()
    places[..., 0] += np.arange(both.shape[1], dtype=np.float32)
    places[..., 1] += np.arange(both.shape[0], dtype=np.float32)[:, np.newaxis]
    ours, theirs = ours.astype(np.float32), theirs.astype(np.float32)
    followed, back = (
        cv2.remap(x, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        for x in (theirs, back)
    )
    # A flow always finds something. It must explain more than standing does, and lead back.
    standing, moving = (_variance(ours - x) + _ROUNDING for x in (theirs, followed))
    moved = moving < _FLOW_GAIN * standing
    moved &= _longer(flow, _LEAST_FLOW) & ~_longer(flow + back, _MOST_ROUND_TRIP)
    flow = cv2.copyTo(flow, moved.view(np.uint8))
    return Motion(flow, _mismatch(ours, np.where(moved, followed, theirs), both))


def trust(mismatch: Array, spots: Array, squares: Array) -> Array:
    """Weigh pairs at (x, y) in a sketch, given WHA's squared errors there on a range of 1.

    Either sign alone accuses still scenes: errors are large where the image is clipped, and
    sketches differ where the reference nearly is. So their geometric mean decides.
    """
    grid = np.zeros(spots.max(axis=1)[::-1] + 1, np.float32)
    index = spots[1] * grid.shape[1] + spots[0]
    grid.ravel()[index] = squares
    errors = cv2.dilate(_mean(grid), _MARGIN).take(index)
    suspicion = mismatch * errors / np.float32(_usual(errors, 1) * _TOLERANCE**2)
    return 1 / (1 + np.square(suspicion, dtype=float))


def _flow(start: Array, end: Array) -> Array:
    # OpenCV's DIS crashes the process on images too small for its pyramid.
    padding = [(0, max(_LEAST_SIDE - n, 0)) for n in start.shape]
    padded = (np.ascontiguousarray(np.pad(x, padding, "edge")) for x in (start, end))
    flow = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_FAST).calc(*padded, None)
    return flow[: start.shape[0], : start.shape[1]]


def _mismatch(ours: Array, theirs: Array, both: Array) -> Array:
    """A difference counts mostly where the patterns disagree: light may just fall off."""
    errors = _mean(np.square(ours - theirs))
    a, b, apart = (_variance(x) for x in (ours, theirs, ours - theirs))
    correlation = (a + b - apart) / (2 * np.sqrt((a + _ROUNDING) * (b + _ROUNDING)))
    doubt = 1 - np.square(correlation.clip(0, 1))
    unexplained = errors * (doubt * doubt * doubt + _LEAST_DOUBT)
    return cv2.dilate(unexplained, _MARGIN) / np.float32(_usual(errors[both], 255))


def _usual(squares: Array, span: float) -> float:
    return float(np.quantile(squares[::7], _USUAL_RANK)) + (_SLIGHT_ERROR * span) ** 2


def _longer(steps: Array, length: float) -> Array:
    return np.square(steps[..., 0]) + np.square(steps[..., 1]) > length**2


def _mean(values: Array) -> Array:
    return cv2.blur(values, (_WINDOW, _WINDOW))


def _variance(values: Array) -> Array:
    return np.maximum(_mean(values * values) - np.square(_mean(values)), 0)
