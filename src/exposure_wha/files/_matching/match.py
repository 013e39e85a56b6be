"""Matching by the rules for files: the input's depth and profile come back, alpha too."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import Histogram, IntensityMapping, estimate_mapping
from ..._api.mapping import AlignedMapping
from ..._types import Array
from .._picture import Picture
from .._windows.counting import count_parts
from .._windows.source import Source
from .conversion import MaskedPixels
from .mask import Mask, mask_for
from .reference import NO_VALID_PIXEL, Reference, require_valid_samples


def histogram_of(
    picture: Picture | Source, mask: Mask | Array | None = None, luminance: bool = False
) -> Histogram:
    """Count an image's valid samples. A large one is counted by `luminance` only if asked."""
    source = Source.of(picture)
    parts = _masked_parts(source, mask)
    if source.is_large:
        return count_parts(parts, luminance)
    (whole,) = parts
    return Histogram.from_image(whole.pixels, channel_axis=-1, mask=whole.valid)


def _masked_parts(source: Source, mask: Mask | Array | None) -> Iterator[MaskedPixels]:
    for region, part in source.parts():
        yield MaskedPixels(part.pixels, part.valid(mask_for(mask, source.shape, region)))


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
    """Return the mapping from an image's stored values to new ones in the same units.

    A grey image ignores `luminance_only` and `cross_channel`, so that a batch may mix kinds.
    """
    source = Source.of(picture)
    head = source.head
    if head.colours == "grey":
        luminance_only = False
        cross_channel = False
    if reference.wants_luminance(head):
        luminance_only = True
    if luminance_only:
        cross_channel = False
        _require_three_channels(head, "--luminance-only")
    if cross_channel:
        _require_three_channels(head, "--cross-channel")

    image: Histogram | Array
    # Joint colours cannot be counted in parts, so `cross_channel` reads even a large image whole.
    if source.is_large and not cross_channel:
        image = histogram_of(source, mask, luminance_only)
        if not any(counts.size for counts in image.counts):
            raise ValueError(NO_VALID_PIXEL)
        picture = source.settled().head
        valid = None
    else:
        picture = source.whole()
        valid = mask_for(mask, source.shape)
        require_valid_samples(picture, valid)
        image = _without_invalid_samples(picture)

    reference_histogram = reference.histogram_for(picture, dtype, luminance_only, cross_channel)
    return estimate_mapping(
        image,
        reference_histogram,
        channel_axis=-1,
        mask=valid,
        luminance_only=luminance_only,
        max_gain=max_gain,
        cross_channel=cross_channel,
    )


def _without_invalid_samples(picture: Picture) -> Array:
    """Return the pixels, masked where they are missing. A `mask` would imply that those matter."""
    valid = picture.valid()
    return picture.pixels if valid is None else np.ma.MaskedArray(picture.pixels, ~valid)


def _require_three_channels(picture: Picture, option: str) -> None:
    if picture.pixels.shape[-1] != 3:
        raise ValueError(f"it is {picture.colours}, and {option} is for RGB")


def estimate_aligned(
    picture: Picture | Source,
    reference: Reference,
    mask: Mask | Array | None,
    dtype: np.dtype | None = None,
) -> AlignedMapping:
    """Return the mapping from where an image overlaps its one reference, of the same scene."""
    from ...scene import estimate_aligned_mapping

    source = Source.of(picture)
    (reference_source,) = reference.sources
    has_stack = len(source.shape) > 2 or len(reference_source.shape) > 2
    if has_stack or source.head.pixels.shape[-1] not in (1, 3):
        raise ValueError("--same-scene needs two single grey or RGB images")
    if reference.wants_luminance(source.head):
        raise ValueError("it is RGB but the reference is grey; leave out --same-scene")

    # Aligning needs both images whole, however large they are.
    picture = source.whole()
    (converted,) = reference.conformed(_read_into_memory(reference_source), picture, dtype)
    return estimate_aligned_mapping(
        picture.pixels,
        converted.pixels,
        channel_axis=-1,
        mask=require_valid_samples(picture, mask_for(mask, source.shape)),
        reference_mask=converted.valid,
        warn=False,
    )


def _read_into_memory(source: Source) -> Source:
    return Source.holding(source.whole()).settled()


def apply_estimate(
    mapping: IntensityMapping,
    picture: Picture,
    strength: float,
    *,
    dtype: np.dtype | None = None,
    extrapolate: bool = True,
    deband: bool = False,
) -> Picture:
    """Map a picture, or a window of one, with a mapping that is in its own units."""
    pixels = picture.pixels
    if deband:
        pixels, deband = debanding_input(picture)
    mapped = mapping.apply(
        pixels,
        channel_axis=-1,
        strength=strength,
        dtype=dtype or picture.pixels.dtype,
        nodata=picture.nodata,
        extrapolate=extrapolate,
        deband=deband,
    )
    mapped = np.asarray(mapped)
    # An extrapolated curve may leave the declared bits, although its own values keep to them.
    _, white = picture.span
    if picture.bits and dtype is None and _values_end_within(mapping, white):
        np.minimum(mapped, white, out=mapped)
    return picture.with_pixels(mapped, rescale=False)


def debanding_input(picture: Picture) -> tuple[Array, Any]:
    """Return the image and the `deband` for `IntensityMapping.apply`."""
    absent = picture.absent()
    pixels = picture.pixels if absent is None else np.ma.MaskedArray(picture.pixels, absent)
    return pixels, picture.grids_of_whole or True


def _values_end_within(mapping: IntensityMapping, white: float) -> bool:
    """Tell whether the last value of every curve, which is its greatest, is at most `white`."""
    return all(values[-1] <= white for values in mapping.values if values.size)
