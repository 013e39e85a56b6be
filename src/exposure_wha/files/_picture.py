"""An image file's content, in one form for all formats."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite, prod
from pathlib import Path
from typing import Any

import numpy as np

from .._pixels.depth import full_scale, rescale, to_depth
from .._pixels.dtypes import FLOAT64, as_sample, cast, type_range
from .._pixels.nodata import avoid_nodata
from .._types import Array, Range
from ._legacy_rescaling import nodata_was_rescaled, values_look_rescaled


class FileProblem(ValueError):
    """What is wrong with a file, in words for the user."""


class Note(UserWarning):
    """A choice that was made for the user, who should hear of it once."""


@dataclass(frozen=True)
class Picture:
    """Upright pixels, with all else that their file holds."""

    # Shape (..., rows, columns, channels), even for one channel. Alpha is not among them.
    pixels: Array
    # Shape (..., rows, columns).
    alpha: Array | None = None
    is_rgb: bool = False
    format: str = "TIFF"
    # Whether a result may be compressed with loss. Only JPEG, WebP, AVIF, HEIC and JPEG XL set it.
    lossy: bool = False
    icc: bytes | None = None
    exif: bytes | None = None  # From its TIFF header on.
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    nodata: float | None = None
    # Shape (..., rows, columns). False where the file's own mask says that there is no data.
    covered: Array | None = None
    # Declared bits, if fewer than the dtype's. The pixels stay as stored; alpha spans its dtype.
    bits: int | None = None
    # Declared for each channel: a measurement is the stored value times scale, plus offset.
    scale: tuple[float, ...] | None = None
    offset: tuple[float, ...] | None = None
    # Metadata that only a file of the same format can hold, by the name that a user knows.
    native: dict[str, Any] = field(default_factory=dict)
    # How to write the same format the same way. Another format loses nothing without them.
    hints: dict[str, Any] = field(default_factory=dict)
    # The `Layout` of a TIFF or an OME-Zarr image, to write it the same way.
    layout: Any = None
    # The content of the files that GDAL keeps beside it, by their kind.
    sidecars: dict[str, bytes] = field(default_factory=dict)
    # The least and the greatest value of the image that this is a window or a frame of.
    extremes_of_whole: Range | None = None
    # What reading had to give up. See `_losses`.
    lost: tuple[str, ...] = ()
    # The files that held its pixels. A result that replaces one of them is written in place.
    read_from: tuple[Path, ...] = ()
    # The steps between the whole image's levels, while a window of it is debanded.
    grids_of_whole: Any = None

    @property
    def colours(self) -> str:
        """Its channels in a word: "RGB", "grey", or one like "4-channel"."""
        if self.is_rgb:
            return "RGB"
        n_channels = self.pixels.shape[-1]
        return "grey" if n_channels == 1 else f"{n_channels}-channel"

    @property
    def depth(self) -> int:
        """The bits of a sample: those declared, or else those of its dtype."""
        return self.bits or 8 * self.pixels.itemsize

    @property
    def span(self) -> Range:
        """The values of black and white, if the pixels are on a display scale."""
        return black_and_white(self.pixels.dtype, self.bits)

    def extremes(self) -> Range:
        """Return the least and the greatest valid and finite value, or zeros without any."""
        if self.extremes_of_whole:
            return self.extremes_of_whole
        valid = self.countable()
        if valid is None:
            return self.pixels.min().item(), self.pixels.max().item()
        if not valid.any():
            return 0, 0
        type_min, type_max = type_range(self.pixels.dtype)
        least = self.pixels.min(initial=type_max, where=valid)
        greatest = self.pixels.max(initial=type_min, where=valid)
        return least.item(), greatest.item()

    def missing(self) -> Array | None:
        """Return which samples hold the nodata value, or None without a finite one."""
        if self.nodata is None or not isfinite(self.nodata):
            return None
        with np.errstate(over="ignore"):
            return self.pixels == self.nodata

    def absent(self) -> Array | None:
        """Return which samples are nodata or outside the file's mask, or None if none can be."""
        missing = self.missing()
        if self.covered is None:
            return missing
        uncovered = np.broadcast_to(~self.covered[..., np.newaxis], self.pixels.shape)
        return uncovered if missing is None else missing | uncovered

    def valid(self, mask: Array | None = None) -> Array | None:
        """Return which samples to estimate from, in the pixels' shape, or None for all.

        That leaves out nodata, transparent pixels, and those outside the file's mask or `mask`.
        """
        missing = self.missing()
        valid = None if missing is None else ~missing
        visible = None if self.alpha is None else self.alpha > 0
        for pixel_mask in (mask, self.covered, visible):
            if pixel_mask is None:
                continue
            sample_mask = pixel_mask[..., np.newaxis]
            valid = sample_mask if valid is None else valid & sample_mask
        if valid is None:
            return None
        return np.broadcast_to(valid, self.pixels.shape)

    def countable(self, mask: Array | None = None) -> Array | None:
        """Return which samples are valid and also finite, or None for all."""
        valid = self.valid(mask)
        if self.pixels.dtype.kind != "f":
            return valid
        finite = np.isfinite(self.pixels)
        if finite.all():
            return valid
        return finite if valid is None else valid & finite

    def with_pixels(self, pixels: Array, *, rescale: bool | None = None) -> "Picture":
        """Return the picture with new pixels of any dtype. Missing ones are put back into them.

        With `rescale`, pixels of another dtype span that dtype's range, and the nodata value is
        rescaled alike. With False they are still on the old scale. By default, the value that
        the missing pixels hold decides, or else the scale that the others are nearer to.
        """
        changed = replace(self, pixels=pixels, extremes_of_whole=None)
        convert: Callable[..., Array] = cast
        if pixels.dtype != self.pixels.dtype:
            changed = replace(changed, bits=None, alpha=self._alpha_as(pixels.dtype))
            if rescale is None:
                rescale = self._legacy_guess_rescale(pixels)
            if rescale:
                convert = to_depth
        if self.covered is not None:
            pixels[~self.covered] = convert(self.pixels[~self.covered], pixels.dtype)
        step_dtype = pixels.dtype if rescale else self.pixels.dtype
        return self._restore_nodata(changed, partial(convert, dtype=pixels.dtype), step_dtype)

    @np.errstate(all="ignore")  # The new dtype may not hold the nodata value.
    def _legacy_guess_rescale(self, pixels: Array) -> bool:
        if self.nodata is None:
            return False
        was_rescaled = nodata_was_rescaled(self.pixels, pixels, self.missing(), self.nodata)
        if was_rescaled is not None:
            return was_rescaled
        return values_look_rescaled(self.pixels, pixels, self.countable())

    def at_depth(self, dtype: np.dtype, bits: int | None = None) -> "Picture":
        """Return the picture rescaled from its black and white to those of another depth."""
        if bits == 8 * dtype.itemsize:
            bits = None
        if dtype == self.pixels.dtype and bits == self.bits:
            return self

        def to_new_depth(values: Array) -> Array:
            rescaled = rescale(values, self.span, black_and_white(dtype, bits), dtype)
            return np.minimum(rescaled, 2**bits - 1) if bits else rescaled

        alpha = self._alpha_as(dtype)
        pixels = to_new_depth(self.pixels)
        changed = replace(self, pixels=pixels, bits=bits, alpha=alpha, extremes_of_whole=None)
        return self._restore_nodata(changed, to_new_depth, dtype)

    def _alpha_as(self, dtype: np.dtype) -> Array | None:
        if self.alpha is None:
            return None
        return to_depth(self.alpha[..., np.newaxis], dtype)[..., 0]

    def _restore_nodata(
        self, changed: "Picture", convert: Callable[[Array], Array], step_dtype: np.dtype
    ) -> "Picture":
        """Return `changed` with nodata just where this picture has it. Its pixels are altered.

        `convert` takes the nodata value to the new pixels' dtype and scale. Valid samples that
        have landed on it move by one step of `step_dtype`.
        """
        missing = self.missing()
        if missing is None or self.nodata is None:
            return changed
        old_nodata = as_sample(self.nodata, self.pixels.dtype)
        if old_nodata is None:
            return changed
        nodata = convert(np.array([[old_nodata]]))[0, 0]

        pixels = changed.pixels
        avoid_nodata(pixels, (nodata.item(),), step_dtype)
        pixels[missing] = nodata
        return replace(changed, nodata=nodata.item())

    def interleaved(self) -> Array:
        """Return the pixels with alpha as their last channel."""
        if self.alpha is None:
            return np.ascontiguousarray(self.pixels)
        return np.concatenate([self.pixels, self.alpha[..., np.newaxis]], axis=-1)


