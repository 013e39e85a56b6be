"""Writes a picture, whole or not at all, and says what its format could not hold."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._formats.atomic import replacing
from ..._pixels.dtypes import FLOAT32, holds
from .._codecs.format import Room, encoding
from .._codecs.table import TABLE
from .._codecs.tiff.reading.describe import imagej_annotations
from .._codecs.zarr.folder import replacing_store
from .._colour.profiles import alike, in_profile
from .._colour.spaces import SRGB, is_hdr, is_linear, profile_of
from .._layout import layout_of
from .._losses import ALPHA, SIDECARS, VALID_AREA, refuse_loss_in_place, worth_naming
from .._metadata.geo.sidecars import MASK, kept_beside, write_sidecars
from .._metadata.xmp import for_the_still_alone
from .._picture import Picture

_FIELDS = {ALPHA: "alpha", "EXIF": "exif", "XMP": "xmp", "resolution": "dpi"}


def write_picture(
    picture: Picture, path: Path, name: str, pending: ExitStack | None = None
) -> list[str]:
    """Write the picture in the named format. Return all that it lost on the way.

    With `pending`, the file appears only when that closes.
    """
    refuse_loss_in_place(picture, path)
    row, lost = TABLE[name], list[str]()
    fitted = prepared(picture, name, lost)
    keeps_scale = fitted.span == picture.span
    with ExitStack() as own:
        files = pending or own
        if not row.is_folder:
            write_sidecars(fitted, path, files, keeps_scale)
        temporary = files.enter_context((replacing_store if row.is_folder else replacing)(path))
        with encoding(name), blaming(path):
            lost += row.write(fitted, temporary)
        kept = kept_beside(fitted, keeps_scale)
        lost = [what for what in lost if what not in kept]
        refuse_loss_in_place(picture, path, lost)
    return worth_naming(lost, picture, path)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the output in an error of the disk, which knows only a temporary name, or none."""
    try:
        yield
    except OSError as error:
        raise OSError(
            error.errno, error.strerror or f"{error}; the disk may be full", path
        ) from None


def prepared(picture: Picture, name: str, lost: list[str]) -> Picture:
    """Return the picture as the named format can hold it, and add what it loses."""
    row = TABLE[name]
    lost += picture.lost
    if name != picture.format:
        lost += [*picture.native, *["overviews"] * bool(row.room and layout_of(picture).levels)]
        lost += imagej_annotations(picture.native)
        xmp = picture.xmp and for_the_still_alone(picture.xmp)
        picture = replace(picture, native={}, hints={}, xmp=xmp)
    if row.room:
        _require_shape(picture, name, row.room)
        return _fitted(picture, name, row.room, lost)
    # A TIFF holds its mask itself, and GDAL looks for nothing beside a folder.
    lost += [SIDECARS] * (row.is_folder and bool(picture.sidecars))
    beside = {kind: x for kind, x in picture.sidecars.items() if kind != MASK and not row.is_folder}
    return _for_science(replace(picture, sidecars=beside), lost)


def _for_science(picture: Picture, lost: list[str]) -> Picture:
    """Give a photograph a depth and a profile that any reader of TIFF shows rightly."""
    source = TABLE[picture.format].room
    if picture.bits and source and not source.any_channels:
        picture = picture.at_depth(picture.pixels.dtype)
    return _without_hdr(picture, lost) if is_hdr(picture.icc) else picture


def _without_hdr(picture: Picture, lost: list[str]) -> Picture:
    lost.append("HDR (converted to sRGB, and clipped at white)")
    return in_profile(picture, None)


def _require_shape(picture: Picture, name: str, room: Room) -> None:
    pixels = picture.pixels
    if pixels.ndim > 3 or not (pixels.shape[-1] in (1, 3) or room.any_channels):
        what = "stack" if pixels.ndim > 3 else f"{picture.colours} image"
        raise ValueError(f"{name} cannot hold a {what}; write a TIFF")
    if max(pixels.shape) > room.longest_side:
        raise ValueError(
            f"{name} cannot hold more than {room.longest_side} pixels a side; write a TIFF"
        )


