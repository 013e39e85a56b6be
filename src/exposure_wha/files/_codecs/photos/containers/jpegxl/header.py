"""Reads a JPEG XL codestream's header, and changes the colour space that it names.

Fields have the names that the standard gives them. One that is only skipped is named in a comment.
"""

from typing import NamedTuple

from ....._colour.spaces import SRGB, Space
from ....._picture import FileProblem
from ...common.problems import IS_ANIMATION
from .bits import ENUM, U32, BitReader, BitsOffset, BitWriter, bytes_for, constant
from .colour import read_colour_encoding, write_colour_encoding

# This many bytes are turned into one integer, which each field shifts. More would be slower. With
# fewer, a header with many named channels would be taken to be cut off.
_MAX_HEADER_BYTES = 8192
_SIGNATURE_BITS = 16

# How each number is stored.
_SIDE: U32 = (BitsOffset(9, 1), BitsOffset(13, 1), BitsOffset(18, 1), BitsOffset(30, 1))
_PREVIEW_SIDE: U32 = (
    BitsOffset(6, 1),
    BitsOffset(8, 65),
    BitsOffset(10, 321),
    BitsOffset(12, 1345),
)
_PREVIEW_SIDE_DIV8: U32 = (constant(16), constant(32), BitsOffset(5, 1), BitsOffset(9, 33))
_INTEGER_BITS_PER_SAMPLE: U32 = (constant(8), constant(10), constant(12), BitsOffset(6, 1))
_FLOAT_BITS_PER_SAMPLE: U32 = (constant(32), constant(16), constant(24), BitsOffset(6, 1))
_NUM_EXTRA_CHANNELS: U32 = (constant(0), constant(1), BitsOffset(4, 2), BitsOffset(12, 1))
_DIM_SHIFT: U32 = (constant(0), constant(3), constant(4), BitsOffset(3, 1))
_NAME_LENGTH: U32 = (constant(0), BitsOffset(4, 0), BitsOffset(5, 16), BitsOffset(10, 48))
_CFA_CHANNEL: U32 = (constant(1), BitsOffset(2, 0), BitsOffset(4, 3), BitsOffset(8, 19))
_RATIO_BITS = 3
_EXTENSIONS_BITS = 2  # When there are none.
_DEFAULT_M_BITS = 1

# Width to height, for each value of `ratio`. With 0, the width is stated instead.
_ASPECT_RATIOS = {1: (1, 1), 2: (12, 10), 3: (4, 3), 4: (3, 2), 5: (16, 9), 6: (5, 4), 7: (2, 1)}

# Types of extra channel.
_ALPHA = 0
_SPOT_COLOUR = 2
_COLOUR_FILTER_ARRAY = 5


class Header(NamedTuple):
    """What a codestream says of its image. The defaults are the standard's."""

    shape: tuple[int, int]
    bits: int = 8
    # Whether the colours are stored as XYB, which only lossy compression uses.
    lossy: bool = True
    # How many channels are neither colour nor the one alpha.
    n_other_channels: int = 0
    premultiplied: bool = False
    # None if the codestream holds an ICC profile.
    space: Space | None = SRGB
    # Which bits of the codestream name the colour space.
    colour_encoding_bits: range = range(0)


class _ExtraChannel(NamedTuple):
    is_alpha: bool
    is_premultiplied: bool = False


def read_header(codestream: bytes) -> Header:
    """Return what the start of a codestream says. An animation is refused."""
    reader = BitReader(codestream[:_MAX_HEADER_BYTES])
    reader.uint(_SIGNATURE_BITS)
    shape = _read_size(reader)
    all_default = reader.flag()
    if all_default:
        return Header(shape)
    extra_fields = reader.flag()
    if extra_fields:
        _skip_extra_fields(reader)
    bits_per_sample = _read_bit_depth(reader)
    reader.flag()  # modular_16bit_buffers
    n_extra_channels = reader.u32(_NUM_EXTRA_CHANNELS)
    extra_channels = [_read_extra_channel(reader) for _ in range(n_extra_channels)]
    xyb_encoded = reader.flag()
    colour_encoding_start = reader.position
    space = read_colour_encoding(reader)

    has_alpha = n_extra_channels > 0 and extra_channels[0].is_alpha
    return Header(
        shape,
        bits=bits_per_sample,
        lossy=xyb_encoded,
        n_other_channels=n_extra_channels - 1 if has_alpha else n_extra_channels,
        premultiplied=has_alpha and extra_channels[0].is_premultiplied,
        space=space,
        colour_encoding_bits=range(colour_encoding_start, reader.position),
    )


