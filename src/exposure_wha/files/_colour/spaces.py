"""Colour spaces that a file names by numbers, where another would hold an ICC profile."""

import struct
from functools import cache
from typing import NamedTuple

import imagecodecs
import numpy as np

from ..._types import Array

# The x and y of white, red, green and blue.
Primaries = tuple[float, ...]

D65 = 0.3127, 0.3290
_P3 = 0.680, 0.320, 0.265, 0.690, 0.150, 0.060
# Primaries and curves by their code points (CICP) in ITU-T H.273.
PRIMARIES: dict[int, Primaries] = {
    1: (*D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060),
    5: (*D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),
    6: (*D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070),
    9: (*D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*D65, *_P3),
}
CURVES: dict[int, str | float] = {
    **dict.fromkeys((1, 6, 14, 15), "BT.709"),
    **{4: 2.2, 5: 2.8, 8: 1.0, 13: "sRGB", 16: "PQ", 17: 2.6, 18: "HLG"},
}
UNSPECIFIED = 2
_HDR_WHITE_NITS = 203  # ITU-R BT.2408.


class Space(NamedTuple):
    primaries: Primaries = PRIMARIES[1]
    # A name from CURVES, or the power that turns a value into light.
    curve: str | float = "sRGB"

    @classmethod
    def from_codes(cls, primaries: int, curve: int) -> "Space":
        """Take what is unspecified to be as in sRGB."""
        return cls(PRIMARIES.get(primaries, PRIMARIES[1]), CURVES.get(curve, "sRGB"))

    def codes(self) -> tuple[int, int] | None:
        primaries = [code for code, value in PRIMARIES.items() if value == self.primaries]
        curves = [code for code, value in CURVES.items() if value == self.curve]
        return (primaries[0], curves[0]) if primaries and curves else None

    def light(self, signal: Array) -> Array:
        """Return the light of values from 0 to 1, with 1 for the white of paper."""
        if self.curve == "sRGB":
            return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)
        if self.curve == "BT.709":
            return np.where(signal < 0.081, signal / 4.5, ((signal + 0.099) / 1.099) ** (1 / 0.45))
        if self.curve == "PQ":
            root = signal ** (1 / 78.84375)
            ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
            return ratio ** (1 / 0.1593017578125) * 10_000 / _HDR_WHITE_NITS
        if self.curve == "HLG":
            bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
            return np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2 * 1000 / _HDR_WHITE_NITS
        return signal ** float(self.curve)


SRGB, LINEAR = Space(), Space(curve=1.0)
ADOBE_RGB = Space((*D65, 0.640, 0.330, 0.210, 0.710, 0.150, 0.060), 563 / 256)
COMMON = (SRGB, LINEAR, Space(PRIMARIES[12]), ADOBE_RGB, Space(PRIMARIES[9], "BT.709"))


class SpaceProfile(bytes):
    """An ICC profile that remembers the space it was made for."""

    space: Space


def _made(primaries: Primaries | None, **curve: object) -> bytes:
    if primaries is None:
        return imagecodecs.cms_profile("gray", **curve)
    xyy = np.column_stack([np.reshape(primaries, (4, 2)), np.ones(4)]).ravel().tolist()
    return imagecodecs.cms_profile("rgb", whitepoint=xyy[:3], primaries=xyy[3:], **curve)


def tabulated_profile(primaries: Primaries | None, light: Array) -> bytes:
    """Return a profile, grey without primaries, whose evenly spaced values give this light."""
    return _made(primaries, transferfunction=np.rint(light.clip(0, 1) * 65535).astype(np.uint16))


@cache
def profile_of(space: Space, is_rgb: bool) -> SpaceProfile:
    """Return a profile for RGB or grey. That of an HDR space clips at the white of paper."""
    primaries = space.primaries if is_rgb else None
    if is_rgb and space in (SRGB, ADOBE_RGB):  # These come with the names that editors show.
        made = imagecodecs.cms_profile("srgb" if space == SRGB else "adobergb")
    elif isinstance(space.curve, str):
        made = tabulated_profile(primaries, space.light(np.linspace(0, 1, 4096)))
    else:
        made = _made(primaries, gamma=space.curve)
    # A fixed date of creation, so that equal runs write equal files.
    profile = SpaceProfile(made[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + made[36:])
    profile.space = space
    return profile


def implied_profile(space: Space, is_rgb: bool) -> bytes | None:
    """Return what a picture in this space has as its profile: none for sRGB."""
    is_srgb = space == SRGB if is_rgb else space.curve == SRGB.curve
    return None if is_srgb else profile_of(space, is_rgb)


def is_hdr(icc: bytes | None) -> bool:
    return isinstance(icc, SpaceProfile) and icc.space.curve in ("PQ", "HLG")


def is_linear(icc: bytes | None) -> bool:
    return isinstance(icc, SpaceProfile) and icc.space.curve == 1
