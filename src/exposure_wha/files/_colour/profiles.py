"""Conversions between ICC profiles. A picture without one is taken to be sRGB."""

from dataclasses import replace
from functools import lru_cache

import imagecodecs
import numpy as np

from ..._pixels.depth import rescale
from ..._pixels.dtypes import FLOAT32
from ..._types import Array, Range
from .._metadata.exif import declares_adobe_rgb
from .._picture import FileProblem, Picture
from .spaces import (
    ADOBE_RGB,
    COMMON,
    LINEAR,
    SRGB,
    UNSPECIFIED,
    Space,
    SpaceProfile,
    is_hdr,
    is_linear,
    profile_of,
    tabulated_profile,
)

_RELATIVE_COLORIMETRIC = 1
_BLOCK = 1 << 20


def with_implied_profile(picture: Picture) -> Picture:
    """Give a profile to a picture whose EXIF alone says Adobe RGB, as cameras write it."""
    if picture.icc or not (picture.is_rgb and picture.exif and declares_adobe_rgb(picture.exif)):
        return picture
    return replace(picture, icc=profile_of(ADOBE_RGB, True))


def is_for_rgb(icc: bytes) -> bool:
    return icc[16:20] == b"RGB "


def _hdr_curve(icc: bytes) -> tuple[bytes, tuple[Array, Array] | None]:
    """Split an HDR space, whose curve no profile can hold, into linear light and that curve."""
    if not (isinstance(icc, SpaceProfile) and is_hdr(icc)):
        return icc, None
    signal = np.linspace(0, 1, 4096)
    linear = profile_of(icc.space._replace(curve=1.0), is_for_rgb(icc))
    return linear, (signal, icc.space.light(signal))


def _transform(pixels: Array, span: Range, source: bytes, target: bytes) -> Array:
    # In floats, as the integer paths of littlecms round through coarse tables.
    space = {1: "gray", 3: "rgb", 4: "cmyk"}[pixels.shape[-1]]
    (source, decode), (target, encode) = _hdr_curve(source), _hdr_curve(target)
    flat = pixels.reshape(1, -1, pixels.shape[-1])
    result = np.empty((*flat.shape[:2], min(pixels.shape[-1], 3)), pixels.dtype)
    for start in range(0, flat.shape[1], _BLOCK):
        part = rescale(flat[:, start : start + _BLOCK], span, (0, 1), FLOAT32)
        if decode:
            part = np.interp(part, *decode).astype(FLOAT32)
        try:
            converted = imagecodecs.cms_transform(
                part[..., 0] if space == "gray" else part * 100 if space == "cmyk" else part,
                bytes(source),
                bytes(target),
                colorspace=space,
                outcolorspace="gray" if space == "gray" else "rgb",
                intent=_RELATIVE_COLORIMETRIC,
            ).reshape(*part.shape[:2], -1)
        except (imagecodecs.CmsError, ValueError):
            raise FileProblem(
                "an ICC profile is damaged, or is not for such pixels; assign a valid one"
            ) from None
        if encode:
            converted = np.interp(converted, *encode[::-1])
        if pixels.dtype.kind != "f":
            converted = converted.clip(0, 1)
        result[:, start : start + _BLOCK] = rescale(converted, (0, 1), span, pixels.dtype)
    return result.reshape(*pixels.shape[:-1], -1)


@lru_cache(16, typed=True)
def _for_grey(icc: bytes) -> bytes:
    """Return a grey profile with the tone curve of an RGB one."""
    if isinstance(icc, SpaceProfile):
        return profile_of(SRGB._replace(curve=icc.space.curve), False)
    ramp = np.linspace((0, 0, 0), (1, 1, 1), 4096, dtype=FLOAT32)
    light = _transform(ramp, (0, 1), icc, profile_of(LINEAR, True))[:, 1]
    return tabulated_profile(None, light)


