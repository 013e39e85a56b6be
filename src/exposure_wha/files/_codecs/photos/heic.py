"""HEIC, through pillow-heif."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._colour.profiles import codes_and_profile
from ..._colour.spaces import UNSPECIFIED, Space, implied_profile
from ..._extras import needing
from ..._losses import Content
from ..._metadata.exif import already_upright
from ..._metadata.xmp import for_the_still_alone
from ..._picture import FileProblem, Picture, check_size, unmultiplied
from ..format import Format, Room
from .containers.boxes import brands, has_video
from .containers.heif_items import passed_over, read_items
from .leftovers import EMBEDDED_IMAGES, VIDEO
from .samples import grey_if_it_is, picture_of, samples_of

_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"}
_QUALITY, _BT601_MATRIX = 80, 6
_LONGEST_UNTILED, _TILE = 4096, 1024


def _lost(data: bytes, info: dict[str, Any], n_images: int) -> list[str]:
    others = {
        Content(f"{n_images - 1} further image(s)"): n_images > 1,
        Content("the depth map"): info.get("depth_images"),
        EMBEDDED_IMAGES: info.get("aux"),
        "other programs' data": info.get("metadata"),
    }
    lost = [name for name, is_present in others.items() if is_present]
    # pillow-heif names items best, but lists only the kinds that it knows.
    if not any(isinstance(name, Content) for name in lost):
        with suppress(FileProblem, LookupError):  # libheif has read it, so it is sound enough.
            lost = passed_over(*read_items(data)) or lost
    return [*lost, VIDEO] if has_video(data) else lost


def _read(path: Path, max_pixels: int) -> Picture:
    with needing("photo", "reading HEIC", "pillow_heif"):
        import pillow_heif

    data = path.read_bytes()
    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[file.primary_index]
    check_size(image.size[::-1], 8, max_pixels)
    if b"msf1" in brands(data[:64]):
        raise FileProblem("it is an animation; export its frames as single images")
    info: dict[str, Any] = image.info
    samples = np.array(image)
    if image.has_alpha and "chroma" not in info:  # Grey with alpha is decoded as RGBA.
        samples = grey_if_it_is(samples)
    picture = picture_of(samples, "HEIC", info["bit_depth"], lossy=True)
    if image.premultiplied_alpha:
        picture = unmultiplied(picture)

    codes = info.get("nclx_profile", {})
    space = Space.from_codes(
        codes.get("color_primaries", UNSPECIFIED),
        codes.get("transfer_characteristics", UNSPECIFIED),
    )
    picture = replace(
        picture,
        icc=info.get("icc_profile") or implied_profile(space, picture.is_rgb),
        exif=(info["exif"] or b"").removeprefix(b"Exif\0\0") or None,
        xmp=for_the_still_alone(info.get("xmp", b"")) or None,
        lost=tuple(_lost(data, info, len(file))),
    )
    return already_upright(picture)


def _write(picture: Picture, path: Path) -> list[str]:
    with needing("photo", "writing HEIC", "pillow_heif"):
        import pillow_heif

    primaries, transfer, icc = codes_and_profile(picture)
    options: dict[str, Any] = {
        "quality": _QUALITY,
        "enc_params": {"preset": "faster"},
        # Phones decode in hardware, which takes frames only up to a size.
        "tile_size": _TILE if max(picture.pixels.shape) > _LONGEST_UNTILED else 0,
        "bit_depth": picture.depth,
        "color_primaries": primaries,
        "transfer_characteristics": transfer,
        "matrix_coefficients": _BT601_MATRIX,
        "full_range_flag": 1,
        "exif": picture.exif and b"Exif\0\0" + picture.exif,
        "xmp": picture.xmp,
    }
    if icc:
        options["icc_profile"] = bytes(icc)
    mode = ("RGB" if picture.is_rgb else "L") + "A" * (picture.alpha is not None)
    if picture.depth > 8:
        mode = f"{'I' if mode == 'L' else mode};{picture.depth}"
    samples, encoded = samples_of(picture), io.BytesIO()
    pillow_heif.encode(mode, samples.shape[1::-1], samples.tobytes(), encoded, **options)
    path.write_bytes(encoded.getbuffer())
    return []


FORMAT = Format(
    "HEIC",
    (".heic", ".heif", ".hif"),
    lambda path, head: bool(brands(head) & _BRANDS),
    _read,
    _write,
    Room(bits=(8, 12, 10), longest_side=16384, lacks=("resolution", "exact values")),
)
