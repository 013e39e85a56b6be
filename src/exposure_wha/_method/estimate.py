"""From the histograms of both sides of a match to a transform."""

from typing import NamedTuple, Self

import numpy as np

from .._pixels.dtypes import native, type_range
from .._pixels.image import Pixels
from .._types import Range
from .counted_image import Kind, Side
from .curves.curve import Curve
from .curves.extrapolation import find_slope_spans, with_end_slopes
from .curves.gain import limit_gain
from .curves.wha import weighted_histogram_average
from .histogram.counts import ChannelHistogram, value_range
from .histogram.image import ImageHistograms
from .histogram.summary import fence_spikes
from .requirements import require_pixels
from .transform import Transform


class Estimator(NamedTuple):
    """All that an estimate needs besides the histograms, which dask may count much later.

    The source is the image whose levels are mapped. Where a method takes `reuse`, the curves may
    take over the memory of the source's histograms, which are then spoilt.
    """

    kind: Kind
    image_dtype: np.dtype
    reference_dtype: np.dtype
    has_mask: bool
    has_reference_mask: bool
    max_gain: float | None = None
    # Whether the curves will map only the samples that were counted, and so need no end slopes.
    seen_only: bool = False

    @classmethod
    def between(
        cls, source: Side, reference: Side, kind: Kind, max_gain: float | None = None
    ) -> Self:
        image_dtype = native(source.dtype)
        reference_dtype = native(reference.dtype)
        has_mask = source.mask is not None
        has_reference_mask = reference.mask is not None
        return cls(kind, image_dtype, reference_dtype, has_mask, has_reference_mask, max_gain)

    def for_reference(self, reference: Side) -> Self:
        """Return the estimator for one of several references, which differ in dtype and masks."""
        has_mask = reference.mask is not None
        return self._replace(reference_dtype=native(reference.dtype), has_reference_mask=has_mask)

    def for_mapping_only(self, pixels: Pixels) -> Self:
        """Return the estimator for transforms that map the counted pixels, and are not kept."""
        if self.has_mask:
            return self
        # A pixel that lacks one channel is not counted, but its other channels are mapped.
        if self.kind.whole_pixels and pixels.may_have_missing_samples:
            return self
        return self._replace(seen_only=True)

    def checked_reference(self, reference: ImageHistograms) -> ImageHistograms:
        """Return the reference, or raise if it leaves nothing to go by."""
        mask_name = "reference_mask" if self.has_reference_mask else None
        require_pixels(reference, "reference", mask_name)
        return reference

    def reference_range(self, reference: ImageHistograms) -> Range:
        """Return the least and the greatest level of the reference, within its dtype."""
        # As a float, the luminance of the largest 64-bit integers lies just beyond them.
        least, most = type_range(self.reference_dtype)
        low, high = value_range(reference.for_curves)
        low = min(max(low, least), most)
        high = min(max(high, least), most)
        return low, high

    def check_and_fit(
        self, source: ImageHistograms, reference: ImageHistograms, reuse: bool = False
    ) -> Transform:
        """Return the transform, or raise if the reference or a mask leaves nothing to go by."""
        self.checked_reference(reference)
        if self.has_mask:
            require_pixels(source, "image", "mask")
        return self.fit(source, reference, reuse)

    def fit(
        self, source: ImageHistograms, reference: ImageHistograms, reuse: bool = False
    ) -> Transform:
        """Return the transform that takes the source to the reference."""
        if self.kind.whole_pixels:
            reuse = False  # Its own fit reads the source's histograms again.
        pairs = zip(source.for_curves, reference.for_curves, strict=True)
        curves = [self.fit_curve(channel, wanted, reuse) for channel, wanted in pairs]
        return self.build_transform(curves, source, reference, self.reference_range(reference))

    def fit_curve(
        self, source: ChannelHistogram, reference: ChannelHistogram, reuse: bool = False
    ) -> Curve:
        """Return one channel's curve. A channel that is empty on either side stays as it is."""
        if not (source.total and reference.total):
            return Curve.identity(source.levels.dtype)
        source = fence_spikes(source)
        slope_spans = None
        if not self.seen_only:
            # Skipping an outlier may leave a step in the curve there, which max_gain forbids.
            slope_spans = find_slope_spans(source, skip_outliers=self.max_gain is None)
        if self.max_gain:
            curve = weighted_histogram_average(source, reference)
            curve = limit_gain(curve, source.counts, self.max_gain)
        else:
            curve = weighted_histogram_average(source, reference, reuse=reuse)
        if self.seen_only:
            return Curve(curve.levels, curve.values, curve.rounded, seen_only=True)
        if slope_spans is None:
            return curve
        return with_end_slopes(curve, slope_spans)

    def build_transform(
        self,
        curves: list[Curve],
        source: ImageHistograms,
        reference: ImageHistograms,
        reference_range: Range,
    ) -> Transform:
        """Return the transform of this estimator's kind around these curves."""
        base = Transform(curves, self.image_dtype, self.reference_dtype, reference_range)
        transform = self.kind.fit(base, source, reference)
        if self.max_gain:
            return transform.bounded(self.max_gain, source)
        return transform
