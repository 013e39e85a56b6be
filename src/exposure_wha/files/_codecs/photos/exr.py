"""Reads and writes OpenEXR, whose pixels are linear light with premultiplied alpha."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...._types import Array
from ..._colour.profiles import convert_to_profile, needs_colour_conversion
from ..._colour.spaces import LINEAR, Space, SpaceProfile, profile_of
from ..._extras import requiring_extra
from ..._losses import Content
from ..._picture import FileProblem, Picture, check_size, unpremultiply_alpha
from ..format import Capacity, Format, recognise_by_signature
from .common.leftovers import THUMBNAIL

_MAGIC_NUMBER = b"\x76\x2f\x31\x01"
# The memory that a decoded sample may take: a float32.
_BYTES_PER_SAMPLE = 4
_STDERR_DESCRIPTOR = 2

# The attributes that say how the pixels are laid out, which a result is given again.
_LAYOUT_ATTRIBUTES = {
    "compression",
    "dataWindow",
    "displayWindow",
    "lineOrder",
    "pixelAspectRatio",
    "screenWindowCenter",
    "screenWindowWidth",
    "type",
    "tiles",
}
# These are written anew or left out. The rest of a header is somebody's metadata, and is copied.
_UNCOPIED_ATTRIBUTES = {"channels", "chromaticities", "chunkCount", "preview"}
_LOSSLESS_COMPRESSIONS = (
    "NO_COMPRESSION",
    "RLE_COMPRESSION",
    "ZIPS_COMPRESSION",
    "ZIP_COMPRESSION",
    "PIZ_COMPRESSION",
)

# A file's chromaticities are the x and y of red, green, blue and white. A `Space` has white first.
_XY_PER_COLOUR = 2
# They are stored as float32. Rounding to this many decimals gives back the published values.
_CHROMATICITY_DECIMALS = 5

# Keys in `Picture.native`.
_OTHER_ATTRIBUTES = "OpenEXR attributes"
_OTHER_CHANNELS = Content("OpenEXR's other channels")
# Keys in `Picture.hints`: the names of the colour channels and of alpha, and the layout attributes.
_NAMES_HINT = "names"
_LAYOUT_HINT = "layout"


def _read(path: Path, max_pixels: int) -> Picture:
    """Return a file's colour channels with straight alpha. Its other channels are kept aside."""
    with requiring_extra("photo", "reading OpenEXR", "OpenEXR"):
        import OpenEXR

    file = _decode(OpenEXR, path.read_bytes(), max_pixels)
    header = file.header()
    planes = {name: channel.pixels for name, channel in file.channels().items()}

    colour_names = _choose_colour_channels(set(planes))
    is_rgb = len(colour_names) == 3
    layer_prefix = colour_names[0].removesuffix("R") if is_rgb else ""
    alpha_name = layer_prefix + "A"
    pixels = np.stack([planes.pop(name) for name in colour_names], axis=-1)
    alpha = None
    if alpha_name in planes:
        alpha = planes.pop(alpha_name).astype(pixels.dtype)

    # One channel of another name, such as depth, is a measurement and not light.
    is_light = is_rgb or colour_names == ["Y"]
    layout = {name: header[name] for name in _LAYOUT_ATTRIBUTES & set(header)}
    picture = Picture(
        pixels,
        alpha,
        is_rgb=is_rgb,
        format="OpenEXR",
        icc=profile_of(_colour_space(header), is_rgb) if is_light else None,
        native=_content_to_copy(header, other_planes=planes),
        hints={_NAMES_HINT: [*colour_names, alpha_name], _LAYOUT_HINT: layout},
        lost=tuple(_name_losses(OpenEXR, header, pixels, alpha)),
    )
    return unpremultiply_alpha(picture)


def _decode(openexr: ModuleType, data: bytes, max_pixels: int) -> Any:
    """Return the `OpenEXR.File` of one flat image. Its header is checked before any pixel."""
    with _silencing_output():
        file = openexr.File(io.BytesIO(data), header_only=True)
        if len(file.parts) > 1:
            raise FileProblem(f"it holds {len(file.parts)} separate images; export one per file")
        header = file.header()
        if "deep" in str(header.get("type")):
            raise FileProblem("it holds deep samples; flatten it first")
        check_size(_image_shape(header), _BYTES_PER_SAMPLE * len(header["channels"]), max_pixels)
        file = openexr.File(io.BytesIO(data), separate_channels=True)
    if not file.parts:
        raise FileProblem("it is damaged or cut off: its pixels cannot be read")
    return file


@contextmanager
def _silencing_output() -> Iterator[None]:
    """Hide what the library prints about a damaged file, from Python and from C++."""
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        real_stderr = os.dup(_STDERR_DESCRIPTOR)
        os.dup2(nowhere.fileno(), _STDERR_DESCRIPTOR)
        try:
            yield
        finally:
            os.dup2(real_stderr, _STDERR_DESCRIPTOR)
            os.close(real_stderr)


def _image_shape(header: dict[str, Any]) -> tuple[int, int]:
    """Return the height and the width of the data window, which includes both its corners."""
    first_corner, last_corner = header["dataWindow"]
    left, top = first_corner.tolist()
    right, bottom = last_corner.tolist()
    return bottom - top + 1, right - left + 1


