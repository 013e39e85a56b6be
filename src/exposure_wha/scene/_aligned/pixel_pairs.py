"""Pairs single pixels of two registered shots: a mapping must suit them, noise and all.

Each pixel is read at its own shot's resolution, without resampling, even if the sizes differ.
Points here are (2, points) of (x, y), and colours are (channels, points).
"""

from collections.abc import Callable
from itertools import product
from math import ceil
from typing import NamedTuple

import cv2
import numpy as np

from ..._types import Array
from .._registration.geometry import translation
from .motion import Motion
from .shots import Shot

# Pixels that each trial shift is judged on. Fewer are quicker, but let noise choose.
_SHIFT_SAMPLES = 6000
# In pixels. Partners are whole pixels, so the search for a shift stops here.
_FINEST_STEP = 0.5
# Squares that stand for the image's gradients. Fewer miss a rare reversal.
_N_PATCHES = 400
# In pixels: enough to blur a square and still have gradients away from its rim.
_PATCH_SIDE = 12


class PixelPairs(NamedTuple):
    """The colours of corresponding pixels, one pair a column."""

    image: Array
    reference: Array
    # (pairs,): as in `Motion`.
    mismatch: Array
    # Where each lies in the image's thumbnail.
    thumbnail_points: Array


def pair_pixels(
    image: Shot, reference: Shot, homography: Array, shared: Array, motion: Motion
) -> PixelPairs:
    """Take one pixel for each of the thumbnail's that is `shared`, and find its partner."""
    flat_index = np.flatnonzero(shared)
    thumbnail_points = _as_points(flat_index, width=shared.shape[1])
    points = _at_full_size(thumbnail_points, image)

    thumbnail_scales = image.thumbnail.reduction.diagonal()[:2, np.newaxis]
    flow = motion.flow.reshape(-1, 2).take(flat_index, axis=0).T / thumbnail_scales
    exact_partners = _project(homography, points + flow)
    partners = _nearest_pixels(exact_partners, reference)

    image_colours = _colours_at(image.pixels, points)
    reference_colours = _colours_at(reference.pixels, partners)
    # A partner that had to move by more than rounding lay outside the reference.
    kept = np.logical_and.reduce(np.abs(partners - exact_partners) <= 0.5)
    kept &= _is_usable(image, points, image_colours)
    kept &= _is_usable(reference, partners, reference_colours)
    return PixelPairs(
        image=image_colours.compress(kept, axis=-1),
        reference=reference_colours.compress(kept, axis=-1),
        mismatch=motion.mismatch.take(flat_index).compress(kept),
        thumbnail_points=thumbnail_points.compress(kept, axis=-1),
    )


def refine_shift(
    image: Shot,
    reference: Shot,
    homography: Array,
    still: Array,
    match_exposure: Callable[[Array], Array],
) -> Array:
    """Return the homography without the shift that registering thumbnails leaves at full size.

    It is judged where the thumbnail is `still`, on colours taken through `match_exposure`.
    """
    if not still.any():
        return homography
    points = _points_on_edges(image, still)
    if not points.size:
        return homography
    matched = match_exposure(_colours_at(image.pixels, points))
    exact_partners = _project(homography, points)
    worst_error = np.ptp(matched)  # Landing on a missing sample costs no more than this.

    def misfit(shift: Array) -> float:
        partners = _nearest_pixels(exact_partners + shift[:, np.newaxis], reference)
        with np.errstate(invalid="ignore"):
            errors = np.abs(_colours_at(reference.pixels, partners) - matched)
        return float(np.fmin(errors, worst_error).sum())

    # A pattern search, whose first step is half a pixel of the thumbnail.
    best_shift = np.zeros(2)
    step = max(0.5 / reference.thumbnail.reduction[0, 0], 1)
    while step >= _FINEST_STEP:
        moves = np.array(list(product((0, -step, step), repeat=2)))
        best_shift = min(best_shift + moves, key=misfit)
        step /= 2
    return translation(*best_shift) @ homography