def _fitted(picture: Picture, name: str, room: Room, lost: list[str]) -> Picture:
    if picture.bits and picture.extremes()[1] > picture.span[1]:
        # A photograph's curve overshot its white. A TIFF's tag can simply be wrong.
        if TABLE[picture.format].room:
            picture = picture.with_pixels(np.minimum(picture.pixels, picture.span[1]))
        else:
            picture = replace(picture, bits=None)
    if picture.nodata is not None:
        lost.append("exact nodata pixels" if "exact values" in room.lacks else "the nodata tag")
    lost += [VALID_AREA] * (picture.covered is not None)
    lost += ["the declared scale and offset"] * bool(picture.scale or picture.offset)
    if not picture.is_rgb and picture.pixels.shape[-1] == 3 and not room.any_channels:
        picture = replace(picture, is_rgb=True)
    if "HDR" in room.lacks and is_hdr(picture.icc):
        picture = _without_hdr(picture, lost)
    if "ICC profile" in room.lacks and picture.icc:
        if not alike(picture.icc, None, picture.is_rgb):
            lost.append("the colour space (converted to sRGB)")
        picture = replace(in_profile(picture, None), icc=None)
    picture = _at_a_depth_of(picture, name, room, lost)
    gone: dict[str, Any] = {}
    for what, field in _FIELDS.items():
        if what in room.lacks and getattr(picture, field) is not None:
            lost.append(what)
            gone[field] = None
    return replace(picture, **gone)


def _at_a_depth_of(picture: Picture, name: str, room: Room, lost: list[str]) -> Picture:
    dtype = picture.pixels.dtype
    is_unsigned = dtype.name in ("uint8", "uint16")
    ours = picture.depth
    if dtype.name in room.other_dtypes or (is_unsigned and ours in room.bits):
        return picture
    if not room.bits:
        if is_unsigned:  # Floats without a profile would be taken for linear light.
            icc = picture.icc or profile_of(SRGB, picture.is_rgb)
            return replace(picture.at_depth(FLOAT32), icc=icc)
        lost.append(f"{dtype} samples (now float32)")
        return picture.with_pixels(picture.pixels.astype(FLOAT32), rescale=False)

    bits = 8 if ours <= 8 else room.bits[-1]
    target = np.dtype(np.uint8 if bits == 8 else np.uint16)
    lost.append(f"{f'{ours}-bit' if picture.bits else dtype} samples (now {bits}-bit)")
    if dtype.kind in "iu" and not is_unsigned:
        # Measurements keep their values: a type's range says nothing of their brightness.
        low, high = picture.extremes()
        if low < 0 or high >= 2**bits:
            raise ValueError(f"{name} cannot hold {dtype} values of {low} to {high}; write a TIFF")
        nodata = picture.nodata
        if nodata is not None and not holds(target, (nodata, nodata)):
            raise ValueError(f"{name} cannot hold the nodata value {nodata:g}; write a TIFF")
        changed = picture.with_pixels(picture.pixels.astype(target), rescale=False)
        return replace(changed, bits=None if bits in (8, 16) else bits)
    if dtype.kind == "f":
        valid = picture.valid()
        shown = picture.pixels if valid is None else picture.pixels[valid]
        low, high = shown.min(initial=0), shown.max(initial=0)
        # Linear light has no upper end, but 1 is still its white.
        if not ((low > -0.5 and high < 1.5) or (is_linear(picture.icc) and low <= high)):
            raise ValueError(f"{name} cannot hold NaN, nor floats far beyond 0 to 1; write a TIFF")
        lost += ["highlights above white"] * bool(high > 1.001)
    if is_linear(picture.icc) and (dtype.kind == "f" or bits == 8):
        picture = in_profile(picture, None)  # Whole numbers are too coarse for linear shadows.
    return picture.at_depth(target, bits)
