"""Matches the brightness of RGB pixels, and keeps their hues.

A curve gives each pixel its new luminance. The pixel's distance from grey, its chroma, is scaled
by a gain, which is lowered where a channel would leave the gamut.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..._kernels import COMPILED, blocks, fused, kernels
from ..._pixels.dtypes import FLOAT64, cast, gamut_of, intersect, type_range
from ..._pixels.luma import REC_709_IN_256THS
from ..._types import Array, Range
from ..curves.curve import Curve
from ..curves.evaluation import CurveEvaluator
from ..histogram.bulk import TRIM_FOR_RANGE, find_bulk
from ..histogram.counts import ChannelHistogram, value_range
from ..histogram.image import ImageHistograms
from ..histogram.quantiles import level_indices_at
from ..transform import Transform
from .luminance_counts import (
    BLOCK_SAMPLES,
    N_EXTREMES,
    count_luminance,
    luminance_dtype,
    luminance_of,
    planes_of,
    pool_luminance,
)
from .palette import map_colours

# The share of each side's range that is added to its luminance, before their ratio is taken.
# With less, the colour noise of brightened shadows turns garish. With more, they stay pale.
_DAMPING = 1 / 6

# The luminance of 8-bit RGB, in 256ths of a level, is a whole number below this.
_N_LUMINANCE_CODES = 1 << 16

# Recolouring a sample costs about so many times a look-up. That decides when threads pay.
_WORK_PER_SAMPLE = 4


class _Response(NamedTuple):
    """What becomes of pixels of some luminances. Both arrays have the shape of those."""

    new_luminance: Array
    chroma_gain: Array


@dataclass(frozen=True, eq=False)
class Luminance(Transform):
    """One curve for the luminance of RGB, and what decides how far colours follow it.

    `LegacyLuminance` overrides `luminance_limits`, `chroma_gain` and `channel_limits`.
    """

    # The luminance of black and of white on each side.
    image_span: Range = (0, 0)
    reference_span: Range = (0, 0)
    # The range that a result's channels must stay in.
    gamut: Range = (0, 0)

    name = "luminance"
    file_version = 2
    whole_pixels = True
    n_channels = 3
    #: Whether float results are clipped, since rounding can carry their last digits out of range.
    clips_floats: ClassVar[bool] = True

    @classmethod
    def count(cls, pixels: Array, mask: Array | None) -> ImageHistograms:
        return count_luminance(pixels, mask)

    @classmethod
    def pool(cls, parts: Sequence[ImageHistograms]) -> ImageHistograms:
        return pool_luminance(parts)

    @classmethod
    def fit(cls, base: Transform, source: ImageHistograms, reference: ImageHistograms) -> Transform:
        (curve,) = base.curves
        (source_luminance,) = source.for_curves
        (reference_luminance,) = reference.for_curves
        # An image that is matched to itself keeps even its outliers.
        is_identity = np.array_equal(curve.levels, curve.values)
        return cls(
            base.curves,
            base.image_dtype,
            base.reference_dtype,
            base.reference_range,
            image_span=_black_and_white(source_luminance),
            reference_span=_black_and_white(reference_luminance),
            gamut=_find_gamut(base.reference_dtype, reference, with_outliers=is_identity),
        )

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        return super().parts() | {
            "image_span": np.array(self.image_span, FLOAT64),
            "reference_span": np.array(self.reference_span, FLOAT64),
            "gamut": np.array(self.gamut, FLOAT64),
        }

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        if self.is_blank or strength == 0:
            self.channel_by_channel().write(pixels, 0, out)
        elif _suits_kernel(pixels, out):
            self._recolour(pixels, strength, out)
        else:
            map_colours(self._recolour, pixels, strength, out)

    def luminance_limits(self) -> Range:
        """Return the range of the new luminance, which may follow outliers beyond the gamut."""
        gamut_low, gamut_high = self.gamut
        seen_low, seen_high = self.reference_range
        return min(gamut_low, seen_low), max(gamut_high, seen_high)

    def chroma_gain(self, old_luminance: Array, new_luminance: Array) -> Array:
        """Return by how much each pixel's distance from grey grows, if the gamut has room.

        It is the ratio of the luminances, as in a change of exposure, but damped in the
        shadows, whose colour is mostly noise.
        """
        before = _damped(old_luminance, self.image_span)
        after = _damped(new_luminance, self.reference_span)
        return np.where(before > 0, after / before, 1)

    def channel_limits(
        self, gamut: Range, dtype: np.dtype, least: Array, most: Array
    ) -> tuple[Array | float, Array | float]:
        """Return the range for the results' channels. Only the legacy rule looks at the pixels."""
        return gamut

    def _recolour(self, rgb: Array, strength: float, out: Array) -> None:
        """Write each pixel with its new luminance and chroma."""
        dtype = luminance_dtype(rgb.dtype)
        (curve,) = self.curves
        limits = self.luminance_limits()
        evaluate = CurveEvaluator(
            curve, dtype, FLOAT64, limits, strength=1, n_samples=rgb.size // 3
        )
        gamut = self.gamut
        if strength == 1:
            gamut = intersect(gamut, type_range(out.dtype))
        must_clip = self.clips_floats and strength == 1 and out.dtype.kind == "f"

        def respond(old_luminance: Array) -> _Response:
            new_luminance = evaluate(old_luminance.astype(evaluate.sample_dtype, copy=False))
            with np.errstate(all="ignore"):
                return _Response(new_luminance, self.chroma_gain(old_luminance, new_luminance))

        tables = None
        if _is_worth_tables(rgb):
            tables = respond(np.arange(_N_LUMINANCE_CODES, dtype=dtype) / 256)
            if _suits_kernel(rgb, out):
                fused.luminance.recolour_bytes(rgb, REC_709_IN_256THS, tables, gamut, strength, out)
                return

        def recolour_block(block: blocks.Block) -> None:
            planes = planes_of(rgb[block])
            with np.errstate(all="ignore"):
                if tables is None:
                    old_luminance = luminance_of(planes).astype(dtype, copy=False)
                    response = respond(old_luminance)
                else:
                    old_luminance, response = _look_up_response(rgb[block], tables)
                gain = self._gain_within(gamut, rgb.dtype, planes, old_luminance, response)

                # Each channel becomes gain * channel + offset.
                offset = response.new_luminance - gain * old_luminance
                if strength != 1:
                    gain = 1 + strength * (gain - 1)
                    offset = strength * offset
                missing = _missing_pixels(old_luminance, rgb.dtype)
                gain[missing] = 1
                offset[missing] = 0
                planes *= gain
                planes += offset
                if must_clip:
                    np.clip(planes, *limits, out=planes, where=~missing)
            for channel, plane in enumerate(cast(planes, out.dtype)):
                out[block][..., channel] = plane.reshape(out[block].shape[:-1])

        work = _WORK_PER_SAMPLE * rgb.size
        # The blocks are half as large as for counting, since more arrays are alive at once.
        blocks.for_each(recolour_block, blocks.split(rgb, BLOCK_SAMPLES // 2), work)

    def _gain_within(
        self,
        gamut: Range,
        dtype: np.dtype,
        planes: Array,
        old_luminance: Array,
        response: _Response,
    ) -> Array:
        """Return each pixel's chroma gain, lowered until none of its channels leaves the gamut."""
        least = planes.min(axis=0)
        most = planes.max(axis=0)
        low, high = self.channel_limits(gamut, dtype, least, most)
        new_luminance = response.new_luminance
        # For a grey pixel these ratios can be NaN, which fmin passes over.
        gain = np.fmin(response.chroma_gain, (high - new_luminance) / np.abs(most - old_luminance))
        gain = np.fmin(gain, (new_luminance - low) / np.abs(old_luminance - least))
        return np.maximum(gain, 0)


def _black_and_white(luminance: ChannelHistogram) -> Range:
    """Return the luminance of black and of white on one side, such that no few pixels set them."""
    low: float = 0
    white: float = 0
    if luminance.total:
        bulk = find_bulk(luminance, TRIM_FOR_RANGE.n_pixels(luminance.total))
        low = float(luminance.levels[bulk.low])
        white = float(luminance.levels[bulk.high])
    black = min(low, 0)
    if white > black:
        return black, white
    _, brightest = value_range([luminance])
    return black, max(float(brightest), black)


def _find_gamut(dtype: np.dtype, reference: ImageHistograms, *, with_outliers: bool) -> Range:
    """Return the range that the reference's channels occupy. It always includes 0 to 1."""
    (luminance,) = reference.for_curves
    if reference.extremes is None or not luminance.total:
        return intersect(gamut_of(dtype, value_range([luminance])), type_range(dtype))
    lowest = reference.extremes.lowest
    highest = reference.extremes.highest

    n_skipped = 0
    if not with_outliers:
        # All but the innermost of the extremes are skipped, or fewer in a tiny image.
        n_outliers = min(luminance.total // TRIM_FOR_RANGE.at_most_one_in, N_EXTREMES - 1)
        # Rescaling or averaging may have multiplied the counts of the extremes.
        n_skipped = n_outliers * lowest.total // N_EXTREMES
    low = lowest.levels[level_indices_at(lowest, [n_skipped])]
    high = highest.levels[level_indices_at(highest, [highest.total - 1 - n_skipped])]
    return min(float(low[0]), 0), max(float(high[0]), 1)


def _damped(luminance: Array, span: Range) -> Array:
    """Return how far the luminance lies above black, plus a share of the span."""
    black, white = span
    above_black = np.maximum(np.subtract(luminance, black, dtype=FLOAT64), 0)
    # Scaled before the subtraction, which could overflow.
    return np.asarray(above_black + (white * _DAMPING - black * _DAMPING))


def _look_up_response(rgb: Array, tables: _Response) -> tuple[Array, _Response]:
    """Return the luminance of 8-bit pixels and their entries in the tables, all flat."""
    codes = kernels.weighted_sums(rgb, REC_709_IN_256THS).reshape(-1).astype(np.intp)
    response = _Response(tables.new_luminance.take(codes), tables.chroma_gain.take(codes))
    return codes / 256, response


def _missing_pixels(luminance: Array, dtype: np.dtype) -> Array:
    """Mark the pixels with a NaN or an infinity in any channel."""
    if dtype.kind == "f":
        return ~np.isfinite(luminance)
    return np.zeros(luminance.size, bool)


def _is_worth_tables(rgb: Array) -> bool:
    """Tell whether a table of every luminance is the quick way."""
    return rgb.dtype == np.uint8 and rgb.size > BLOCK_SAMPLES


def _suits_kernel(rgb: Array, out: Array) -> bool:
    return COMPILED and _is_worth_tables(rgb) and fused.takes_rgb(rgb, out)
