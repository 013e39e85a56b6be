"""The tags of a TIFF that is about to be written, as options for tifffile."""

import re
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import tifffile
from tifffile import COMPRESSION

from ...._layout import count_samples, layout_of
from ...._metadata.exif import append_directories, parts_for_tiff, placeholder, windows_tags
from ...._metadata.ifd import UNREADABLE, Directory
from ...._metadata.ome.rewrite import Written, descriptions
from ...._picture import Picture
from ...._windows.regions import Shape
from ..reading.damage import strictly
from ..reading.describe import (
    DESCRIPTION,
    GEOTIFF,
    IMAGEJ,
    IMAGEJ_BINARY,
    JSON,
    OME,
    imagej_annotations,
)
from ..tags import codes

_CLASSIC_LIMIT = 2**32 - 2**26
_LOSSLESS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
# tifffile writes these itself. The display ranges would no longer suit the pixels.
_IMAGEJ_DERIVED = {"ImageJ", "images", "channels", "slices", "frames", "min", "max", "Ranges"}


class Tags(NamedTuple):
    # For `TiffWriter`, and for its `write`.
    file: dict[str, Any]
    image: dict[str, Any]
    directories: Directory
    lost: list[str]
    imagej_encoding: str | None = None

    @strictly()
    def finish(self, path: Path) -> None:
        """Add what tifffile will not write."""
        if self.imagej_encoding:
            with tifffile.TiffFile(path, mode="r+") as tiff:
                tag = tiff.pages.first.tags["ImageDescription"]
                text = re.sub(r"\\U([0-9a-f]{8})", lambda found: chr(int(found[1], 16)), tag.value)
                tag.overwrite(text.encode(self.imagej_encoding, "backslashreplace"))
        if self.directories:
            append_directories(path, self.directories)


def is_huge(size: float) -> bool:
    return size > _CLASSIC_LIMIT


def is_packed(picture: Picture) -> bool:
    return bool(picture.bits) and layout_of(picture).is_packed


def written_as_ome(picture: Picture, pages: list[tuple[str, int]] | None = None) -> Written:
    samples = count_samples(picture) if "S" in layout_of(picture).axes else 1
    return Written(picture.native[OME], picture.pixels.dtype, picture.bits, samples, pages)


def _storage(picture: Picture) -> dict[str, Any]:
    layout, dtype = layout_of(picture), picture.pixels.dtype
    compression = (
        layout.compression if layout.compression in _LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    )
    predicts = compression in (COMPRESSION.LZW, COMPRESSION.ADOBE_DEFLATE)
    return {
        "tile": layout.tile,
        "compression": compression,
        "predictor": predicts and dtype.kind != "f" and dtype.itemsize <= 2,
    }


def _samples(picture: Picture) -> dict[str, Any]:
    layout, count = layout_of(picture), count_samples(picture)
    is_rgb = picture.is_rgb or (layout.begins_with_rgb and picture.pixels.shape[-1] > 3)
    options: dict[str, Any] = {"photometric": "rgb" if is_rgb else "minisblack"}
    if "S" in layout.axes:
        kinds = ["unspecified"] * count
        if picture.alpha is not None:
            kinds[-1 if layout.alpha_at is None else layout.alpha_at] = "unassalpha"
        options["extrasamples"] = kinds[3 if is_rgb else 1 :]
        options["planarconfig"] = "contig" if layout.axes.endswith("S") else "separate"
    elif "LUT" in picture.hints and picture.pixels.dtype.char == "B":
        options = {"colormap": picture.hints["LUT"]}
    if layout.resolution:
        options |= {"resolution": layout.resolution[:2], "resolutionunit": layout.resolution[2]}
    elif picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": "inch"}
    return options


def _suits_imagej(type_code: str, axes: str) -> bool:
    return set(axes) <= set("TZCYXSIQ") and type_code in ("B" if "S" in axes else "BHhf")


def _for_imagej(metadata: dict[str, Any], axes: str) -> dict[str, Any]:
    """tifffile wants ASCII in the description, so other letters go in escaped, for a while."""

    def escaped(text: str) -> str:
        return re.sub(r"[^\x00-\x7f]", lambda found: f"\\U{ord(found[0]):08x}", text)

    kept = {
        escaped(key): escaped(value)
        if isinstance(value, str) and key not in IMAGEJ_BINARY
        else value
        for key, value in metadata.items()
        if key not in _IMAGEJ_DERIVED
    }
    return {**kept, "axes": axes.replace("I", "Z").replace("Q", "Z")}


def tags_for(picture: Picture, shape: Shape, *, described: bool = True, packs: bool = True) -> Tags:
    """`shape` is that of the whole image in the file, of which the picture may be a part.

    The caller adds OME-XML itself if the image is not to be `described` on its own.
    GDAL `packs` declared bits itself.
    """
    dtype, native, axes = picture.pixels.dtype, picture.native, layout_of(picture).axes
    has_more = "GDAL" in picture.hints or layout_of(picture).levels  # A mask, or overviews.
    huge = is_huge(prod(shape) * dtype.itemsize * (1.5 if has_more else 1))
    texts: dict[int, bytes] = {}
    directories: Directory = {}
    extra, lost, encoding = list[Any](), [], None
    if picture.exif:
        try:
            texts, directories = parts_for_tiff(picture.exif)
            extra += windows_tags(picture.exif)
        except UNREADABLE:
            lost.append("EXIF (unreadable)")
    if huge and directories:
        lost, directories = ["EXIF"], {}

    file = {"byteorder": "<", "ome": False, "bigtiff": huge}
    image = _storage(picture) | _samples(picture)
    image |= {
        "dtype": dtype,
        "metadata": None,
        "description": native.get(DESCRIPTION, texts.pop(270, None)),
        "software": texts.pop(305, b"") or False,
        "iccprofile": picture.icc,
    }
    if packs and is_packed(picture):  # tifffile packs only what it does not compress.
        image |= {
            "bitspersample": picture.bits,
            "compression": COMPRESSION.NONE,
            "predictor": False,
        }
    if OME in native:
        image["description"] = descriptions([written_as_ome(picture)])[0] if described else None
    elif IMAGEJ in native and _suits_imagej(dtype.char, axes):
        file |= {"imagej": True, "bigtiff": False}
        image |= {"metadata": _for_imagej(native[IMAGEJ].metadata, axes), "description": None}
        if huge:  # ImageJ reads beyond 4 GB only if the planes lie end to end.
            image |= {"compression": COMPRESSION.NONE, "predictor": False, "tile": None}
        encoding = native[IMAGEJ].encoding
    else:
        lost += [IMAGEJ] * (IMAGEJ in native) + imagej_annotations(native)
        if JSON in native or len(axes.replace("S", "")) > 2:
            image["metadata"] = {**native.get(JSON, {}), "axes": axes}
    if JSON in native and (OME in native or "imagej" in file):
        lost.append(JSON)
    if "LUT" in picture.hints and "colormap" not in image:
        lost.append("the palette")

    extra += native.get(GEOTIFF, [])
    extra += [*native.get("IPTC", []), *map(placeholder, directories)]
    extra += [(code, "s", 0, text, True) for code, text in texts.items()]
    if picture.nodata is not None:
        extra.append((codes.NODATA, "s", 0, f"{picture.nodata:.17g}", True))
    if picture.xmp:
        extra.append((codes.XMP, "B", len(picture.xmp), picture.xmp, True))
    return Tags(file, image | {"extratags": extra}, directories, lost, encoding)
