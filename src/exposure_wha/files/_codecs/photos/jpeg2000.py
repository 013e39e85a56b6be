"""JPEG 2000, as a JP2 file or a bare codestream. It is always written without loss."""

import os
import struct
from collections.abc import Iterator
from dataclasses import replace
from math import ceil, log10
from pathlib import Path
from uuid import UUID

import imagecodecs
import numpy as np

from ..._colour.profiles import cmyk_to_srgb, is_for_rgb
from ..._losses import Content
from ..._metadata.exif import already_upright
from ..._picture import FileProblem, Picture, check_size
from ..format import Format, Room, starting_with
from .containers.boxes import box, boxes
from .leftovers import other_parts
from .samples import samples_of, with_bits

_CODESTREAM, _CONTAINER = b"\xff\x4f\xff\x51", b"\0\0\0\x0cjP  \r\n\x87\n"
_BARE_SUFFIXES = (".j2k", ".j2c", ".jpc")
_EXIF, _XMP = b"JpgTiffExif->JP2", UUID("be7acfcb-97a9-42e8-9c71-999491e3afac").bytes
_GEO = UUID("b14bf8bd-083d-4b43-a5ae-8cd7d5a6ce03").bytes
_GEOREFERENCING, _OTHER = "JPEG 2000 georeferencing", "JPEG 2000 metadata"
_CMYK, _SRGB, _GREY, _SYCC = 12, 16, 17, 18
_COLOUR, _OPACITY, _NEITHER = 0, 1, 65535
_METRES_IN_AN_INCH = 0.0254
_COMMENT, _FIRST_TILE = b"\xff\x64", b"\xff\x90"
# How the comments begin that an encoder writes about itself.
_ENCODERS = (b"Created by OpenJPEG", b"Kakadu", b"Kdu-", b"Creator: JasPer", b"OpenJPH", b"Lavc")
_UNDERSTOOD = {b"jP  ", b"ftyp", b"rreq", b"jp2h", b"jp2c", b"jpch", b"jplh", b"free"}


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    parts = [(b"jp2c", data)] if data.startswith(_CODESTREAM) else list(boxes(data))
    codestream, *further = [content for kind, content in parts if kind == b"jp2c"]
    right, bottom, left, top, count = struct.unpack_from(">4I16xH", codestream, 8)
    check_size((bottom - top, right - left), 6 * count, max_pixels)
    if b"\xff\xd9" not in codestream[-16:]:
        raise FileProblem("it is cut off: its pixels have no end mark")
    samples = np.atleast_3d(
        imagecodecs.jpeg2k_decode(data, planar=False, numthreads=os.cpu_count())
    )

    header = dict(reversed(list(boxes(dict(parts).get(b"jp2h", b"")))))
    bits = None if b"pclr" in header else (codestream[42] & 127) + 1
    picture = with_bits(_with_colours(samples, header), bits)
    if picture.pixels.shape[-1] == 4 and header.get(b"colr", b"")[3:] == _CMYK.to_bytes(4, "big"):
        picture = cmyk_to_srgb(picture)

    native: dict[str, list[bytes]] = {}
    passed_over = []
    for kind, content in parts:
        if kind == b"uuid" and content[:16] == _EXIF:
            picture = replace(picture, exif=content[16:].removeprefix(b"Exif\0\0"))
        elif kind == b"uuid" and content[:16] == _XMP:
            picture = replace(picture, xmp=content[16:])
        elif kind in (b"uuid", b"uinf", b"asoc", b"xml ", b"jp2i"):
            is_geo = content[:16] == _GEO or b"gml.data" in content[:32]
            native.setdefault(_GEOREFERENCING if is_geo else _OTHER, []).append(box(kind, content))
        elif kind not in _UNDERSTOOD:
            passed_over.append(kind)
    lost = other_parts("other JPEG 2000 boxes", passed_over)
    if any(not text.startswith(_ENCODERS) for text in _comments(codestream)):
        lost.append("the comment")
    if further:
        lost.append(Content(f"{len(further)} further image(s)"))
    picture = replace(picture, lost=(*picture.lost, *lost))
    dpi = None
    for _, content in boxes(header.get(b"res ", b"")):
        y, y_whole, x, x_whole, y_power, x_power = struct.unpack(">4H2b", content)
        if min(x, y, x_whole, y_whole):
            dpi = (
                x / x_whole * 10.0**x_power * _METRES_IN_AN_INCH,
                y / y_whole * 10.0**y_power * _METRES_IN_AN_INCH,
            )
    hints = {"bare": not header}
    return already_upright(replace(picture, native=native, dpi=dpi, hints=hints))


