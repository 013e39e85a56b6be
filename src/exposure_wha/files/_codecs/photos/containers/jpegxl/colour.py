"""Reads and writes `ColourEncoding`, the part of a JPEG XL header that names its colour space."""

from collections.abc import Mapping

from ....._colour.spaces import CURVES, D65, PRIMARIES, SRGB, Space
from .bits import ENUM, U32, BitReader, BitsOffset, BitWriter

# The x and y of one or more colours, in turn.
Chromaticities = tuple[float, ...]

# The values of `ColourSpace`. Those above grey are XYB and "unknown".
_RGB = 0
_GREY = 1

# For a white point or for primaries: their chromaticities follow.
_CUSTOM = 2
_SRGB_PRIMARIES = 1
_BT2100_PRIMARIES = 9
_P3_PRIMARIES = 11
_D65_WHITE = 1
_EQUAL_ENERGY_WHITE = 10
_DCI_WHITE = 11
_RELATIVE_RENDERING_INTENT = 1
# The transfer functions that are written by their codes: BT.709, linear, sRGB, PQ and HLG.
_NAMED_CURVES = (1, 8, 13, 16, 18)

# Where a space's `primaries` hold the white point, and where red, green and blue.
_WHITE_XY = slice(0, 2)
_RGB_XY = slice(2, None)

_NAMED_WHITES = {
    _D65_WHITE: D65,
    _EQUAL_ENERGY_WHITE: (1 / 3, 1 / 3),
    _DCI_WHITE: PRIMARIES[_P3_PRIMARIES][_WHITE_XY],
}
_NAMED_PRIMARIES = {
    code: PRIMARIES[code][_RGB_XY] for code in (_SRGB_PRIMARIES, _BT2100_PRIMARIES, _P3_PRIMARIES)
}

# A custom x or y is stored in millionths.
_XY_SCALE = 1e6
_CUSTOM_XY: U32 = (
    BitsOffset(19, 0),
    BitsOffset(19, 1 << 19),
    BitsOffset(20, 1 << 20),
    BitsOffset(21, 1 << 21),
)
# A gamma is stored as this, divided by the power that turns a value into light.
_GAMMA_SCALE = 1e7
_GAMMA_BITS = 24
# Rounding the power to this many decimals undoes that division's error, so 2.2 comes back as 2.2.
_GAMMA_DECIMALS = 5


def read_colour_encoding(reader: BitReader) -> Space | None:
    """Return the colour space, or None if the header does not give it by numbers."""
    all_default = reader.flag()
    if all_default:
        return SRGB
    want_icc = reader.flag()
    colour_space = reader.u32(ENUM)
    if want_icc or colour_space > _GREY:
        return None
    white = _read_white_point(reader)
    if colour_space == _GREY:
        red_green_blue = _NAMED_PRIMARIES[_SRGB_PRIMARIES]
    else:
        red_green_blue = _read_primaries(reader)
    curve = _read_transfer_function(reader)
    reader.u32(ENUM)  # rendering_intent
    return Space((*white, *red_green_blue), curve)


def _read_white_point(reader: BitReader) -> Chromaticities:
    code = reader.u32(ENUM)
    if code == _CUSTOM:
        return _read_custom_xy(reader, n_colours=1)
    return _NAMED_WHITES[code]


def _read_primaries(reader: BitReader) -> Chromaticities:
    code = reader.u32(ENUM)
    if code == _CUSTOM:
        return _read_custom_xy(reader, n_colours=3)
    return PRIMARIES[code][_RGB_XY]


def _read_custom_xy(reader: BitReader, n_colours: int) -> Chromaticities:
    coordinates = []
    for _ in range(2 * n_colours):
        millionths = _unpack_signed(reader.u32(_CUSTOM_XY))
        coordinates.append(millionths / _XY_SCALE)
    return tuple(coordinates)


def _read_transfer_function(reader: BitReader) -> str | float:
    have_gamma = reader.flag()
    if have_gamma:
        return round(_GAMMA_SCALE / reader.uint(_GAMMA_BITS), _GAMMA_DECIMALS)
    return CURVES[reader.u32(ENUM)]


def write_colour_encoding(writer: BitWriter, space: Space, is_rgb: bool) -> None:
    """Append the fields that name this space, for an RGB or a grey image."""
    writer.flag(False)  # all_default
    writer.flag(False)  # want_icc
    writer.u32(_RGB if is_rgb else _GREY, ENUM)
    _write_chromaticities(writer, space.primaries[_WHITE_XY], _NAMED_WHITES)
    if is_rgb:
        _write_chromaticities(writer, space.primaries[_RGB_XY], _NAMED_PRIMARIES)
    _write_transfer_function(writer, space.curve)
    writer.u32(_RELATIVE_RENDERING_INTENT, ENUM)


def _write_chromaticities(
    writer: BitWriter, coordinates: Chromaticities, named: Mapping[int, Chromaticities]
) -> None:
    """Append a white point or primaries: by their code if they are `named`, or else in full."""
    for code, named_coordinates in named.items():
        if named_coordinates == coordinates:
            writer.u32(code, ENUM)
            return
    writer.u32(_CUSTOM, ENUM)
    for coordinate in coordinates:
        millionths = round(coordinate * _XY_SCALE)
        writer.u32(_pack_signed(millionths), _CUSTOM_XY)


def _write_transfer_function(writer: BitWriter, curve: str | float) -> None:
    for code in _NAMED_CURVES:
        if CURVES[code] == curve:
            writer.flag(False)  # have_gamma
            writer.u32(code, ENUM)
            return
    writer.flag(True)  # have_gamma
    writer.uint(round(_GAMMA_SCALE / float(curve)), _GAMMA_BITS)


def _pack_signed(number: int) -> int:
    """Return 0, 1, 2, 3, ... for 0, -1, 1, -2, ..., which is zigzag coding."""
    if number >= 0:
        return 2 * number
    return -2 * number - 1


def _unpack_signed(packed: int) -> int:
    if packed % 2 == 0:
        return packed // 2
    return -(packed + 1) // 2
