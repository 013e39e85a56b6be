"""A transform with what was measured in fitting it, and the summary that the warnings read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..histogram.image import ImageHistograms
from ..transform import Transform
from .gains import Gain
from .scale import Scale


class FitSummary(NamedTuple):
    """The few numbers about a `Fit` that the warnings need, so that its curves need not be kept."""

    frame: int
    is_blank: bool
    image: Scale
    reference: Scale
    gains: Sequence[Gain]
    peak: float = -np.inf
    flattened: Sequence[bool] = ()
    has_narrow_mask: bool = False
    mixed_scales: tuple[Scale, Scale] | None = None
    is_unsteady: bool = False


class Fit(NamedTuple):
    """A transform for an image, for a frame, or for some of their channels."""

    transform: Transform
    # One for each curve. This is measured only in stacks.
    gains: Sequence[Gain] = ()
    # The result for the frame's brightest parts. This is measured only for a trend.
    peak: float = -np.inf
    # See `flattened_between`. It is empty for a mapping that was estimated earlier.
    flattened: Sequence[bool] = ()
    # See `narrow_mask`. This is checked only for single images.
    has_narrow_mask: bool = False
    # Those of the keyframes on either side of a frame, if they are far apart.
    mixed_scales: tuple[Scale, Scale] | None = None
    # Whether the frame had too few steady pixels for a link, so that its histogram served.
    is_unsteady: bool = False

    def summary(self, frame: int = 0) -> FitSummary:
        transform = self.transform
        _, image_greatest = transform.image_range
        _, reference_greatest = transform.reference_range
        return FitSummary(
            frame,
            is_blank=transform.is_blank,
            image=Scale(transform.image_dtype, image_greatest),
            reference=Scale(transform.reference_dtype, reference_greatest),
            gains=self.gains,
            peak=self.peak,
            flattened=self.flattened,
            has_narrow_mask=self.has_narrow_mask,
            mixed_scales=self.mixed_scales,
            is_unsteady=self.is_unsteady,
        )


def flattened_between(source: ImageHistograms, reference: ImageHistograms) -> list[bool]:
    """Tell for each curve whether it takes several levels to a reference that has only one."""
    pairs = zip(source.for_curves, reference.for_curves, strict=True)
    return [
        wanted.is_flat and channel.total > 0 and not channel.is_flat for channel, wanted in pairs
    ]
