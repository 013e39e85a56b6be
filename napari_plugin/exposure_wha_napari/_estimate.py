"""From two layers and their regions to a mapping, and from a mapping to layer data."""

from typing import Any, NamedTuple

import numpy as np

from exposure_wha import Histogram, IntensityMapping, estimate_mapping

from ._jobs import Ticket
from ._regions import Region, extent_of, mask_on
from ._source import Source, require_alike, result_dtype

_SAMPLE_PIXELS = 100_000


class Side(NamedTuple):
    source: Source
    region: Region | None


class Counted(NamedTuple):
    """Both sides counted. All but an aligned mapping follow from this at once."""

    image: Histogram
    reference: Histogram
    # Pixels that stand for the image in the plot, one a row.
    sample: Any
    aligned: IntensityMapping | None

    def mapping(self, luminance_only: bool) -> IntensityMapping:
        return self.aligned or estimate_mapping(
            self.image, self.reference, luminance_only=luminance_only
        )

    def histograms(self, mapping: IntensityMapping, strength: float) -> dict[str, Histogram]:
        dtype = result_dtype(self.sample.dtype, mapping.reference_dtype)
        result = mapping.apply(self.sample, channel_axis=-1, strength=strength, dtype=dtype)
        return {
            "image": self.image,
            "reference": self.reference,
            "result": Histogram.from_image(result, channel_axis=-1),
        }


def count(image: Side, reference: Side, overlap: bool, same_scene: bool, ticket: Ticket) -> Counted:
    require_alike(image.source, reference.source)
    pixels, masks, histograms = [], [], []
    for side, other in ((image, reference), (reference, image)):
        source = side.source.for_estimate()
        region = extent_of(other.source) if overlap else side.region
        colours, mask = source.colours(source.levels[0]), source.opaque(source.levels[0])
        if region is not None:
            inside = mask_on(source, region)
            if not ticket.watching(inside).any():
                raise ValueError(
                    f"'{source.name}' and '{other.source.name}' do not overlap."
                    if overlap
                    else f"The region covers no pixel of '{source.name}'. Draw on it first."
                )
            mask = inside if mask is None else mask & inside
        histogram = Histogram.from_image(ticket.watching(colours), channel_axis=-1, mask=mask)
        if not all(levels.size for levels in histogram.levels):
            raise ValueError(
                f"'{source.name}' has only transparent or NaN pixels to estimate from."
            )
        pixels.append(colours)
        masks.append(mask)
        histograms.append(histogram)

    aligned = None
    if same_scene:
        from exposure_wha.scene import estimate_aligned_mapping

        if any(x.ndim != 3 or x.shape[-1] not in (1, 3) for x in pixels):
            raise ValueError("'Same scene' needs two 2D layers, grey or RGB.")
        aligned = estimate_aligned_mapping(
            pixels[0],
            pixels[1],
            channel_axis=-1,
            mask=masks[0],
            reference_mask=masks[1],
            warn=False,
        )
    return Counted(
        histograms[0], histograms[1], _sample(pixels[0], masks[0], histograms[0], ticket), aligned
    )


def _sample(colours: Any, mask: Any, histogram: Histogram, ticket: Ticket) -> Any:
    if histogram.n_channels == 3:  # A mapping may then mix the channels, and needs true colours.
        step = max(round((histogram.counts[0].sum() / _SAMPLE_PIXELS) ** 0.5), 1)
        few = np.asarray(ticket.watching(colours)[..., ::step, ::step, :])
        return few.reshape(-1, 3) if mask is None else few[np.asarray(mask[..., ::step, ::step])]
    ranks = (np.arange(_SAMPLE_PIXELS) + 0.5) / _SAMPLE_PIXELS
    channels = zip(histogram.levels, histogram.counts, strict=True)
    return np.stack(
        [levels[counts.cumsum().searchsorted(ranks * counts.sum())] for levels, counts in channels],
        -1,
    )


def mapped(source: Source, data: Any, mapping: IntensityMapping, strength: float) -> Any:
    """Map one of the source's levels, or a part of one. Lazy data stays lazy."""
    if mapping.n_channels != source.channels:
        raise ValueError(
            f"'{source.name}' is {source.kind}; the mapping has {mapping.n_channels} channel(s)."
        )
    dtype = result_dtype(data.dtype, mapping.reference_dtype)
    return source.like(
        data, mapping.apply(source.colours(data), channel_axis=-1, strength=strength, dtype=dtype)
    )
