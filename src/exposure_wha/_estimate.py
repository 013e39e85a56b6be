"""From the two sides of a match, checked against each other, to a mapping."""

from typing import Any, NamedTuple

import numpy as np

from ._blocks import for_each
from ._curve import Curve
from ._dtypes import is_narrow, type_range
from ._histogram import Histogram, count_pixels, value_range
from ._inputs import Pixels, as_array
from ._mapping import IntensityMapping
from ._summary import fence_spikes
from ._tally import Tally
from ._types import Range
from ._wha import weighted_histogram_average

Side = Pixels | Histogram


def checked_side(value: Any, name: str, channel_axis: Any, mask: Any, mask_name: str) -> Side:
    if not isinstance(value, Histogram):
        return Pixels.checked(value, name, channel_axis, mask, mask_name)
    if mask is not None:
        raise ValueError(
            f"{mask_name} cannot apply to a Histogram; pass it to Histogram.from_image instead"
        )
    return value


def checked_reference(
    source: Side,
    reference: Any,
    channel_axis: Any,
    mask: Any,
    luminance_only: bool,
    name: str = "image",
) -> Side:
    """Check the reference, and that it suits the image."""
    if isinstance(source, Pixels):
        channel_axis = source.channel_axis
        if luminance_only:
            source.require_rgb("image")
        if not isinstance(reference, Histogram):
            reference = as_array(reference, "reference")
            if reference.ndim != source.array.ndim:
                raise ValueError(
                    f"{name} has shape {source.array.shape} and reference {reference.shape}; pass "
                    "the same number of dimensions, such as both grey or both colour"
                )
    elif luminance_only and source.n_channels != 3:
        raise ValueError(
            f"luminance_only needs 3 channels, but image has {source.n_channels}; count RGB "
            "without alpha, with its channel_axis"
        )
    side = checked_side(reference, "reference", channel_axis, mask, "reference_mask")
    if side.n_channels != source.n_channels:
        raise ValueError(
            f"{name} has {source.n_channels} channel(s) and reference {side.n_channels}; pass the "
            "same number of channels, and check channel_axis"
        )
    return side


def dtype_of(side: Side) -> np.dtype:
    return side.dtype if isinstance(side, Histogram) else np.dtype(side.array.dtype)


def is_lazy_side(side: Side) -> bool:
    return isinstance(side, Pixels) and side.lazy


def has_mask(side: Side) -> bool:
    return isinstance(side, Pixels) and side.mask is not None


def tallies_of(side: Side, luminance_only: bool) -> list[Tally]:
    """Count one side now."""
    if isinstance(side, Histogram):
        return side._tallies(luminance_only)
    if side.lazy:
        from ._chunked import count_now

        return count_now([(side, luminance_only)])[0]
    return count_pixels(side, luminance_only)


def tallies_of_both(
    source: Side, reference: Side, luminance_only: bool
) -> tuple[list[Tally], list[Tally]]:
    counted: dict[str, list[Tally]] = {}

    def count_side(name: str) -> None:
        counted[name] = tallies_of(source if name == "source" else reference, luminance_only)
        if name == "reference":  # Compact before the source is counted, for a lower peak.
            counted[name] = [tally.compact() for tally in counted[name]]

    # Modest images are counted a thread each: that starts fewer than sharing out both.
    sizes = [
        side.array.size if isinstance(side, Pixels) and not side.lazy else 0
        for side in (source, reference)
    ]
    modest = max(sizes) < 2**23 and is_narrow(dtype_of(source)) and is_narrow(dtype_of(reference))
    for_each(count_side, ["reference", "source"], 2 * min(sizes) if modest else 0)
    return counted["source"], counted["reference"]


def require_pixels(tallies: list[Tally], name: str, mask_name: str | None) -> None:
    filled = [tally.total > 0 for tally in tallies]
    if filled and all(filled):
        return
    where = " in one of its channels" if any(filled) else ""
    if mask_name:
        raise ValueError(
            f"{mask_name} leaves no valid pixel of {name}{where}; True marks the pixels to "
            "estimate from"
        )
    raise ValueError(
        f"{name} has no valid pixel{where}: it is empty, or all NaN, infinite or masked; pass "
        "one that has some"
    )


def _within(values: Range, limits: Range) -> Range:
    low, high = (min(max(value, limits[0]), limits[1]) for value in values)
    return low, high


class Estimator(NamedTuple):
    """All that an estimate needs besides the counts, which may come much later."""

    image_dtype: np.dtype
    reference_dtype: np.dtype
    luminance_only: bool
    has_mask: bool = False
    has_reference_mask: bool = False

    @classmethod
    def between(cls, source: Side, reference: Side, luminance_only: bool) -> "Estimator":
        masks = has_mask(source), has_mask(reference)
        return cls(dtype_of(source), dtype_of(reference), luminance_only, *masks)

    def require_reference(self, reference: list[Tally]) -> None:
        mask_name = "reference_mask" if self.has_reference_mask else None
        require_pixels(reference, "reference", mask_name)

    def __call__(
        self, source: list[Tally], reference: list[Tally], reuse: bool = False
    ) -> IntensityMapping:
        """Return the mapping. A channel that is empty on either side stays as it is."""
        curves = [
            weighted_histogram_average(fence_spikes(ours), theirs, reuse=reuse)
            if ours.total and theirs.total
            else Curve.identity(ours.levels.dtype)
            for ours, theirs in zip(source, reference, strict=True)
        ]
        return IntensityMapping(
            curves,
            self.image_dtype,
            self.reference_dtype,
            # As a float, the luminance of the largest 64-bit integers lies just beyond them.
            _within(value_range(reference), type_range(self.reference_dtype)),
            self.luminance_only,
        )

    def checked(
        self, source: list[Tally], reference: list[Tally], reuse: bool = False
    ) -> IntensityMapping:
        """Return the mapping, unless the reference or a mask leaves nothing to go by."""
        self.require_reference(reference)
        if self.has_mask:
            require_pixels(source, "image", "mask")
        return self(source, reference, reuse)