def sample_patches(image: Shot) -> Array:
    """Return small squares from all over the valid pixels, as (channel, square, row, column)."""
    height, width, n_channels = image.pixels.shape
    rng = np.random.default_rng(0)
    lefts = rng.integers(0, width - _PATCH_SIDE + 1, (_N_PATCHES, 1, 1))
    tops = rng.integers(0, height - _PATCH_SIDE + 1, (_N_PATCHES, 1, 1))
    down, across = np.indices((_PATCH_SIDE, _PATCH_SIDE))
    points = np.stack([lefts + across, tops + down])

    colours = _colours_at(image.pixels, points.reshape(2, -1))
    patches = colours.reshape(n_channels, _N_PATCHES, _PATCH_SIDE, _PATCH_SIDE)
    wholly_usable = _is_usable(image, points, patches).all(axis=(1, 2))
    return patches.compress(wholly_usable, axis=1)


def _points_on_edges(image: Shot, region: Array) -> Array:
    """Return usable points at full size, from the more contrasty half of a thumbnail's region.

    Only edges tell one shift from another.
    """
    flat_index = np.flatnonzero(region)
    contrast = cv2.morphologyEx(image.thumbnail.grey, cv2.MORPH_GRADIENT, np.ones((3, 3)))
    contrast = contrast.take(flat_index)
    flat_index = flat_index[contrast >= np.median(contrast[::7])]  # A sample is enough.

    stride = ceil(flat_index.size / _SHIFT_SAMPLES)
    points = _at_full_size(_as_points(flat_index[::stride], width=region.shape[1]), image)
    return points[:, _is_usable(image, points, _colours_at(image.pixels, points))]


def _is_usable(shot: Shot, points: Array, colours: Array) -> Array:
    """Tell for each point whether it is valid, and its colour finite."""
    finite = np.logical_and.reduce(np.isfinite(colours))
    if shot.valid is None:
        return finite
    x, y = points
    return finite & shot.valid[y, x]


def _as_points(flat_index: Array, width: int) -> Array:
    y = flat_index // width
    x = flat_index - y * width
    return np.stack([x, y])


def _at_full_size(thumbnail_points: Array, shot: Shot) -> Array:
    """Return one of the shot's pixels within each of these pixels of its thumbnail.

    Rows and columns are jittered, since a regular grid could beat with JPEG's blocks.
    """
    rng = np.random.default_rng(0)
    reduction = shot.thumbnail.reduction
    small_size = shot.thumbnail.grey.shape[::-1]
    height, width = shot.pixels.shape[:2]
    coordinates = []
    for axis, length in enumerate((width, height)):
        scale = reduction[axis, axis]
        offset = reduction[axis, 2]
        jitter = rng.uniform(-0.5, 0.5, small_size[axis]) * (1 - scale)
        exact = (np.arange(small_size[axis]) + jitter - offset) / scale
        table = np.rint(exact).clip(0, length - 1).astype(np.intp)
        coordinates.append(table.take(thumbnail_points[axis]))
    return np.stack(coordinates)


def _project(homography: Array, points: Array) -> Array:
    """Return where points land. Those behind the camera land far outside any image."""
    x, y = points

    def dot(row: Array) -> Array:
        return row[0] * x + row[1] * y + row[2]

    x_row, y_row, depth_row = homography
    return np.stack([dot(x_row), dot(y_row)]) / np.maximum(dot(depth_row), 1e-12)


def _nearest_pixels(points: Array, shot: Shot) -> Array:
    height, width = shot.pixels.shape[:2]
    last = np.array([[width - 1.0], [height - 1.0]])
    return np.rint(np.minimum(np.maximum(points, 0), last)).astype(np.intp)


def _colours_at(pixels: Array, points: Array) -> Array:
    """Return the colours at whole points, contiguous and in native byte order."""
    x, y = points
    _, width, n_channels = pixels.shape
    if pixels.flags.c_contiguous:  # Several times faster.
        colours = pixels.reshape(-1, n_channels).take(y * width + x, axis=0)
    else:
        colours = pixels[y, x]
    return np.ascontiguousarray(colours.T, pixels.dtype.newbyteorder("="))
