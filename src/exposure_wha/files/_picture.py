"""An image file's content, in one form for all formats."""

import os
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np

from .._depth import to_depth
from .._dtypes import cast, type_range
from .._types import Array


class FileProblem(ValueError):
    """What is wrong with a file, in words for the user."""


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
    # What only a file of the same format can hold, by the name that a user knows it by.
    native: dict[str, Any] = field(default_factory=dict)
    # How a TIFF was laid out, to write it the same way.
    layout: Any = None
    # What reading had to give up.
    lost: tuple[str, ...] = ()

    @property
    def colours(self) -> str:
        channels = self.pixels.shape[-1]
        return "RGB" if self.is_rgb else "grey" if channels == 1 else f"{channels}-channel"

    def missing(self) -> Array | None:
        """Return which samples hold the nodata value."""
        if self.nodata is None or self.nodata != self.nodata:
            return None
        with np.errstate(over="ignore"):
            return self.pixels == self.nodata

    def valid(self, mask: Array | None = None) -> Array | None:
        """Return which samples to estimate from, or None for all."""
        missing = self.missing()
        valid = None if missing is None else ~missing
        for chosen in (mask, None if self.alpha is None else self.alpha > 0):
            if chosen is not None:
                valid = chosen[..., None] if valid is None else valid & chosen[..., None]
        return None if valid is None else np.broadcast_to(valid, self.pixels.shape)

    def with_pixels(self, pixels: Array, *, rescale: bool = True) -> "Picture":
        """Swap in new pixels of any dtype, keeping nodata in its places and only there.

        Without `rescale`, pixels of another dtype are still on the old scale.
        """
        changed = replace(self, pixels=pixels)
        if pixels.dtype != self.pixels.dtype and self.alpha is not None:
            changed = replace(changed, alpha=to_depth(self.alpha[..., None], pixels.dtype)[..., 0])
        missing = self.missing()
        if missing is None or self.nodata is None or not _storable(self.nodata, self.pixels.dtype):
            return changed
        nodata = np.array([[self.nodata]], self.pixels.dtype)
        if pixels.dtype != nodata.dtype:
            nodata = (to_depth if rescale else cast)(nodata, pixels.dtype)
        pixels[pixels == nodata[0, 0]] = _beside(nodata[0, 0])
        pixels[missing] = nodata[0, 0]
        return replace(changed, nodata=nodata.item())

    def interleaved(self) -> Array:
        """Return the pixels with alpha as their last channel."""
        if self.alpha is None:
            return np.ascontiguousarray(self.pixels)
        return np.concatenate([self.pixels, self.alpha[..., None]], axis=-1)


def _storable(value: float, dtype: np.dtype) -> bool:
    low, high = type_range(dtype)
    return low <= value <= high and (dtype.kind == "f" or value == int(value))


def _beside(value: Any) -> Any:
    is_top = value == type_range(value.dtype)[1]
    if value.dtype.kind == "f":
        return np.nextafter(value, value.dtype.type(0 if is_top else np.inf))
    return value - 1 if is_top else value + 1


def split_alpha(samples: Array) -> tuple[Array, Array | None]:
    """Split grey or RGB samples, with or without alpha, into channels and alpha."""
    if samples.ndim == 2:
        return samples[..., None], None
    return (samples[..., :-1], samples[..., -1]) if samples.shape[-1] in (2, 4) else (samples, None)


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
