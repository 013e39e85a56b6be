"""Reduces one channel of a frame to the level and the roughness of each of its patches."""

from functools import partial
from math import frexp, ldexp
from typing import NamedTuple

import numpy as np

from ...._kernels import COMPILED, fused
from ...._pixels.dtypes import FLOAT32, FLOAT64, is_short_integer
from ...._types import Array
from ...histogram.counts import ChannelHistogram
from ..quantile_bands import bottom_of_bulk, hot_pixel_limit, top_of_bulk
from .grid import PATCH_SIDE
from .peaks import foot_of_peaks

# The typical roughness is the median of so many patches. More only take longer.
_N_PATCHES_FOR_MEDIAN = 512

# A patch far above all others is left out if its roughness is over so many times its height. With
# less, small spots would be left out. From 2 on, a hot row would set the curve.
_HOT_ROUGHNESS = 1.5

# Rows and columns at the border are black bars if they stay within this share of the range above
# black. With less, noise would hide them. With more, dim background would be lost.
_BAR_HEIGHT = 0.04
# A bar takes at most this share of the frame. With less, those beside an upright video would be
# missed. With more, the empty field around a sample would pass for bars.
_WIDEST_BAR = 3 / 8


class Patches(NamedTuple):
    """The patches of one channel. Their numbers are in `unit`s, and levels count from `origin`."""

    # The levels and then the roughnesses, as float32 of shape (2, planes, rows, columns). The level
    # is NaN where a patch has a sample that is not to be estimated from.
    measures: Array
    origin: float
    unit: float
    # In most images, this is their noise.
    typical_roughness: float
    # How the mean level changes from row to row, and from column to column.
    edges: tuple[Array, Array]
    # See `foot_of_peaks`. This is one of the frame's own levels.
    peaks_from: float

    def scaled(self, level: float) -> float:
        """Return a level of the frame on the patches' scale."""
        return _scaled(self.origin, self.unit, level)

    def unscaled(self, levels: Array) -> Array:
        """Return levels of the patches as the frame's own."""
        return (levels + self.origin / self.unit) * self.unit


def find_patches(
    samples: Array, is_valid: Array | None, step: int, profile: ChannelHistogram
) -> Patches:
    """Measure the patches in the samples that a `PatchGrid` took from one channel.

    `profile` is the quantile profile of the whole channel.
    """
    origin, unit = _origin_and_unit(samples.dtype, profile)
    planes = _as_float32(samples, origin, unit)
    if is_valid is not None:
        np.copyto(planes, np.nan, where=~is_valid)
    measures = measure_patches(_as_whole_planes(planes), step)

    scaled = partial(_scaled, origin, unit)
    bottom = scaled(bottom_of_bulk(profile))
    with np.errstate(all="ignore"):
        _drop_black_bars(measures, bottom + _BAR_HEIGHT * (scaled(top_of_bulk(profile)) - bottom))
        _drop_hot_pixels(measures, bottom, scaled(hot_pixel_limit(profile)))
        levels, _ = measures
        noise = _typical_roughness(measures)
        peaks_from = foot_of_peaks(levels, noise, profile, scaled)
        return Patches(measures, origin, unit, noise, _edges(levels), peaks_from)


def measure_patches(planes: Array, step: int) -> Array:
    """Return `Patches.measures` for float32 of shape (planes, height, width).

    A patch has four quarters. Its level is the median of their means, which one hot pixel does not
    move, and its roughness is their range. patches.c repeats this.
    """
    n_planes, height, width = planes.shape
    n_rows = (height - PATCH_SIDE) // step + 1
    n_columns = (width - PATCH_SIDE) // step + 1
    if COMPILED:
        measures = np.empty((2, n_planes, n_rows, n_columns), FLOAT32)
        fused.measure_patches(planes, measures, step)
        return measures

    def quarter(top: int, left: int) -> Array:
        def pixel(down: int, across: int) -> Array:
            return planes[:, top + down :: step, left + across :: step][:, :n_rows, :n_columns]

        return np.asarray(((pixel(0, 0) + pixel(1, 0)) + (pixel(0, 1) + pixel(1, 1))) / 4)

    with np.errstate(all="ignore"):
        quarters = np.array([quarter(0, 0), quarter(0, 2), quarter(2, 0), quarter(2, 2)])
        least, second, third, greatest = np.sort(quarters, axis=0)
        measures = np.array([(second + third) / 2, greatest - least])
    measures[:, ~np.isfinite(quarters).all(axis=0)] = np.nan
    return measures


