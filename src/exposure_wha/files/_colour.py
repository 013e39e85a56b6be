"""Conversions between ICC profiles. A picture without one is taken to be sRGB."""

from dataclasses import replace

import imagecodecs
import numpy as np

from .._depth import to_depth
from .._dtypes import FLOAT32
from .._types import Array
from ._picture import FileProblem, Picture

_RELATIVE_COLORIMETRIC = 1


def _srgb(space: str) -> bytes:
    if space == "rgb":
        return bytes(imagecodecs.cms_profile("srgb"))
    level = np.linspace(0, 1, 4096)
    light = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    return bytes(
        imagecodecs.cms_profile(
            "gray", transferfunction=to_depth(light[:, None], np.dtype("u2"))[:, 0]
        )
    )


def _transform(pixels: Array, source: bytes, target: bytes, space: str, out_space: str) -> Array:
    # In floats, as the integer paths of littlecms round through coarse tables.
    flat = pixels.reshape(1, -1, pixels.shape[-1])
    result = np.empty((*flat.shape[:2], 3 if out_space == "rgb" else 1), pixels.dtype)
    for start in range(0, flat.shape[1], 1 << 22):
        part = to_depth(flat[:, start : start + (1 << 22)], FLOAT32)
        try:
            converted = imagecodecs.cms_transform(
                part[..., 0] if space == "gray" else part * 100 if space == "cmyk" else part,
                source,
                target,
                colorspace=space,
                outcolorspace=out_space,
                intent=_RELATIVE_COLORIMETRIC,
            )
        except (imagecodecs.CmsError, ValueError):
            raise FileProblem(
                "an ICC profile is damaged, or is not for such pixels; assign a valid one"
            ) from None
        converted = converted.reshape(*part.shape[:2], -1)
        result[:, start : start + (1 << 22)] = to_depth(converted, pixels.dtype)
    return result.reshape(*pixels.shape[:-1], -1)


def in_profile(picture: Picture, icc: bytes | None) -> Picture:
    """Return grey or RGB pixels with the same colours in another profile."""
    if picture.icc == icc or picture.colours not in ("grey", "RGB"):
        return picture
    space = "rgb" if picture.is_rgb else "gray"
    source, target = (profile or _srgb(space) for profile in (picture.icc, icc))
    return replace(
        picture.with_pixels(_transform(picture.pixels, source, target, space, space)), icc=icc
    )


def cmyk_to_srgb(picture: Picture) -> Picture:
    inks = picture.pixels
    if picture.icc:
        pixels = _transform(inks, picture.icc, _srgb("rgb"), "cmyk", "rgb")
    else:
        paper = 1 - to_depth(inks, FLOAT32)
        pixels = to_depth(paper[..., :3] * paper[..., 3:], inks.dtype)
    lost = (*picture.lost, "CMYK (converted to sRGB)")
    return replace(picture, pixels=pixels, is_rgb=True, icc=None, lost=lost)
