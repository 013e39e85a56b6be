"""Evaluates a curve at any value: at its levels, between them and beyond them.

The compiled kernel in curve.c repeats `CurveEvaluator._evaluate_with_numpy`, and agrees to the bit.
"""

from collections.abc import Callable

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._kernels.search import LevelFinder
from ..._pixels.dtypes import (
    FLOAT32,
    FLOAT64,
    all_codes,
    cast,
    difference,
    intersect,
    is_narrow,
    is_short_integer,
    overflow_scale,
    type_range,
)
from ..._types import Array, Range
from .curve import Beyond, Curve
from .extrapolation import Extension, extensions_of

#: Finding and evaluating one sample counts as this many samples of work when threads are shared
#: out. More would start threads that cost more than they save, and fewer would leave cores idle.
WORK_PER_SAMPLE = 8

# With more entries of a table for each level than this, searching for the levels alone is quicker
# than walking through all the entries.
_ENTRIES_PER_SPARSE_LEVEL = 6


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
        self.sample_dtype = np.promote_types(pixel_dtype, curve.levels.dtype)
        if self.sample_dtype.itemsize < FLOAT32.itemsize:
            self.sample_dtype = FLOAT32  # It holds every narrower value, and the kernels take it.
        self._result_dtype = result_dtype
        self._n_samples = n_samples
        self._seen_only = curve.seen_only

        self._levels = np.ascontiguousarray(curve.levels, self.sample_dtype)
        self._values = np.ascontiguousarray(curve.values)
        self._below, self._above = extensions_of(curve, self._levels)
        self._rounded = None
        if result_dtype.kind in "iu" and strength == 1:
            self._rounded = curve.rounded

        if curve.beyond is Beyond.HELD and curve.values.size:
            limits = intersect(limits, (curve.values[0], curve.values[-1]))
        # A value beyond the result's dtype may come back within it when it is blended.
        unblended_dtype = result_dtype if strength == 1 else FLOAT64
        self._limits = intersect(limits, type_range(unblended_dtype))
        self._strength = strength if curve.levels.size else 0

        self._kernel = None
        # It is built when the first sample is searched for, since a table needs none.
        self._index: object = None
        if self._suits_kernel():
            shape = (*self._below, *self._above, *self._limits, strength)
            self._kernel = fused.CurveKernel(self._levels, self._values, shape)

    def __call__(self, samples: Array) -> Array:
        """Return the result for each sample. They come flat and aligned, in `sample_dtype`."""
        if not self._strength:
            return cast(samples, self._result_dtype)
        if self._kernel is None:
            return self._evaluate_with_numpy(samples)
        is_written_directly = self._result_dtype in fused.RESULT_DTYPES
        result = np.empty(samples.size, self._result_dtype if is_written_directly else FLOAT64)
        self._kernel.evaluate(samples[:, np.newaxis], self.prepare_search(), result[:, np.newaxis])
        return result if is_written_directly else cast(result, self._result_dtype)

    def write(self, channel: Array, out: Array) -> None:
        """Fill `out` with the results for one channel. Both have shape (..., 1)."""
        is_readable = channel.dtype == self.sample_dtype
        if self._kernel and is_readable and out.dtype in fused.RESULT_DTYPES:
            self._kernel.evaluate(channel, self.prepare_search(), out)
            return
        for block in blocks.split(channel, LevelFinder(self._levels).batch):
            part = channel[block]
            out[block] = self(blocks.flatten(part, self.sample_dtype)).reshape(part.shape)

    def prepare_search(self) -> object:
        """Return the kernel's index of the levels. Threads that race to build it build it twice."""
        if self._index is None and self._kernel is not None:
            self._index = self._kernel.index_for(self._n_samples)
        return self._index

    def table(self, dtype: np.dtype) -> Array:
        """Return the result for every bit pattern of a narrow dtype."""
        codes = all_codes(dtype)
        if is_short_integer(dtype):
            least, greatest = type_range(dtype)
            table = np.empty(codes.size, self._result_dtype)
            self.tabulate((int(least), int(greatest)), table)
            return table
        with np.errstate(invalid="ignore"):  # Some float16 codes are signalling NaNs.
            return self(codes.astype(self.sample_dtype))

    def tabulate(self, span: tuple[int, int], table: Array) -> None:
        """Enter the results for the integers of a span in a table, each at its low bits.

        A curve that is `seen_only` may leave all entries but those of its levels as they were.
        """
        least, greatest = span
        if self._seen_only and self._levels.size * _ENTRIES_PER_SPARSE_LEVEL < greatest - least:
            integers = self._levels.astype(np.int32)
        elif self._kernel and self.sample_dtype.kind == "f" and table.dtype in fused.RESULT_DTYPES:
            self._kernel.tabulate(span, table)
            return
        else:
            integers = np.arange(least, greatest + 1, dtype=np.int32)
        table[integers & (table.size - 1)] = self(integers.astype(self.sample_dtype))

    def _suits_kernel(self) -> bool:
        if not (COMPILED and self._strength and fused.CurveKernel.takes(self._levels)):
            return False
        may_overflow = overflow_scale(self._levels) != 1 or overflow_scale(self._values) != 1
        return self._rounded is None and not may_overflow

    def _evaluate_with_numpy(self, samples: Array) -> Array:
        # `unseen` has the indices of the samples that are none of the curve's levels.
        mapped, unseen, n_levels_below = LevelFinder(self._levels).gather(self._values, samples)
        with np.errstate(all="ignore"):
            if unseen.size:
                unseen_samples = samples.take(unseen)
                mapped[unseen] = self._evaluate_unseen(unseen_samples, n_levels_below)
            if self._strength != 1:
                mapped *= self._strength
                mapped += np.multiply(samples, 1 - self._strength, dtype=FLOAT64)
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
        for anchor in {0, self._below.inlier}:
            below = (n_levels_below == anchor).nonzero()[0]
            if not below.size:
                continue
            distances = difference(self._levels[[anchor]], samples[below])
            line = self._values[anchor] - _change_over(distances, self._below)
            if anchor > 0:  # The line stops at the value of the outlier beyond the gap.
                line = np.maximum(line, self._values[anchor - 1])
            result[below] = line

    def _extrapolate_upwards(self, samples: Array, n_levels_below: Array, result: Array) -> None:
        """Overwrite the results above the last level, and in the gap above the inliers."""
        last = self._levels.size - 1
        for anchor in {self._above.inlier, last}:
            above = (n_levels_below == anchor + 1).nonzero()[0]
            if not above.size:
                continue
            distances = difference(samples[above], self._levels[[anchor]])
            line = self._values[anchor] + _change_over(distances, self._above)
            if anchor < last:  # The line stops at the value of the outlier beyond the gap.
                line = np.minimum(line, self._values[anchor + 1])
            result[above] = line


def _change_over(distances: Array, extension: Extension) -> Array:
    """Return by how much the line that extends one end changes over each distance."""
    if not extension.rise:  # Zero times an infinite distance would be NaN.
        return np.zeros_like(distances)
    return distances / extension.run * extension.rise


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
