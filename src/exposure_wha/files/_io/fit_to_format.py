"""Changes a picture into what a format can hold, or refuses it.

Each function that takes the list `lost` appends to it what the picture gives up. A format of
single images, such as PNG, has a `Capacity` that says what it holds. TIFF and OME-Zarr have none,
since they hold any picture.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._pixels.depth import full_scale, is_on_display_scale
from ..._pixels.dtypes import FLOAT32, can_hold
from .._codecs.format import Capacity
from .._codecs.table import FORMAT_BY_NAME
from .._codecs.tiff.imagej import imagej_annotations
from .._colour.profiles import are_same_space, convert_to_profile
from .._colour.spaces import SRGB, is_hdr, is_linear, profile_of
from .._layout import layout_of
from .._losses import ALPHA, SIDECARS, VALID_AREA
from .._metadata.geo.sidecars import MASK
from .._metadata.xmp import for_the_still_alone
from .._picture import Picture

# The field of a picture that is dropped, for each thing that a format may lack.
_OPTIONAL_FIELDS = {ALPHA: "alpha", "EXIF": "exif", "XMP": "xmp", "resolution": "dpi"}

# How far floats may lie beyond 0 to 1, as a share of white, and still be clipped to whole
# numbers. With less, a photograph whose curve overshot is refused. With more, measurements are
# clipped as if they were a photograph.
_MAX_OVERSHOOT = 0.5
# Floats up to this count as white. Nearer to 1, rounding is reported as lost highlights. Further
# from it, real highlights are clipped without a note.
_BRIGHTEST_WHITE = 1.001


def fit_to_format(picture: Picture, format_name: str, lost: list[str]) -> Picture:
    """Return the picture as the format can hold it. `lost` also gets what reading gave up."""
    file_format = FORMAT_BY_NAME[format_name]
    lost += picture.lost
    if format_name != picture.format:
        picture = _drop_native_metadata(picture, file_format.capacity, lost)
    if file_format.capacity is None:
        return _fit_to_tiff_or_zarr(picture, file_format.is_folder, lost)
    _require_shape_fits(picture, format_name, file_format.capacity)
    return _fit_to_capacity(picture, format_name, file_format.capacity, lost)


def is_from_single_image_format(picture: Picture) -> bool:
    """Tell whether a picture was read from a format such as PNG, and not TIFF or OME-Zarr."""
    return FORMAT_BY_NAME[picture.format].capacity is not None


def _drop_native_metadata(picture: Picture, capacity: Capacity | None, lost: list[str]) -> Picture:
    """Return the picture without what only its own format can hold."""
    lost.extend(picture.native)
    if capacity is not None and layout_of(picture).levels:
        lost.append("overviews")
    lost += imagej_annotations(picture.native)
    xmp = picture.xmp
    if xmp:
        xmp = for_the_still_alone(xmp)
    return replace(picture, native={}, hints={}, xmp=xmp)


def _fit_to_tiff_or_zarr(picture: Picture, is_folder: bool, lost: list[str]) -> Picture:
    """Return the picture with a depth and a profile that any reader of TIFF shows rightly."""
    if is_folder:  # GDAL looks for nothing beside a folder.
        if picture.sidecars:
            lost.append(SIDECARS)
        sidecars = {}
    else:  # A TIFF holds its mask itself.
        sidecars = {kind: content for kind, content in picture.sidecars.items() if kind != MASK}
    picture = replace(picture, sidecars=sidecars)

    own_capacity = FORMAT_BY_NAME[picture.format].capacity
    is_photograph = own_capacity is not None and not own_capacity.any_channels
    if picture.bits and is_photograph:  # Rescale its declared bits to fill the dtype.
        picture = picture.at_depth(picture.pixels.dtype)
    if is_hdr(picture.icc):
        picture = _convert_hdr_to_srgb(picture, lost)
    return picture


def _convert_hdr_to_srgb(picture: Picture, lost: list[str]) -> Picture:
    lost.append("HDR (converted to sRGB, and clipped at white)")
    return convert_to_profile(picture, None)


def _require_shape_fits(picture: Picture, format_name: str, capacity: Capacity) -> None:
    pixels = picture.pixels
    if pixels.ndim > 3:
        raise _cannot_hold(format_name, "a stack")
    if pixels.shape[-1] not in (1, 3) and not capacity.any_channels:
        raise _cannot_hold(format_name, f"a {picture.colours} image")
    if max(pixels.shape) > capacity.longest_side:
        raise _cannot_hold(format_name, f"more than {capacity.longest_side} pixels a side")


def _cannot_hold(format_name: str, what: str) -> ValueError:
    return ValueError(f"{format_name} cannot hold {what}; write a TIFF")


def _fit_to_capacity(
    picture: Picture, format_name: str, capacity: Capacity, lost: list[str]
) -> Picture:
    """Return the picture as a format of single images can hold it."""
    picture = _reconcile_declared_bits(picture)
    lost += _lost_raster_metadata(picture, capacity)
    if not picture.is_rgb and picture.pixels.shape[-1] == 3 and not capacity.any_channels:
        picture = replace(picture, is_rgb=True)

    if "HDR" in capacity.lacks and is_hdr(picture.icc):
        picture = _convert_hdr_to_srgb(picture, lost)
    if "ICC profile" in capacity.lacks and picture.icc:
        if not are_same_space(picture.icc, None, picture.is_rgb):
            lost.append("the colour space (converted to sRGB)")
        picture = replace(convert_to_profile(picture, None), icc=None)

    picture = _fit_depth(picture, format_name, capacity, lost)
    return _drop_lacking_fields(picture, capacity, lost)


def _reconcile_declared_bits(picture: Picture) -> Picture:
    """Return a picture whose values do not exceed its declared bits."""
    if not picture.bits:
        return picture
    _, white = picture.span
    _, greatest = picture.extremes()
    if greatest <= white:
        return picture
    if is_from_single_image_format(picture):  # Its bits are right, so its curve overshot white.
        return picture.with_pixels(np.minimum(picture.pixels, white))
    return replace(picture, bits=None)  # A TIFF's tag can simply be wrong.


def _lost_raster_metadata(picture: Picture, capacity: Capacity) -> list[str]:
    """Name the nodata value, mask and scale, for which a format of single images has no place."""
    lost = []
    if picture.nodata is not None:
        is_lossy = "exact values" in capacity.lacks
        lost.append("exact nodata pixels" if is_lossy else "the nodata tag")
    if picture.covered is not None:
        lost.append(VALID_AREA)
    if picture.scale or picture.offset:
        lost.append("the declared scale and offset")
    return lost


def _drop_lacking_fields(picture: Picture, capacity: Capacity, lost: list[str]) -> Picture:
    emptied_fields: dict[str, Any] = {}
    for loss, field in _OPTIONAL_FIELDS.items():
        if loss in capacity.lacks and getattr(picture, field) is not None:
            lost.append(loss)
            emptied_fields[field] = None
    return replace(picture, **emptied_fields)


def _fit_depth(picture: Picture, format_name: str, capacity: Capacity, lost: list[str]) -> Picture:
    """Return the picture with a dtype and bits that the format has."""
    dtype = picture.pixels.dtype
    if dtype.name in capacity.other_dtypes:
        return picture
    if dtype.name in ("uint8", "uint16") and picture.depth in capacity.bits:
        return picture
    if not capacity.bits:
        return _convert_to_float32(picture, lost)

    bits = 8 if picture.depth <= 8 else capacity.bits[-1]
    new_dtype = np.dtype(np.uint8 if bits == 8 else np.uint16)
    old_samples = f"{picture.depth}-bit" if picture.bits else str(dtype)
    lost.append(f"{old_samples} samples (now {bits}-bit)")

    if dtype.kind in "iu" and not _is_display_integer(dtype):
        return _cast_measurements(picture, new_dtype, bits, format_name)
    if dtype.kind == "f":
        _require_floats_fit(picture, format_name, lost)
    if is_linear(picture.icc) and (dtype.kind == "f" or bits == 8):
        # Whole numbers are too coarse for linear shadows, so it goes to sRGB first.
        picture = convert_to_profile(picture, None)
    return picture.at_depth(new_dtype, bits)


def _is_display_integer(dtype: np.dtype) -> bool:
    """Tell whether the range of an integer type means black to white."""
    return dtype.kind in "iu" and is_on_display_scale(dtype, full_scale(dtype))


def _convert_to_float32(picture: Picture, lost: list[str]) -> Picture:
    """Return the picture for a format that has only floats."""
    dtype = picture.pixels.dtype
    if _is_display_integer(dtype):
        # Floats without a profile would be taken for linear light.
        icc = picture.icc or profile_of(SRGB, picture.is_rgb)
        return replace(picture.at_depth(FLOAT32), icc=icc)
    lost.append(f"{dtype} samples (now float32)")
    return picture.with_pixels(picture.pixels.astype(FLOAT32), rescale=False)


def _cast_measurements(picture: Picture, dtype: np.dtype, bits: int, format_name: str) -> Picture:
    """Return the same whole numbers in an unsigned dtype, or raise if they exceed the bits.

    They are not rescaled, since their type's range says nothing of their brightness.
    """
    least, greatest = picture.extremes()
    if least < 0 or greatest >= 2**bits:
        raise _cannot_hold(format_name, f"{picture.pixels.dtype} values of {least} to {greatest}")
    nodata = picture.nodata
    if nodata is not None and not can_hold(dtype, (nodata, nodata)):
        raise _cannot_hold(format_name, f"the nodata value {nodata:g}")
    picture = picture.with_pixels(picture.pixels.astype(dtype), rescale=False)
    fills_dtype = bits in (8, 16)
    return replace(picture, bits=None if fills_dtype else bits)


def _require_floats_fit(picture: Picture, format_name: str, lost: list[str]) -> None:
    """Refuse floats that cannot be shown with 1 as white, and note highlights that will clip."""
    valid = picture.valid()
    samples = picture.pixels if valid is None else picture.pixels[valid]
    least = samples.min(initial=0)
    greatest = samples.max(initial=0)

    is_near_unit_range = least > -_MAX_OVERSHOOT and greatest < 1 + _MAX_OVERSHOOT
    # Linear light has no upper end, but 1 is still its white.
    is_linear_light = is_linear(picture.icc) and not np.isnan(greatest)
    if not (is_near_unit_range or is_linear_light):
        raise _cannot_hold(format_name, "NaN, nor floats far beyond 0 to 1")
    if greatest > _BRIGHTEST_WHITE:
        lost.append("highlights above white")
