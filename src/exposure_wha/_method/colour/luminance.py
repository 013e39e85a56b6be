"""Matches the brightness of RGB pixels, and keeps their hues.

This module fits the transform. `luminance_counts` counts for it, and `recolouring` writes pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import ClassVar, Self

import numpy as np

from ..._pixels.dtypes import FLOAT64, gamut_of, intersect, type_range
from ..._types import Array, Range
from ..curves.curve import Curve
from ..histogram.bulk import TRIM_FOR_RANGE, find_bulk
from ..histogram.counts import ChannelHistogram, value_range
from ..histogram.image import ImageHistograms
from ..histogram.quantiles import level_indices_at
from ..transform import Transform
from .bounded_chroma import BoundedChroma
from .luminance_counts import N_EXTREMES, count_luminance, pool_luminance
from .luminance_curve import LuminanceCurve
from .recolouring import Damping, Recolouring, damped_ratio

# The share of each side's range that is added to its luminance, before their ratio is taken.
# With less, the colour noise of brightened shadows turns garish. With more, they stay pale.
_DAMPING = 1 / 6

# One level in so many is compared before all are. That tells nearly any curve from the identity,
# at no cost even for millions of levels.
_FIRST_COMPARED_ONE_IN = 1024

# A bounded chroma gain is a mean over so many quantiles. With fewer it would jump from frame to
# frame, and more only take longer. As a power of two, it keeps a mean of ones exact.
_N_GAIN_QUANTILES = 1024


@dataclass(frozen=True, eq=False)
class Luminance(Transform):
    """One curve for the luminance of RGB, and what decides how far colours follow it.

    `LegacyLuminance` overrides `luminance_limits`, `dampings` and `widens_gamut`.
    """

    # The luminance of black and of white on each side.
    image_span: Range = (0, 0)
    reference_span: Range = (0, 0)
    # The range that a result's channels must stay in.
    gamut: Range = (0, 0)
    # With `max_gain`, this takes the place of the ratio of the luminances.
    bounded_chroma: BoundedChroma | None = None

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
        is_identity = _is_identity(curve)
        return cls(
            base.curves,
            base.image_dtype,
            base.reference_dtype,
            base.reference_range,
            image_span=_black_and_white(source_luminance),
            reference_span=_black_and_white(reference_luminance),
            gamut=_find_gamut(base.reference_dtype, reference, with_outliers=is_identity),
        )

    def bounded(self, max_gain: float, source: ImageHistograms) -> Self:
        if self.is_blank:
            return self
        (curve,) = self.curves
        (luminance,) = source.for_curves
        fractions = (np.arange(_N_GAIN_QUANTILES) + 0.5) / _N_GAIN_QUANTILES
        quantiles = luminance.levels[level_indices_at(luminance, fractions * luminance.total)]
        sample = curve.levels.searchsorted(quantiles)
        gains = damped_ratio(*self.dampings(), curve.levels[sample], curve.values[sample])
        _, white = self.image_span
        chroma = BoundedChroma.fit(curve, sample, gains, white, self.gamut, max_gain)
        return replace(self, bounded_chroma=chroma)

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        parts = super().parts() | {
            "image_span": np.array(self.image_span, FLOAT64),
            "reference_span": np.array(self.reference_span, FLOAT64),
            "gamut": np.array(self.gamut, FLOAT64),
        }
        if self.bounded_chroma is not None:
            gain, fade = self.bounded_chroma
            parts["bounded_chroma"] = np.array([gain, *fade], FLOAT64)
        return parts

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        if self.is_blank or strength == 0:
            self.channel_by_channel().write(pixels, 0, out)
            return
        (curve,) = self.curves
        before, after = self.dampings()
        recolouring = Recolouring(
            LuminanceCurve(curve, self.luminance_limits()),
            before,
            after,
            self.gamut,
            widens_gamut=self.widens_gamut(pixels.dtype),
            clips_floats=self.clips_floats,
            bounded_chroma=self.bounded_chroma,
        )
        recolouring.write(pixels, strength, out)

    def luminance_limits(self) -> Range:
        """Return the range of the new luminance, which may follow outliers beyond the gamut."""
        gamut_low, gamut_high = self.gamut
        seen_low, seen_high = self.reference_range
        return min(gamut_low, seen_low), max(gamut_high, seen_high)

    def dampings(self) -> tuple[Damping, Damping]:
        """Return what is done to the old and the new luminance, whose ratio is the chroma gain.

        The plain ratio would be that of a change of exposure. It is damped in the shadows, whose
        colour is mostly noise.
        """
        return _damping_for(self.image_span), _damping_for(self.reference_span)

    def widens_gamut(self, dtype: np.dtype) -> bool:
        """Tell whether a pixel of this dtype that lies beyond the gamut may stay there."""
        return False


def _is_identity(curve: Curve) -> bool:
    few = slice(None, None, _FIRST_COMPARED_ONE_IN)
    if not np.array_equal(curve.levels[few], curve.values[few]):
        return False
    return np.array_equal(curve.levels, curve.values)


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
    if not luminance.total:
        return intersect(gamut_of(dtype, value_range([luminance])), type_range(dtype))
    if reference.extremes is None:
        # It is a trend, which events exceed. So floats do not end at 1, though all levels be less.
        black, _ = gamut_of(dtype, value_range([luminance]))
        return intersect((black, inf), type_range(dtype))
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


def _damping_for(span: Range) -> Damping:
    """Return how far a luminance lies above black, plus a share of the span."""
    black, white = span
    # Scaled before the subtraction, which could overflow.
    return Damping(black=black, floor=0, pad=white * _DAMPING - black * _DAMPING)
