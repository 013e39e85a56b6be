"""AVIF. imagecodecs codes pixels of every depth but no metadata, so that is done here."""

import os
import struct
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np

from ...._types import Array
from ..._colour.profiles import codes_and_profile
from ..._colour.spaces import Space, implied_profile
from ..._metadata.exif import already_upright
from ..._metadata.xmp import for_the_still_alone
from ..._picture import FileProblem, Picture, check_size
from ..format import Format, Room
from .containers.boxes import Box, boxes, brands, exif_in, has_video
from .containers.heif_items import XMP_TYPE, Item, container, passed_over, read_items
from .leftovers import VIDEO
from .samples import is_lossy, picture_of, samples_of

_QUALITY, _LOSSLESS, _SPEED = 90, 100, 8
_IDENTITY_MATRIX = 0


def _shown(samples: Array, properties: list[Box]) -> Array:
    """Crop, turn and mirror, as the properties say and in their order."""
    for kind, content in properties:
        if kind == b"clap":
            fractions = struct.unpack(">8i", content)
            width, height, x, y = np.divide(fractions[::2], fractions[1::2])
            top = max(round(y + (samples.shape[0] - height) / 2), 0)
            left = max(round(x + (samples.shape[1] - width) / 2), 0)
            samples = samples[top : top + round(height), left : left + round(width)]
        elif kind == b"irot":
            samples = np.rot90(samples, content[0] & 3)
        elif kind == b"imir":
            samples = np.flip(samples, content[0] & 1)
    return samples


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    if b"avis" in brands(data[:64]):
        raise FileProblem("it is an animation; export its frames as single images")
    items, main = read_items(data)
    image = items[main]
    # A grid leaves some of its description to its tiles.
    tiles = [items[number] for number in image.references.get(b"dimg", [])[:1]]
    properties = [entry for item in (*tiles, image) for entry in item.properties]
    found = dict(properties)
    check_size(struct.unpack(">4xII", found[b"ispe"])[::-1], 8, max_pixels)
    is_deep, is_twelve = found[b"av1C"][2] & 64, found[b"av1C"][2] & 32
    samples = imagecodecs.avif_decode(data, numthreads=os.cpu_count())
    picture = picture_of(
        _shown(samples, image.properties), "AVIF", 12 if is_twelve else 10 if is_deep else 8
    )

    colours = {content[:4]: content[4:] for kind, content in properties if kind == b"colr"}
    *codes, matrix = struct.unpack_from(">3H", colours.get(b"nclx", b"\0\2" * 3))
    icc = colours.get(b"prof") or colours.get(b"rICC")
    about = [item for item in items.values() if main in item.references.get(b"cdsc", [])]
    xmp = next((item.data for item in about if XMP_TYPE in item.description), b"")
    lost = passed_over(items, main)
    if has_video(data):
        lost.append(VIDEO)
    picture = replace(
        picture,
        icc=icc or implied_profile(Space.from_codes(*codes), picture.is_rgb),
        exif=exif_in(next((item.data for item in about if item.kind == b"Exif"), None)),
        xmp=for_the_still_alone(xmp) or None,
        # Only RGB that was never turned into luma and chroma is known to be lossless.
        lossy=matrix != _IDENTITY_MATRIX,
        lost=tuple(lost),
    )
    return already_upright(picture)


def _write(picture: Picture, path: Path) -> list[str]:
    primaries, transfer, icc = codes_and_profile(picture)
    encoded = imagecodecs.avif_encode(
        samples_of(picture),
        level=_QUALITY if is_lossy(picture) else _LOSSLESS,
        speed=_SPEED,
        bitspersample=picture.depth,
        primaries=primaries,
        transfer=transfer,
        numthreads=os.cpu_count(),
    )
    items, main = read_items(encoded)
    if icc:
        items[main].properties.append((b"colr", b"prof" + icc))
    for kind, description, content in (
        (b"Exif", b"Exif\0", picture.exif and b"\0\0\0\0" + picture.exif),
        (b"mime", b"XMP\0" + XMP_TYPE, picture.xmp),
    ):
        if content:
            items[max(items) + 1] = Item(kind, description, content, references={b"cdsc": [main]})
    path.write_bytes(container(next(boxes(encoded))[1], items, main))
    return []


FORMAT = Format(
    "AVIF",
    (".avif",),
    lambda path, head: bool(brands(head) & {b"avif", b"avis"}),
    _read,
    _write,
    # More programs show 10 bits than 12.
    Room(bits=(8, 12, 10), longest_side=32768, lacks=("resolution",)),
)
