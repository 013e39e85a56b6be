"""Reads a picture by its content, whatever its name says."""

import io
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, JpegImagePlugin, PngImagePlugin, WebPImagePlugin

from ._colour import cmyk_to_srgb
from ._exif import straighten, upright
from ._picture import FileProblem, Picture, check_size, split_alpha
from ._tiff_read import TiffSource

# Most of these are TIFFs inside, whose first image is only a preview.
RAW_SUFFIXES = {".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2", ".srw"}
_SIGNATURES = {
    "JPEG": (b"\xff\xd8\xff",),
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}


def sniff(path: Path) -> str | None:
    """Return a file's format from its first bytes, if it is one that can be read."""
    with open(path, "rb") as file:
        head = file.read(12)
    if head[:4] == b"RIFF" and head[8:] == b"WEBP":
        return "WebP"
    return next((name for name, starts in _SIGNATURES.items() if head.startswith(starts)), None)


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Turn the many things that codecs raise for a bad file into one plain error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        if isinstance(error, FileProblem | MemoryError) or getattr(error, "errno", None):
            raise
        raise FileProblem(f"it is a damaged or cut-off {name} file ({error})") from None


def require_format(path: Path) -> str:
    name = sniff(path)
    if path.suffix.lower() in RAW_SUFFIXES and name in ("TIFF", None):
        raise FileProblem("it is a camera raw file; develop it to a 16-bit TIFF first")
    if name is None:
        what = "is not a JPEG, PNG, TIFF or WebP image" if path.stat().st_size else "is empty"
        raise FileProblem(f"it {what}")
    return name


def read_picture(path: Path, max_pixels: int) -> Picture:
    """Read all of a JPEG, PNG, TIFF or WebP file."""
    name = require_format(path)
    with decoding(name):
        if name == "TIFF":
            with TiffSource(path) as source:
                return source.whole(max_pixels)
        read = {"JPEG": _read_jpeg, "PNG": _read_png, "WebP": _read_webp}[name]
        picture = read(path.read_bytes(), max_pixels)
    if not picture.exif:
        return picture
    exif, orientation = straighten(picture.exif)
    return upright(replace(picture, exif=exif), orientation)


def _described(image: Image.Image, samples: Any, name: str, **fields: Any) -> Picture:
    pixels, alpha = split_alpha(samples)
    info = image.info
    dpi = info.get("dpi")
    return Picture(
        pixels,
        alpha,
        is_rgb=pixels.shape[-1] == 3,
        format=name,
        icc=info.get("icc_profile") or None,
        exif=bytes(info.get("exif", b"")).removeprefix(b"Exif\0\0") or None,
        xmp=info.get("xmp") or None,
        dpi=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
        **fields,
    )


def _require_still(image: Image.Image) -> None:
    if (frames := getattr(image, "n_frames", 1)) > 1:
        raise FileProblem(f"it is an animation of {frames} frames; export them as single images")


# The plugins' classes are used directly, because Image.open applies a size limit of its own.
def _read_jpeg(data: bytes, max_pixels: int) -> Picture:
    stream = io.BytesIO(data)
    image = JpegImagePlugin.JpegImageFile(stream)
    check_size(image.size[::-1], 2 * len(image.mode), max_pixels)
    # Every 8 x 8 block takes at least a bit. libjpeg would paint the absent ones grey.
    if data.find(b"\xff\xd9", stream.tell()) < 0 or len(data) < image.width * image.height / 1024:
        raise FileProblem(
            f"it is cut off: it holds less than its {image.width} x {image.height} pixels"
        )
    native: dict[str, Any] = {}
    if iptc := [content for marker, content in image.applist if marker == "APP13"]:
        native["IPTC"] = iptc
    if comment := image.info.get("comment"):
        native["comment"] = comment
    if not image.info.get("jfif_unit") and b"Exif" not in data[:65536]:
        image.info.pop("dpi", None)
    extra = ("embedded images (such as a gain map)",) if "mp" in image.info else ()
    samples = np.asarray(image)
    picture = _described(image, samples, "JPEG", lossy=True, native=native, lost=extra)
    if image.mode == "CMYK":
        return cmyk_to_srgb(replace(picture, pixels=samples, alpha=None))
    return picture


def _read_png(data: bytes, max_pixels: int) -> Picture:
    image = PngImagePlugin.PngImageFile(io.BytesIO(data))
    check_size(image.size[::-1], len(image.getbands()), max_pixels)
    _require_still(image)
    # Pillow checks the sums and finds the metadata, but would cut 16-bit colour to 8 bits.
    stream = PngImagePlugin.PngStream(io.BytesIO(data[8:]))
    chunks: dict[str, list[tuple[bytes, bytes]]] = {}
    while (header := stream.read())[0] != b"IEND":
        kind, start, length = header
        content = data[8 + start : 8 + start + length]
        stream.fp.seek(start + length)  # type: ignore[union-attr]
        stream.crc(kind, content)
        if kind == b"eXIf":
            image.info["exif"] = content
        elif kind in (b"gAMA", b"cHRM", b"sRGB", b"cICP"):
            chunks.setdefault("PNG colour space", []).append((kind, content))
        elif kind in (b"tEXt", b"zTXt", b"iTXt") and not content.startswith(b"XML:com.adobe.xmp"):
            chunks.setdefault("PNG text", []).append((kind, content))
    samples = imagecodecs.png_decode(data)
    if (
        image.mode == "P"
        and not np.ptp(samples[..., :3], axis=-1).any()
        and not image.info.get("icc_profile")
    ):
        samples = np.delete(samples, [1, 2], axis=-1)  # A palette of greys is a grey image.
    return _described(image, samples, "PNG", native=chunks)


def _read_webp(data: bytes, max_pixels: int) -> Picture:
    if struct.unpack_from("<I", data, 4)[0] + 8 > len(data):
        raise FileProblem("it is cut off: it is shorter than its header says")
    image = WebPImagePlugin.WebPImageFile(io.BytesIO(data))
    check_size(image.size[::-1], 8, max_pixels)
    _require_still(image)
    lossless = data[12:16] == b"VP8L" or (
        data[12:16] == b"VP8X" and b"VP8 " not in data[: len(data) // 2]
    )
    return _described(image, np.asarray(image), "WebP", lossy=not lossless)
