"""The two headers of JPEG 2000 (ITU-T T.800): the codestream's, and a JP2 file's header box."""

import struct
from collections.abc import Iterator
from math import ceil, log10
from typing import NamedTuple

from ...._picture import Picture
from ..common.metadata import METRES_PER_INCH
from .boxes import pack_box, read_boxes

# Markers of the codestream.
_SOC = b"\xff\x4f"  # Start of codestream.
_SIZ = b"\xff\x51"  # Image and tile size.
_COM = b"\xff\x64"  # Comment.
_SOT = b"\xff\x90"  # Start of a tile, and so the end of the main header.
_EOC = b"\xff\xd9"  # End of codestream.
CODESTREAM_SIGNATURE = _SOC + _SIZ

_MARKER_BYTES = 2
_LENGTH_BYTES = 2
_RCOM_BYTES = 2  # Says how a comment is encoded.
# From the start of the codestream to SIZ's `Xsiz`, and to the first component's `Ssiz`.
_XSIZ_OFFSET = 8
_SSIZ_OFFSET = 42
_SSIZ_DEPTH_MASK = 0x7F  # The other bit is the sign.
# How many of a codestream's last bytes are searched for EOC. With fewer, padding after it would
# make a whole file seem cut off. With more, a cut-off file is likelier to pass by chance.
_EOC_SEARCH_BYTES = 16

# `colr` begins with METH, which is one of these, and then the bytes PREC and APPROX.
_ENUMERATED_METHOD = 1
_RESTRICTED_ICC_METHOD = 2
_ANY_ICC_METHOD = 3
_COLR_PROFILE = slice(3, None)
_COLR_ENUMERATED_SPACE = slice(3, 7)
# Enumerated colour spaces.
CMYK = 12
_SRGB = 16
GREYSCALE = 17

# In `cdef`: types of channel, and what a channel is associated with. Colours count from 1.
_COLOUR_TYPE = 0
_OPACITY_TYPE = 1
_UNSPECIFIED_TYPE = 0xFFFF
_WHOLE_IMAGE = 0
_NO_ASSOCIATION = 0xFFFF
_CDEF_COUNT = struct.Struct(">H")
_CDEF_ENTRY = struct.Struct(">3H")

# A box within `res ` holds the vertical and the horizontal numerator and denominator, and then
# their two exponents of ten. They give pixels per metre.
_RESOLUTION = struct.Struct(">4H2b")
_MAX_NUMERATOR = 0xFFFF


class ImageSize(NamedTuple):
    """What the SIZ segment says of the image."""

    height: int
    width: int
    n_components: int


class ColourSpecification(NamedTuple):
    """What a `colr` box holds: a profile, or the number of a colour space, or neither."""

    icc: bytes | None = None
    enumerated_space: int | None = None


class _ChannelDefinition(NamedTuple):
    channel_type: int
    association: int


def read_image_size(codestream: bytes) -> ImageSize:
    right, bottom, left, top, n_components = struct.unpack_from(">4I16xH", codestream, _XSIZ_OFFSET)
    return ImageSize(height=bottom - top, width=right - left, n_components=n_components)


def read_bit_depth(codestream: bytes) -> int:
    """Return the bits of the first component."""
    return (codestream[_SSIZ_OFFSET] & _SSIZ_DEPTH_MASK) + 1


def has_end_marker(codestream: bytes) -> bool:
    return _EOC in codestream[-_EOC_SEARCH_BYTES:]


def read_comments(codestream: bytes) -> Iterator[bytes]:
    """Yield the comments in the main header, where each marker has its length after it."""
    offset = len(_SOC)
    while offset < len(codestream):
        length_start = offset + _MARKER_BYTES
        marker = codestream[offset:length_start]
        if marker == _SOT:
            return
        content_start = length_start + _LENGTH_BYTES
        end = length_start + int.from_bytes(codestream[length_start:content_start], "big")
        if marker == _COM:
            yield codestream[content_start + _RCOM_BYTES : end]
        offset = end


def read_header_boxes(jp2h: bytes) -> dict[bytes, bytes]:
    """Return the content of the first box of each type within the header box."""
    header: dict[bytes, bytes] = {}
    for kind, content in read_boxes(jp2h):
        header.setdefault(kind, content)
    return header


