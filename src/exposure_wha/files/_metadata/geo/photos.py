"""Georeferences a JPEG, a PNG or the like, by the sidecars beside it."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PIL import Image

from ..._extras import requiring_extra
from ..._picture import FileProblem, Picture
from ..exif.orientation import TOP_LEFT, inverse_of, upright
from ..tag_codes import Tag
from .sidecars import MASK, OVERVIEWS, sidecars_of, with_sidecars

_FORMATS_TURNED_BY_EXIF = ("JPEG", "PNG", "WebP")


def with_georeferencing(picture: Picture, path: Path) -> Picture:
    """Give a picture that was read from this path its sidecars, and the mask among them."""
    sidecars = sidecars_of(path)
    picture = with_sidecars(picture, sidecars)
    if OVERVIEWS in sidecars:
        picture = replace(picture, lost=(*picture.lost, "overviews"))
    if picture.sidecars:
        picture = _as_stored(picture, path)
    if MASK in sidecars:
        picture = _with_mask(picture, sidecars[MASK])
    return picture


def _as_stored(picture: Picture, path: Path) -> Picture:
    """Turn back what EXIF turned: GDAL's coordinates and masks are for the stored pixels."""
    if picture.exif and picture.format in _FORMATS_TURNED_BY_EXIF:
        with suppress(Image.DecompressionBombError), Image.open(path) as image:
            orientation = image.getexif().get(Tag.ORIENTATION) or TOP_LEFT
            return upright(picture, inverse_of(orientation))
    return picture


def _with_mask(picture: Picture, mask_file: Path) -> Picture:
    with requiring_extra("geo", "its GDAL mask"):
        from .gdal import read_mask_file

    covered = read_mask_file(mask_file)
    if covered.shape != picture.pixels.shape[:-1]:
        raise FileProblem(f"its mask, {mask_file.name}, has another size")
    return replace(picture, covered=covered)
