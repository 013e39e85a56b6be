"""Evaluates the curve of `luminance_only` in the way that suits an image's dtype and size."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._kernels import COMPILED, fused
from ..._pixels.dtypes import FLOAT32, FLOAT64, is_narrow
from ..._types import Array, Range
from ..curves.curve import Curve
from ..curves.evaluation import CurveEvaluator
from .luminance_counts import CODES_PER_LEVEL, N_BYTE_CODES, luminance_dtype

# For more 8-bit pixels than this, evaluating the curve at every code is quicker than at each pixel.
# The kernels have an index that finds most pixels' levels without a search.
_MAX_PIXELS_WITHOUT_TABLE = 1 << 17 if COMPILED else 1 << 15

#: From the flat luminance of pixels to their new one, as float64.
LuminanceFunction = Callable[[Array], Array]


class LuminanceCurve(NamedTuple):
    """A curve, and the limits of its values at levels that it has not seen."""

    curve: Curve
    limits: Range

    def suits_table(self, rgb: Array) -> bool:
        """Tell whether `table_of_codes` is the quick way for these pixels."""
        if rgb.dtype != np.uint8:
            return False
        if COMPILED and self.curve.seen_only:  # The table then needs no evaluation.
            return True
        return rgb.size > 3 * _MAX_PIXELS_WITHOUT_TABLE

    def table_of_codes(self) -> Array:
        """Return the new luminance for each code that the 8-bit pixels can have."""
        if not self.curve.seen_only:
            return self._evaluator(FLOAT32, N_BYTE_CODES)(luminance_of_byte_codes())
        table = np.zeros(N_BYTE_CODES)
        seen_codes = (self.curve.levels * CODES_PER_LEVEL).astype(np.intp)
        table[seen_codes] = self.curve.values
        return table

    def function_for(self, rgb: Array) -> LuminanceFunction:
        """Return the curve as a function, for the luminance of these pixels."""
        n_pixels = rgb.size // 3
        has_codes = is_narrow(rgb.dtype) and rgb.dtype.kind != "f"
        if COMPILED and has_codes:
            index = fused.luminance.CodeIndex.of_levels(self.curve.levels, n_pixels)
            if index is not None:
                return self._indexed(index, n_pixels)
        return self._evaluator(luminance_dtype(rgb.dtype), n_pixels)

    def _indexed(self, index: "fused.luminance.CodeIndex", n_pixels: int) -> LuminanceFunction:
        """Return a function that finds levels by the index, and evaluates only the rest."""
        values = np.ascontiguousarray(self.curve.values)

        @cache  # It takes time to make, and often every luminance is a level.
        def evaluator() -> LuminanceFunction:
            return self._evaluator(FLOAT32, n_pixels)

        def look_up(luminance: Array) -> Array:
            new_luminance, unseen = index.gather(values, luminance)
            if unseen.size:
                new_luminance[unseen] = evaluator()(luminance.take(unseen))
            return new_luminance

        return look_up

    def _evaluator(self, dtype: np.dtype, n_samples: int) -> LuminanceFunction:
        evaluator = CurveEvaluator(
            self.curve, dtype, FLOAT64, self.limits, strength=1, n_samples=n_samples
        )

        def evaluate(luminance: Array) -> Array:
            return evaluator(luminance.astype(evaluator.sample_dtype, copy=False))

        return evaluate


def luminance_of_byte_codes() -> Array:
    return np.arange(N_BYTE_CODES, dtype=FLOAT32) / CODES_PER_LEVEL
