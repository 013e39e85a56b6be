"""Matching by the rules for files: the input's depth and profile come back, alpha too."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import Histogram, IntensityMapping, estimate_mapping
from .._aligned_mapping import AlignedMapping
from .._depth import full_scale, rescale, scale_of
from .._dtypes import FLOAT32, FLOAT64
from .._types import Array
from ._colour import in_profile
from ._picture import Picture
from ._read import read_picture


def read_mask(path: Path, max_pixels: int) -> Array:
    """Return True where a file is neither black nor transparent."""
    picture = read_picture(path, max_pixels)
    # JPEG leaves faint noise around a mask's edges.
    chosen: Any = (picture.pixels > 127 if picture.lossy else picture.pixels != 0).any(axis=-1)
    return chosen if picture.alpha is None else chosen & (picture.alpha > 0)


def valid_within(picture: Picture, mask: Array | None) -> Array | None:
    sides = picture.pixels.shape[:-1]
    if mask is not None and mask.shape not in (sides, sides[-2:]):
        ours, theirs = (" x ".join(map(str, shape[::-1])) for shape in (mask.shape, sides))
        raise ValueError(f"its mask is {ours} pixels, but it is {theirs}; they must agree")
    return picture.valid(mask)


def _require_valid(picture: Picture, mask: Array | None) -> Array | None:
    valid = valid_within(picture, mask)
    if valid is not None and not valid.any():
        raise ValueError(
            "it has no pixel to estimate from: all are transparent, nodata or masked out"
        )
    return valid


def histogram_of(picture: Picture, mask: Array | None = None) -> Histogram:
    return Histogram.from_image(picture.pixels, channel_axis=-1, mask=valid_within(picture, mask))


def conformed(reference: Picture, mask: Array | None, like: Picture) -> tuple[Array, Array | None]:
    """Return a reference's pixels in another picture's depth and profile, and the valid."""
    if reference.pixels.shape[-1] != like.pixels.shape[-1]:
        raise ValueError(
            f"it is {like.colours} but the reference is {reference.colours}; convert one of them"
        )
    valid, pixels, dtype = valid_within(reference, mask), reference.pixels, like.pixels.dtype
    scale = full_scale(pixels.dtype)
    if pixels.dtype.kind == "f":
        finite = np.isfinite(pixels)
        valid = valid if finite.all() else finite if valid is None else valid & finite
        where = True if valid is None else valid
        extremes = pixels.min(initial=0, where=where), pixels.max(initial=0, where=where)
        scale = scale_of(pixels.dtype, extremes) or full_scale(dtype)
        if scale == full_scale(dtype):
            dtype = pixels.dtype  # It is taken as it is.
    # The profile is changed at the finer of the two depths.
    reference = replace(reference, nodata=None, alpha=None)
    if dtype.itemsize <= pixels.itemsize:
        pixels = in_profile(reference, like.icc).pixels
        return rescale(pixels, scale, full_scale(like.pixels.dtype), dtype), valid
    pixels = rescale(pixels, scale, full_scale(dtype), dtype)
    return in_profile(replace(reference, pixels=pixels), like.icc).pixels, valid


class Reference:
    """Pooled reference pictures, counted once for each depth and profile asked for."""

    def __init__(self, mask: Array | None) -> None:
        self.pictures: list[Picture] = []
        self.mask = mask
        self._counted: dict[tuple[object, ...], Histogram] = {}

    def add(self, picture: Picture) -> None:
        _require_valid(picture, self.mask)
        if self.pictures and picture.pixels.shape[-1] != self.pictures[0].pixels.shape[-1]:
            raise ValueError(
                f"it is {picture.colours} but the first reference is {self.pictures[0].colours}"
            )
        self.pictures.append(picture)
        self._counted.clear()

    def histogram_for(self, picture: Picture) -> Histogram:
        key = picture.pixels.dtype, picture.pixels.shape[-1], picture.icc
        if key not in self._counted:
            sides = (conformed(reference, self.mask, picture) for reference in self.pictures)
            first, *others = (Histogram.from_image(p, channel_axis=-1, mask=v) for p, v in sides)
            self._counted[key] = sum(others, first)
        return self._counted[key]


def estimate(
    picture: Picture, reference: Reference, mask: Array | None, luminance_only: bool
) -> IntensityMapping:
    return estimate_mapping(
        picture.pixels,
        reference.histogram_for(picture),
        channel_axis=-1,
        mask=_require_valid(picture, mask),
        luminance_only=luminance_only and picture.colours != "grey",
    )


def estimate_aligned(picture: Picture, reference: Reference, mask: Array | None) -> AlignedMapping:
    from ..scene import estimate_aligned_mapping

    (other,) = reference.pictures
    if max(picture.pixels.ndim, other.pixels.ndim) > 3 or picture.pixels.shape[-1] not in (1, 3):
        raise ValueError("--same-scene needs two single grey or RGB images")
    pixels, valid = conformed(other, reference.mask, picture)
    return estimate_aligned_mapping(
        picture.pixels,
        pixels,
        channel_axis=-1,
        mask=_require_valid(picture, mask),
        reference_mask=valid,
        warn=False,
    )


def apply_mapping(mapping: IntensityMapping, picture: Picture, strength: float) -> Picture:
    """Map a picture of any depth, and give it back in that depth."""
    pixels, dtype = picture.pixels, picture.pixels.dtype
    if pixels.shape[-1] != mapping.n_channels:
        raise ValueError(
            f"it is {picture.colours}, but the mapping is for {mapping.n_channels} channel(s)"
        )
    ours = full_scale(dtype)
    seen = min(x[0] for x in mapping.levels), max(x[-1] for x in mapping.levels)
    source = scale_of(mapping.image_dtype, seen) or ours
    target = scale_of(mapping.reference_dtype, mapping._reference_range) or ours
    if source == target == ours:
        mapped = mapping.apply(pixels, channel_axis=-1, strength=strength, dtype=dtype)
    else:
        work = FLOAT32 if dtype.itemsize <= 2 else FLOAT64
        full = mapping.apply(rescale(pixels, ours, source, work), channel_axis=-1, dtype=work)
        mapped = rescale(
            strength * rescale(full, target, ours, work) + (1 - strength) * pixels,
            ours,
            ours,
            dtype,
        )
    return picture.with_pixels(mapped)
