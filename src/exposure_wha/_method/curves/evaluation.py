"""Evaluates a curve at any value: at its levels, between them and beyond them."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import (
    FLOAT32,
    FLOAT64,
    all_codes,
    cast,
    difference,
    intersect,
    is_narrow,
    overflow_scale,
    type_range,
)
from ..._types import Array, Range
from .curve import Curve

# A curve without tails is extrapolated through its end level and the nearest level that is at
# least this share of the range away. On 8-bit data that is the neighbour, as in the paper. With
# less, the noise of two close levels would set the slope. More would skip 8-bit neighbours.
_LEAST_SLOPE_BASELINE = 1 / 256


class CurveEvaluator:
    """A curve as a function of samples, which interpolates and extrapolates unseen levels.

    The values of unseen levels are clipped to `limits`. `n_samples` is about how many samples will
    be mapped in all, which decides how their levels are searched for.
    """

    def __init__(
        self,
        curve: Curve,
        pixel_dtype: np.dtype,
        result_dtype: np.dtype,
        limits: Range,
        strength: float,
        n_samples: int,
    ) -> None:
        #: The dtype in which to pass the samples. It holds the curve's levels too.
        self.sample_dtype = np.result_type(pixel_dtype, curve.levels)
        if self.sample_dtype.itemsize < FLOAT32.itemsize:
            self.sample_dtype = FLOAT32  # It holds every narrower value, and the kernels take it.
        self._result_dtype = result_dtype

        self._levels = curve.levels.astype(self.sample_dtype, copy=False)
        self._values = curve.values
        self._tails = curve.tails
        self._rounded = None
        if result_dtype.kind in "iu" and strength == 1:
            self._rounded = curve.rounded

        if curve.held and curve.values.size:
            limits = intersect(limits, (curve.values[0], curve.values[-1]))
        # A value beyond the result's dtype may come back within it when it is blended.
        unblended_dtype = result_dtype if strength == 1 else FLOAT64
        self._limits = intersect(limits, type_range(unblended_dtype))

        self._strength = strength if curve.levels.size else 0
        self._finder = kernels.LevelFinder(self._levels, n_samples if self._strength else 0)
        #: How many samples are best passed at once.
        self.batch_size = self._finder.batch

    def __call__(self, samples: Array) -> Array:
        """Return the result for each sample. They come flat and aligned, in `sample_dtype`."""
        if not self._strength:
            return cast(samples, self._result_dtype)

        # `unseen` has the indices of the samples that are none of the curve's levels.
        mapped, unseen, n_levels_below = self._finder.gather(self._values, samples)
        with np.errstate(all="ignore"):
            if unseen.size:
                unseen_samples = samples.take(unseen)
                mapped[unseen] = self._evaluate_unseen(unseen_samples, n_levels_below)
            blend_by_strength(mapped, samples, self._strength)
            if unseen.size and self.sample_dtype.kind == "f":
                # NaN and infinities come back as they went in.
                is_missing = ~np.isfinite(unseen_samples)
                mapped[unseen[is_missing]] = unseen_samples[is_missing]
        result = cast(mapped, self._result_dtype)

        if self._rounded is not None:
            seen = np.delete(np.arange(samples.size), unseen)
            level_indices = self._levels.searchsorted(samples[seen])
            # Clipped, as another thread may have raised a sample since it was found.
            exact_values = self._rounded.take(level_indices, mode="clip")
            result[seen] = cast(exact_values, self._result_dtype)
        return result

    def table(self, dtype: np.dtype) -> Array:
        """Return the result for every bit pattern of a narrow dtype."""
        with np.errstate(invalid="ignore"):  # Some float16 codes are signalling NaNs.
            return self(all_codes(dtype).astype(self.sample_dtype))

    def _evaluate_unseen(self, samples: Array, n_levels_below: Array) -> Array:
        """Return the curve's float64 values at flat samples that are none of its levels."""
        if self._levels.size == 1:
            return np.full(samples.size, self._values[0])
        result = self._interpolate(samples, n_levels_below)
        self._extrapolate_downwards(samples, n_levels_below, result)
        self._extrapolate_upwards(samples, n_levels_below, result)
        low, high = self._limits
        return np.minimum(np.maximum(result, low), high, out=result)

    def _interpolate(self, samples: Array, n_levels_below: Array) -> Array:
        """Return for each sample the linear interpolation between the two levels around it."""
        levels = self._levels
        left = np.minimum(np.maximum(n_levels_below - 1, 0), levels.size - 2)

        level_scale = overflow_scale(levels)
        left_levels = levels.take(left)
        fractions = difference(samples, left_levels, level_scale)
        fractions /= difference(levels.take(left + 1), left_levels, level_scale)

        value_scale = overflow_scale(self._values)
        left_values = self._values.take(left)
        right_values = self._values.take(left + 1)
        rises = fractions * difference(right_values, left_values, value_scale)
        interpolated = (left_values * value_scale + rises) / value_scale
        # Rounding must not carry a value past its neighbours, or the curve could fall.
        return np.fmin(np.fmax(interpolated, left_values), right_values)

    def _extrapolate_downwards(self, samples: Array, n_levels_below: Array, result: Array) -> None:
        """Overwrite the results below the first level, and in the gap below the inliers."""
        first_inlier = self._tails.first if self._tails else 0
        for anchor in {0, first_inlier}:
            below = (n_levels_below == anchor).nonzero()[0]
            if not below.size:
                continue
            distances = difference(self._levels[[anchor]], samples[below])
            line = self._values[anchor] - self._change_over(distances, upwards=False)
            if anchor > 0:  # The line stops at the value of the outlier beyond the gap.
                line = np.maximum(line, self._values[anchor - 1])
            result[below] = line

    def _extrapolate_upwards(self, samples: Array, n_levels_below: Array, result: Array) -> None:
        """Overwrite the results above the last level, and in the gap above the inliers."""
        last = self._levels.size - 1
        last_inlier = self._tails.last if self._tails else last
        for anchor in {last_inlier, last}:
            above = (n_levels_below == anchor + 1).nonzero()[0]
            if not above.size:
                continue
            distances = difference(samples[above], self._levels[[anchor]])
            line = self._values[anchor] + self._change_over(distances, upwards=True)
            if anchor < last:  # The line stops at the value of the outlier beyond the gap.
                line = np.minimum(line, self._values[anchor + 1])
            result[above] = line

    def _change_over(self, distances: Array, *, upwards: bool) -> Array:
        """Return by how much the line that extends one end changes over each distance."""
        if self._tails:
            slope = self._tails.above if upwards else self._tails.below
            if not slope:  # Zero times an infinite distance would be NaN.
                return np.zeros_like(distances)
            return distances * slope

        if upwards:
            return _change_along_secant(self._levels[::-1], self._values[::-1], distances)
        return _change_along_secant(self._levels, self._values, distances)


