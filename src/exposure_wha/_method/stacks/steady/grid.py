"""Where a frame is sampled: small square patches, at the same places in every frame."""

from math import ceil, prod, sqrt
from typing import Any, NamedTuple, Self

import numpy as np

from ...._pixels.image import Pixels

#: The side of a patch, in pixels. A larger one fits into fewer cells, and a smaller one is too
#: noisy to tell whether it is flat.
PATCH_SIDE = 4

# A frame has about one patch for so many pixels, within the two limits. With fewer patches, sparse
# cells are missed. With more, linking takes longer than all the rest.
_PIXELS_PER_PATCH = 128
_LEAST_PATCHES = 1 << 14
_MOST_PATCHES = 1 << 17

# Patches lie at least so many pixels apart. Closer ones would repeat each other.
_LEAST_SPACING = 2

# So many planes of a volume are sampled at most. Fewer could miss a thin sample, and more leave
# each plane too few patches to show a shift.
_MOST_PLANES = 16

#: The pixels to take along one axis.
_Selection = slice | np.ndarray


class PatchGrid(NamedTuple):
    """The patches of frames of one shape. They lie in the planes of the last two spatial axes."""

    # One for each spatial axis.
    selections: list[_Selection]
    # How far apart the patches start, once the pixels between them are left out.
    step: int

    @classmethod
    def of(cls, stack: Pixels) -> Self:
        lengths = [stack.array.shape[axis] for axis in _spatial_axes(stack)]
        depths = lengths[:-2]
        plane_lengths = lengths[-2:]

        selections: list[_Selection] = []
        n_planes = 1
        for depth in reversed(depths):
            spacing = max(ceil(depth / (_MOST_PLANES // n_planes)), 1)
            planes = slice(spacing // 2, None, spacing)
            selections.insert(0, planes)
            n_planes *= max(len(range(depth)[planes]), 1)

        n_patches = min(max(prod(lengths) // _PIXELS_PER_PATCH, _LEAST_PATCHES), _MOST_PATCHES)
        spacing = _spacing(plane_lengths, n_patches / n_planes)
        selections += [_pixels_of_patches(length, spacing) for length in plane_lengths]
        return cls(selections, step=min(spacing, PATCH_SIDE))

    def take(self, pixels: Pixels) -> Pixels:
        """Return only the pixels that lie in patches, of a frame or of a lazy stack."""
        array = pixels.array
        mask = pixels.mask
        for axis, selection in zip(_spatial_axes(pixels), self.selections, strict=True):
            index: tuple[Any, ...] = (*[slice(None)] * axis, selection)
            is_broadcast = mask is None or mask.shape[axis] != array.shape[axis]
            if not is_broadcast:
                mask = mask[index]
            array = array[index]
        return pixels._replace(array=array, mask=mask, labels=None)


def _spatial_axes(pixels: Pixels) -> list[int]:
    others = (pixels.frame_axis, pixels.channel_axis)
    return [axis for axis in range(len(pixels.array.shape)) if axis not in others]


def _spacing(lengths: list[int], n_patches: float) -> int:
    """Return the distance between patches that puts about so many into a plane."""
    if not lengths:
        return _LEAST_SPACING
    in_two_directions = sqrt(prod(lengths) / n_patches)
    along_a_strip = max(lengths) / n_patches
    return max(ceil(in_two_directions), ceil(along_a_strip), _LEAST_SPACING)


def _pixels_of_patches(length: int, spacing: int) -> _Selection:
    if spacing <= PATCH_SIDE or length <= PATCH_SIDE:
        return slice(None)
    starts = np.arange(0, length - PATCH_SIDE + 1, spacing)
    return (starts[:, np.newaxis] + np.arange(PATCH_SIDE)).ravel()
