"""Reads and writes JPEG XL through imagecodecs. pyjpegxl reads a file with an ICC profile."""

import os
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from ..._colour.profiles import convert_to_profile, space_of
from ..._colour.spaces import PRIMARIES, SRGB, Space, implied_profile, profile_of
from ..._extras import requiring_extra
from ..._losses import Outdated
from ..._metadata.exif import already_upright
from ..._picture import FileProblem, Picture, check_size, unpremultiply_alpha
from ..format import Capacity, Format, recognise_by_signature
from .common.leftovers import GAIN_MAP, name_unread_parts
from .common.samples import allows_lossy_compression, picture_from_samples, samples_to_encode
from .containers.boxes import pack_box, pack_exif, read_boxes, unpack_exif
from .containers.jpegxl.header import Header, read_header, relabel_colour_space

_NAME = "JPEG XL"

# The Butteraugli distance of lossy files. Higher shows more artefacts, and lower makes them larger.
_LOSSY_DISTANCE = 0.5
# From 1 up. Higher takes longer, and lower compresses less well.
_ENCODER_EFFORT = 4
# The memory that a decoded pixel may take: RGB of float32.
_BYTES_PER_PIXEL = 12

_CODESTREAM_SIGNATURE = b"\xff\x0a"
_CONTAINER_SIGNATURE = b"\0\0\0\x0cJXL \r\n\x87\n"
# The major brand, the minor version and the one compatible brand.
_FILE_TYPE_CONTENT = b"jxl \0\0\0\0jxl "

# Types of box, from ISO/IEC 18181-2.
_CODESTREAM = b"jxlc"
_PARTIAL_CODESTREAM = b"jxlp"  # It begins with its index.
_BROTLI_COMPRESSED = b"brob"  # It begins with the type of the box that it holds.
_CONFORMANCE_LEVEL = b"jxll"
_FRAME_INDEX = b"jxli"
_EXIF = b"Exif"
_XMP = b"xml "
_JPEG_RECONSTRUCTION = b"jbrd"
_GAIN_MAP = b"jhgm"
_INDEX_BYTES = 4
_TYPE_BYTES = 4

_UNDERSTOOD_BOXES = {
    b"JXL ",
    b"ftyp",
    b"free",
    _CONFORMANCE_LEVEL,
    _FRAME_INDEX,
    _CODESTREAM,
    _EXIF,
    _XMP,
}
_NAMES_OF_LOST_BOXES = {
    _GAIN_MAP: GAIN_MAP,
    _JPEG_RECONSTRUCTION: Outdated("the data to restore the original JPEG"),
}

_REC_2020_PRIMARIES = 9  # Their code point in ITU-T H.273.
# A lossy file with an ICC profile is read into this space.
_WIDE_GAMUT = Space(PRIMARIES[_REC_2020_PRIMARIES])


def _read(path: Path, max_pixels: int) -> Picture:
    """Return the picture in a container or a bare codestream, with straight alpha."""
    data = path.read_bytes()
    boxes = _unpack_container(data)
    header = read_header(boxes[_CODESTREAM])
    check_size(header.shape, _BYTES_PER_PIXEL, max_pixels)
    if header.n_other_channels:
        raise FileProblem("it has channels besides colour and alpha; save it as RGB or a TIFF")

    if header.space is None:
        picture = _decode_with_icc_profile(data, header)
    else:
        picture = _decode_in_named_space(data, header.space, header.bits)
    if header.premultiplied:
        picture = unpremultiply_alpha(picture)
    picture = replace(
        picture,
        lossy=header.lossy or _JPEG_RECONSTRUCTION in boxes,
        exif=unpack_exif(boxes.get(_EXIF)),
        xmp=boxes.get(_XMP),
        lost=(*picture.lost, *_name_lost_boxes(boxes)),
    )
    return already_upright(picture)


def _unpack_container(data: bytes) -> dict[bytes, bytes]:
    """Return the uncompressed content of each type of box, with the codestream in one piece."""
    if data.startswith(_CODESTREAM_SIGNATURE):
        return {_CODESTREAM: data}
    boxes = {}
    codestream_pieces = []
    for kind, content in read_boxes(data):
        if kind == _PARTIAL_CODESTREAM:
            codestream_pieces.append(content[_INDEX_BYTES:])
        elif kind == _BROTLI_COMPRESSED:
            inner_kind = content[:_TYPE_BYTES]
            boxes[inner_kind] = bytes(imagecodecs.brotli_decode(content[_TYPE_BYTES:]))
        else:
            boxes[kind] = content
    boxes.setdefault(_CODESTREAM, b"".join(codestream_pieces))
    return boxes


