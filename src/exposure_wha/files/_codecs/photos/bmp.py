"""BMP."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, Image

from ..._picture import Picture, check_size
from ..format import Format, Room
from .leftovers import APPENDED, is_padding
from .samples import described_by, grey_if_it_is, picture_of, samples_of, save_with_pillow

_FILE_HEADER, _RESOLUTION, _METRES_IN_AN_INCH = 14, 38, 0.0254
_HEADER_SIZES = (12, 40, 52, 56, 64, 108, 124)


def _recognises(path: Path, head: bytes) -> bool:
    # Two letters alone also begin ordinary text.
    return head[:2] == b"BM" and int.from_bytes(head[14:18], "little") in _HEADER_SIZES


def _has_trailer(data: bytes) -> bool:
    size, start = struct.unpack_from("<I4xI", data, 2)
    # Some programs leave the size of the file at 0, or count the pixels alone.
    if size in (0, len(data) - start):
        return False
    return not is_padding(data[size:])


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(data))
    check_size(image.size[::-1], 8, max_pixels)
    fields = described_by(image)
    header = data[_FILE_HEADER:]
    if header[0] == 124 and header[56:60] == b"DEBM":  # Version 5, with an embedded profile.
        start, length = struct.unpack_from("<II", header, 112)
        fields["icc"] = header[start : start + length] or None
    if image.mode in ("1", "L", "P"):
        samples = np.asarray(image.convert("RGB"))
        samples = samples if fields["icc"] else grey_if_it_is(samples)
    else:
        samples = np.asarray(image)
    return picture_of(samples, "BMP", lost=(APPENDED,) if _has_trailer(data) else (), **fields)


def _write(picture: Picture, path: Path) -> list[str]:
    if picture.alpha is None:
        image = Image.fromarray(samples_of(picture))
        save_with_pillow(image, path, "BMP", dpi=picture.dpi or (0, 0))
        return []
    # Pillow's header would tell readers to ignore the alpha.
    rgb = np.broadcast_to(picture.pixels, (*picture.alpha.shape, 3))
    encoded = bytearray(imagecodecs.bmp_encode(samples_of(replace(picture, pixels=rgb))))
    per_metre = [min(round(dots / _METRES_IN_AN_INCH), 2**31 - 1) for dots in picture.dpi or (0, 0)]
    struct.pack_into("<ii", encoded, _RESOLUTION, *per_metre)
    path.write_bytes(encoded)
    return []


FORMAT = Format(
    "BMP", (".bmp",), _recognises, _read, _write, Room(lacks=("EXIF", "XMP", "ICC profile", "HDR"))
)
