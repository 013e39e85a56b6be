"""Converts between a picture's ICC profile and the chunks that give a PNG's colour space."""

import struct
import zlib

import numpy as np

from ...._colour.spaces import SRGB, Space, SpaceProfile, implied_profile, is_hdr
from .png_chunks import Chunk, inflate

COLOUR_CHUNKS = (b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM")

# cICP begins with the codes of the primaries and of the transfer function.
_CICP_CODES = slice(0, 2)
_RGB_MATRIX_COEFFICIENTS = 0
_FULL_RANGE = 1
# iCCP begins with a name that ends in a zero, and a byte for the method of compression.
_ICCP_NAME = b"ICC profile\0"
_DEFLATE_METHOD = b"\0"
# cHRM holds the x and y of white, red, green and blue.
_CHRM = struct.Struct(">8I")
# cHRM and gAMA store their numbers times this.
_FIXED_POINT_SCALE = 1e5

# How far an x or y may be from sRGB's, and how far a gamma from 1 / 2.2, and still mean sRGB.
# With less, a program's rounding would give an sRGB file a profile. With more, a space that is
# really different would be taken for sRGB.
_SRGB_CHROMATICITY_TOLERANCE = 0.002
_SRGB_GAMMA_TOLERANCE = 0.01
_SRGB_GAMMA = 1 / 2.2
# A gamma outside these is ignored, as an absent one is.
_MIN_GAMMA = 0.1
_MAX_GAMMA = 10
# Rounding the power to this many decimals undoes the fixed point's error: 0.45455 gives 2.2.
_POWER_DECIMALS = 4


def profile_from_chunks(chunks: dict[bytes, bytes], is_rgb: bool) -> bytes | None:
    """Return the profile, or None for sRGB, from the chunk that the standard ranks highest."""
    if b"cICP" in chunks:
        codes = chunks[b"cICP"][_CICP_CODES]
        return implied_profile(Space.from_codes(*codes), is_rgb)
    if b"iCCP" in chunks:
        return _embedded_profile(chunks[b"iCCP"])
    if b"sRGB" in chunks:
        return None
    space = _space_from_chromaticities(chunks.get(b"cHRM", b""))
    space = _with_gamma(space, chunks.get(b"gAMA", b""))
    return implied_profile(space, is_rgb)


def _embedded_profile(iccp: bytes) -> bytes | None:
    """Return the profile in an iCCP chunk, or None if it is damaged."""
    _name, _, after_name = iccp.partition(b"\0")
    try:
        return inflate(after_name[len(_DEFLATE_METHOD) :])
    except zlib.error:
        return None


def _space_from_chromaticities(chrm: bytes) -> Space:
    """Return the space that a cHRM chunk gives, or sRGB if it is absent or makes no sense."""
    if len(chrm) != _CHRM.size:
        return SRGB
    primaries = tuple(value / _FIXED_POINT_SCALE for value in _CHRM.unpack(chrm))
    y_coordinates = primaries[1::2]
    if min(y_coordinates) <= 0:
        return SRGB
    if np.allclose(primaries, SRGB.primaries, atol=_SRGB_CHROMATICITY_TOLERANCE):
        return SRGB
    return Space(primaries)


def _with_gamma(space: Space, gama: bytes) -> Space:
    """Return the space with the curve that a gAMA chunk gives, if that says anything new."""
    gamma = int.from_bytes(gama, "big") / _FIXED_POINT_SCALE
    if not _MIN_GAMMA <= gamma <= _MAX_GAMMA:
        return space
    # With sRGB's primaries, 1 / 2.2 is how the standard says to spell sRGB.
    if space == SRGB and abs(gamma - _SRGB_GAMMA) <= _SRGB_GAMMA_TOLERANCE:
        return space
    return space._replace(curve=round(1 / gamma, _POWER_DECIMALS))


def chunks_from_profile(icc: bytes | None) -> list[Chunk]:
    """Return the chunks for a profile. An HDR space, which a profile clips, gets cICP as well."""
    chunks = []
    if isinstance(icc, SpaceProfile) and is_hdr(icc):
        codes = icc.space.codes()
        if codes:
            chunks.append(Chunk(b"cICP", bytes([*codes, _RGB_MATRIX_COEFFICIENTS, _FULL_RANGE])))
    if icc:
        chunks.append(Chunk(b"iCCP", _ICCP_NAME + _DEFLATE_METHOD + zlib.compress(icc)))
    return chunks