def _decode_in_named_space(data: bytes, space: Space, bits: int) -> Picture:
    """Return the pixels of a file whose header gives its colour space by numbers."""
    samples = imagecodecs.jpegxl_decode(data, numthreads=os.cpu_count())
    picture = picture_from_samples(samples, _NAME, bits)
    if samples.dtype.kind == "f":
        # Even sRGB gets a profile, as floats without one might be taken for linear light.
        return replace(picture, icc=profile_of(space, picture.is_rgb))
    return replace(picture, icc=implied_profile(space, picture.is_rgb))


def _decode_with_icc_profile(data: bytes, header: Header) -> Picture:
    """Return the pixels of a file that holds an ICC profile, which imagecodecs cannot give."""
    with requiring_extra("photo", "its ICC profile", "pyjpegxl"):
        import pyjpegxl

    metadata, samples = pyjpegxl.decode_to_numpy(data, dtype="float32" if header.lossy else None)
    picture = picture_from_samples(samples, _NAME, icc=metadata.icc)
    holds_floats = header.bits > 16
    if not header.lossy or holds_floats:
        return picture

    # From a lossy file, libjxl gives linear light in place of the profile's colours.
    icc = implied_profile(_WIDE_GAMUT, picture.is_rgb)
    new_space_name = "Rec. 2020" if icc else "sRGB"
    picture = convert_to_profile(picture, icc).at_depth(np.dtype(np.uint16))
    return replace(picture, icc=icc, lost=(f"the ICC profile (converted to {new_space_name})",))


def _name_lost_boxes(boxes: dict[bytes, bytes]) -> list[str]:
    known = [name for kind, name in _NAMES_OF_LOST_BOXES.items() if kind in boxes]
    unknown_kinds = boxes.keys() - _UNDERSTOOD_BOXES - _NAMES_OF_LOST_BOXES.keys()
    return [*known, *name_unread_parts("other JPEG XL boxes", sorted(unknown_kinds))]


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a container. A colour space that its header cannot name is converted to sRGB."""
    lost = []
    space = space_of(picture)
    if space is None or not _header_can_name(space):
        lost.append("the colour space (converted to sRGB)")
        picture = convert_to_profile(picture, None)
        space = SRGB

    # The encoder can be told no colour space, and takes only 8 bits to be sRGB. Any other picture
    # is encoded without loss, so that its header can be given the right space afterwards.
    lossy = allows_lossy_compression(picture) and space == SRGB and picture.depth == 8
    encoded_boxes = _unpack_container(_encode(picture, lossy))
    codestream = encoded_boxes[_CODESTREAM]
    if not lossy:
        codestream = relabel_colour_space(codestream, space, picture.is_rgb)

    boxes = [_CONTAINER_SIGNATURE, pack_box(b"ftyp", _FILE_TYPE_CONTENT)]
    conformance_level = encoded_boxes.get(_CONFORMANCE_LEVEL)
    if conformance_level:
        boxes.append(pack_box(_CONFORMANCE_LEVEL, conformance_level))
    if picture.exif:
        boxes.append(pack_box(_EXIF, pack_exif(picture.exif)))
    if picture.xmp:
        boxes.append(pack_box(_XMP, picture.xmp))
    boxes.append(pack_box(_CODESTREAM, codestream))
    path.write_bytes(b"".join(boxes))
    return lost


def _header_can_name(space: Space) -> bool:
    """Tell whether the curve has a name, or is a power that the header can hold."""
    return isinstance(space.curve, str) or space.curve >= 1


def _encode(picture: Picture, lossy: bool) -> bytes:
    """Return the file that imagecodecs makes of the pixels alone."""
    options = {"distance": _LOSSY_DISTANCE} if lossy else {}
    # With an axis of frames, or grey with alpha would be taken for an animation.
    one_frame = np.atleast_3d(samples_to_encode(picture))[np.newaxis]
    encoded = imagecodecs.jpegxl_encode(
        one_frame,
        lossless=not lossy,
        effort=_ENCODER_EFFORT,
        bitspersample=picture.bits,
        photometric="rgb" if picture.is_rgb else "gray",
        numthreads=os.cpu_count(),
        **options,
    )
    return bytes(encoded)


FORMAT = Format(
    name=_NAME,
    suffixes=(".jxl",),
    recognises=recognise_by_signature(_CODESTREAM_SIGNATURE, _CONTAINER_SIGNATURE),
    read=_read,
    write=_write,
    capacity=Capacity(
        bits=tuple(range(8, 17)), other_dtypes=("float16", "float32"), lacks=("resolution",)
    ),
)
