"""Reads and writes still GIF, through Pillow."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image

from ...._types import Array
from ..._losses import Content
from ..._picture import Picture, check_size
from ..format import Capacity, Format, recognise_by_signature, require_still
from .common.leftovers import APPENDED, COMMENT, is_padding, name_unread_parts
from .common.pillow import PILLOW_BYTES_PER_PIXEL, save_with_pillow
from .common.samples import collapse_if_grey, picture_from_samples
from .containers.gif_blocks import find_unread_blocks

_MAX_PALETTE_ENTRIES = 256
# A GIF's pixel is either opaque or fully transparent, so alpha is rounded to the nearer.
_OPAQUE = 255
_LEAST_OPAQUE_ALPHA = 128


class _IndexedImage(NamedTuple):
    # Red, green and blue of each entry in turn.
    palette: bytes
    # The entry of each pixel, as uint8 of shape (height, width).
    indices: Array


def _read(path: Path, max_pixels: int) -> Picture:
    """Return a still file's picture as RGB or grey, with alpha if a colour is transparent."""
    data = path.read_bytes()
    image = GifImagePlugin.GifImageFile(io.BytesIO(data))
    check_size((image.height, image.width), PILLOW_BYTES_PER_PIXEL, max_pixels)
    require_still(image.n_frames)
    comment = image.info.get("comment")
    native = {COMMENT: comment} if comment else {}
    mode = "RGBA" if "transparency" in image.info else "RGB"
    samples = collapse_if_grey(np.asarray(image.convert(mode)))

    unread = find_unread_blocks(data)
    lost = name_unread_parts("GIF extensions", unread.extensions)
    if not is_padding(unread.appended):
        lost.append(APPENDED)
    return picture_from_samples(samples, "GIF", native=native, lost=tuple(lost))


def _write(picture: Picture, path: Path) -> list[str]:
    """Write a picture with a palette, and return names for what that could not hold."""
    lost: list[str] = []
    alpha = picture.alpha
    if alpha is None:
        transparent = np.zeros(picture.pixels.shape[:2], bool)
    else:
        transparent = alpha < _LEAST_OPAQUE_ALPHA
        if ((alpha > 0) & (alpha < _OPAQUE)).any():
            lost.append(Content("partial transparency"))

    has_transparency = transparent.any()
    max_colours = _MAX_PALETTE_ENTRIES - 1 if has_transparency else _MAX_PALETTE_ENTRIES
    rgb = np.ascontiguousarray(np.broadcast_to(picture.pixels, (*transparent.shape, 3)))
    # A GIF that was matched has no more colours than before, so they are all kept.
    indexed = _index_exactly(rgb, transparent, max_colours)
    if indexed is None:
        lost.append(f"colours beyond {max_colours}")
        indexed = _quantize(rgb, max_colours)

    palette, indices = indexed
    options = {"comment": picture.native.get(COMMENT, b""), "optimize": False}
    if has_transparency:
        transparent_index = len(palette) // 3
        palette += b"\0\0\0"
        indices[transparent] = transparent_index
        options["transparency"] = transparent_index
    image = Image.fromarray(indices)
    image.putpalette(palette)
    save_with_pillow(image, path, "GIF", **options)
    return lost


def _index_exactly(rgb: Array, transparent: Array, max_colours: int) -> _IndexedImage | None:
    """Return the image with a palette of all its opaque colours, or None if they are too many.

    `rgb` has the shape (height, width, 3), and `transparent` (height, width).
    """
    # One number for each pixel, whose bytes in memory are red, green, blue and zero.
    packed = rgb @ np.array([1, 1 << 8, 1 << 16], "<u4")
    colours = np.unique(packed[~transparent]).astype("<u4")
    if colours.size > max_colours:
        return None
    colour_bytes = colours.view(np.uint8).reshape(-1, 4)
    return _IndexedImage(
        palette=colour_bytes[:, :3].tobytes(),
        indices=colours.searchsorted(packed).astype(np.uint8),
    )


def _quantize(rgb: Array, max_colours: int) -> _IndexedImage:
    """Return an image of shape (height, width, 3) with its colours reduced to a palette."""
    quantized = Image.fromarray(rgb).quantize(max_colours)
    palette = quantized.getpalette() or []
    return _IndexedImage(palette=bytes(palette[: 3 * max_colours]), indices=np.array(quantized))


FORMAT = Format(
    name="GIF",
    suffixes=(".gif",),
    recognises=recognise_by_signature(b"GIF87a", b"GIF89a"),
    read=_read,
    write=_write,
    capacity=Capacity(
        longest_side=65535, lacks=("EXIF", "XMP", "resolution", "ICC profile", "HDR")
    ),
)