@lru_cache(16, typed=True)
def _for_rgb(icc: bytes) -> bytes:
    """Return a profile with the tone curve of a grey one, and the primaries of sRGB."""
    if isinstance(icc, SpaceProfile):
        return profile_of(icc.space, True)
    ramp = np.linspace([0], [1], 4096, dtype=FLOAT32)
    light = _transform(ramp, (0, 1), icc, profile_of(LINEAR, False))[:, 0]
    return tabulated_profile(SRGB.primaries, light)


def converted(
    pixels: Array, source: bytes | None, target: bytes | None, span: Range = (0, 1)
) -> Array:
    """Return the same grey or RGB colours in another profile. `span` is black and white."""
    is_rgb = pixels.shape[-1] == 3
    profiles = [icc or profile_of(SRGB, is_rgb) for icc in (source, target)]
    # Grey meets colour, and some programs attach an RGB profile to grey pixels.
    adapted = _for_rgb if is_rgb else _for_grey
    source, target = (icc if is_for_rgb(icc) == is_rgb else adapted(icc) for icc in profiles)
    return _transform(pixels, span, source, target)


@lru_cache(64)
def alike(ours: bytes | None, theirs: bytes | None, is_rgb: bool) -> bool:
    """Tell whether two profiles describe one space, as the many copies of sRGB do."""
    if ours == theirs:
        return True
    levels = np.array([0.03, 0.2, 0.5, 0.9], FLOAT32)
    probe = np.stack(np.meshgrid(*[levels] * (3 if is_rgb else 1)), axis=-1)
    # Compared as light under a square root, since a curve's toe magnifies any rounding.
    linear = profile_of(LINEAR, is_rgb)
    a, b = (np.sqrt(np.abs(converted(probe, icc, linear)) + 0.02) for icc in (ours, theirs))
    return bool(np.abs(a - b).max() < 0.002)


def space_of(picture: Picture) -> Space | None:
    """Return the picture's colour space, if it can be named without a profile."""
    if isinstance(picture.icc, SpaceProfile):
        return picture.icc.space
    rgb = picture.is_rgb
    return next((s for s in COMMON if alike(picture.icc, profile_of(s, rgb), rgb)), None)


def codes_and_profile(picture: Picture) -> tuple[int, int, bytes | None]:
    """Return the code points of the picture's space, and its profile if that says more."""
    space = space_of(picture)
    if not (codes := space and space.codes()):
        return UNSPECIFIED, UNSPECIFIED, picture.icc
    return *codes, None if isinstance(picture.icc, SpaceProfile) else picture.icc


def differ(picture: Picture, icc: bytes | None, other_is_float: bool = False) -> bool:
    """Tell whether a picture's colours change on the way into a profile."""
    if picture.colours not in ("grey", "RGB"):
        return False
    # Floats without a profile are most often linear when they meet linear floats.
    are_floats = other_is_float and picture.pixels.dtype.kind == "f"
    if are_floats and None in (picture.icc, icc) and is_linear(picture.icc or icc):
        return False
    return not alike(picture.icc, icc, picture.is_rgb)


def in_profile(picture: Picture, icc: bytes | None) -> Picture:
    """Return grey or RGB pixels with the same colours in another profile."""
    if not differ(picture, icc):
        return picture
    pixels = converted(picture.pixels, picture.icc, icc, picture.span)
    if icc is None and picture.is_rgb and picture.exif and declares_adobe_rgb(picture.exif):
        icc = profile_of(SRGB, True)  # To outrank the EXIF.
    return replace(picture.with_pixels(pixels), icc=icc)


def cmyk_to_srgb(picture: Picture) -> Picture:
    inks = picture.pixels
    if picture.icc:
        pixels = _transform(inks, picture.span, picture.icc, profile_of(SRGB, True))
    else:
        paper = 1 - rescale(inks, picture.span, (0, 1), FLOAT32)
        pixels = rescale(paper[..., :3] * paper[..., 3:], (0, 1), picture.span, inks.dtype)
    lost = (*picture.lost, "CMYK (converted to sRGB)")
    return replace(picture, pixels=pixels, is_rgb=True, icc=None, lost=lost)
