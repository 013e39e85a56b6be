"""OpenEXR: linear light, with premultiplied alpha."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._colour.profiles import differ, in_profile
from ..._colour.spaces import LINEAR, Space, SpaceProfile, profile_of
from ..._extras import needing
from ..._losses import Content
from ..._picture import FileProblem, Picture, check_size, unmultiplied
from ..format import Format, Room, starting_with
from .leftovers import THUMBNAIL

_ATTRIBUTES, _CHANNELS = "OpenEXR attributes", Content("OpenEXR's other channels")
# Every file has these. The rest of a header is somebody's metadata.
_LAYOUT = {"compression", "dataWindow", "displayWindow", "lineOrder", "pixelAspectRatio"}
_LAYOUT |= {"screenWindowCenter", "screenWindowWidth", "type", "tiles"}
_REWRITTEN = {"channels", "chromaticities", "chunkCount", "preview"}
_LOSSLESS = ("NO", "RLE", "ZIPS", "ZIP", "PIZ")


@contextmanager
def _silenced() -> Iterator[None]:
    """The library prints what is wrong with a file, and goes on without its pixels."""
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        terminal = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


def _colour_names(names: set[str]) -> list[str]:
    if {"RY", "BY"} & names:
        raise FileProblem("it holds luminance and chroma; save it as RGB")
    layers = sorted({name[:-1] for name in names if name == "R" or name.endswith(".R")}, key=len)
    for layer in layers:
        if {layer + "G", layer + "B"} <= names:
            return [layer + letter for letter in "RGB"]
    if "Y" in names or len(names - {"A"}) == 1:
        return ["Y"] if "Y" in names else list(names - {"A"})
    raise FileProblem(f"its channels are {', '.join(sorted(names))}; save it as RGB or grey")


def _read(path: Path, max_pixels: int) -> Picture:
    with needing("photo", "reading OpenEXR", "OpenEXR"):
        import OpenEXR

    data = path.read_bytes()
    with _silenced():
        file = OpenEXR.File(io.BytesIO(data), header_only=True)
        if len(file.parts) > 1:
            raise FileProblem(f"it holds {len(file.parts)} separate images; export one per file")
        header = file.header()
        if "deep" in str(header.get("type")):
            raise FileProblem("it holds deep samples; flatten it first")
        first, last = (corner.tolist() for corner in header["dataWindow"])
        shape = last[1] - first[1] + 1, last[0] - first[0] + 1
        check_size(shape, 4 * len(header["channels"]), max_pixels)
        file = OpenEXR.File(io.BytesIO(data), separate_channels=True)
    if not file.parts:
        raise FileProblem("it is damaged or cut off: its pixels cannot be read")

    header = {key: value for key, value in file.header().items() if key != "channels"}
    planes = {name: channel.pixels for name, channel in file.channels().items()}
    names = _colour_names(set(planes))
    alpha_name = (names[0][:-1] if len(names) == 3 else "") + "A"
    pixels = np.stack([planes.pop(name) for name in names], axis=-1)
    alpha = planes.pop(alpha_name).astype(pixels.dtype) if alpha_name in planes else None
    space = LINEAR
    if xy := tuple(round(float(value), 5) for value in header.get("chromaticities", ())):
        space = Space((*xy[6:], *xy[:6]), 1.0)
    attributes = {key: header[key] for key in header.keys() - _LAYOUT - _REWRITTEN}
    native = {_ATTRIBUTES: attributes, _CHANNELS: planes}
    glows = alpha is not None and pixels[alpha == 0].any()
    others = {
        Content("light in fully transparent pixels"): glows,
        "the mipmap levels": "tiles" in header and header["tiles"].mode != OpenEXR.ONE_LEVEL,
        THUMBNAIL: "preview" in header,
    }
    picture = Picture(
        pixels,
        alpha,
        is_rgb=len(names) == 3,
        format="OpenEXR",
        # One channel of another name, such as depth, is a measurement and not light.
        icc=profile_of(space, len(names) == 3) if len(names) == 3 or names == ["Y"] else None,
        native={name: content for name, content in native.items() if content},
        hints={
            "names": [*names, alpha_name],
            "layout": {k: header[k] for k in _LAYOUT & {*header}},
        },
        lost=tuple(name for name, is_present in others.items() if is_present),
    )
    return unmultiplied(picture)


def _write(picture: Picture, path: Path) -> list[str]:
    with needing("photo", "writing OpenEXR", "OpenEXR"):
        import OpenEXR

    icc = picture.icc
    space = icc.space._replace(curve=1.0) if isinstance(icc, SpaceProfile) else LINEAR
    linear = profile_of(space, picture.is_rgb)
    if differ(picture, linear, other_is_float=True):
        picture = in_profile(picture, linear)
    header = picture.hints.get("layout", {}) | picture.native.get(_ATTRIBUTES, {})
    if header.get("compression") not in [getattr(OpenEXR, f"{n}_COMPRESSION") for n in _LOSSLESS]:
        header["compression"] = OpenEXR.ZIP_COMPRESSION
    # Only the full size is written, as lines.
    header |= {"type": OpenEXR.scanlineimage, "lineOrder": OpenEXR.INCREASING_Y}
    header.pop("tiles", None)
    if picture.is_rgb and space != LINEAR:
        header["chromaticities"] = (*space.primaries[2:], *space.primaries[:2])

    if picture.alpha is not None:
        picture = replace(picture, pixels=picture.pixels * picture.alpha[..., None])
    names = picture.hints.get("names", "RGBA" if picture.is_rgb else "YA")
    planes = dict(zip(names, np.moveaxis(picture.interleaved(), -1, 0), strict=False))
    planes |= picture.native.get(_CHANNELS, {})
    encoded = io.BytesIO()
    channels = {name: np.ascontiguousarray(plane) for name, plane in planes.items()}
    OpenEXR.File(header, channels).write(encoded)
    path.write_bytes(encoded.getbuffer())
    return []


FORMAT = Format(
    "OpenEXR",
    (".exr",),
    starting_with(b"\x76\x2f\x31\x01"),
    _read,
    _write,
    Room(bits=(), other_dtypes=("float16", "float32"), lacks=("EXIF", "XMP", "resolution")),
)
