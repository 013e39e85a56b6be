"""The first release's rule for `luminance_only`. No new estimate uses it."""

from collections.abc import Sequence

import numpy as np

from ..._pixels.dtypes import clip_range, gamut_of
from ..._types import Array, Range
from ..curves.curve import Curve
from ..transform import Transform
from .luminance import Luminance
from .recolouring import Damping

# Pixels darker than the brightest level divided by this share one gain, as their colour is noise.
_TOE_DIVISOR = 32

# No luminance lies above this black, so each is raised to the floor.
_ALWAYS_ONE = Damping(black=np.inf, floor=1, pad=0)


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

    def dampings(self) -> tuple[Damping, Damping]:
        """Give the plain ratio of the luminances. The darkest pixels take that of the toe."""
        (curve,) = self.curves
        levels = curve.levels
        toe = int(levels.searchsorted(levels[-1] / _TOE_DIVISOR))
        toe = min(toe, levels.size - 1)
        if levels[toe] <= 0:
            return _ALWAYS_ONE, _ALWAYS_ONE
        before = Damping(black=0, floor=float(levels[toe]), pad=0)
        after = Damping(black=0, floor=float(curve.values[toe]), pad=0)
        return before, after

    def widens_gamut(self, dtype: np.dtype) -> bool:
        return dtype.kind == "f" and self.reference_dtype.kind == "f"