def _change_along_secant(levels: Array, values: Array, distances: Array) -> Array:
    """Return the change over each distance, along the line through a curve's outermost levels.

    The levels and their values are ordered from the end that is extended, inwards.
    """
    end_level = levels[0].item()

    def distance_from_end(i: int) -> float:
        return float(abs(levels[i].item() - end_level))

    least_baseline = distance_from_end(-1) * _LEAST_SLOPE_BASELINE
    inner = bisect_left(
        range(levels.size), least_baseline, lo=1, hi=levels.size - 1, key=distance_from_end
    )
    rise = abs(values[inner] - values[0])
    return np.where(rise > 0, distances / distance_from_end(inner) * rise, 0)


def blend_by_strength(mapped: Array, samples: Array, strength: float) -> Array:
    """Take float64 results back towards the samples that gave them, in place, and return them."""
    if strength != 1:
        mapped *= strength
        mapped += np.multiply(samples, 1 - strength, dtype=FLOAT64)
    return mapped


def curve_function(
    curve: Curve,
    pixel_dtype: np.dtype,
    limits: Range,
    n_samples: int,
    result_dtype: np.dtype = FLOAT64,
) -> Callable[[Array], Array]:
    """Return a function from one channel's samples, in any shape, to the curve's flat values.

    The arguments are those of `CurveEvaluator`.
    """
    evaluator = CurveEvaluator(
        curve, pixel_dtype, result_dtype, limits, strength=1, n_samples=n_samples
    )

    def evaluate(samples: Array) -> Array:
        return evaluator(blocks.flatten(samples, evaluator.sample_dtype))

    table_pays_off = is_narrow(pixel_dtype) and n_samples > all_codes(pixel_dtype).size
    if not table_pays_off:
        return evaluate
    table = evaluator.table(pixel_dtype)

    def look_up(samples: Array) -> Array:
        codes = samples.view(f"u{pixel_dtype.itemsize}")
        return table.take(codes, mode="wrap").reshape(-1)

    return look_up
