"""Compares the sketches of two frames: how alike they are, and what links them."""

from math import inf
from typing import NamedTuple, Self

from .link import Link
from .link_fit import fit_link
from .moments import Moments, PatchPair, gain_from_changes, moments_of
from .patches import Patches
from .shift import shifted_overlap
from .sketch import Sketch

# A link needs so many patches. With fewer it would be less sure than histograms, and with more a
# small mask would leave too few.
_LEAST_PATCHES = 64

# Frames whose patches are less correlated show other things, or only noise. A higher limit would
# take quick movement for a cut.
_LEAST_CORRELATION = 0.4
# From this correlation on, no shift is tried. A lower limit would miss slow pans, and a higher one
# only takes longer.
_AMPLE_CORRELATION = 0.995
# A shift is used if it leaves at most this share of what the correlation lacks. With more, one
# moving thing could pull the frame with it. With less, slow pans would be missed.
_MOST_SHARE_LEFT = 0.6

# A link needs this steady share. With less, cuts would be missed. With more, quick movement would
# look like one.
_LEAST_STEADY_SHARE = 0.3
# A scene is still if leaving out what has changed moves its gain by less than this share. With
# more, spots that appear would pass for a gain. With less, noise would rule it out.
_MOST_GAIN_FROM_CHANGES = 0.025


class Comparison(NamedTuple):
    """One channel of two frames, neither of them blank."""

    earlier: Patches
    later: Patches
    pair: PatchPair
    moments: Moments
    is_shifted: bool = False

    @classmethod
    def of(cls, earlier: Sketch, later: Sketch) -> Self:
        assert earlier.patches is not None
        assert later.patches is not None
        pair = PatchPair(
            earlier.patches.measures,
            later.patches.measures,
            (_saturation_limit(earlier, later), _saturation_limit(later, earlier)),
            (earlier.patches.typical_roughness, later.patches.typical_roughness),
        )
        return cls(earlier.patches, later.patches, pair, moments_of(pair))

    @property
    def correlation(self) -> float:
        return self.moments.correlation if self.moments.n_patches >= _LEAST_PATCHES else 0

    def lined_up(self) -> Self:
        """Return the comparison at the shift that suits it, which may be none."""
        if self.correlation >= _AMPLE_CORRELATION:
            return self
        overlap = shifted_overlap(self.earlier, self.later)
        if overlap is None:
            return self
        earlier, later = overlap
        pair = self.pair._replace(earlier=earlier, later=later)
        shifted = self._replace(pair=pair, moments=moments_of(pair), is_shifted=True)
        is_far_better = 1 - shifted.correlation < _MOST_SHARE_LEFT * (1 - self.correlation)
        return shifted if is_far_better else self

    def link(self) -> Link | None:
        """Return the link, or None if too little is steady."""
        if not self.correlation >= _LEAST_CORRELATION:
            return None
        knots, steady_share = fit_link(self.pair, self.moments)
        ascends = (knots[:, 1:] > knots[:, :-1]).all()
        if not ascends or not steady_share >= _LEAST_STEADY_SHARE:
            return None
        earlier_knots, later_knots = knots
        return Link(
            self.earlier.unscaled(earlier_knots),
            self.later.unscaled(later_knots),
            steady_share,
            self._histograms_from(),
        )

    def _histograms_from(self) -> float:
        """Return `Link.histograms_from`."""
        if self.is_shifted or self.earlier.peaks_from == inf:
            return inf
        # Peaks stand out by their roughness, whatever their background does.
        roughnesses = self.pair._replace(
            earlier=self.pair.earlier[::-1].copy(), later=self.pair.later[::-1].copy()
        )
        if gain_from_changes(roughnesses) > _MOST_GAIN_FROM_CHANGES:
            return inf
        return self.earlier.peaks_from


def _saturation_limit(sketch: Sketch, other: Sketch) -> float:
    """Return the level from which a sketch's patches are saturated, on their scale."""
    if sketch.patches is None or not sketch.ceiling.is_saturated_beside([other.ceiling]):
        return inf
    return sketch.patches.scaled(sketch.ceiling.level)
