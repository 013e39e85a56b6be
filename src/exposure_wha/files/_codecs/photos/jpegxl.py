"""JPEG XL."""

import os
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from ..._colour.profiles import in_profile, space_of
from ..._colour.spaces import PRIMARIES, SRGB, Space, implied_profile, profile_of
from ..._extras import needing
from ..._losses import Outdated
from ..._metadata.exif import already_upright
from ..._picture import FileProblem, Picture, check_size, unmultiplied
from ..format import Format, Room, starting_with
from .containers.boxes import box, boxes, exif_in
from .containers.jpegxl_header import Header, in_space, read_header
from .leftovers import GAIN_MAP, other_parts
from .samples import is_lossy, picture_of, samples_of

_CODESTREAM, _CONTAINER = b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n"
_DISTANCE, _EFFORT = 0.5, 4
_WIDE = Space(PRIMARIES[9])
_UNDERSTOOD = {b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"Exif", b"xml ", b"free"}
_NAMED = {b"jhgm": GAIN_MAP, b"jbrd": Outdated("the data to restore the original JPEG")}


def _parts(data: bytes) -> dict[bytes, bytes]:
    """Return each kind of box, uncompressed, with the whole codestream as b"jxlc"."""
    if data.startswith(_CODESTREAM):
        return {b"jxlc": data}
    found, pieces = {}, []
    for kind, content in boxes(data):
        if kind == b"jxlp":
            pieces.append(content[4:])
        elif kind == b"brob":
            found[content[:4]] = bytes(imagecodecs.brotli_decode(content[4:]))
        else:
            found[kind] = content
    return {b"jxlc": b"".join(pieces)} | found


def _with_its_profile(data: bytes, header: Header) -> Picture:
    with needing("photo", "its ICC profile", "pyjpegxl"):
        import pyjpegxl

    about, samples = pyjpegxl.decode_to_numpy(data, dtype="float32" if header.lossy else None)
    picture = picture_of(samples, "JPEG XL", icc=about.icc)
    if not header.lossy or header.bits > 16:
        return picture
    # With loss, libjxl gives linear light in place of the profile's colours.
    icc = implied_profile(_WIDE, picture.is_rgb)
    lost = (f"the ICC profile (converted to {'Rec. 2020' if icc else 'sRGB'})",)
    picture = in_profile(picture, icc).at_depth(np.dtype(np.uint16))
    return replace(picture, icc=icc, lost=lost)


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    parts = _parts(data)
    header = read_header(parts[b"jxlc"])
    check_size(header.shape, 12, max_pixels)
    if header.other_channels:
        raise FileProblem("it has channels besides colour and alpha; save it as RGB or a TIFF")
    if header.space is None:
        picture = _with_its_profile(data, header)
    else:
        samples = imagecodecs.jpegxl_decode(data, numthreads=os.cpu_count())
        picture = picture_of(samples, "JPEG XL", header.bits)
        # Floats without a profile might be taken for linear light.
        profile = profile_of if samples.dtype.kind == "f" else implied_profile
        picture = replace(picture, icc=profile(header.space, picture.is_rgb))
    lost = [name for kind, name in _NAMED.items() if kind in parts]
    lost += other_parts("other JPEG XL boxes", sorted(parts.keys() - _UNDERSTOOD - _NAMED.keys()))
    picture = replace(
        unmultiplied(picture) if header.premultiplied else picture,
        lossy=header.lossy or b"jbrd" in parts,
        exif=exif_in(parts.get(b"Exif")),
        xmp=parts.get(b"xml "),
        lost=(*picture.lost, *lost),
    )
    return already_upright(picture)


def _write(picture: Picture, path: Path) -> list[str]:
    lost, space = [], space_of(picture)
    if space is None or (not isinstance(space.curve, str) and space.curve < 1):
        lost.append("the colour space (converted to sRGB)")
        picture, space = in_profile(picture, None), SRGB
    # The encoder can be told no colour space, and takes only 8 bits to be sRGB.
    lossy = is_lossy(picture) and space == SRGB and picture.depth == 8
    options = {"distance": _DISTANCE} if lossy else {}
    encoded = imagecodecs.jpegxl_encode(
        # As one frame, or grey with alpha would be taken for an animation.
        np.atleast_3d(samples_of(picture))[None],
        lossless=not lossy,
        effort=_EFFORT,
        bitspersample=picture.bits,
        photometric="rgb" if picture.is_rgb else "gray",
        numthreads=os.cpu_count(),
        **options,
    )
    parts = _parts(bytes(encoded))
    contents = {
        b"ftyp": b"jxl \0\0\0\0jxl ",
        b"jxll": parts.get(b"jxll"),
        b"Exif": picture.exif and b"\0\0\0\0" + picture.exif,
        b"xml ": picture.xmp,
        b"jxlc": parts[b"jxlc"] if lossy else in_space(parts[b"jxlc"], space, picture.is_rgb),
    }
    path.write_bytes(_CONTAINER + b"".join(box(k, v) for k, v in contents.items() if v))
    return lost


FORMAT = Format(
    "JPEG XL",
    (".jxl",),
    starting_with(_CODESTREAM, _CONTAINER),
    _read,
    _write,
    Room(bits=tuple(range(8, 17)), other_dtypes=("float16", "float32"), lacks=("resolution",)),
)
