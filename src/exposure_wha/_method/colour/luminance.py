"""Matching the brightness of RGB pixels while keeping their hues."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._pixels.dtypes import FLOAT64, cast, clip_range, gamut_of, intersect, type_range
from ..._types import Array, Range
from ..curves.curve import Curve, Evaluator
from ..histogram.counts import ChannelHistogram, value_range
from ..histogram.quantiles import bulk_range, level_indices_at
from ..transform import Transform, map_colours
from .luminance_counts import (
    BLOCK,
    EXTREMES,
    WEIGHTS,
    count_luminance,
    in_256ths,
    luminance_dtype,
    luminance_of,
    planes_of,
    pool_luminance,
)

# The share of each side's range that is added to its luminance, before their ratio is taken.
_DAMPING = 1 / 6


def _span(tally: ChannelHistogram) -> Range:
    """Return black and white of one side, such that no few pixels set them."""
    low, high = bulk_range(tally) if tally.total else (0, 0)
    black = min(low, 0)
    return black, high if high > black else max(float(value_range([tally])[1]), black)


def _gamut(dtype: np.dtype, reference: list[ChannelHistogram], *, with_outliers: bool) -> Range:
    """Return the range that the reference's channels occupy, or imply: from 0, and up to 1."""
    luminance, *extremes = reference
    if not (extremes and luminance.total):
        return intersect(gamut_of(dtype, value_range([luminance])), type_range(dtype))
    lows, highs = extremes
    skipped = (
        0 if with_outliers else min(luminance.total // 16, EXTREMES - 1) * lows.total // EXTREMES
    )
    low = float(lows.levels[level_indices_at(lows, [skipped])][0])
    high = float(highs.levels[level_indices_at(highs, [highs.total - 1 - skipped])][0])
    return min(low, 0), max(high, 1)


def _tabulated(rgb: Array) -> bool:
    """Tell whether a table of every luminance is the quick way."""
    return rgb.dtype == np.uint8 and rgb.size > BLOCK


def _suits_kernel(rgb: Array, out: Array) -> bool:
    return COMPILED and _tabulated(rgb) and fused.takes_rgb(rgb, out)


@dataclass(frozen=True, eq=False)
class Luminance(Transform):
    """One curve for the luminance of RGB, and what decides how far colours follow it."""

    image_span: Range = (0, 0)
    reference_span: Range = (0, 0)
    gamut: Range = (0, 0)

    name = "luminance"
    whole_pixels = True
    n_channels = 3
    n_curves = 1
    file_version = 2

    count = staticmethod(count_luminance)
    pool = staticmethod(pool_luminance)

    @classmethod
    def fitted(
        cls, base: Transform, source: list[ChannelHistogram], reference: list[ChannelHistogram]
    ) -> Transform:
        (curve,) = base.curves
        # An image that is matched to itself keeps even its outliers.
        unchanged = np.array_equal(curve.levels, curve.values)
        gamut = _gamut(base.reference_dtype, reference, with_outliers=unchanged)
        dtypes, spans = (
            (base.image_dtype, base.reference_dtype),
            map(_span, (source[0], reference[0])),
        )
        return cls(base.curves, *dtypes, base.reference_range, next(spans), next(spans), gamut)

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        ranges = "image_span", "reference_span", "gamut"
        return super().parts() | {key: np.array(getattr(self, key), FLOAT64) for key in ranges}

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        if not (self.curves[0].levels.size and strength):
            return self.channel_by_channel().write(pixels, 0, out)
        if _suits_kernel(pixels, out):
            return self._recolour(pixels, strength, out)
        return map_colours(self._recolour, pixels, strength, out)

    def _limits(self) -> Range:
        """Return the range of the new luminance, which may follow outliers beyond the gamut."""
        return min(self.gamut[0], self.reference_range[0]), max(
            self.gamut[1], self.reference_range[1]
        )

    def _gain(self, old: Array, new: Array) -> Array:
        """Return by how much a pixel's distance from grey grows, if the gamut has room.

        It is the ratio of the luminances, as in a change of exposure, but damped in the
        shadows, whose colour is mostly noise.
        """
        sides = []
        for luminance, (black, white) in ((old, self.image_span), (new, self.reference_span)):
            above_black = np.maximum(np.subtract(luminance, black, dtype=FLOAT64), 0)
            sides.append(above_black + (white * _DAMPING - black * _DAMPING))
        return np.where(sides[0] > 0, sides[1] / sides[0], 1)

    def _room(
        self, gamut: Range, rgb: np.dtype, least: Array, most: Array
    ) -> tuple[Array | float, Array | float]:
        return gamut

    def _recolour(self, rgb: Array, strength: float, out: Array) -> None:
        """Give each pixel its new luminance, and keep its hue by scaling its distance from grey."""
        dtype, limits, gamut = luminance_dtype(rgb.dtype), self._limits(), self.gamut
        evaluate = Evaluator(self.curves[0], dtype, FLOAT64, limits, 1, rgb.size // 3)
        if strength == 1:
            gamut = intersect(gamut, type_range(out.dtype))

        def mapped_and_gain(old: Array) -> tuple[Array, Array]:
            new = evaluate(old.astype(evaluate.source, copy=False))
            with np.errstate(all="ignore"):
                return new, self._gain(old, new)

        tables = mapped_and_gain(np.arange(65536, dtype=dtype) / 256) if _tabulated(rgb) else ()
        if _suits_kernel(rgb, out):
            return fused.recolour_bytes(rgb, WEIGHTS, tables, gamut, strength, out)

        def recolour(block: blocks.Block) -> None:
            planes = planes_of(rgb[block])
            with np.errstate(all="ignore"):
                if tables:
                    codes = in_256ths(rgb[block]).reshape(-1).astype(np.intp)
                    old, (new, gain) = codes / 256, (table.take(codes) for table in tables)
                else:
                    old = luminance_of(*planes).astype(dtype, copy=False)
                    new, gain = mapped_and_gain(old)
                least, most = planes.min(axis=0), planes.max(axis=0)
                low, high = self._room(gamut, rgb.dtype, least, most)
                gain = np.fmin(gain, (high - new) / np.abs(most - old))
                gain = np.maximum(np.fmin(gain, (new - low) / np.abs(old - least)), 0)
                offset = new - gain * old
                if strength != 1:
                    gain, offset = 1 + strength * (gain - 1), strength * offset
                missing = ~np.isfinite(old) if rgb.dtype.kind == "f" else np.zeros(old.size, bool)
                gain[missing], offset[missing] = 1, 0
                planes *= gain
                planes += offset
                if strength == 1 and out.dtype.kind == "f" and self.file_version > 1:
                    np.clip(planes, *limits, out=planes, where=~missing)  # Only last digits.
            for c, plane in enumerate(cast(planes, out.dtype)):
                out[block][..., c] = plane.reshape(out[block].shape[:-1])

        blocks.for_each(recolour, blocks.split(rgb, BLOCK // 2), 4 * rgb.size)


class LegacyLuminance(Luminance):
    """The rule that version 1 mapping files were saved with, so that they keep their results."""

    file_version = 1

    @classmethod
    def over(cls, base: Transform) -> "LegacyLuminance":
        gamut = gamut_of(base.reference_dtype, base.reference_range)
        return cls(
            base.curves, base.image_dtype, base.reference_dtype, base.reference_range, gamut=gamut
        )

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        return Transform.parts(self)

    def _limits(self) -> Range:
        return clip_range(self.reference_dtype)

    def _gain(self, old: Array, new: Array) -> Array:
        """The plain ratio, where pixels below 1/32 of the brightest take that level's."""
        levels, values = self.curves[0][:2]
        toe = min(int(levels.searchsorted(levels[-1] / 32)), levels.size - 1)
        if levels[toe] <= 0:
            return np.ones_like(new)
        return np.maximum(new, values[toe]) / np.maximum(old, float(levels[toe]), dtype=FLOAT64)

    def _room(
        self, gamut: Range, rgb: np.dtype, least: Array, most: Array
    ) -> tuple[Array | float, Array | float]:
        """Between floats, a pixel that lies beyond 0 or 1 may stay there."""
        if rgb.kind == self.reference_dtype.kind == "f":
            return np.minimum(least, gamut[0]), np.maximum(most, gamut[1])
        return gamut
