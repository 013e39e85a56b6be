"""One channel's curve, and its value at any level."""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import (
    FLOAT64,
    all_codes,
    cast,
    difference,
    intersect,
    is_narrow,
    native,
    overflow_guard,
    type_range,
)
from ..._types import Array, Range


class Tails(NamedTuple):
    """The slopes beyond the levels from index `first` to `last`. Any others are outliers."""

    below: float
    above: float
    first: int
    last: int


class Curve(NamedTuple):
    """The occupied levels and their float64 values. Without levels it changes nothing."""

    levels: Array
    values: Array
    # The values as 64-bit integers, where float64 has too few digits to round them.
    rounded: Array | None = None
    # Without them, the outermost levels give the slopes.
    tails: Tails | None = None
    # Whether it stays at its end values beyond its levels.
    held: bool = False

    @classmethod
    def identity(cls, dtype: np.dtype) -> "Curve":
        return cls(np.empty(0, native(dtype)), np.empty(0))


def blend(mapped: Array, x: Array, strength: float) -> Array:
    """Take float64 results back towards their levels, in place."""
    if strength != 1:
        mapped *= strength
        mapped += np.multiply(x, 1 - strength, dtype=FLOAT64)
    return mapped


class Evaluator:
    """A curve made ready for about `queries` values of one dtype."""

    def __init__(
        self,
        curve: Curve,
        source: np.dtype,
        target: np.dtype,
        limits: Range,
        strength: float,
        queries: int,
    ) -> None:
        self.source = np.result_type(source, curve.levels)
        if self.source.itemsize < 4:
            self.source = np.dtype(np.float32)  # Exact for them all, and the kernels take it.
        self._levels = curve.levels.astype(self.source, copy=False)
        self._values = curve.values
        self._rounded = curve.rounded if target.kind in "iu" and strength == 1 else None
        self._target, self._tails = target, curve.tails
        if curve.held and curve.values.size:
            limits = intersect(limits, (curve.values[0], curve.values[-1]))
        self._limits = intersect(limits, type_range(target if strength == 1 else FLOAT64))
        self._strength = strength if curve.levels.size else 0
        self._finder = kernels.Finder(self._levels, queries if self._strength else 0)
        self.batch = self._finder.batch

    def __call__(self, x: Array) -> Array:
        """Map a flat, aligned array of dtype `source` to the target dtype."""
        if not self._strength:
            return cast(x, self._target)
        mapped, missed, ranks = self._finder.gather(self._values, x)
        with np.errstate(all="ignore"):
            if missed.size:
                absent = x.take(missed)
                mapped[missed] = self._fill_in(absent, ranks)
            blend(mapped, x, self._strength)
            if missed.size and self.source.kind == "f":
                missing = ~np.isfinite(absent)
                mapped[missed[missing]] = absent[missing]
        result = cast(mapped, self._target)
        if self._rounded is not None:
            hit = np.delete(np.arange(x.size), missed)
            # Clipped, as another thread may have raised a value since it was found.
            exact = self._rounded.take(self._levels.searchsorted(x[hit]), mode="clip")
            result[hit] = cast(exact, self._target)
        return result

    def table(self, dtype: np.dtype) -> Array:
        """Return the result for every bit pattern of a narrow dtype."""
        with np.errstate(invalid="ignore"):  # Some float16 codes are signalling NaNs.
            return self(all_codes(dtype).astype(self.source))

    def _fill_in(self, x: Array, ranks: Array) -> Array:
        """Return the curve at levels that the estimate did not see."""
        levels, values = self._levels, self._values
        if levels.size == 1:
            return np.full(x.size, values[0])
        left = np.minimum(np.maximum(ranks - 1, 0), levels.size - 2)
        start, scale = levels.take(left), overflow_guard(levels)
        share = difference(x, start, scale) / difference(levels.take(left + 1), start, scale)
        low, high = values.take(left), values.take(left + 1)
        scale = overflow_guard(values)
        between = (low * scale + share * difference(high, low, scale)) / scale
        result: Array = np.fmin(np.fmax(between, low), high)

        first, last = self._tails[2:] if self._tails else (0, levels.size - 1)
        for edge in {0, first}:
            if (below := (ranks == edge).nonzero()[0]).size:
                line = values[edge] - self._climb(difference(levels[[edge]], x[below]), top=False)
                result[below] = np.maximum(line, values[edge - 1]) if edge else line
        for edge in {last, levels.size - 1}:
            if (above := (ranks == edge + 1).nonzero()[0]).size:
                line = values[edge] + self._climb(difference(x[above], levels[[edge]]), top=True)
                result[above] = (
                    np.minimum(line, values[edge + 1]) if edge + 1 < levels.size else line
                )
        return np.minimum(np.maximum(result, self._limits[0]), self._limits[1], out=result)

    def _climb(self, distances: Array, *, top: bool) -> Array:
        """Return the change over these distances along the line that extends one end.

        Without tails, the line runs through the end level and the nearest level that is
        at least 1/256 of the range away. On 8-bit data that is its neighbour.
        """
        if self._tails:
            slope = self._tails.above if top else self._tails.below
            return distances * slope if slope else np.zeros_like(distances)
        order = slice(None, None, -1 if top else 1)
        levels, values = self._levels[order], self._values[order]
        end = levels[0].item()

        def distance(i: int) -> float:
            return float(abs(levels[i].item() - end))

        least = distance(-1) / 256
        other = bisect_left(range(levels.size), least, 1, levels.size - 1, key=distance)
        rise = abs(values[other] - values[0])
        return np.where(rise > 0, distances / distance(other) * rise, 0)


def reader(
    curve: Curve, source: np.dtype, limits: Range, queries: int, dtype: np.dtype = FLOAT64
) -> Callable[[Array], Array]:
    """Return a function from a block of one channel to the curve's values, flat."""
    evaluate = Evaluator(curve, source, dtype, limits, 1, queries)
    if not (is_narrow(source) and queries > all_codes(source).size):
        return lambda block: evaluate(blocks.flatten(block, evaluate.source))
    table = evaluate.table(source)
    return lambda block: table.take(block.view(f"u{source.itemsize}"), mode="wrap").reshape(-1)
