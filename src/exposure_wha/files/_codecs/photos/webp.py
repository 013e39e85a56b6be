"""Reads and writes WebP, through Pillow."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, WebPImagePlugin

from ..._colour.profiles import convert_to_profile, needs_colour_conversion, with_implied_profile
from ..._metadata.exif import turned_by_exif
from ..._picture import FileProblem, Picture, check_size
from ..format import Capacity, Format, require_still
from .common.leftovers import APPENDED, is_padding, name_unread_parts
from .common.pillow import PILLOW_BYTES_PER_PIXEL, read_metadata, save_with_pillow
from .common.problems import SHORTER_THAN_HEADER
from .common.samples import allows_lossy_compression, picture_from_samples, samples_to_encode

# From 0 to 100. Lower shows more artefacts, and higher makes larger files.
_LOSSY_QUALITY = 95
# From 0 to 100. Higher takes longer, and lower makes larger files.
_LOSSLESS_EFFORT = 50

# A chunk begins with its FourCC and the size of its content. The whole file is one "RIFF" chunk,
# whose content is the form type "WEBP" and then the other chunks.
_CHUNK_HEADER = struct.Struct("<4sI")
_FORM_TYPE_FIELD = slice(8, 12)

_LOSSY_BITSTREAM = b"VP8 "
_UNDERSTOOD_CHUNKS = {
    _LOSSY_BITSTREAM,
    b"VP8L",
    b"VP8X",
    b"ALPH",
    b"ANIM",
    b"ANMF",
    b"ICCP",
    b"EXIF",
    b"XMP ",
}


def _recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"RIFF") and head[_FORM_TYPE_FIELD] == b"WEBP"


def _read(path: Path, max_pixels: int) -> Picture:
    """Return a still file's picture, upright, with names for the chunks that are not read."""
    data = path.read_bytes()
    _riff, riff_size = _CHUNK_HEADER.unpack_from(data)
    end = _CHUNK_HEADER.size + riff_size
    if end > len(data):
        raise FileProblem(SHORTER_THAN_HEADER)
    image = WebPImagePlugin.WebPImageFile(io.BytesIO(data))
    check_size((image.height, image.width), PILLOW_BYTES_PER_PIXEL, max_pixels)
    require_still(image.n_frames)

    kinds = _list_chunk_kinds(data, end)
    unread_kinds = [kind for kind in kinds if kind not in _UNDERSTOOD_CHUNKS]
    lost = name_unread_parts("other WebP chunks", unread_kinds)
    if not is_padding(data[end:]):
        lost.append(APPENDED)
    picture = picture_from_samples(
        np.asarray(image),
        "WebP",
        lossy=_LOSSY_BITSTREAM in kinds,
        lost=tuple(lost),
        **read_metadata(image)._asdict(),
    )
    return turned_by_exif(with_implied_profile(picture))


def _list_chunk_kinds(data: bytes, end: int) -> list[bytes]:
    """Return the FourCC of each chunk within the RIFF chunk, which stops at the offset `end`."""
    kinds = []
    offset = _FORM_TYPE_FIELD.stop
    while offset + _CHUNK_HEADER.size <= end:
        kind, size = _CHUNK_HEADER.unpack_from(data, offset)
        kinds.append(kind)
        padding = size % 2
        offset += _CHUNK_HEADER.size + size + padding
    return kinds


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a picture, with lossy compression only if it had that before."""
    lost = []
    if not picture.is_rgb:  # WebP stores grey as RGB, which a grey profile does not fit.
        if needs_colour_conversion(picture, None):
            lost.append("the grey ICC profile (converted to sRGB)")
        picture = replace(convert_to_profile(picture, None), icc=None)
    lossy = allows_lossy_compression(picture)
    save_with_pillow(
        Image.fromarray(samples_to_encode(picture)),
        path,
        "WEBP",
        lossless=not lossy,
        quality=_LOSSY_QUALITY if lossy else _LOSSLESS_EFFORT,
        exact=True,  # Keeps the colours of transparent pixels.
        icc_profile=picture.icc,
        exif=picture.exif or b"",
        xmp=picture.xmp or b"",
    )
    return lost


FORMAT = Format(
    name="WebP",
    suffixes=(".webp",),
    recognises=_recognises,
    read=_read,
    write=_write,
    capacity=Capacity(longest_side=16383, lacks=("resolution", "HDR")),
)
