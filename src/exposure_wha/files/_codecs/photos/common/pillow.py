"""What the formats that go through Pillow share.

Their readers call a plugin's class directly, because `Image.open` has a size limit of its own.
"""

import io
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from .metadata import bare_exif

# The memory that reading takes: up to four bytes in Pillow's image, and four in the array.
PILLOW_BYTES_PER_PIXEL = 8


class PillowMetadata(NamedTuple):
    """The metadata that Pillow finds, under the names of a picture's fields."""

    icc: bytes | None
    exif: bytes | None
    xmp: bytes | None
    dpi: tuple[float, float] | None


def read_metadata(image: Image.Image) -> PillowMetadata:
    """Return an opened image's metadata, with None for whatever is absent or empty."""
    info = image.info
    stated_dpi = info.get("dpi")
    dpi = None
    if stated_dpi and min(stated_dpi) > 0:
        x_dpi, y_dpi = stated_dpi
        dpi = (float(x_dpi), float(y_dpi))
    return PillowMetadata(
        icc=info.get("icc_profile") or None,
        exif=bare_exif(bytes(info.get("exif", b""))),
        xmp=info.get("xmp") or None,
        dpi=dpi,
    )


def save_with_pillow(
    image: Image.Image, path: Path, pillow_format: str, trailer: bytes = b"", **options: Any
) -> None:
    """Write an image with Pillow's `options`, and the `trailer` after it."""
    # Through memory: writing a JPEG itself, Pillow can miss that the disk was full.
    encoded = io.BytesIO()
    image.save(encoded, pillow_format, **options)
    encoded.write(trailer)
    path.write_bytes(encoded.getbuffer())
