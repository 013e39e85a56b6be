"""Reads and writes BMP through Pillow. imagecodecs writes a file with alpha."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, Image

from ..._picture import Picture, check_size
from ..format import Capacity, Format
from .common.leftovers import APPENDED, is_padding
from .common.metadata import pixels_per_metre
from .common.pillow import PILLOW_BYTES_PER_PIXEL, read_metadata, save_with_pillow
from .common.samples import collapse_if_grey, picture_from_samples, samples_to_encode

# A file begins with BITMAPFILEHEADER, which an info header follows.
_SIGNATURE = b"BM"
_FILE_SIZE_OFFSET = 2
_FILE_HEADER_BYTES = 14

# Fields of the info header, from its own start. Its size tells its version.
_HEADER_SIZE_FIELD = slice(0, 4)
_X_PELS_PER_METER_OFFSET = 24
_CS_TYPE_FIELD = slice(56, 60)
_PROFILE_DATA_OFFSET = 112
_V5_HEADER_SIZE = 124
_HEADER_SIZES = (12, 40, 52, 56, 64, 108, _V5_HEADER_SIZE)
_PROFILE_EMBEDDED = b"DEBM"  # "MBED", as a little-endian number.

# Pillow's modes for files that have a palette.
_PALETTE_MODES = ("1", "L", "P")
_NO_RESOLUTION = (0, 0)


def _recognises(path: Path, head: bytes) -> bool:
    # Two letters alone also begin ordinary text.
    info_header = head[_FILE_HEADER_BYTES:]
    header_size = int.from_bytes(info_header[_HEADER_SIZE_FIELD], "little")
    return head.startswith(_SIGNATURE) and header_size in _HEADER_SIZES


def _read(path: Path, max_pixels: int) -> Picture:
    """Return a file's picture, which is grey if its palette gives only greys."""
    data = path.read_bytes()
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(data))
    check_size((image.height, image.width), PILLOW_BYTES_PER_PIXEL, max_pixels)
    metadata = read_metadata(image)._replace(icc=_embedded_profile(data))
    if image.mode in _PALETTE_MODES:
        samples = np.asarray(image.convert("RGB"))
        if not metadata.icc:  # A profile is for RGB, and would not fit grey.
            samples = collapse_if_grey(samples)
    else:
        samples = np.asarray(image)
    lost = (APPENDED,) if _has_trailer(data) else ()
    return picture_from_samples(samples, "BMP", lost=lost, **metadata._asdict())


def _embedded_profile(data: bytes) -> bytes | None:
    """Return the ICC profile that a file of version 5 may hold, and that Pillow does not read."""
    info_header = data[_FILE_HEADER_BYTES:]
    header_size = int.from_bytes(info_header[_HEADER_SIZE_FIELD], "little")
    if header_size != _V5_HEADER_SIZE or info_header[_CS_TYPE_FIELD] != _PROFILE_EMBEDDED:
        return None
    start, length = struct.unpack_from("<II", info_header, _PROFILE_DATA_OFFSET)
    return info_header[start : start + length] or None


def _has_trailer(data: bytes) -> bool:
    """Tell whether anything but padding lies beyond the size that the file states."""
    stated_size, pixels_start = struct.unpack_from("<I4xI", data, _FILE_SIZE_OFFSET)
    # Some programs leave the size of the file at 0, or count the pixels alone.
    if stated_size in (0, len(data) - pixels_start):
        return False
    return not is_padding(data[stated_size:])


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a picture with its resolution. With alpha, even grey is stored as RGBA."""
    dpi = picture.dpi or _NO_RESOLUTION
    if picture.alpha is None:
        save_with_pillow(Image.fromarray(samples_to_encode(picture)), path, "BMP", dpi=dpi)
        return []

    # Pillow's header would tell readers to ignore the alpha.
    rgb = np.broadcast_to(picture.pixels, (*picture.alpha.shape, 3))
    as_rgb = replace(picture, pixels=rgb)
    encoded = bytearray(imagecodecs.bmp_encode(samples_to_encode(as_rgb)))
    resolution = [pixels_per_metre(dots) for dots in dpi]
    struct.pack_into("<ii", encoded, _FILE_HEADER_BYTES + _X_PELS_PER_METER_OFFSET, *resolution)
    path.write_bytes(encoded)
    return []


FORMAT = Format(
    name="BMP",
    suffixes=(".bmp",),
    recognises=_recognises,
    read=_read,
    write=_write,
    capacity=Capacity(lacks=("EXIF", "XMP", "ICC profile", "HDR")),
)
