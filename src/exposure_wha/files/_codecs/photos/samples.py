"""Between a picture and the interleaved samples that codecs give and take."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ...._pixels.depth import full_scale, rescale
from ...._types import Array
from ..._picture import Picture, split_alpha


def picture_of(samples: Array, name: str, bits: int | None = None, **fields: Any) -> Picture:
    """Wrap grey or RGB samples, with or without alpha, that have this many bits."""
    pixels, alpha = split_alpha(samples)
    picture = Picture(pixels, alpha, is_rgb=pixels.shape[-1] == 3, format=name, **fields)
    return with_bits(picture, bits)


def with_bits(picture: Picture, bits: int | None) -> Picture:
    """Declare the bits of pixels and alpha as they were decoded."""
    dtype, alpha = picture.pixels.dtype, picture.alpha
    if dtype.kind != "u" or bits in (None, 8 * dtype.itemsize):
        return picture
    picture = replace(picture, bits=bits)
    if alpha is not None:
        alpha = rescale(alpha[..., None], picture.span, full_scale(dtype), dtype)[..., 0]
    return replace(picture, alpha=alpha)


def samples_of(picture: Picture) -> Array:
    """Return contiguous samples, with alpha as deep as the pixels, and grey as one plane."""
    dtype, alpha = picture.pixels.dtype, picture.alpha
    if alpha is not None and picture.bits:
        alpha = rescale(alpha[..., None], full_scale(dtype), picture.span, dtype)[..., 0]
    samples = replace(picture, alpha=alpha).interleaved()
    return np.ascontiguousarray(samples[..., 0] if samples.shape[-1] == 1 else samples)


def is_lossy(picture: Picture) -> bool:
    """Tell whether to compress with loss, in a format that has the choice."""
    return picture.lossy and picture.nodata is None


def described_by(image: Image.Image) -> dict[str, Any]:
    """Return the metadata that Pillow found, as fields of a picture."""
    info = image.info
    dpi = info.get("dpi")
    return {
        "icc": info.get("icc_profile") or None,
        "exif": bytes(info.get("exif", b"")).removeprefix(b"Exif\0\0") or None,
        "xmp": info.get("xmp") or None,
        "dpi": (float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
    }


def grey_if_it_is(samples: Array) -> Array:
    """Return RGB or RGBA samples, such as a palette's, as grey if all of them are."""
    is_grey = not np.ptp(samples[..., :3], axis=-1).any()
    return np.delete(samples, [1, 2], axis=-1) if is_grey else samples


def save_with_pillow(
    image: Image.Image, path: Path, name: str, trailer: bytes = b"", **options: Any
) -> None:
    # Through memory: writing a JPEG itself, Pillow can miss that the disk was full.
    encoded = io.BytesIO()
    image.save(encoded, name, **options)
    encoded.write(trailer)
    path.write_bytes(encoded.getbuffer())
