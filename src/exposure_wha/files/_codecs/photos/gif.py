"""Still GIF."""

import io
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from ..._losses import Content
from ..._picture import Picture, check_size
from ..format import Format, Room, require_still, starting_with
from .leftovers import APPENDED, is_padding, other_parts
from .samples import grey_if_it_is, picture_of, save_with_pillow

_EXTENSION, _IMAGE, _END = b"!", b",", b";"
_TIMING, _COMMENT, _APPLICATION = b"\xf9", b"\xfe", b"\xff"
_LOOPS = (b"NETSCAPE", b"ANIMEXTS")


def _palette_bytes(flags: bytes) -> int:
    return 6 << (flags[0] & 7) if flags and flags[0] & 128 else 0


def _after_blocks(data: bytes, place: int) -> int:
    while place < len(data) and data[place]:
        place += data[place] + 1
    return place + 1


def _passed_over(data: bytes) -> list[str]:
    """Name the extensions that Pillow does not read, and any data after the end mark."""
    kinds, place = [], 13 + _palette_bytes(data[10:11])
    while (mark := data[place : place + 1]) in (_EXTENSION, _IMAGE):
        if mark == _IMAGE:
            place = _after_blocks(data, place + 11 + _palette_bytes(data[place + 9 : place + 10]))
            continue
        label, program = data[place + 1 : place + 2], data[place + 3 : place + 11]
        if label == _APPLICATION and program not in _LOOPS:
            kinds.append(program)
        elif label not in (_TIMING, _COMMENT, _APPLICATION):
            kinds.append(label.hex().encode())
        place = _after_blocks(data, place + 2)
    lost = other_parts("GIF extensions", kinds)
    return lost if is_padding(data[place:].removeprefix(_END)) else [*lost, APPENDED]


def _read(path: Path, max_pixels: int) -> Picture:
    data = path.read_bytes()
    image = GifImagePlugin.GifImageFile(io.BytesIO(data))
    check_size(image.size[::-1], 8, max_pixels)
    require_still(image.n_frames)
    native = {"comment": image.info["comment"]} if image.info.get("comment") else {}
    samples = np.asarray(image.convert("RGBA" if "transparency" in image.info else "RGB"))
    return picture_of(grey_if_it_is(samples), "GIF", native=native, lost=tuple(_passed_over(data)))


def _write(picture: Picture, path: Path) -> list[str]:
    lost, alpha = list[str](), picture.alpha
    clear = np.zeros(picture.pixels.shape[:2], bool) if alpha is None else alpha < 128
    if alpha is not None and ((alpha > 0) & (alpha < 255)).any():
        lost.append(Content("partial transparency"))
    most = 256 - int(clear.any())
    rgb = np.ascontiguousarray(np.broadcast_to(picture.pixels, (*clear.shape, 3)))

    # A GIF that was matched has no more colours than before, so they are all kept.
    codes = rgb @ np.array([1, 1 << 8, 1 << 16], "<u4")
    present = np.unique(codes[~clear]).astype("<u4")
    if present.size <= most:
        palette = present.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        indices = present.searchsorted(codes).astype(np.uint8)
    else:
        lost.append(f"colours beyond {most}")
        reduced = Image.fromarray(rgb).quantize(most)
        palette, indices = bytes((reduced.getpalette() or [])[: 3 * most]), np.array(reduced)
    options = {"comment": picture.native.get("comment", b""), "optimize": False}
    if clear.any():
        indices[clear] = options["transparency"] = len(palette) // 3
        palette += b"\0\0\0"
    image = Image.fromarray(indices)
    image.putpalette(palette)
    save_with_pillow(image, path, "GIF", **options)
    return lost


FORMAT = Format(
    "GIF",
    (".gif",),
    starting_with(b"GIF87a", b"GIF89a"),
    _read,
    _write,
    Room(longest_side=65535, lacks=("EXIF", "XMP", "resolution", "ICC profile", "HDR")),
)