def _comments(codestream: bytes) -> Iterator[bytes]:
    """Yield the comments in the main header, where each marker has its length after it."""
    place = 2
    while (marker := codestream[place : place + 2]) not in (_FIRST_TILE, b""):
        end = place + 2 + int.from_bytes(codestream[place + 2 : place + 4], "big")
        if marker == _COMMENT:
            yield codestream[place + 6 : end]
        place = end


def _with_colours(samples: np.ndarray, header: dict[bytes, bytes]) -> Picture:
    colour, count = header.get(b"colr", b"\0"), samples.shape[-1]
    icc = colour[3:] if colour[0] in (2, 3) else None
    named = int.from_bytes(colour[3:7], "big") if colour[0] == 1 else None
    is_rgb = named in (_SRGB, _SYCC) or is_for_rgb(icc or b"")
    if b"cdef" in header:
        kinds = [kind for _, kind, _ in struct.iter_unpack(">3H", header[b"cdef"][2:])]
        has_alpha = _OPACITY in kinds
    else:
        # Many programs leave alpha undeclared. Deeper samples are a satellite's bands.
        has_alpha = count in (2, 4) and samples.dtype == np.uint8 and named != _CMYK
    pixels, alpha = (samples[..., :-1], samples[..., -1]) if has_alpha else (samples, None)
    is_rgb = pixels.shape[-1] == 3 and (is_rgb or named != _GREY)
    return Picture(pixels, alpha, is_rgb=is_rgb, format="JPEG 2000", icc=icc)


def _header(picture: Picture, size: bytes) -> bytes:
    named = _SRGB if picture.is_rgb else _GREY
    colour = b"\2\0\0" + picture.icc if picture.icc else struct.pack(">B2xI", 1, named)
    parts = [box(b"ihdr", size), box(b"colr", colour)]
    colours, channels = 3 if picture.is_rgb else 1, picture.pixels.shape[-1]
    roles = [(_COLOUR, i + 1) for i in range(colours)]
    roles += [(_NEITHER, _NEITHER)] * (channels - colours)
    roles += [(_OPACITY, 0)] * (picture.alpha is not None)
    if len(roles) > colours:
        entries = (struct.pack(">3H", i, *role) for i, role in enumerate(roles))
        parts.append(box(b"cdef", struct.pack(">H", len(roles)), *entries))
    if picture.dpi:
        x, y = (dots / _METRES_IN_AN_INCH for dots in picture.dpi)
        x_power, y_power = (ceil(log10(dots / 65535)) for dots in (x, y))
        ratios = round(y / 10**y_power), 1, round(x / 10**x_power), 1
        parts.append(box(b"res ", box(b"resc", struct.pack(">4H2b", *ratios, y_power, x_power))))
    return box(b"jp2h", *parts)


def _write(picture: Picture, path: Path) -> list[str]:
    encoded = imagecodecs.jpeg2k_encode(
        samples_of(picture),
        codecformat="jp2",
        bitspersample=picture.bits,
        planar=False,
        reversible=True,
        mct=picture.is_rgb,
        numthreads=os.cpu_count(),
    )
    parts = dict(boxes(encoded))
    suffix = path.suffix.lower()
    if suffix in _BARE_SUFFIXES or (suffix != ".jp2" and picture.hints.get("bare")):
        path.write_bytes(parts[b"jp2c"])
        held = {"ICC profile": picture.icc, "EXIF": picture.exif, "XMP": picture.xmp}
        held_too = {"resolution": picture.dpi, **picture.native}
        return [name for name, content in (held | held_too).items() if content]
    with open(path, "wb") as file:
        file.write(_CONTAINER + box(b"ftyp", parts[b"ftyp"]))
        file.write(_header(picture, dict(boxes(parts[b"jp2h"]))[b"ihdr"]))
        for start, content in ((_EXIF, picture.exif), (_XMP, picture.xmp)):
            file.write(box(b"uuid", start, content) if content else b"")
        file.writelines(kept for group in picture.native.values() for kept in group)
        file.write(box(b"jp2c", parts[b"jp2c"]))
    return []


FORMAT = Format(
    "JPEG 2000",
    (".jp2", ".jpf", ".jpx", *_BARE_SUFFIXES),
    starting_with(_CODESTREAM, _CONTAINER),
    _read,
    _write,
    Room(
        bits=tuple(range(1, 17)), other_dtypes=("int8", "int16"), any_channels=True, lacks=("HDR",)
    ),
)
