"""From the tallies of both sides of a match to a transform."""

from typing import NamedTuple, Self

import numpy as np

from .._pixels.dtypes import native, type_range
from .._pixels.image import Pixels
from .._types import Range
from .colour.cross_channel import CrossChannel
from .colour.luminance import Luminance
from .curves.curve import Curve
from .curves.extrapolation import Stretches
from .curves.gain import limit_gain
from .curves.wha import weighted_histogram_average
from .histogram.counts import ChannelHistogram, value_range
from .histogram.summary import fence_spikes
from .transform import Transform

Kind = type[Transform]


def kinds_for(n_channels: int, cross_channel: bool = False) -> list[Kind]:
    """Return the kinds of transform that a histogram must be ready for."""
    if cross_channel:
        return [Transform, Luminance, CrossChannel]
    return [Transform, Luminance] if n_channels == 3 else [Transform]


class CountedImage(NamedTuple):
    """An image that has been counted. It stands in for its `Pixels` in an estimate."""

    dtype: np.dtype
    tallies: dict[Kind, list[ChannelHistogram]]
    # How much each pixel counts, where one has been spread over several levels.
    weight: int = 1
    mask: None = None
    lazy: bool = False

    @property
    def n_channels(self) -> int:
        return len(self.tallies[Transform])

    def weighted(self, weight: int) -> dict[Kind, list[ChannelHistogram]]:
        """Return the tallies with each pixel counted so often: a multiple of its weight."""
        tallies = {kind: list(parts) for kind, parts in self.tallies.items()}
        for kind, parts in tallies.items() if weight != self.weight else ():
            for i, tally in enumerate(parts[: kind.n_curves]):
                parts[i] = tally._replace(
                    cumulative_counts=tally.cumulative_counts * np.int64(weight // self.weight)
                )
        return tallies

    def of_kind(self, kind: Kind) -> list[ChannelHistogram]:
        if kind is CrossChannel and kind not in self.tallies:
            raise ValueError(
                "cross_channel got a Histogram without joint colours; pass the image, or count it "
                "by Histogram.from_image with cross_channel=True and any nodata, and do not pool it"
            )
        if kind not in self.tallies:
            raise ValueError(
                "the Histogram holds nodata, which cannot be taken out of its whole pixels; pass "
                "nodata to Histogram.from_image"
            )
        return self.tallies[kind]


Side = Pixels | CountedImage


def require_rgb(side: Side, name: str, option: str) -> None:
    if side.n_channels != 3:
        got = str(side.n_channels)
        if isinstance(side, Pixels):
            got += f" (shape {side.array.shape}, channel_axis={side.channel_axis})"
        raise ValueError(
            f"{option} needs 3 channels, but {name} has {got}; pass RGB without alpha, and its "
            "channel_axis"
        )


def require_pixels(tallies: list[ChannelHistogram], name: str, mask_name: str | None) -> None:
    filled = [tally.total > 0 for tally in tallies]
    if filled and all(filled):
        return
    where = " in one of its channels" if any(filled) else ""
    masked = f"{mask_name} leaves no valid pixel of {name}{where}; True marks the pixels to "
    empty = (
        f"{name} has no valid pixel{where}: it is empty, or all NaN, infinite, nodata or masked; "
    )
    raise ValueError(masked + "estimate from" if mask_name else empty + "pass one that has some")


def require_content(reference: list[ChannelHistogram], frame: int) -> None:
    if not any(tally.total for tally in reference):
        blank = f"reference is frame {frame}, which is blank or wholly masked out"
        raise ValueError(f"{blank}; pass another frame, or 'mean'")


def require_mask(any_chosen: bool) -> None:
    if not any_chosen:
        raise ValueError("mask leaves no pixel of stack; True marks the pixels to estimate from")


class Estimator(NamedTuple):
    """All that an estimate needs besides the tallies, which may come much later."""

    kind: Kind
    image_dtype: np.dtype
    reference_dtype: np.dtype
    has_mask: bool
    has_reference_mask: bool
    max_gain: float | None = None

    @classmethod
    def between(
        cls, source: Side, reference: Side, kind: Kind, max_gain: float | None = None
    ) -> Self:
        masks = source.mask is not None, reference.mask is not None
        return cls(kind, native(source.dtype), native(reference.dtype), *masks, max_gain)

    def usable(self, reference: list[ChannelHistogram]) -> list[ChannelHistogram]:
        """Return the reference, unless it leaves nothing to go by."""
        mask_name = "reference_mask" if self.has_reference_mask else None
        require_pixels(reference[: self.kind.n_curves], "reference", mask_name)
        return reference

    def range_of(self, reference: list[ChannelHistogram]) -> Range:
        # As a float, the luminance of the largest 64-bit integers lies just beyond them.
        least, most = type_range(self.reference_dtype)
        low, high = value_range(reference[: self.kind.n_curves])
        return min(max(low, least), most), min(max(high, least), most)

    def fit(
        self, source: list[ChannelHistogram], reference: list[ChannelHistogram], reuse: bool = False
    ) -> Transform:
        """With `reuse`, the curves may take over the memory of the source's tallies."""
        n = self.kind.n_curves
        curves = [
            self.curve(*sides, reuse and n is None)
            for sides in zip(source[:n], reference[:n], strict=True)
        ]
        return self.transform(curves, source, reference)

    def curve(
        self, source: ChannelHistogram, reference: ChannelHistogram, reuse: bool = False
    ) -> Curve:
        """A channel that is empty on either side stays as it is."""
        if not (source.total and reference.total):
            return Curve.identity(source.levels.dtype)
        source = fence_spikes(source)
        # A line from the bulk may end in a step at an outlier, which max_gain forbids.
        stretches = Stretches.of(source, outliers=self.max_gain is None)
        curve = weighted_histogram_average(source, reference, reuse=reuse and not self.max_gain)
        if self.max_gain:
            curve = limit_gain(curve, source.counts, self.max_gain)
        return stretches.extend(curve) if stretches else curve

    def transform(
        self, curves: list[Curve], source: list[ChannelHistogram], reference: list[ChannelHistogram]
    ) -> Transform:
        base = Transform(curves, self.image_dtype, self.reference_dtype, self.range_of(reference))
        return self.kind.fitted(base, source, reference)

    def checked(
        self, source: list[ChannelHistogram], reference: list[ChannelHistogram], reuse: bool = False
    ) -> Transform:
        """Fit, unless the reference or a mask leaves nothing to go by."""
        self.usable(reference)
        if self.has_mask:
            require_pixels(source[: self.kind.n_curves], "image", "mask")
        return self.fit(source, reference, reuse)
