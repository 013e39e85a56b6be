"""The first release's rule for `luminance_only`. No new estimate uses it."""

from collections.abc import Sequence

import numpy as np

from ..._pixels.dtypes import FLOAT64, clip_range, gamut_of
from ..._types import Array, Range
from ..curves.curve import Curve
from ..transform import Transform
from .luminance import Luminance

# Pixels darker than the brightest level divided by this share one gain, as their colour is noise.
_TOE_DIVISOR = 32


class LegacyLuminance(Luminance):
    """The rule that version 1 mapping files were saved with, so that they keep their results."""

    file_version = 1
    clips_floats = False

    @classmethod
    def from_curves(cls, base: Transform) -> "LegacyLuminance":
        """Return the transform around the one curve of `base`."""
        gamut = gamut_of(base.reference_dtype, base.reference_range)
        return cls(
            base.curves, base.image_dtype, base.reference_dtype, base.reference_range, gamut=gamut
        )

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        return Transform.parts(self)

    def luminance_limits(self) -> Range:
        return clip_range(self.reference_dtype)

    def chroma_gain(self, old_luminance: Array, new_luminance: Array) -> Array:
        """Return the plain ratio of the luminances. The darkest pixels take that of the toe."""
        (curve,) = self.curves
        levels = curve.levels
        toe = int(levels.searchsorted(levels[-1] / _TOE_DIVISOR))
        toe = min(toe, levels.size - 1)
        if levels[toe] <= 0:
            return np.ones_like(new_luminance)
        after = np.maximum(new_luminance, curve.values[toe])
        before = np.maximum(old_luminance, float(levels[toe]), dtype=FLOAT64)
        return np.asarray(after / before)

    def channel_limits(
        self, gamut: Range, dtype: np.dtype, least: Array, most: Array
    ) -> tuple[Array | float, Array | float]:
        """Return the gamut. Between floats, a pixel that lies beyond it may stay there."""
        if dtype.kind == "f" and self.reference_dtype.kind == "f":
            low, high = gamut
            return np.minimum(least, low), np.maximum(most, high)
        return gamut
