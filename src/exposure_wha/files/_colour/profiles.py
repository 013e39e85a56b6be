"""Compares ICC profiles, and converts between them. A picture without one is taken to be sRGB."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..._pixels.depth import rescale
from ..._pixels.dtypes import FLOAT32
from ..._types import Array, Range
from .._metadata.exif import declares_adobe_rgb
from .._picture import FileProblem, Picture
from .spaces import (
    ADOBE_RGB,
    COMMON_SPACES,
    LINEAR,
    SRGB,
    TONE_CURVE_ENTRIES,
    UNSPECIFIED,
    Space,
    SpaceProfile,
    is_hdr,
    is_linear,
    profile_of,
    tabulated_profile,
)

# From the ICC specification: a rendering intent, and the header's "data colour space".
_RELATIVE_COLORIMETRIC = 1
_ICC_COLOUR_SPACE_FIELD = slice(16, 20)

_CMS_SPACE_BY_CHANNELS = {1: "gray", 3: "rgb", 4: "cmyk"}
_UNIT_RANGE = (0, 1)

# Pixels that are converted at once. More need more memory as floats, and fewer more calls to
# littlecms, each of which sets up its transform again.
_BLOCK_PIXELS = 1 << 20

# Two profiles are compared on every colour whose channels have these values, from the shadows to
# the highlights.
_PROBE_LEVELS = (0.03, 0.2, 0.5, 0.9)
# Added to light, as a share of white, before its square root is taken. With less, the root
# magnifies any rounding near black. With more, real differences in the shadows are missed.
_PROBE_OFFSET = 0.02
# The most by which one space's profiles differ in `_probe_brightness`: half a step of 8 bits.
# With less, copies of sRGB are converted into each other. With more, visible shifts are ignored.
_SAME_SPACE_TOLERANCE = 0.002


class ColourDescription(NamedTuple):
    """A colour space as AVIF and HEIC store it: code points, and a profile if that says more."""

    primaries: int
    curve: int
    icc: bytes | None


def is_for_rgb(icc: bytes) -> bool:
    return icc[_ICC_COLOUR_SPACE_FIELD] == b"RGB "


def with_implied_profile(picture: Picture) -> Picture:
    """Give a profile to a picture whose EXIF alone says Adobe RGB, as cameras write it."""
    if picture.icc or not _exif_says_adobe_rgb(picture):
        return picture
    return replace(picture, icc=profile_of(ADOBE_RGB, True))


def _exif_says_adobe_rgb(picture: Picture) -> bool:
    if not picture.is_rgb or not picture.exif:
        return False
    return declares_adobe_rgb(picture.exif)


def space_of(picture: Picture) -> Space | None:
    """Return the picture's colour space, if it can be named without a profile."""
    if isinstance(picture.icc, SpaceProfile):
        return picture.icc.space
    for space in COMMON_SPACES:
        if are_same_space(picture.icc, profile_of(space, picture.is_rgb), picture.is_rgb):
            return space
    return None


def codes_and_profile(picture: Picture) -> ColourDescription:
    """Return the code points of the picture's space, and its profile if that says more."""
    space = space_of(picture)
    codes = None if space is None else space.codes()
    if codes is None:
        return ColourDescription(UNSPECIFIED, UNSPECIFIED, picture.icc)
    icc = None if isinstance(picture.icc, SpaceProfile) else picture.icc
    return ColourDescription(codes.primaries, codes.curve, icc)


@lru_cache(64)
def are_same_space(icc: bytes | None, other_icc: bytes | None, is_rgb: bool) -> bool:
    """Tell whether two profiles give the same colours, as the many copies of sRGB do."""
    if icc == other_icc:
        return True
    difference = _probe_brightness(icc, is_rgb) - _probe_brightness(other_icc, is_rgb)
    return bool(np.abs(difference).max() < _SAME_SPACE_TOLERANCE)


