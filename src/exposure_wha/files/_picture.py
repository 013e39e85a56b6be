"""An image file's content, in one form for all formats."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np

from .._pixels.depth import full_scale, rescale, to_depth
from .._pixels.dtypes import FLOAT64, as_sample, cast, type_range
from .._pixels.output import avoid_nodata
from .._types import Array, Range


class FileProblem(ValueError):
    """What is wrong with a file, in words for the user."""


class Note(UserWarning):
    """A choice that was made for the user, who should hear of it once."""


@dataclass(frozen=True)
class Picture:
    """Upright pixels with their channels last, even if there is one, and alpha apart."""

    pixels: Array
    alpha: Array | None = None
    is_rgb: bool = False
    format: str = "TIFF"
    lossy: bool = False
    icc: bytes | None = None
    exif: bytes | None = None  # From its TIFF header on.
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    nodata: float | None = None
    # For each pixel, False where the file's own mask says that there is no data.
    covered: Array | None = None
    # Declared bits, if fewer than the dtype's. The pixels stay as stored; alpha spans its dtype.
    bits: int | None = None
    # Declared for each channel: a measurement is the stored value times scale, plus offset.
    scale: tuple[float, ...] | None = None
    offset: tuple[float, ...] | None = None
    # What only a file of the same format can hold, by the name that a user knows it by.
    native: dict[str, Any] = field(default_factory=dict)
    # How to write the same format the same way. Another format loses nothing without them.
    hints: dict[str, Any] = field(default_factory=dict)
    # How a TIFF was laid out, to write it the same way.
    layout: Any = None
    # The content of the files that GDAL keeps beside it, by their kind.
    sidecars: dict[str, bytes] = field(default_factory=dict)
    # The least and the greatest value of the image that this is a window or a frame of.
    extremes_of_whole: Range | None = None
    # What reading had to give up.
    lost: tuple[str, ...] = ()
    # The files that held its pixels. A result that replaces one of them is written in place.
    read_from: tuple[Path, ...] = ()

    @property
    def colours(self) -> str:
        channels = self.pixels.shape[-1]
        return "RGB" if self.is_rgb else "grey" if channels == 1 else f"{channels}-channel"

    @property
    def depth(self) -> int:
        return self.bits or 8 * self.pixels.itemsize

    @property
    def span(self) -> Range:
        """Black and white, if the pixels are on a display scale."""
        return span_of(self.pixels.dtype, self.bits)

    def extremes(self) -> Range:
        """Return the least and the greatest valid and finite value, or zeros without any."""
        if self.extremes_of_whole:
            return self.extremes_of_whole
        valid = self.countable()
        if valid is None:
            return self.pixels.min().item(), self.pixels.max().item()
        if not valid.any():
            return 0, 0
        low, high = type_range(self.pixels.dtype)
        least = self.pixels.min(initial=high, where=valid)
        return least.item(), self.pixels.max(initial=low, where=valid).item()

    def countable(self, mask: Array | None = None) -> Array | None:
        """Return which samples are valid and also finite, or None for all."""
        valid = self.valid(mask)
        if self.pixels.dtype.kind != "f" or (finite := np.isfinite(self.pixels)).all():
            return valid
        return finite if valid is None else valid & finite

    def missing(self) -> Array | None:
        """Return which samples hold the nodata value."""
        if self.nodata is None or not isfinite(self.nodata):
            return None
        with np.errstate(over="ignore"):
            return self.pixels == self.nodata

    def valid(self, mask: Array | None = None) -> Array | None:
        """Return which samples to estimate from, or None for all."""
        missing = self.missing()
        valid = None if missing is None else ~missing
        for chosen in (mask, self.covered, None if self.alpha is None else self.alpha > 0):
            if chosen is not None:
                valid = chosen[..., None] if valid is None else valid & chosen[..., None]
        return None if valid is None else np.broadcast_to(valid, self.pixels.shape)

    def with_pixels(self, pixels: Array, *, rescale: bool | None = None) -> "Picture":
        """Swap in new pixels of any dtype. Missing ones stay missing.

        With `rescale`, pixels of another dtype span that dtype's range, and the nodata value is
        stretched alike. With False they are still on the old scale. By default, the value that
        the missing pixels hold decides, or else the scale that the others are nearer to.
        """
        changed = replace(self, pixels=pixels, extremes_of_whole=None)
        convert: Callable[..., Array] = cast
        if pixels.dtype != self.pixels.dtype:
            changed = replace(changed, bits=None, alpha=self._alpha_as(pixels.dtype))
            if rescale or (rescale is None and self._looks_rescaled(pixels)):
                convert = to_depth
        if self.covered is not None:
            pixels[~self.covered] = convert(self.pixels[~self.covered], pixels.dtype)
        return self._with_nodata_in(changed, lambda nodata: convert(nodata, pixels.dtype))

    @np.errstate(all="ignore")  # The new dtype may not hold the nodata value.
    def _looks_rescaled(self, pixels: Array) -> bool:
        # One release rescaled by default and the next never did. This serves the callers of both.
        if self.nodata is None:
            return False
        missing = self.missing()
        if missing is not None and missing.any():
            stretched = to_depth(self.pixels[missing][:1, np.newaxis], pixels.dtype)[0, 0]
            if (pixels[missing].astype(FLOAT64) == self.nodata).all():
                return False
            # Zeros are no evidence, since programs fill missing pixels with them.
            if stretched and np.allclose(pixels[missing], stretched, rtol=1e-6, atol=0):
                return True
        valid = self.countable()
        if valid is not None and not valid.any():
            return False

        def magnitude(values: Array) -> float:
            counted = values if valid is None else values[valid]
            return float(np.log(np.abs(counted, dtype=FLOAT64).mean() + np.finfo(FLOAT64).tiny))

        new = magnitude(pixels)
        rescaled = magnitude(to_depth(self.pixels, pixels.dtype))
        return abs(new - rescaled) < abs(new - magnitude(self.pixels))

    def at_depth(self, dtype: np.dtype, bits: int | None = None) -> "Picture":
        """Stretch the picture from its black and white to those of another depth."""
        bits = None if bits == 8 * dtype.itemsize else bits
        if (dtype, bits) == (self.pixels.dtype, self.bits):
            return self

        def stretch(values: Array) -> Array:
            stretched = rescale(values, self.span, span_of(dtype, bits), dtype)
            return np.minimum(stretched, 2**bits - 1) if bits else stretched

        alpha = self._alpha_as(dtype)
        changed = replace(
            self, pixels=stretch(self.pixels), bits=bits, alpha=alpha, extremes_of_whole=None
        )
        return self._with_nodata_in(changed, stretch)

    def _alpha_as(self, dtype: np.dtype) -> Array | None:
        return None if self.alpha is None else to_depth(self.alpha[..., None], dtype)[..., 0]

    def _with_nodata_in(self, changed: "Picture", convert: Callable[[Array], Array]) -> "Picture":
        """Keep nodata in its places, and only there, among pixels that replace these."""
        missing, pixels = self.missing(), changed.pixels
        if missing is None or self.nodata is None:
            return changed
        if (sample := as_sample(self.nodata, self.pixels.dtype)) is None:
            return changed
        nodata = convert(np.array([[sample]]))[0, 0]
        if pixels.dtype.kind == "f":  # In a file, a float that lands on it is lost as well.
            pixels[pixels == nodata] = np.nextafter(nodata, 0 if nodata else 1, dtype=pixels.dtype)
        avoid_nodata(pixels, (nodata.item(),), changed.span)
        pixels[missing] = nodata
        return replace(changed, nodata=nodata.item())

    def interleaved(self) -> Array:
        """Return the pixels with alpha as their last channel."""
        if self.alpha is None:
            return np.ascontiguousarray(self.pixels)
        return np.concatenate([self.pixels, self.alpha[..., None]], axis=-1)


def span_of(dtype: np.dtype, bits: int | None) -> Range:
    return (0, 2**bits - 1) if bits and dtype.kind == "u" else full_scale(dtype)


def split_alpha(samples: Array) -> tuple[Array, Array | None]:
    """Split grey or RGB samples, with or without alpha, into channels and alpha."""
    if samples.ndim == 2:
        return samples[..., None], None
    return (samples[..., :-1], samples[..., -1]) if samples.shape[-1] in (2, 4) else (samples, None)


def unmultiplied(picture: Picture) -> Picture:
    """Divide premultiplied pixels by their alpha."""
    if picture.alpha is None:
        return picture
    opacity = to_depth(picture.alpha[..., None], FLOAT64)
    pixels = picture.pixels / np.where(opacity > 0, opacity, 1)
    dtype = picture.pixels.dtype
    top = type_range(dtype)[1] if dtype.kind == "f" else picture.span[1]
    return replace(
        picture, pixels=cast(np.minimum(pixels, top, where=pixels < np.inf, out=pixels), dtype)
    )


def check_size(shape: tuple[int, ...], bytes_per_pixel: int, max_pixels: int) -> None:
    """Refuse, before any is decoded, more pixels than are allowed or could fit in memory."""
    pixels, sides = prod(shape), " x ".join(map(str, reversed(shape)))
    if not pixels:
        raise FileProblem(f"it is damaged: its header claims {sides} pixels")
    if pixels > max_pixels:
        raise FileProblem(
            f"its header claims {sides} pixels, more than the limit of {max_pixels:,}; if that "
            "is right, raise --max-pixels"
        )
    if "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if 0 < memory < pixels * bytes_per_pixel:
            raise FileProblem(
                f"its header claims {sides} pixels, which need {pixels * bytes_per_pixel / 1e9:.0f}"
                f" GB, more than this computer's {memory / 1e9:.0f} GB of memory"
            )