def _choose_colour_channels(names: set[str]) -> list[str]:
    """Return the names of the channels to match: red, green and blue, or else a single one.

    Among several layers, such as "R" and "diffuse.R", that with the shortest name is taken.
    """
    if "RY" in names or "BY" in names:
        raise FileProblem("it holds luminance and chroma; save it as RGB")
    layer_prefixes = {name[:-1] for name in names if name == "R" or name.endswith(".R")}
    for prefix in sorted(layer_prefixes, key=len):
        if prefix + "G" in names and prefix + "B" in names:
            return [prefix + "R", prefix + "G", prefix + "B"]
    if "Y" in names:
        return ["Y"]
    besides_alpha = names - {"A"}
    if len(besides_alpha) == 1:
        return list(besides_alpha)
    raise FileProblem(f"its channels are {', '.join(sorted(names))}; save it as RGB or grey")


def _colour_space(header: dict[str, Any]) -> Space:
    """Return the linear space with the header's chromaticities, or with sRGB's if it has none."""
    stored = header.get("chromaticities", ())
    coordinates = [round(float(value), _CHROMATICITY_DECIMALS) for value in stored]
    if not coordinates:
        return LINEAR
    red_green_blue = coordinates[:-_XY_PER_COLOUR]
    white = coordinates[-_XY_PER_COLOUR:]
    return Space((*white, *red_green_blue), LINEAR.curve)


def _content_to_copy(header: dict[str, Any], other_planes: dict[str, Array]) -> dict[str, Any]:
    """Return the attributes and the channels that a result gets as they are."""
    names = header.keys() - _LAYOUT_ATTRIBUTES - _UNCOPIED_ATTRIBUTES
    native: dict[str, Any] = {}
    if names:
        native[_OTHER_ATTRIBUTES] = {name: header[name] for name in names}
    if other_planes:
        native[_OTHER_CHANNELS] = other_planes
    return native


def _name_losses(
    openexr: ModuleType, header: dict[str, Any], premultiplied: Array, alpha: Array | None
) -> list[str]:
    """Return names for what a result will lack."""
    lost: list[str] = []
    if alpha is not None and premultiplied[alpha == 0].any():
        lost.append(Content("light in fully transparent pixels"))
    if "tiles" in header and header["tiles"].mode != openexr.ONE_LEVEL:
        lost.append("the mipmap levels")
    if "preview" in header:
        lost.append(THUMBNAIL)
    return lost


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a picture as linear light with premultiplied alpha, compressed without loss."""
    with requiring_extra("photo", "writing OpenEXR", "OpenEXR"):
        import OpenEXR

    space = LINEAR
    if isinstance(picture.icc, SpaceProfile):
        space = picture.icc.space._replace(curve=LINEAR.curve)
    linear_profile = profile_of(space, picture.is_rgb)
    if needs_colour_conversion(picture, linear_profile, other_is_float=True):
        picture = convert_to_profile(picture, linear_profile)
    if picture.alpha is not None:
        picture = replace(picture, pixels=picture.pixels * picture.alpha[..., None])

    header = _header_to_write(OpenEXR, picture, space)
    channels = _channels_to_write(picture)
    encoded = io.BytesIO()
    OpenEXR.File(header, channels).write(encoded)
    path.write_bytes(encoded.getbuffer())
    return []


def _header_to_write(openexr: ModuleType, picture: Picture, space: Space) -> dict[str, Any]:
    """Return the header of the file that was read, if any, changed to suit the result."""
    header = picture.hints.get(_LAYOUT_HINT, {}) | picture.native.get(_OTHER_ATTRIBUTES, {})
    lossless = [getattr(openexr, name) for name in _LOSSLESS_COMPRESSIONS]
    if header.get("compression") not in lossless:
        header["compression"] = openexr.ZIP_COMPRESSION
    # Only the full size is written, as scan lines.
    header["type"] = openexr.scanlineimage
    header["lineOrder"] = openexr.INCREASING_Y
    header.pop("tiles", None)
    if picture.is_rgb and space != LINEAR:
        white = space.primaries[:_XY_PER_COLOUR]
        red_green_blue = space.primaries[_XY_PER_COLOUR:]
        header["chromaticities"] = (*red_green_blue, *white)
    return header


def _channels_to_write(picture: Picture) -> dict[str, Array]:
    """Return a contiguous array of shape (height, width) for each channel, by its name."""
    default_names = "RGBA" if picture.is_rgb else "YA"
    names = picture.hints.get(_NAMES_HINT, default_names)
    own_planes = np.moveaxis(picture.interleaved(), -1, 0)
    planes = dict(zip(names, own_planes, strict=False))  # Without alpha, its name is left over.
    planes |= picture.native.get(_OTHER_CHANNELS, {})
    return {name: np.ascontiguousarray(plane) for name, plane in planes.items()}


FORMAT = Format(
    name="OpenEXR",
    suffixes=(".exr",),
    recognises=recognise_by_signature(_MAGIC_NUMBER),
    read=_read,
    write=_write,
    capacity=Capacity(
        bits=(), other_dtypes=("float16", "float32"), lacks=("EXIF", "XMP", "resolution")
    ),
)