def read_colour_specification(header: dict[bytes, bytes]) -> ColourSpecification:
    """Return what the header's `colr` box says, which is nothing for an unknown method."""
    if b"colr" not in header:
        return ColourSpecification()
    colr = header[b"colr"]
    method = colr[0]
    if method in (_RESTRICTED_ICC_METHOD, _ANY_ICC_METHOD):
        return ColourSpecification(icc=colr[_COLR_PROFILE])
    if method == _ENUMERATED_METHOD:
        number = int.from_bytes(colr[_COLR_ENUMERATED_SPACE], "big")
        return ColourSpecification(enumerated_space=number)
    return ColourSpecification()


def declares_cmyk(header: dict[bytes, bytes]) -> bool:
    """Tell whether the colour specification ends with the number of CMYK, whatever its method."""
    after_method = header.get(b"colr", b"")[_COLR_ENUMERATED_SPACE.start :]
    return after_method == CMYK.to_bytes(4, "big")


def defines_opacity(cdef: bytes) -> bool:
    """Tell whether a channel definition box declares any channel to be alpha."""
    entries = _CDEF_ENTRY.iter_unpack(cdef[_CDEF_COUNT.size :])
    return any(channel_type == _OPACITY_TYPE for _index, channel_type, _association in entries)


def read_dpi(header: dict[bytes, bytes]) -> tuple[float, float] | None:
    """Return the last valid resolution that the header states, as dots per inch in x and y."""
    dpi = None
    for box in read_boxes(header.get(b"res ", b"")):
        fields = _RESOLUTION.unpack(box.content)
        y_numerator, y_denominator, x_numerator, x_denominator, y_exponent, x_exponent = fields
        if 0 in (x_numerator, y_numerator, x_denominator, y_denominator):
            continue
        x_dpi = x_numerator / x_denominator * 10.0**x_exponent * METRES_PER_INCH
        y_dpi = y_numerator / y_denominator * 10.0**y_exponent * METRES_PER_INCH
        dpi = (x_dpi, y_dpi)
    return dpi


def pack_header_box(picture: Picture, image_header: bytes) -> bytes:
    """Return the `jp2h` box for a picture, given the content of the encoder's `ihdr` box."""
    boxes = [
        pack_box(b"ihdr", image_header),
        _colour_specification_box(picture),
        _channel_definition_box(picture),
    ]
    if picture.dpi:
        boxes.append(_resolution_box(*picture.dpi))
    return pack_box(b"jp2h", *boxes)


def _colour_specification_box(picture: Picture) -> bytes:
    if picture.icc:
        return pack_box(b"colr", struct.pack(">B2x", _RESTRICTED_ICC_METHOD), picture.icc)
    space = _SRGB if picture.is_rgb else GREYSCALE
    return pack_box(b"colr", struct.pack(">B2xI", _ENUMERATED_METHOD, space))


def _channel_definition_box(picture: Picture) -> bytes:
    """Return `cdef`, or no bytes if the colour space accounts for every channel."""
    n_colours = 3 if picture.is_rgb else 1
    channels = [_ChannelDefinition(_COLOUR_TYPE, index + 1) for index in range(n_colours)]
    for _ in range(n_colours, picture.pixels.shape[-1]):
        channels.append(_ChannelDefinition(_UNSPECIFIED_TYPE, _NO_ASSOCIATION))
    if picture.alpha is not None:
        channels.append(_ChannelDefinition(_OPACITY_TYPE, _WHOLE_IMAGE))
    if len(channels) == n_colours:
        return b""
    entries = [_CDEF_ENTRY.pack(index, *channel) for index, channel in enumerate(channels)]
    return pack_box(b"cdef", _CDEF_COUNT.pack(len(channels)), *entries)


def _resolution_box(x_dpi: float, y_dpi: float) -> bytes:
    """Return `res `, with the resolution as that of capture."""
    x_numerator, x_exponent = _numerator_and_exponent(x_dpi / METRES_PER_INCH)
    y_numerator, y_exponent = _numerator_and_exponent(y_dpi / METRES_PER_INCH)
    denominator = 1
    fields = _RESOLUTION.pack(
        y_numerator, denominator, x_numerator, denominator, y_exponent, x_exponent
    )
    return pack_box(b"res ", pack_box(b"resc", fields))


def _numerator_and_exponent(value: float) -> tuple[int, int]:
    """Return the most digits of a value that fit in a numerator, and their power of ten."""
    exponent = ceil(log10(value / _MAX_NUMERATOR))
    return round(value / 10**exponent), exponent
