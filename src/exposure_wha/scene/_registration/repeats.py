"""Tells whether two views would fit as well at another shift, as where a pattern repeats."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

from ..._types import Array
from .features import Sketch, transformed, translation
from .homography import pulled

# Of the smaller view: a lesser overlap fits by chance.
_LEAST_SHARE = 0.15
# Peaks within this many pixels are one.
_REACH = 4
_LEAST_PEAK, _REPEAT_PEAK, _GOOD_PEAK = 0.25, 0.4, 0.5


class Peaks(NamedTuple):
    """The correlation of detail at a join, and at the best other shift."""

    own: float
    rival: float

    @property
    def close(self) -> bool:
        """Whether the rival explains about as much, and leaves about as little unexplained."""
        return self.rival > max(0.7 * self.own, _LEAST_PEAK, 1 - 2 * (1.005 - self.own))

    @property
    def repeating(self) -> bool:
        return self.close and self.rival > _REPEAT_PEAK


def is_ambiguous(coarse: tuple[Sketch, Sketch], fine: tuple[Sketch, Sketch], join: Array) -> bool:
    """Judge a join, which takes the first image's pixel coordinates to the second's."""
    rough = peaks(*coarse, join)
    if rough.own > _GOOD_PEAK and not rough.close:
        return False
    if rough.rival > max(rough.own + 0.1, _GOOD_PEAK):
        return True
    # Fine detail may tell the repeats apart, or repeat itself.
    exact = peaks(*fine, join)
    return exact.close or (rough.close and exact.own < max(2 * exact.rival, _LEAST_PEAK / 2))


def peaks(a: Sketch, b: Sketch, join: Array | None = None) -> Peaks:
    """Correlate at every further shift. Without a join, take the best plain shift for it."""
    matrix = b.reduction @ (np.eye(3) if join is None else join) @ np.linalg.inv(a.reduction)
    size = np.array(a.grey.shape[::-1])
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * b.grey.shape[::-1]
    seen = np.nan_to_num(transformed(np.linalg.inv(matrix), corners)).clip(-size, 2 * size)
    start = np.floor(seen.min(axis=0)).astype(int)
    shape = tuple(np.ceil(seen.max(axis=0)).astype(int) - start + 1)[::-1]
    matrix = matrix @ translation(*start)
    valid = pulled(b.valid.astype(np.uint8), matrix, shape, smooth=False) > 0
    scores, enough = _correlations(
        _detail(a.grey, a.valid), _detail(pulled(b.grey, matrix, shape), valid)
    )
    window = np.ones((2 * _REACH + 1,) * 2, np.uint8)
    nearby = cv2.dilate(scores, window)
    if join is None:
        row, column = np.unravel_index((scores * enough).argmax(), scores.shape)
    else:
        row, column = (start[::-1] + shape - 1).clip(0, np.subtract(scores.shape, 1))
    rivals = enough & (scores == nearby)
    rivals[
        max(row - _REACH, 0) : row + _REACH + 1, max(column - _REACH, 0) : column + _REACH + 1
    ] = False
    return Peaks(float(nearby[row, column]), float(scores.max(where=rivals, initial=0)))


def _detail(grey: Array, valid: Array) -> tuple[Array, Array]:
    """Return the detail and where it counts. A signed root keeps one edge from deciding alone."""
    inner = cv2.erode(valid.astype(np.uint8), np.ones((7, 7)), borderValue=0).astype(np.float32)
    sharp, soft = (cv2.GaussianBlur(grey.astype(np.float32), (0, 0), sigma) for sigma in (1, 2.5))
    return np.sign(sharp - soft) * np.sqrt(np.abs(sharp - soft)) * inner, inner


def _correlations(ours: tuple[Array, Array], theirs: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the normalised correlation at every shift, and where enough overlaps to trust it."""
    shape = [fft.next_fast_len(n, True) for n in np.add(ours[0].shape, theirs[0].shape)]
    (a, a_power, a_area), (b, b_power, b_area) = (
        [fft.rfft2(x[::way, ::way], shape) for x in (detail, detail**2, inner)]
        for way, (detail, inner) in ((1, ours), (-1, theirs))
    )
    product, *powers, area = (
        fft.irfft2(x, shape) for x in (a * b, a_power * b_area, a_area * b_power, a_area * b_area)
    )
    enough = area > _LEAST_SHARE * min(ours[1].sum(), theirs[1].sum())
    for power in powers:  # A blank overlap fits anywhere, and says nothing.
        np.maximum(power, 0.02 * power.max() + 1e-6, out=power)
    return product / np.sqrt(powers[0] * powers[1]), enough
