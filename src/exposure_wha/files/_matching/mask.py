"""A file that marks the pixels to estimate from."""

from typing import Any

from ..._types import Array
from .._picture import Picture, describe_size
from .._windows.regions import Region, Shape, whole_region
from .._windows.source import Source


class Mask:
    """True where a file is neither black nor transparent. A large one is read in windows."""

    def __init__(self, source: Source) -> None:
        self.shape = source.shape
        self._source = source
        self._in_memory = None if source.is_large else marked_pixels(source.whole())

    def __getitem__(self, region: Region) -> Array:
        if self._in_memory is not None:
            return self._in_memory[region]
        return marked_pixels(self._source.read(region))


def marked_pixels(picture: Picture) -> Array:
    """Return which pixels are neither black nor transparent, with shape (..., rows, columns)."""
    if picture.lossy:  # Lossy compression leaves faint noise around a mask's edges.
        _, white = picture.span
        lit_samples = picture.pixels > white / 2
    else:
        lit_samples = picture.pixels != 0
    marked: Any = lit_samples.any(axis=-1)
    if picture.alpha is None:
        return marked
    return marked & (picture.alpha > 0)


def require_mask_fits(mask: Mask | Array | None, shape: Shape) -> None:
    """Refuse a mask that has neither an image's shape nor that of one of its planes."""
    plane_shape = shape[-2:]
    if mask is None or mask.shape in (shape, plane_shape):
        return
    raise ValueError(
        f"its mask is {describe_size(mask.shape)} pixels, but it is {describe_size(shape)}; "
        "they must agree"
    )


def mask_for(mask: Mask | Array | None, shape: Shape, region: Region | None = None) -> Array | None:
    """Return the mask as an array, for an image of this shape or for a region of it.

    The mask of one plane stays a plane, and broadcasts over the others.
    """
    if mask is None:
        return None
    require_mask_fits(mask, shape)
    region = region or whole_region(shape)
    n_mask_axes = len(mask.shape)
    return mask[region[-n_mask_axes:]]
