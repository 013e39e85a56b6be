"""Tells whether two views would fit as well at another shift, as where a pattern repeats.

A join is the transform that registration found, from one full image to the other. Its rival is
the best peak of correlation at any other shift.
"""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import fft

from ..._types import Array
from .geometry import corners_of, map_points, translation, warp_image, warp_mask
from .thumbnail import Thumbnail, fine_detail, interior

# As a share of the smaller view: a lesser overlap fits by chance.
_LEAST_OVERLAP = 0.15
# As a share of the greatest: an overlap with less power in its detail is blank, and fits anywhere.
_LEAST_POWER = 0.02
# In pixels. Blurs reach across a view's edge, so detail keeps this far from it.
_DETAIL_MARGIN = 3
# Peaks within this many pixels are one. Less makes a peak its own rival; more hides fine repeats.
_PEAK_RADIUS = 4

# The rest are correlations. Those that a rival must exceed trade false alarms, if lower, against
# wrong joins in silence, if higher.
# A peak below this may be chance.
_LEAST_PEAK = 0.25
# Without a join, a close rival above this shows a repeat.
_REPEAT_PEAK = 0.4
# A coarse peak above this can decide without a look at the fine detail.
_GOOD_PEAK = 0.5
# A coarse rival that leads by this much is plainly the better fit.
_CLEAR_LEAD = 0.1
# A close rival has this share of the join's correlation...
_CLOSE_SHARE = 0.7
# ...and falls short of a perfect one by at most this many times as much.
_CLOSE_SHORTFALL = 2
# A little over 1, so that even an exact join can have a close rival.
_PERFECT = 1.005
# Fine detail clears a doubtful join if it correlates this many times as well as at any rival.
_DECISIVE_RATIO = 2


class Peaks(NamedTuple):
    """The correlation of detail at a join, and at the best other shift."""

    own: float
    rival: float

    @property
    def rival_is_close(self) -> bool:
        """Whether the rival explains about as much, and leaves about as little unexplained."""
        explains_as_much = _CLOSE_SHARE * self.own
        leaves_as_little = 1 - _CLOSE_SHORTFALL * (_PERFECT - self.own)
        return self.rival > max(explains_as_much, _LEAST_PEAK, leaves_as_little)

    @property
    def shows_a_repeat(self) -> bool:
        return self.rival_is_close and self.rival > _REPEAT_PEAK


class TwoScales(NamedTuple):
    """Two thumbnails of one view."""

    fine: Thumbnail
    coarse: Thumbnail


class _Detail(NamedTuple):
    """An image's fine detail, and 1 where it counts and 0 elsewhere."""

    values: Array
    counted: Array


class _Spectra(NamedTuple):
    """The Fourier transforms of a `_Detail`, and of its squared values."""

    values: Array
    squares: Array
    counted: Array


def is_ambiguous(first: TwoScales, second: TwoScales, join: Array) -> bool:
    """Tell whether another shift rivals a join."""
    coarse = correlation_peaks(first.coarse, second.coarse, join)
    if coarse.own > _GOOD_PEAK and not coarse.rival_is_close:
        return False
    if coarse.rival > max(coarse.own + _CLEAR_LEAD, _GOOD_PEAK):
        return True

    # Fine detail may tell the repeats apart, or repeat itself.
    fine = correlation_peaks(first.fine, second.fine, join)
    if fine.rival_is_close:
        return True
    fine_is_undecided = fine.own < max(_DECISIVE_RATIO * fine.rival, _LEAST_PEAK / 2)
    return coarse.rival_is_close and fine_is_undecided


