"""Reads and writes HEIC, through pillow-heif."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._colour.profiles import codes_and_profile
from ..._colour.spaces import UNSPECIFIED, Space, implied_profile
from ..._extras import requiring_extra
from ..._losses import Content
from ..._metadata.exif import already_upright
from ..._metadata.xmp import for_the_still_alone
from ..._picture import FileProblem, Picture, check_size, unpremultiply_alpha
from ..format import HEAD_BYTES, Capacity, Format
from .common.leftovers import EMBEDDED_IMAGES, VIDEO
from .common.metadata import EXIF_IDENTIFIER, bare_exif
from .common.problems import IS_ANIMATION
from .common.samples import collapse_if_grey, picture_from_samples, samples_to_encode
from .containers.boxes import has_motion_video, read_brands
from .containers.heif.items import name_unread_items
from .containers.heif.read import read_heif

# From 0 to 100. Lower shows more artefacts, and higher makes larger files.
_QUALITY = 80
# Phones decode in hardware, which takes frames only up to a size. So an image with a side of more
# pixels than this is written as a grid of tiles.
_LONGEST_UNTILED_SIDE = 4096
# In pixels. Smaller tiles make more items, and larger ones more padding at the image's edges.
_TILE_SIDE = 1024
# The memory that a decoded pixel may take: RGBA of 16 bits.
_BYTES_PER_PIXEL = 8

_SEQUENCE_BRAND = b"msf1"
_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", _SEQUENCE_BRAND}
# The code point of these matrix coefficients in ITU-T H.273.
_BT601_MATRIX = 6


def _recognises(path: Path, head: bytes) -> bool:
    return not read_brands(head).isdisjoint(_BRANDS)


def _read(path: Path, max_pixels: int) -> Picture:
    """Return the primary image at its own bit depth, with names for the file's other items."""
    with requiring_extra("photo", "reading HEIC", "pillow_heif"):
        import pillow_heif

    data = path.read_bytes()
    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[file.primary_index]
    width, height = image.size
    check_size((height, width), _BYTES_PER_PIXEL, max_pixels)
    if _SEQUENCE_BRAND in read_brands(data[:HEAD_BYTES]):
        raise FileProblem(IS_ANIMATION)

    info: dict[str, Any] = image.info
    samples = np.array(image)
    if image.has_alpha and "chroma" not in info:  # Grey with alpha is decoded as RGBA.
        samples = collapse_if_grey(samples)
    picture = picture_from_samples(samples, "HEIC", info["bit_depth"], lossy=True)
    if image.premultiplied_alpha:
        picture = unpremultiply_alpha(picture)

    picture = replace(
        picture,
        icc=info.get("icc_profile") or implied_profile(_named_space(info), picture.is_rgb),
        exif=bare_exif(info["exif"] or b""),
        xmp=for_the_still_alone(info.get("xmp", b"")) or None,
        lost=tuple(_name_losses(data, info, n_images=len(file))),
    )
    return already_upright(picture)


def _named_space(info: dict[str, Any]) -> Space:
    """Return the colour space that an image's code points name."""
    code_points = info.get("nclx_profile", {})
    primaries = code_points.get("color_primaries", UNSPECIFIED)
    transfer = code_points.get("transfer_characteristics", UNSPECIFIED)
    return Space.from_codes(primaries, transfer)


def _name_losses(data: bytes, info: dict[str, Any], n_images: int) -> list[str]:
    """Return names for all that the file holds besides its primary image."""
    lost: list[str] = []
    if n_images > 1:
        lost.append(Content(f"{n_images - 1} further image(s)"))
    if info.get("depth_images"):
        lost.append(Content("the depth map"))
    if info.get("aux"):
        lost.append(EMBEDDED_IMAGES)
    if info.get("metadata"):
        lost.append("other programs' data")

    # pillow-heif names items best, but lists only the kinds that it knows.
    found_other_images = any(isinstance(name, Content) for name in lost)
    if not found_other_images:
        with suppress(FileProblem, LookupError):  # libheif has read it, so it is sound enough.
            lost = name_unread_items(read_heif(data)) or lost
    if has_motion_video(data):
        lost.append(VIDEO)
    return lost


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a picture with its metadata, always with lossy compression."""
    with requiring_extra("photo", "writing HEIC", "pillow_heif"):
        import pillow_heif

    options = _encoder_options(picture)
    samples = samples_to_encode(picture)
    height, width = samples.shape[:2]
    encoded = io.BytesIO()
    pillow_heif.encode(_mode_name(picture), (width, height), samples.tobytes(), encoded, **options)
    path.write_bytes(encoded.getbuffer())
    return []


def _encoder_options(picture: Picture) -> dict[str, Any]:
    """Return the keyword arguments of `pillow_heif.encode`."""
    primaries, transfer, icc = codes_and_profile(picture)
    needs_tiles = max(picture.pixels.shape) > _LONGEST_UNTILED_SIDE
    options: dict[str, Any] = {
        "quality": _QUALITY,
        "enc_params": {"preset": "faster"},
        "tile_size": _TILE_SIDE if needs_tiles else 0,
        "bit_depth": picture.depth,
        "color_primaries": primaries,
        "transfer_characteristics": transfer,
        "matrix_coefficients": _BT601_MATRIX,
        "full_range_flag": 1,
        "exif": picture.exif and EXIF_IDENTIFIER + picture.exif,
        "xmp": picture.xmp,
    }
    if icc:
        options["icc_profile"] = bytes(icc)
    return options


def _mode_name(picture: Picture) -> str:
    """Return pillow-heif's name for a picture's channels and depth, such as "RGBA;10"."""
    channels = "RGB" if picture.is_rgb else "L"
    if picture.alpha is not None:
        channels += "A"
    if picture.depth <= 8:
        return channels
    if channels == "L":
        channels = "I"  # Pillow's letter for deep grey.
    return f"{channels};{picture.depth}"


FORMAT = Format(
    name="HEIC",
    suffixes=(".heic", ".heif", ".hif"),
    recognises=_recognises,
    read=_read,
    write=_write,
    # Deeper pictures get the last of these depths, as in AVIF.
    capacity=Capacity(bits=(8, 12, 10), longest_side=16384, lacks=("resolution", "exact values")),
)