def _origin_and_unit(dtype: np.dtype, profile: ChannelHistogram) -> tuple[float, float]:
    """Return a scale on which float32 keeps the digits of the samples, whatever their size."""
    if is_short_integer(dtype):
        return 0, 1
    bottom = bottom_of_bulk(profile)
    _, exponent = frexp(top_of_bulk(profile) / 4 - bottom / 4)
    return bottom, ldexp(1, exponent)


def _scaled(origin: float, unit: float, level: float) -> float:
    # Divided before the subtraction, which could overflow.
    return level / unit - origin / unit


def _as_float32(samples: Array, origin: float, unit: float) -> Array:
    """Return a contiguous copy on the patches' scale."""
    if origin == 0 and unit == 1:
        with np.errstate(over="ignore"):
            return samples.astype(FLOAT32, order="C")
    with np.errstate(all="ignore"):
        scaled = np.divide(samples, unit, dtype=np.result_type(samples, FLOAT64))
        scaled -= origin / unit
        return np.asarray(scaled.astype(FLOAT32, order="C"))


def _as_whole_planes(samples: Array) -> Array:
    """Return the shape (planes, height, width). A side shorter than a patch's is stretched."""
    planes = np.atleast_2d(samples)
    planes = planes.reshape(-1, *planes.shape[-2:])
    for axis in (1, 2):
        length = planes.shape[axis]
        if length < PATCH_SIDE:
            planes = planes.take(np.arange(PATCH_SIDE) * length // PATCH_SIDE, axis)
    return planes


def _drop_black_bars(measures: Array, limit: float) -> None:
    """Mark equal bars on opposite sides as missing. They would make any two frames look alike."""
    levels, roughnesses = measures
    if not levels[0, 0, 0] + roughnesses[0, 0, 0] <= limit:
        return
    is_lit = levels + roughnesses > limit
    n_rows = _dark_margin(is_lit.any(axis=(0, 2)))
    n_columns = _dark_margin(is_lit.any(axis=(0, 1)))
    if n_rows and n_columns:
        return  # Darkness all around is the background of a sample.
    for by_line, width in (levels, n_rows), (levels.swapaxes(1, 2), n_columns):
        if 0 < width <= _WIDEST_BAR * by_line.shape[1]:
            by_line[:, :width] = by_line[:, -width:] = np.nan


def _dark_margin(has_light: Array) -> int:
    """Return how many lines are dark at both ends."""
    return int(min(has_light.argmax(), has_light[::-1].argmax()))


def _drop_hot_pixels(measures: Array, bottom: float, limit: float) -> None:
    """Mark the roughest patches above the limit as missing."""
    levels, roughnesses = measures
    is_far = levels > limit
    if is_far.any():
        levels[is_far & (roughnesses > _HOT_ROUGHNESS * (levels - bottom))] = np.nan


def _typical_roughness(measures: Array) -> float:
    levels, roughnesses = measures.reshape(2, -1)
    roughnesses = roughnesses[np.isfinite(levels)]
    few = np.sort(roughnesses[:: roughnesses.size // _N_PATCHES_FOR_MEDIAN + 1])
    return float(few[few.size // 2]) if few.size else 0


def _edges(levels: Array) -> tuple[Array, Array]:
    """Return the sums of the differences between neighbouring rows, and between columns."""
    down = levels[:, 1:] - levels[:, :-1]
    across = levels[:, :, 1:] - levels[:, :, :-1]
    down[np.isnan(down)] = 0
    across[np.isnan(across)] = 0
    return down.sum(axis=(0, 2)).astype(FLOAT64), across.sum(axis=(0, 1)).astype(FLOAT64)
