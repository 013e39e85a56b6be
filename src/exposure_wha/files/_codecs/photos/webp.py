"""WebP."""

import io
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, WebPImagePlugin

from ..._colour.profiles import differ, in_profile, with_implied_profile
from ..._metadata.exif import turned_by_exif
from ..._picture import FileProblem, Picture, check_size
from ..format import Format, Room, require_still
from .leftovers import APPENDED, is_padding, other_parts
from .samples import described_by, is_lossy, picture_of, samples_of, save_with_pillow

_QUALITY, _LOSSLESS_EFFORT = 95, 50
_UNDERSTOOD = {b"VP8X", b"VP8 ", b"VP8L", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP "}


def _kinds_of_chunks(data: bytes) -> list[bytes]:
    kinds, place = [], 12
    while place + 8 <= len(data):
        kind, length = struct.unpack_from("<4sI", data, place)
        kinds.append(kind)
        place += 8 + length + length % 2
    return kinds


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    end = struct.unpack_from("<I", data, 4)[0] + 8
    if end > len(data):
        raise FileProblem("it is cut off: it is shorter than its header says")
    image = WebPImagePlugin.WebPImageFile(io.BytesIO(data))
    check_size(image.size[::-1], 8, max_pixels)
    require_still(image.n_frames)
    kinds = _kinds_of_chunks(data[:end])
    lost = other_parts("other WebP chunks", [kind for kind in kinds if kind not in _UNDERSTOOD])
    if not is_padding(data[end:]):
        lost.append(APPENDED)
    picture = picture_of(
        np.asarray(image), "WebP", lossy=b"VP8 " in kinds, lost=tuple(lost), **described_by(image)
    )
    return turned_by_exif(with_implied_profile(picture))


def _write(picture: Picture, path: Path) -> list[str]:
    lost = []
    if not picture.is_rgb:  # WebP stores grey as RGB, which a grey profile does not fit.
        lost = ["the grey ICC profile (converted to sRGB)"] * differ(picture, None)
        picture = replace(in_profile(picture, None), icc=None)
    save_with_pillow(
        Image.fromarray(samples_of(picture)),
        path,
        "WEBP",
        lossless=not is_lossy(picture),
        quality=_QUALITY if is_lossy(picture) else _LOSSLESS_EFFORT,
        exact=True,
        icc_profile=picture.icc,
        exif=picture.exif or b"",
        xmp=picture.xmp or b"",
    )
    return lost


FORMAT = Format(
    "WebP",
    (".webp",),
    lambda path, head: head[:4] == b"RIFF" and head[8:12] == b"WEBP",
    _read,
    _write,
    Room(longest_side=16383, lacks=("resolution", "HDR")),
)
