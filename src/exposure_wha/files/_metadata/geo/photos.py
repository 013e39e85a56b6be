"""Places a picture in a format for photographs on the map, by the files beside it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PIL import Image

from ..._extras import needing
from ..._picture import FileProblem, Picture
from ..exif import ORIENTATION, upright
from .sidecars import MASK, OVERVIEWS, sidecars_of, with_sidecars

_UNDONE = {6: 8, 8: 6}  # Every other orientation is its own inverse.


def _as_stored(picture: Picture, path: Path) -> Picture:
    """Turn back what EXIF turned: GDAL's places and masks are for the stored pixels."""
    if picture.exif and picture.format in ("JPEG", "PNG", "WebP"):
        with suppress(Image.DecompressionBombError), Image.open(path) as image:
            orientation = image.getexif().get(ORIENTATION) or 1
            return upright(picture, _UNDONE.get(orientation, orientation))
    return picture


def on_the_map(picture: Picture, path: Path) -> Picture:
    sidecars = sidecars_of(path)
    picture = with_sidecars(picture, sidecars)
    picture = replace(picture, lost=picture.lost + ("overviews",) * (OVERVIEWS in sidecars))
    if picture.sidecars:
        picture = _as_stored(picture, path)
    if MASK not in sidecars:
        return picture
    with needing("geo", "its GDAL mask"):
        from .gdal import read_mask_file

    covered = read_mask_file(sidecars[MASK])
    if covered.shape != picture.pixels.shape[:-1]:
        raise FileProblem(f"its mask, {sidecars[MASK].name}, has another size")
    return replace(picture, covered=covered)
