"""Hands out the masks of a series of images, which come as one for all or as one for each."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from .._pixels.tensors.kinds import untensored

_EXHAUSTED = object()


class MaskSeries:
    """The masks of an argument called `name`. `n_images` is None if it is not known yet."""

    def __init__(self, masks: Any, name: str, n_images: int | None) -> None:
        self._masks = untensored(masks, name)
        self._name = name
        self._n_images = n_images
        self._n_taken = 0
        self._remaining: Iterator[Any] | None = None
        self._is_one_for_each = False

    def take(self, shape: tuple[int, ...] | None, channel_axis: int | None) -> Any:
        """Return the mask of the next image, which has this shape. A histogram has none."""
        if self._remaining is None:
            self._is_one_for_each = self._looks_like_one_for_each(shape, channel_axis)
            self._remaining = self._each() if self._is_one_for_each else repeat(self._masks)
        mask = next(self._remaining, _EXHAUSTED)
        if mask is _EXHAUSTED:
            raise self._count_error(f"only {self._n_taken} masks, and there are more images")
        self._n_taken += 1
        return mask

    def require_all_taken(self) -> None:
        """Refuse masks that are left over. An iterator may be endless, and is not asked."""
        n_masks = self._n_masks()
        if self._is_one_for_each and n_masks not in (None, self._n_taken):
            raise self._count_error(f"{n_masks} masks for {self._n_taken} images")

    def _n_masks(self) -> int | None:
        shape = getattr(self._masks, "shape", None)
        if shape:
            return int(shape[0])
        return len(self._masks) if isinstance(self._masks, Sequence) else None

    def _each(self) -> Iterator[Any]:
        n_masks = self._n_masks()
        if n_masks is None:
            return iter(self._masks)
        if self._n_images not in (None, n_masks):
            raise self._count_error(f"{n_masks} masks for {self._n_images} images")
        return (self._masks[index] for index in range(n_masks))

    def _looks_like_one_for_each(
        self, shape: tuple[int, ...] | None, channel_axis: int | None
    ) -> bool:
        """Judge by the first image. As in a stack, masks that fit both ways are one for each."""
        masks = self._masks
        if hasattr(masks, "shape"):
            masks_shape = tuple(masks.shape)
        elif isinstance(masks, Sequence) and len(masks) and masks[0] is not None:
            masks_shape = (len(masks), *shape_of(masks[0]))
        else:
            return isinstance(masks, Iterable)
        is_list = isinstance(masks, Sequence)
        if shape is None:
            return is_list

        pixel_shape = tuple(length for axis, length in enumerate(shape) if axis != channel_axis)
        fits_each = bool(masks_shape) and masks_shape[1:] in (shape, pixel_shape)
        if masks_shape in (shape, pixel_shape):
            return fits_each and self._n_images in (None, masks_shape[0])
        return fits_each or is_list

    def _count_error(self, found: str) -> ValueError:
        return ValueError(f"{self._name} has {found}; pass one for each, or one for all")


def shape_of(image: Any) -> tuple[int, ...]:
    """Return the shape of anything that numpy takes, without reading an array that tells it."""
    if hasattr(image, "shape"):
        return tuple(image.shape)
    if isinstance(image, list | tuple) and image:
        return (len(image), *shape_of(image[0]))
    return np.shape(image)