def relabel_colour_space(codestream: bytes, space: Space, is_rgb: bool) -> bytes:
    """Return a lossless codestream from imagecodecs, with a header that names this space.

    imagecodecs cannot be told a space, and calls every image of more than 8 bits linear.
    """
    old_encoding = read_header(codestream).colour_encoding_bits
    writer = BitWriter(codestream[:_MAX_HEADER_BYTES], n_bits=old_encoding.start)
    write_colour_encoding(writer, space, is_rgb)
    # The old header ends with the same two fields, and the frame starts on the next whole byte.
    writer.uint(0, _EXTENSIONS_BITS)
    writer.flag(True)  # default_m, for the default colour transform.
    frame_start = bytes_for(old_encoding.stop + _EXTENSIONS_BITS + _DEFAULT_M_BITS)
    return writer.to_bytes() + codestream[frame_start:]


def _read_size(reader: BitReader) -> tuple[int, int]:
    """Return the height and the width in a `SizeHeader`."""
    div8 = reader.flag()
    height = _read_side(reader, div8)
    ratio = reader.uint(_RATIO_BITS)
    if not ratio:
        return height, _read_side(reader, div8)
    numerator, denominator = _ASPECT_RATIOS[ratio]
    return height, height * numerator // denominator


def _read_side(reader: BitReader, div8: bool) -> int:
    """Return a height or a width, which with `div8` is a small multiple of 8."""
    if div8:
        return 8 * (reader.uint(5) + 1)
    return reader.u32(_SIDE)


def _skip_extra_fields(reader: BitReader) -> None:
    """Move past the orientation, the intrinsic size and the preview, and refuse an animation."""
    reader.uint(3)  # orientation, which the decoder applies.
    have_intrinsic_size = reader.flag()
    if have_intrinsic_size:
        _read_size(reader)
    have_preview = reader.flag()
    if have_preview:
        _skip_preview_size(reader)
    have_animation = reader.flag()
    if have_animation:
        raise FileProblem(IS_ANIMATION)


def _skip_preview_size(reader: BitReader) -> None:
    div8 = reader.flag()
    side = _PREVIEW_SIDE_DIV8 if div8 else _PREVIEW_SIDE
    reader.u32(side)  # height
    ratio = reader.uint(_RATIO_BITS)
    if not ratio:
        reader.u32(side)  # width


def _read_bit_depth(reader: BitReader) -> int:
    """Return the bits per sample in a `BitDepth`."""
    float_sample = reader.flag()
    if not float_sample:
        return reader.u32(_INTEGER_BITS_PER_SAMPLE)
    bits_per_sample = reader.u32(_FLOAT_BITS_PER_SAMPLE)
    reader.uint(4)  # exp_bits
    return bits_per_sample


def _read_extra_channel(reader: BitReader) -> _ExtraChannel:
    """Return what an `ExtraChannelInfo` says about alpha."""
    is_default_alpha = reader.flag()
    if is_default_alpha:
        return _ExtraChannel(is_alpha=True)
    channel_type = reader.u32(ENUM)
    _read_bit_depth(reader)
    reader.u32(_DIM_SHIFT)
    name_length = reader.u32(_NAME_LENGTH)
    reader.uint(8 * name_length)  # name
    if channel_type == _ALPHA:
        alpha_associated = reader.flag()
        return _ExtraChannel(is_alpha=True, is_premultiplied=alpha_associated)
    if channel_type == _SPOT_COLOUR:
        reader.uint(4 * 16)  # red, green, blue and solidity, as floats of 16 bits.
    elif channel_type == _COLOUR_FILTER_ARRAY:
        reader.u32(_CFA_CHANNEL)
    return _ExtraChannel(is_alpha=False)
