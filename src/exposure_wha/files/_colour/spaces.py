"""Colour spaces that a file names by numbers, where another would hold an ICC profile.

A new space has its code points, if any, in `PRIMARIES` and `CURVES`, and a curve that is no plain
power in `transfer_functions`. Its ICC profiles are recognised once it is in `COMMON_SPACES`.
"""

import struct
from functools import cache
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..._types import Array
from .transfer_functions import TO_LINEAR_LIGHT

# The CIE x and y of white, red, green and blue: eight numbers.
Primaries = tuple[float, ...]

D65 = 0.3127, 0.3290
_DCI_WHITE = 0.314, 0.351
_P3_RED_GREEN_BLUE = 0.680, 0.320, 0.265, 0.690, 0.150, 0.060

_BT709_PRIMARIES = (*D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060)  # Also those of sRGB.
_BT2020_PRIMARIES = (*D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046)
_DISPLAY_P3_PRIMARIES = (*D65, *_P3_RED_GREEN_BLUE)
_ADOBE_RGB_PRIMARIES = (*D65, 0.640, 0.330, 0.210, 0.710, 0.150, 0.060)
_ADOBE_RGB_GAMMA = 563 / 256

# Primaries and transfer functions by their code points (CICP) in ITU-T H.273.
PRIMARIES: dict[int, Primaries] = {
    1: _BT709_PRIMARIES,
    5: (*D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),  # BT.601, 625 lines.
    6: (*D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),  # BT.601, 525 lines.
    9: _BT2020_PRIMARIES,
    11: (*_DCI_WHITE, *_P3_RED_GREEN_BLUE),  # DCI-P3.
    12: _DISPLAY_P3_PRIMARIES,
}
CURVES: dict[int, str | float] = {
    1: "BT.709",
    4: 2.2,
    5: 2.8,
    6: "BT.709",  # BT.601 has the same curve.
    8: 1.0,
    13: "sRGB",
    14: "BT.709",  # So has BT.2020, at 10 bits
    15: "BT.709",  # and at 12.
    16: "PQ",
    17: 2.6,
    18: "HLG",
}
# The code point that says nothing, of primaries and of curves alike.
UNSPECIFIED = 2

# The entries in the table of a tone curve. Fewer follow its bends less well, and more make each
# file with such a profile larger.
TONE_CURVE_ENTRIES = 4096

# The date of creation in a profile's header: year, month, day, hour, minute and second.
_ICC_DATE_FIELD = slice(24, 36)
_FIXED_ICC_DATE = struct.pack(">6H", 2000, 1, 1, 0, 0, 0)


class CodePoints(NamedTuple):
    """A colour space as its keys in `PRIMARIES` and `CURVES`."""

    primaries: int
    curve: int


class Space(NamedTuple):
    """An RGB colour space. Grey pixels use only its curve."""

    primaries: Primaries = _BT709_PRIMARIES
    # A name from CURVES, or the power that turns a value into light.
    curve: str | float = "sRGB"

    @classmethod
    def from_codes(cls, primaries: int, curve: int) -> "Space":
        """Return the space of two code points. What is unspecified or unknown is as in sRGB."""
        return cls(PRIMARIES.get(primaries, _BT709_PRIMARIES), CURVES.get(curve, "sRGB"))

    def codes(self) -> CodePoints | None:
        """Return the lowest code points that name this space, or None if there are none."""
        primaries_codes = [code for code, value in PRIMARIES.items() if value == self.primaries]
        curve_codes = [code for code, value in CURVES.items() if value == self.curve]
        if not primaries_codes or not curve_codes:
            return None
        return CodePoints(min(primaries_codes), min(curve_codes))

    def light(self, signal: Array) -> Array:
        """Return the linear light of values from 0 to 1, with 1 for the white of paper."""
        if isinstance(self.curve, str):
            return TO_LINEAR_LIGHT[self.curve](signal)
        return signal ** float(self.curve)


SRGB = Space()
LINEAR = Space(curve=1.0)
ADOBE_RGB = Space(_ADOBE_RGB_PRIMARIES, _ADOBE_RGB_GAMMA)
_DISPLAY_P3 = Space(_DISPLAY_P3_PRIMARIES)
_BT2020 = Space(_BT2020_PRIMARIES, "BT.709")
# The spaces that a profile from a file is compared with, to find its name.
COMMON_SPACES = (SRGB, LINEAR, _DISPLAY_P3, ADOBE_RGB, _BT2020)


class SpaceProfile(bytes):
    """An ICC profile that remembers the space it was made for."""

    space: Space


@cache
def profile_of(space: Space, is_rgb: bool) -> SpaceProfile:
    """Return a profile for RGB or grey. That of an HDR space clips at the white of paper."""
    content = bytearray(_build_profile_for(space, is_rgb))
    content[_ICC_DATE_FIELD] = _FIXED_ICC_DATE  # So that equal runs write equal files.
    profile = SpaceProfile(content)
    profile.space = space
    return profile


def _build_profile_for(space: Space, is_rgb: bool) -> bytes:
    # These two come with the names that editors show.
    if is_rgb and space == SRGB:
        return imagecodecs.cms_profile("srgb")
    if is_rgb and space == ADOBE_RGB:
        return imagecodecs.cms_profile("adobergb")

    primaries = space.primaries if is_rgb else None
    if isinstance(space.curve, str):
        signal = np.linspace(0, 1, TONE_CURVE_ENTRIES)
        return tabulated_profile(primaries, space.light(signal))
    return _build_profile(primaries, gamma=space.curve)


def tabulated_profile(primaries: Primaries | None, light: Array) -> bytes:
    """Return a profile, grey without primaries, whose evenly spaced values give this light."""
    table = np.rint(light.clip(0, 1) * 65535).astype(np.uint16)
    return _build_profile(primaries, transferfunction=table)


def _build_profile(primaries: Primaries | None, **curve: object) -> bytes:
    """Return a profile, grey without primaries. `curve` is a `gamma` or a `transferfunction`."""
    if primaries is None:
        return imagecodecs.cms_profile("gray", **curve)
    # littlecms takes each colour as x, y and the luminance Y.
    colours = np.column_stack([np.reshape(primaries, (4, 2)), np.ones(4)])
    white, red, green, blue = colours.tolist()
    return imagecodecs.cms_profile("rgb", whitepoint=white, primaries=red + green + blue, **curve)


def implied_profile(space: Space, is_rgb: bool) -> bytes | None:
    """Return what a picture in this space has as its profile: none for sRGB."""
    if space == SRGB:
        return None
    if not is_rgb and space.curve == SRGB.curve:
        return None
    return profile_of(space, is_rgb)


def is_hdr(icc: bytes | None) -> bool:
    """Tell whether this is the profile of a named HDR space. A file's own ICC profile never is."""
    return isinstance(icc, SpaceProfile) and icc.space.curve in ("PQ", "HLG")


def is_linear(icc: bytes | None) -> bool:
    """Tell whether this is the profile of a named space of linear light."""
    return isinstance(icc, SpaceProfile) and icc.space.curve == 1
