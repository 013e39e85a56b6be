"""Writes a picture, whole or not at all, and says what its format could not hold."""

import io
import struct
import warnings
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from .._atomic import replacing
from .._depth import to_depth
from ._picture import Picture
from ._tiff_write import write_tiff

_QUALITY = 95
_LONGEST_SIDE = {"JPEG": 65500, "WebP": 16383}
_JPEG_SEGMENT = 65500
_PNG_HEADER = 33  # The signature and IHDR, after which other chunks may follow.


def write_picture(picture: Picture, path: Path, name: str) -> list[str]:
    """Write the picture in the named format. Return all that it lost on the way."""
    lost = list(picture.lost)
    if name != picture.format:
        lost += picture.native
        picture = replace(picture, native={})
    if name != "TIFF":
        picture = _fitted(picture, name, lost)
    write = {"JPEG": _write_jpeg, "PNG": _write_png, "TIFF": write_tiff, "WebP": _write_webp}[name]
    with replacing(path) as temporary, warnings.catch_warnings(action="ignore"):
        lost += write(picture, temporary)
    return lost


def _fitted(picture: Picture, name: str, lost: list[str]) -> Picture:
    pixels = picture.pixels
    if pixels.ndim > 3 or pixels.shape[-1] not in (1, 3):
        what = "stack" if pixels.ndim > 3 else f"{picture.colours} image"
        raise ValueError(f"{name} cannot hold a {what}; write a TIFF")
    if max(pixels.shape) > _LONGEST_SIDE.get(name, 2**31 - 1):
        raise ValueError(
            f"{name} cannot hold more than {_LONGEST_SIDE[name]} pixels a side; write a TIFF"
        )
    if picture.nodata is not None:
        lost.append("exact nodata pixels" if name == "JPEG" else "the nodata tag")
    dtype = np.dtype("u2" if name == "PNG" and pixels.itemsize > 1 else "u1")
    if dtype == pixels.dtype:
        return picture
    valid = picture.valid()
    if pixels.dtype.kind == "f":
        shown = pixels if valid is None else pixels[valid]
        if not (shown.min(initial=0) > -0.5 and shown.max(initial=0) < 1.5):
            raise ValueError(f"{name} cannot hold NaN, nor floats far beyond 0 to 1; write a TIFF")
    lost.append(f"{pixels.dtype} samples (now {8 * dtype.itemsize}-bit)")
    return picture.with_pixels(to_depth(pixels, dtype))


def _save_with_pillow(picture: Picture, path: Path, name: str, **options: Any) -> None:
    samples, encoded = picture.interleaved(), io.BytesIO()
    # Through memory: writing a JPEG itself, Pillow can miss that the disk was full.
    Image.fromarray(samples[..., 0] if samples.shape[-1] == 1 else samples).save(
        encoded, name, **options
    )
    path.write_bytes(encoded.getbuffer())


def _write_jpeg(picture: Picture, path: Path) -> list[str]:
    lost = ["alpha"] * (picture.alpha is not None)
    options: dict[str, Any] = {"dpi": picture.dpi} if picture.dpi else {}
    for key, content in (
        ("exif", picture.exif and b"Exif\0\0" + picture.exif),
        ("xmp", picture.xmp),
    ):
        if content and len(content) > _JPEG_SEGMENT:
            lost.append(f"{key.upper()} (too long)")
        elif content:
            options[key] = content
    iptc = picture.native.get("IPTC", [])
    _save_with_pillow(
        replace(picture, alpha=None),
        path,
        "JPEG",
        quality=_QUALITY,
        subsampling="4:4:4",
        icc_profile=picture.icc,
        comment=picture.native.get("comment"),
        extra=b"".join(b"\xff\xed" + struct.pack(">H", len(part) + 2) + part for part in iptc),
        **options,
    )
    return lost


def _write_webp(picture: Picture, path: Path) -> list[str]:
    lossy = picture.lossy and picture.nodata is None
    is_grey = picture.colours == "grey"
    _save_with_pillow(
        picture,
        path,
        "WEBP",
        lossless=not lossy,
        quality=_QUALITY if lossy else 50,  # For lossless, this is the effort.
        exact=True,
        icc_profile=None if is_grey else picture.icc,
        exif=picture.exif or b"",
        xmp=picture.xmp or b"",
    )
    return ["resolution"] * bool(picture.dpi) + ["the grey ICC profile"] * bool(
        is_grey and picture.icc
    )


def _write_png(picture: Picture, path: Path) -> list[str]:
    # Pillow cannot write 16-bit colour, so libpng encodes and the metadata is spliced in.
    chunks = [chunk for group in picture.native.values() for chunk in group]
    if picture.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc)))
    if picture.dpi:
        per_metre = [min(round(dots / 0.0254), 2**31 - 1) for dots in picture.dpi]
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif))
    if picture.xmp:
        chunks.append((b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + picture.xmp))
    encoded = memoryview(imagecodecs.png_encode(picture.interleaved(), level=4))
    with open(path, "wb") as file:
        file.write(encoded[:_PNG_HEADER])
        for kind, content in chunks:
            PngImagePlugin.putchunk(file, kind, content)
        file.write(encoded[_PNG_HEADER:])
    return []
