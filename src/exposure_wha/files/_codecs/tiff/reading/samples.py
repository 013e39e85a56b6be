"""Turns a TIFF's stored samples into plain grey, RGB or other channels."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ....._pixels.depth import full_scale, rescale
from ....._pixels.dtypes import native
from ....._types import Array
from ...._colour.profiles import cmyk_to_srgb
from ...._picture import Picture, unmultiplied
from .describe import GEOTIFF


def interpreted(template: Picture, page: Any, samples: Array) -> Picture:
    """Give the described picture these samples, which have their channels last."""
    picture = replace(template, pixels=samples.astype(native(samples.dtype), copy=False))
    if page.photometric == PHOTOMETRIC.PALETTE and "LUT" not in picture.hints:
        return _through_palette(picture, page.colormap.T)
    if samples.dtype.kind in "bu" and np.max(page.bitspersample) not in (8, 16, 32, 64):
        picture = _unpacked(picture, page)

    pixels, layout = picture.pixels, picture.layout
    if layout.alpha_at is not None:
        is_last = layout.alpha_at == pixels.shape[-1] - 1
        others = pixels[..., :-1] if is_last else np.delete(pixels, layout.alpha_at, axis=-1)
        picture = replace(picture, pixels=others, alpha=pixels[..., layout.alpha_at])
        if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
            picture = unmultiplied(picture)
    # tifffile calls any array of booleans min-is-white, which would turn a mask inside out.
    is_array_of_booleans = page.dtype == bool and page.parent.is_shaped
    if page.photometric == PHOTOMETRIC.MINISWHITE and not is_array_of_booleans:
        ends = sum(picture.span)
        nodata = None if picture.nodata is None else ends - picture.nodata
        picture = replace(picture, pixels=ends - picture.pixels, nodata=nodata)
    if page.photometric == PHOTOMETRIC.SEPARATED:
        return cmyk_to_srgb(replace(picture, layout=layout._replace(alpha_at=None)))
    return replace(picture, is_rgb=layout.begins_with_rgb and picture.pixels.shape[-1] == 3)


def _through_palette(picture: Picture, palette: Array) -> Picture:
    palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
    is_grey = not np.ptp(palette, axis=1).any()
    indices, alpha_at, nodata = picture.pixels[..., 0], picture.layout.alpha_at, picture.nodata
    if nodata is not None and nodata in range(len(palette)):
        # The index becomes a level that no other entry has, in any channel.
        index, nodata = int(nodata), nodata if nodata <= 255 else 0.0
        palette[palette == nodata] = 254 if nodata == 255 else nodata + 1
        palette[index] = nodata
    else:
        nodata = None
    has_alpha = alpha_at is not None and picture.pixels.dtype == np.uint8
    axes = picture.layout.frame_axes + "S"
    return replace(
        picture,
        pixels=palette[indices.astype(np.uint16), : 1 if is_grey else 3],
        alpha=picture.pixels[..., alpha_at] if has_alpha else None,
        is_rgb=not is_grey,
        nodata=nodata,
        layout=picture.layout._replace(axes=axes, alpha_at=None),
    )


def _unpacked(picture: Picture, page: Any) -> Picture:
    """Declare the bits of measurements, and stretch those of line art and the like."""
    bits, dtype = page.bitspersample, np.dtype(f"u{picture.pixels.itemsize}")
    lost = (*picture.lost, f"{bits}-bit samples (stretched to {8 * dtype.itemsize})")
    if np.ndim(bits):  # tifffile has already stretched the likes of RGB565.
        return replace(picture, lost=lost)
    is_plain = picture.layout.alpha_at is None and page.photometric != PHOTOMETRIC.SEPARATED
    is_data = bits > 8 or (bits > 1 and (GEOTIFF in picture.native or picture.nodata is not None))
    if is_plain and is_data:
        return replace(picture, bits=bits, layout=picture.layout._replace(is_packed=True))

    def stretched(values: Array) -> Array:
        return rescale(values, (0, 2**bits - 1), full_scale(dtype), dtype)

    nodata = picture.nodata
    if nodata is not None and 0 <= nodata < 2**bits:
        nodata = stretched(np.array([[nodata]])).item()
    return replace(picture, pixels=stretched(picture.pixels), nodata=nodata, bits=None, lost=lost)
