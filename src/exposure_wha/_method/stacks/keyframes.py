"""The target that gives some frames a look, and the frames between them a blend of the mappings.

An engine fits every key first, by `fit_key`. Then `fit_between` needs nothing of a frame but its
number.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..counted_image import Side
from ..curves.curve import Curve
from ..diagnostics import Fit, Scale
from ..estimate import Estimator
from ..histogram.image import ImageHistograms
from ..requirements import require_pixels_for_frame
from ..transform import Transform
from .blend import Blend, BlendEnd
from .frames import fit_frame, without_blanks


@dataclass(frozen=True)
class Keyframes:
    """The looks of some frames of a stack."""

    # By the frames' numbers, in ascending order. None keeps a frame as it is.
    looks: dict[int, Side | None]

    @property
    def sides(self) -> list[Side]:
        """The looks that are images or histograms."""
        return [look for look in self.looks.values() if look is not None]

    @property
    def keeps_a_frame(self) -> bool:
        return len(self.sides) < len(self.looks)

    @property
    def lazy(self) -> bool:
        return any(side.lazy for side in self.sides)


class KeyFit(NamedTuple):
    """The fit of one keyframe, or of some of its channels."""

    frame: int
    fit: Fit
    # The fit's transform, as the frames beside it use it.
    end: BlendEnd
    # Whether it has a look, but nothing to estimate a mapping from.
    lacks_levels: bool = False

    @property
    def scale(self) -> Scale:
        """That of its results."""
        transform = self.fit.transform
        _, greatest = transform.reference_range
        return Scale(transform.reference_dtype, greatest)


def estimator_for(look: Side | None, estimator: Estimator) -> Estimator:
    """Return the estimator of one key, given the one between the stack and itself."""
    # Other frames have levels that a keyframe lacks, so its curves need their end slopes.
    estimator = estimator._replace(seen_only=False)
    return estimator if look is None else estimator.for_reference(look)


def fit_key(
    estimator: Estimator,
    frame: int,
    histograms: ImageHistograms,
    look: ImageHistograms | None = None,
) -> KeyFit:
    """Return the fit of a keyframe to its look. Without one, the fit changes nothing."""
    if look is None:
        dtype = estimator.image_dtype
        n_channels = 3 if estimator.kind.whole_pixels else len(histograms.for_curves)
        curves = [Curve.identity(dtype)] * n_channels
        unchanged = Transform(curves, dtype, dtype, estimator.reference_range(histograms))
        return KeyFit(frame, Fit(unchanged), BlendEnd(unchanged))

    histograms = without_blanks(estimator.kind, histograms)
    mask_name = "reference_mask" if estimator.has_reference_mask else None
    require_pixels_for_frame(histograms, look, f"the look of frame {frame}", mask_name)
    fit = fit_frame(estimator, histograms, look)
    return KeyFit(frame, fit, BlendEnd(fit.transform), lacks_levels=fit.transform.is_blank)


def require_levels(parts: Sequence[KeyFit]) -> None:
    """Refuse a keyframe that is blank in all of its channels, which these fits cover."""
    if all(part.lacks_levels for part in parts):
        raise ValueError(
            f"frame {parts[0].frame} has a look, but is blank or wholly masked out, so it gives "
            "no mapping; choose another frame as the key"
        )


def keys_around(keyframes: Sequence[int], frame: int) -> Sequence[int]:
    """Return the two of these ascending keyframes around a frame, or else the nearest."""
    after = bisect_left(keyframes, frame)
    if after == len(keyframes):
        return keyframes[-1:]
    if after == 0 or keyframes[after] == frame:
        return keyframes[after : after + 1]
    return keyframes[after - 1 : after + 1]


def fit_between(frame: int, *keys: KeyFit) -> Fit:
    """Return the fit of a frame, from those of the `keys_around` it."""
    if len(keys) == 1:
        return keys[0].fit
    before, after = keys
    weight = (frame - before.frame) / (after.frame - before.frame)
    blend = Blend.of(before.end, after.end, weight)
    mixed_scales = (before.scale, after.scale) if before.scale.is_far_from(after.scale) else None
    # The warnings about a key name the frames that mostly follow it.
    nearer = before if weight <= 0.5 else after
    return nearer.fit._replace(transform=blend, mixed_scales=mixed_scales)