def _probe_brightness(icc: bytes | None, is_rgb: bool) -> Array:
    """Return how bright each channel of a fixed set of colours is, when read in this profile."""
    n_channels = 3 if is_rgb else 1
    channel_levels = [np.array(_PROBE_LEVELS, FLOAT32)] * n_channels
    colours = np.stack(np.meshgrid(*channel_levels), axis=-1)
    light = convert_colours(colours, icc, profile_of(LINEAR, is_rgb))
    # The square root is roughly as the eye sees it, without the steep toe of a real curve.
    return np.sqrt(np.abs(light) + _PROBE_OFFSET)


def needs_colour_conversion(
    picture: Picture, icc: bytes | None, other_is_float: bool = False
) -> bool:
    """Tell whether a picture's values change on the way into a profile.

    `other_is_float` says that the profile belongs to an image of floats.
    """
    if picture.colours not in ("grey", "RGB"):
        return False
    # Floats without a profile are most often linear when they meet linear floats.
    both_are_floats = other_is_float and picture.pixels.dtype.kind == "f"
    one_has_no_profile = picture.icc is None or icc is None
    if both_are_floats and one_has_no_profile and is_linear(picture.icc or icc):
        return False
    return not are_same_space(picture.icc, icc, picture.is_rgb)


def convert_to_profile(picture: Picture, icc: bytes | None) -> Picture:
    """Return a grey or RGB picture with the same colours in another profile."""
    if not needs_colour_conversion(picture, icc):
        return picture
    pixels = convert_colours(picture.pixels, picture.icc, icc, picture.span)
    if icc is None and _exif_says_adobe_rgb(picture):
        icc = profile_of(SRGB, True)  # To outrank the EXIF.
    return replace(picture.with_pixels(pixels), icc=icc)


def cmyk_to_srgb(picture: Picture) -> Picture:
    """Return a picture of four inks in sRGB, through its profile if it has one."""
    inks = picture.pixels
    if picture.icc:
        pixels = _transform(inks, picture.span, picture.icc, profile_of(SRGB, True))
    else:
        light_let_through = 1 - rescale(inks, picture.span, _UNIT_RANGE, FLOAT32)
        by_coloured_inks = light_let_through[..., :3]
        by_black_ink = light_let_through[..., 3:]
        pixels = rescale(by_coloured_inks * by_black_ink, _UNIT_RANGE, picture.span, inks.dtype)
    lost = (*picture.lost, "CMYK (converted to sRGB)")
    return replace(picture, pixels=pixels, is_rgb=True, icc=None, lost=lost)


def convert_colours(
    pixels: Array, from_icc: bytes | None, to_icc: bytes | None, span: Range = _UNIT_RANGE
) -> Array:
    """Return the same colours in another profile, with the same dtype and shape (..., 1 or 3).

    `span` holds the values of black and white.
    """
    is_rgb = pixels.shape[-1] == 3
    from_profile = _profile_for_pixels(from_icc, is_rgb)
    to_profile = _profile_for_pixels(to_icc, is_rgb)
    return _transform(pixels, span, from_profile, to_profile)


def _profile_for_pixels(icc: bytes | None, is_rgb: bool) -> bytes:
    """Return the profile in its form for RGB pixels or for grey ones."""
    profile = icc or profile_of(SRGB, is_rgb)
    if is_for_rgb(profile) == is_rgb:
        return profile
    # Grey meets colour, and some programs attach an RGB profile to grey pixels.
    return _rgb_profile_from_grey(profile) if is_rgb else _grey_profile_from_rgb(profile)


@lru_cache(16, typed=True)
def _grey_profile_from_rgb(icc: bytes) -> bytes:
    """Return a grey profile with the tone curve of an RGB one."""
    if isinstance(icc, SpaceProfile):
        return profile_of(SRGB._replace(curve=icc.space.curve), False)
    greys = np.linspace((0, 0, 0), (1, 1, 1), TONE_CURVE_ENTRIES, dtype=FLOAT32)
    light = _transform(greys, _UNIT_RANGE, icc, profile_of(LINEAR, True))
    _, green, _ = light.T
    return tabulated_profile(None, green)


