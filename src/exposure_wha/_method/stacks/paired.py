"""The target that gives each frame a reference of its own, as in a batch of image pairs."""

from dataclasses import dataclass

import numpy as np

from ..._pixels.arrays import is_stored
from ..._pixels.image import Pixels
from ..counted_image import Side
from ..diagnostics import Fit, flattened_between, gains_between, may_be_faint_on_any_scale
from ..estimate import Estimator
from ..histogram.image import ImageHistograms
from ..requirements import require_pixels_for_frame


@dataclass(frozen=True)
class Paired:
    """As many references as the stack has frames."""

    # A stack with the same axes of frames and of channels, or a list of images and histograms.
    references: Pixels | list[Side]

    @property
    def sides(self) -> list[Side]:
        """What the references are held in: their stack, or each of them."""
        return [self.references] if isinstance(self.references, Pixels) else self.references

    @property
    def dtypes(self) -> list[np.dtype]:
        return list(dict.fromkeys(side.dtype for side in self.sides))

    @property
    def lazy(self) -> bool:
        return any(side.lazy for side in self.sides)

    @property
    def is_stored(self) -> bool:
        """Whether each reference is read from disk when it is asked for."""
        return isinstance(self.references, Pixels) and is_stored(self.references.array)

    def reference_of(self, frame: int) -> Side:
        if isinstance(self.references, Pixels):
            return self.references.frame(frame)
        return self.references[frame]

    def estimators(self, estimator: Estimator) -> list[Estimator]:
        """Return the estimator of each frame. References may differ in dtype and in masks."""
        estimators = [estimator.for_reference(side) for side in self.sides]
        if isinstance(self.references, Pixels):
            return estimators * self.references.n_frames
        return estimators


def fit_pair(
    estimator: Estimator, frame: int, histograms: ImageHistograms, reference: ImageHistograms
) -> Fit:
    """Return the fit of a frame, whose blank channels have been emptied, to its own reference."""
    require_pair(estimator, frame, histograms, reference)
    flattened = flattened_between(histograms, reference)
    # Gains take time to measure, and a pair has no other warning that needs them.
    may_be_faint = any(map(may_be_faint_on_any_scale, reference.for_curves))
    gains = gains_between(histograms, reference) if may_be_faint else []
    return Fit(estimator.fit(histograms, reference), gains, flattened=flattened)


def require_pair(
    estimator: Estimator, frame: int, histograms: ImageHistograms, reference: ImageHistograms
) -> None:
    """Refuse a reference that leaves its frame nothing to go by."""
    mask_name = "reference_mask" if estimator.has_reference_mask else None
    require_pixels_for_frame(histograms, reference, f"the reference of frame {frame}", mask_name)
