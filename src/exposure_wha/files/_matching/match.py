"""Matching by the rules for files: the input's depth and profile come back, alpha too."""

from typing import Any

import numpy as np

from ... import Histogram, IntensityMapping, estimate_mapping
from ..._api.mapping import AlignedMapping
from ..._types import Array
from .._picture import Picture
from .._windows.counting import count_parts
from .._windows.source import Source
from .mask import Mask, mask_for
from .reference import NO_VALID_PIXEL, Reference, require_valid


def histogram_of(
    picture: Picture | Source, mask: Mask | Array | None = None, luminance: bool = False
) -> Histogram:
    source = Source.of(picture)
    parts = (
        (part.pixels, part.valid(mask_for(mask, source.shape, region)))
        for region, part in source.parts()
    )
    if source.is_large:
        return count_parts(parts, luminance)
    ((pixels, valid),) = parts
    return Histogram.from_image(pixels, channel_axis=-1, mask=valid)


def estimate(
    picture: Picture | Source,
    reference: Reference,
    mask: Mask | Array | None,
    luminance_only: bool,
    *,
    dtype: np.dtype | None = None,
    max_gain: float | None = None,
    cross_channel: bool = False,
) -> IntensityMapping:
    """Return the mapping from an image's stored values to new ones in the same units."""
    source = Source.of(picture)
    head = source.head
    luminance_only = (luminance_only and head.colours != "grey") or reference.wants_luminance(head)
    cross_channel = cross_channel and head.colours != "grey" and not luminance_only
    if (luminance_only or cross_channel) and head.pixels.shape[-1] != 3:
        option = "--luminance-only" if luminance_only else "--cross-channel"
        raise ValueError(f"it is {head.colours}, and {option} is for RGB")
    if source.is_large and not cross_channel:
        image: Any = histogram_of(source, mask, luminance_only)
        if not any(counts.size for counts in image.counts):
            raise ValueError(NO_VALID_PIXEL)
        picture, valid = source.settled().head, None
    else:
        picture = source.whole()
        image, valid = picture.pixels, require_valid(picture, mask_for(mask, source.shape))
    return estimate_mapping(
        image,
        reference.histogram_for(picture, dtype, luminance_only, cross_channel),
        channel_axis=-1,
        mask=valid,
        luminance_only=luminance_only,
        max_gain=max_gain,
        cross_channel=cross_channel,
    )


def estimate_aligned(
    picture: Picture | Source,
    reference: Reference,
    mask: Mask | Array | None,
    dtype: np.dtype | None = None,
) -> AlignedMapping:
    from ...scene import estimate_aligned_mapping

    source, (other,) = Source.of(picture), reference.sources
    if max(len(source.shape), len(other.shape)) > 2 or source.head.pixels.shape[-1] not in (1, 3):
        raise ValueError("--same-scene needs two single grey or RGB images")
    if reference.wants_luminance(source.head):
        raise ValueError("it is RGB but the reference is grey; leave out --same-scene")
    picture = source.whole()
    ((pixels, valid),) = reference.conformed(
        Source.holding(other.whole()).settled(), picture, dtype
    )
    return estimate_aligned_mapping(
        picture.pixels,
        pixels,
        channel_axis=-1,
        mask=require_valid(picture, mask_for(mask, source.shape)),
        reference_mask=valid,
        warn=False,
    )


def apply_estimate(
    mapping: IntensityMapping,
    picture: Picture,
    strength: float,
    *,
    dtype: np.dtype | None = None,
    extrapolate: bool = True,
) -> Picture:
    """Map a picture, or a window of one, with a mapping that is in its own units."""
    mapped = mapping.apply(
        picture.pixels,
        channel_axis=-1,
        strength=strength,
        dtype=dtype or picture.pixels.dtype,
        nodata=picture.nodata,
        extrapolate=extrapolate,
    )
    # A curve goes on beyond its ends, and so may leave the declared bits.
    white = picture.span[1]
    if picture.bits and dtype is None and all((x[-1:] <= white).all() for x in mapping.values):
        np.minimum(mapped, white, out=mapped)
    return picture.with_pixels(mapped, rescale=False)