def correlation_peaks(first: Thumbnail, second: Thumbnail, join: Array | None = None) -> Peaks:
    """Return the correlation at a join, and the best at any further shift.

    Without a join, the best plain shift stands for it.
    """
    full_size_matrix = np.eye(3) if join is None else join
    matrix = second.reduction @ full_size_matrix @ np.linalg.inv(first.reduction)

    # Give the second the first's scale and angle, so that only a shift is left between them.
    corner, shape = _bounding_box(first, second, matrix)
    matrix = matrix @ translation(*corner)
    warped_grey = warp_image(second.grey, matrix, shape)
    warped_valid = warp_mask(second.valid, matrix, shape)
    scores, enough_overlap = _masked_cross_correlation(
        _detail(first.grey, first.valid), _detail(warped_grey, warped_valid)
    )

    if join is None:
        row, column = np.unravel_index((scores * enough_overlap).argmax(), scores.shape)
    else:
        at_the_join = corner[::-1] + shape - 1
        row, column = at_the_join.clip(0, np.subtract(scores.shape, 1))

    side = 2 * _PEAK_RADIUS + 1
    best_nearby = cv2.dilate(scores, np.ones((side, side), np.uint8))
    is_rival = enough_overlap & (scores == best_nearby)
    own_rows = slice(max(row - _PEAK_RADIUS, 0), row + _PEAK_RADIUS + 1)
    own_columns = slice(max(column - _PEAK_RADIUS, 0), column + _PEAK_RADIUS + 1)
    is_rival[own_rows, own_columns] = False
    return Peaks(
        own=float(best_nearby[row, column]), rival=float(scores.max(where=is_rival, initial=0))
    )


def _bounding_box(
    first: Thumbnail, second: Thumbnail, matrix: Array
) -> tuple[Array, tuple[int, int]]:
    """Return the (x, y) corner and the shape of the box that holds the second, in the first.

    It reaches at most one image beyond the first on each side.
    """
    first_size = np.array(first.grey.shape[::-1])
    corners = map_points(np.linalg.inv(matrix), corners_of(second.grey.shape))
    corners = np.nan_to_num(corners).clip(-first_size, 2 * first_size)
    start = np.floor(corners.min(axis=0)).astype(int)
    last = np.ceil(corners.max(axis=0)).astype(int)
    width, height = last - start + 1
    return start, (height, width)


def _detail(grey: Array, valid: Array) -> _Detail:
    counted = interior(valid, _DETAIL_MARGIN).astype(np.float32)
    detail = fine_detail(grey)
    # The signed root keeps one strong edge from deciding alone.
    values = np.sign(detail) * np.sqrt(np.abs(detail)) * counted
    return _Detail(values, counted)


def _masked_cross_correlation(first: _Detail, second: _Detail) -> tuple[Array, Array]:
    """Return the normalised correlation at every shift, and where enough overlaps to trust it."""
    full_shape = np.add(first.values.shape, second.values.shape)
    shape = [fft.next_fast_len(length, real=True) for length in full_shape]

    def correlate(in_first: Array, in_second: Array) -> Array:
        return fft.irfft2(in_first * in_second, shape)

    first_spectra = _spectra(first.values, first.counted, shape)
    # Convolving with a flipped image is correlating with it.
    second_spectra = _spectra(second.values[::-1, ::-1], second.counted[::-1, ::-1], shape)
    products = correlate(first_spectra.values, second_spectra.values)
    first_power = correlate(first_spectra.squares, second_spectra.counted)
    second_power = correlate(first_spectra.counted, second_spectra.squares)
    overlap_area = correlate(first_spectra.counted, second_spectra.counted)

    smaller_area = min(first.counted.sum(), second.counted.sum())
    enough_overlap = overlap_area > _LEAST_OVERLAP * smaller_area
    for power in (first_power, second_power):
        np.maximum(power, _LEAST_POWER * power.max() + 1e-6, out=power)
    return products / np.sqrt(first_power * second_power), enough_overlap


def _spectra(values: Array, counted: Array, shape: list[int]) -> _Spectra:
    return _Spectra(
        values=fft.rfft2(values, shape),
        squares=fft.rfft2(values**2, shape),
        counted=fft.rfft2(counted, shape),
    )