@lru_cache(16, typed=True)
def _rgb_profile_from_grey(icc: bytes) -> bytes:
    """Return a profile with the tone curve of a grey one, and the primaries of sRGB."""
    if isinstance(icc, SpaceProfile):
        return profile_of(icc.space, True)
    greys = np.linspace([0], [1], TONE_CURVE_ENTRIES, dtype=FLOAT32)
    light = _transform(greys, _UNIT_RANGE, icc, profile_of(LINEAR, False))
    return tabulated_profile(SRGB.primaries, light.ravel())


class _HdrCurve(NamedTuple):
    """A table of an HDR space's curve. No profile can hold it, as its light goes beyond 1."""

    signal: Array
    light: Array


def _split_off_hdr_curve(icc: bytes) -> tuple[bytes, _HdrCurve | None]:
    """Return an HDR space as a linear profile and its curve, and any other profile as it is."""
    if not (isinstance(icc, SpaceProfile) and is_hdr(icc)):
        return icc, None
    signal = np.linspace(0, 1, TONE_CURVE_ENTRIES)
    linear_profile = profile_of(icc.space._replace(curve=1.0), is_for_rgb(icc))
    return linear_profile, _HdrCurve(signal, icc.space.light(signal))


def _transform(pixels: Array, span: Range, from_icc: bytes, to_icc: bytes) -> Array:
    """Return grey pixels as grey, and RGB or CMYK ones as RGB, in another profile.

    The profiles must suit those channels. The dtype stays, and so do black and white.
    """
    n_channels = pixels.shape[-1]
    cms_space = _CMS_SPACE_BY_CHANNELS[n_channels]
    from_icc, from_curve = _split_off_hdr_curve(from_icc)
    to_icc, to_curve = _split_off_hdr_curve(to_icc)

    row = pixels.reshape(1, -1, n_channels)
    n_pixels = row.shape[1]
    result = np.empty((1, n_pixels, min(n_channels, 3)), pixels.dtype)
    for start in range(0, n_pixels, _BLOCK_PIXELS):
        block = slice(start, start + _BLOCK_PIXELS)
        # In floats, as the integer paths of littlecms round through coarse tables.
        colours = rescale(row[:, block], span, _UNIT_RANGE, FLOAT32)
        if from_curve is not None:
            colours = np.interp(colours, from_curve.signal, from_curve.light).astype(FLOAT32)
        colours = _run_littlecms(colours, cms_space, from_icc, to_icc)
        if to_curve is not None:
            colours = np.interp(colours, to_curve.light, to_curve.signal)
        if pixels.dtype.kind != "f":
            colours = colours.clip(0, 1)
        result[:, block] = rescale(colours, _UNIT_RANGE, span, pixels.dtype)
    return result.reshape(*pixels.shape[:-1], -1)


def _run_littlecms(colours: Array, cms_space: str, from_icc: bytes, to_icc: bytes) -> Array:
    """Convert floats of 0 to 1 with shape (1, pixels, channels), and return them likewise."""
    n_pixels = colours.shape[1]
    if cms_space == "gray":
        colours = colours[..., 0]
    elif cms_space == "cmyk":
        colours = colours * 100  # littlecms takes inks in per cent.
    try:
        converted = imagecodecs.cms_transform(
            colours,
            bytes(from_icc),
            bytes(to_icc),
            colorspace=cms_space,
            outcolorspace="gray" if cms_space == "gray" else "rgb",
            intent=_RELATIVE_COLORIMETRIC,
        )
        return converted.reshape(1, n_pixels, -1)
    except (imagecodecs.CmsError, ValueError):
        raise FileProblem(
            "an ICC profile is damaged, or is not for such pixels; assign a valid one"
        ) from None
