"""Turns a TIFF's stored samples into plain grey, RGB or other channels."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ....._pixels.depth import full_scale, rescale
from ....._pixels.dtypes import native
from ....._types import Array
from ...._colour.profiles import cmyk_to_srgb
from ...._picture import Picture, unpremultiply_alpha
from ..picture_keys import DISPLAY_PALETTE, GEOTIFF

# The colours that are converted here, so that the channels are not the stored bands.
CONVERTED_COLOURS = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED)

_WHOLE_DTYPE_BITS = (8, 16, 32, 64)
_UINT8_MAX = 255


def with_samples(template: Picture, keyframe: Any, samples: Array) -> Picture:
    """Give a described picture its stored samples, which have their channels last."""
    picture = replace(template, pixels=samples.astype(native(samples.dtype), copy=False))
    if keyframe.photometric == PHOTOMETRIC.PALETTE and DISPLAY_PALETTE not in picture.hints:
        return _through_palette(picture, keyframe.colormap.T)

    if samples.dtype.kind in "bu" and np.max(keyframe.bitspersample) not in _WHOLE_DTYPE_BITS:
        picture = _from_packed_bits(picture, keyframe)
    if picture.layout.alpha_at is not None:
        picture = _with_alpha_apart(picture)
        if EXTRASAMPLE.ASSOCALPHA in keyframe.extrasamples:
            picture = unpremultiply_alpha(picture)

    # tifffile calls any array of booleans min-is-white, which would turn a mask inside out.
    is_array_of_booleans = keyframe.dtype == bool and keyframe.parent.is_shaped
    if keyframe.photometric == PHOTOMETRIC.MINISWHITE and not is_array_of_booleans:
        picture = _inverted(picture)
    if keyframe.photometric == PHOTOMETRIC.SEPARATED:
        return cmyk_to_srgb(replace(picture, layout=picture.layout._replace(alpha_at=None)))
    is_rgb = picture.layout.begins_with_rgb and picture.pixels.shape[-1] == 3
    return replace(picture, is_rgb=is_rgb)


def _with_alpha_apart(picture: Picture) -> Picture:
    samples = picture.pixels
    alpha_at = picture.layout.alpha_at
    is_last = alpha_at == samples.shape[-1] - 1  # A view then serves, and nothing is copied.
    channels = samples[..., :-1] if is_last else np.delete(samples, alpha_at, axis=-1)
    return replace(picture, pixels=channels, alpha=samples[..., alpha_at])


def _inverted(picture: Picture) -> Picture:
    """Exchange black and white, in the nodata value too."""
    black_plus_white = sum(picture.span)
    nodata = None if picture.nodata is None else black_plus_white - picture.nodata
    return replace(picture, pixels=black_plus_white - picture.pixels, nodata=nodata)


def _through_palette(picture: Picture, palette: Array) -> Picture:
    """Turn indices into 8-bit grey or RGB, by a palette of shape (entries, 3)."""
    if palette.max() > _UINT8_MAX:  # TIFF's palettes have 16 bits, but some hold only 8.
        palette = palette >> 8
    palette = palette.astype(np.uint8)
    is_grey = not np.ptp(palette, axis=1).any()
    n_channels = 1 if is_grey else 3
    nodata = _reserve_level_for_nodata(palette, picture.nodata)

    indices = picture.pixels[..., 0]
    alpha_at = picture.layout.alpha_at
    has_alpha = alpha_at is not None and picture.pixels.dtype == np.uint8
    return replace(
        picture,
        pixels=palette[indices.astype(np.uint16), :n_channels],
        alpha=picture.pixels[..., alpha_at] if has_alpha else None,
        is_rgb=not is_grey,
        nodata=nodata,
        layout=picture.layout._replace(axes=picture.layout.frame_axes + "S", alpha_at=None),
    )


def _reserve_level_for_nodata(palette: Array, nodata_index: float | None) -> float | None:
    """Give the nodata index a level that no other entry has in any channel, and return it.

    The palette is changed in place. Return None if the nodata value is no index of it.
    """
    if nodata_index is None or nodata_index not in range(len(palette)):
        return None
    level = nodata_index if nodata_index <= _UINT8_MAX else 0.0
    neighbour = _UINT8_MAX - 1 if level == _UINT8_MAX else level + 1
    palette[palette == level] = neighbour
    palette[int(nodata_index)] = level
    return level


def _from_packed_bits(picture: Picture, keyframe: Any) -> Picture:
    """Declare the bits of measurements, and stretch those of line art and the like."""
    bits = keyframe.bitspersample
    dtype = np.dtype(f"u{picture.pixels.itemsize}")
    lost = (*picture.lost, f"{bits}-bit samples (stretched to {8 * dtype.itemsize})")
    has_bits_for_each_channel = np.ndim(bits) > 0
    if has_bits_for_each_channel:  # tifffile has already stretched the likes of RGB565.
        return replace(picture, lost=lost)

    can_stay = picture.layout.alpha_at is None and keyframe.photometric != PHOTOMETRIC.SEPARATED
    if can_stay and _holds_measurements(picture, bits):
        return replace(picture, bits=bits, layout=picture.layout._replace(is_packed=True))

    def stretch(values: Array) -> Array:
        return rescale(values, (0, 2**bits - 1), full_scale(dtype), dtype)

    nodata = picture.nodata
    if nodata is not None and 0 <= nodata < 2**bits:
        nodata = stretch(np.array([[nodata]])).item()
    return replace(picture, pixels=stretch(picture.pixels), nodata=nodata, bits=None, lost=lost)


def _holds_measurements(picture: Picture, bits: int) -> bool:
    """Tell a sensor's or a map's packed samples from a drawing's."""
    if bits > 8:
        return True
    is_map = GEOTIFF in picture.native or picture.nodata is not None
    return bits > 1 and is_map
