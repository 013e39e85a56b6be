"""A file that marks the pixels to estimate from."""

from pathlib import Path
from typing import Any

from ..._types import Array
from .._io.read import read_picture
from .._picture import Picture
from .._windows.regions import Region, Shape, everything
from .._windows.source import Source


def _chosen(picture: Picture) -> Array:
    # Lossy compression leaves faint noise around a mask's edges.
    lit = picture.pixels > picture.span[1] / 2 if picture.lossy else picture.pixels != 0
    chosen: Any = lit.any(axis=-1)
    return chosen if picture.alpha is None else chosen & (picture.alpha > 0)


class Mask:
    """True where a file is neither black nor transparent. A large one is read in windows."""

    def __init__(self, source: Source) -> None:
        self._source, self.shape = source, source.shape
        self._held = None if source.is_large else _chosen(source.whole())

    def __getitem__(self, region: Region) -> Array:
        return _chosen(self._source.read(region)) if self._held is None else self._held[region]


def read_mask(path: Path, max_pixels: int) -> Array:
    """Return True where a file is neither black nor transparent."""
    return _chosen(read_picture(path, max_pixels))


def require_fit(mask: Mask | Array | None, shape: Shape) -> None:
    if mask is not None and mask.shape not in (shape, shape[-2:]):
        ours, theirs = (" x ".join(map(str, sides[::-1])) for sides in (mask.shape, shape))
        raise ValueError(f"its mask is {ours} pixels, but it is {theirs}; they must agree")


def mask_for(mask: Mask | Array | None, shape: Shape, region: Region | None = None) -> Array | None:
    """Return the mask for an image of this shape or a region of it, or for each of its planes."""
    require_fit(mask, shape)
    return None if mask is None else mask[(region or everything(shape))[-len(mask.shape) :]]