def black_and_white(dtype: np.dtype, bits: int | None) -> Range:
    """Return the range of a dtype on a display scale, or that of its declared bits."""
    if bits and dtype.kind == "u":
        return 0, 2**bits - 1
    return full_scale(dtype)


def split_alpha(samples: Array) -> tuple[Array, Array | None]:
    """Split grey or RGB samples into pixels (rows, columns, channels) and alpha, if any."""
    if samples.ndim == 2:
        return samples[..., np.newaxis], None
    has_alpha = samples.shape[-1] in (2, 4)
    if has_alpha:
        return samples[..., :-1], samples[..., -1]
    return samples, None


def unpremultiply_alpha(picture: Picture) -> Picture:
    """Return the picture with its premultiplied pixels divided by their alpha."""
    if picture.alpha is None:
        return picture
    opacity = to_depth(picture.alpha[..., np.newaxis], FLOAT64)
    pixels = picture.pixels / np.where(opacity > 0, opacity, 1)

    dtype = picture.pixels.dtype
    _, greatest = type_range(dtype) if dtype.kind == "f" else picture.span
    np.minimum(pixels, greatest, where=pixels < np.inf, out=pixels)
    return replace(picture, pixels=cast(pixels, dtype))


def describe_size(shape: tuple[int, ...]) -> str:
    """Return a shape without channels as people write it, width first: "640 x 480"."""
    return " x ".join(str(length) for length in reversed(shape))


def check_size(shape: tuple[int, ...], bytes_per_pixel: int, max_pixels: int) -> None:
    """Refuse, before any is decoded, more pixels than are allowed or could fit in memory."""
    n_pixels = prod(shape)
    size = describe_size(shape)
    if not n_pixels:
        raise FileProblem(f"it is damaged: its header claims {size} pixels")
    if n_pixels > max_pixels:
        raise FileProblem(
            f"its header claims {size} pixels, more than the limit of {max_pixels:,}; if that "
            "is right, raise --max-pixels"
        )
    needed_bytes = n_pixels * bytes_per_pixel
    memory_bytes = _physical_memory()
    if memory_bytes is not None and needed_bytes > memory_bytes:
        raise FileProblem(
            f"its header claims {size} pixels, which need {needed_bytes / 1e9:.0f} GB, "
            f"more than this computer's {memory_bytes / 1e9:.0f} GB of memory"
        )


def _physical_memory() -> int | None:
    """Return the computer's memory in bytes, or None if the system does not tell."""
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return None
    memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return memory_bytes if memory_bytes > 0 else None
