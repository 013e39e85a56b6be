"""Pairs single pixels of two registered shots: a mapping must suit them, noise and all."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from ..._types import Array
from .._registration.features import Sketch, translation
from .motion import Motion

_NUDGE_SAMPLES = 6000
_PATCHES = 400
_PATCH_SIDE = 12


class Shot(NamedTuple):
    """An image of (rows, columns, channels), its pixels to estimate from, and its sketch."""

    pixels: Array
    valid: Array | None
    sketch: Sketch


class Pairs(NamedTuple):
    """Corresponding pixels, one a column, with their mismatch and (x, y) in the sketch."""

    ours: Array
    theirs: Array
    mismatch: Array
    spots: Array


def paired(image: Shot, reference: Shot, homography: Array, shared: Array, motion: Motion) -> Pairs:
    """Take one pixel for each of the sketch's that is shared, and find its partner."""
    index = np.flatnonzero(shared)
    spots = _spots(index, shared.shape)
    points = _in_image(spots, image)
    steps = motion.flow.reshape(-1, 2).take(index, axis=0).T / _scales(image)
    places = _projected(homography, points + steps)
    partners = _nearest(places, reference)
    ours, theirs = _at(image.pixels, points), _at(reference.pixels, partners)
    good = np.logical_and.reduce(np.abs(partners - places) <= 0.5)
    good &= _usable(image, points, ours) & _usable(reference, partners, theirs)
    columns = ours, theirs, motion.mismatch.take(index), spots
    return Pairs(*(x.compress(good, axis=-1) for x in columns))


def nudged(
    image: Shot, reference: Shot, homography: Array, still: Array, match: Callable[[Array], Array]
) -> Array:
    """Take out the shift that is left at full size, after registering reduced copies."""
    index = np.flatnonzero(still)
    if not index.size:
        return homography
    # Only edges tell one shift from another.
    edges = cv2.morphologyEx(image.sketch.grey, cv2.MORPH_GRADIENT, np.ones((3, 3))).take(index)
    index = index[edges >= np.median(edges[::7])]
    points = _in_image(_spots(index[:: -(-index.size // _NUDGE_SAMPLES)], still.shape), image)
    points = points[:, _usable(image, points, _at(image.pixels, points))]
    if not points.size:
        return homography
    matched, places = match(_at(image.pixels, points)), _projected(homography, points)
    worst = np.ptp(matched)  # Landing on a missing sample costs no more than this.

    def misfit(shift: Array) -> float:
        partners = _nearest(places + shift[:, np.newaxis], reference)
        with np.errstate(invalid="ignore"):
            errors = np.abs(_at(reference.pixels, partners) - matched)
        return float(np.fmin(errors, worst).sum())

    best, step = np.zeros(2), max(0.5 / reference.sketch.reduction[0, 0], 1)
    while step >= 0.5:
        moves = np.array(list(product((0, -step, step), repeat=2)))
        best, step = min(best + moves, key=misfit), step / 2
    return translation(*best) @ homography


def patches(image: Shot) -> Array:
    """Return small squares from all over the valid pixels, as (channel, square, row, column)."""
    rng, (height, width, _) = np.random.default_rng(0), image.pixels.shape
    x, y = (rng.integers(0, n - _PATCH_SIDE + 1, (_PATCHES, 1, 1)) for n in (width, height))
    down, across = np.indices((_PATCH_SIDE, _PATCH_SIDE))
    points = np.stack([x + across, y + down])
    values = _at(image.pixels, points.reshape(2, -1)).reshape(-1, *points.shape[1:])
    return values.compress(_usable(image, points, values).all(axis=(1, 2)), axis=1)


def _usable(shot: Shot, points: Array, values: Array) -> Array:
    finite = np.logical_and.reduce(np.isfinite(values))
    return finite if shot.valid is None else finite & shot.valid[points[1], points[0]]


def _spots(index: Array, shape: tuple[int, ...]) -> Array:
    rows = index // shape[1]
    return np.stack([index - rows * shape[1], rows])


def _scales(shot: Shot) -> Array:
    return shot.sketch.reduction.diagonal()[:2, np.newaxis]


def _in_image(spots: Array, shot: Shot) -> Array:
    """Return a pixel in each spot of the sketch. A regular grid could beat with JPEG's blocks."""
    rng, reduction = np.random.default_rng(0), shot.sketch.reduction
    points = []
    for axis, spot in enumerate(spots):
        count, size = shot.sketch.grey.shape[1 - axis], shot.pixels.shape[1 - axis]
        jitter = rng.uniform(-0.5, 0.5, count) * (1 - reduction[axis, axis])
        line = (np.arange(count) + jitter - reduction[axis, 2]) / reduction[axis, axis]
        points.append(np.rint(line).clip(0, size - 1).astype(np.intp).take(spot))
    return np.stack(points)


def _projected(matrix: Array, points: Array) -> Array:
    x, y, depth = (row[0] * points[0] + row[1] * points[1] + row[2] for row in matrix)
    return np.stack([x, y]) / np.maximum(depth, 1e-12)


def _nearest(places: Array, shot: Shot) -> Array:
    last = np.subtract(shot.pixels.shape[1::-1], 1.0)[:, np.newaxis]
    return np.rint(np.minimum(np.maximum(places, 0), last)).astype(np.intp)


def _at(pixels: Array, points: Array) -> Array:
    """Return the pixels at (x, y), one a column."""
    if pixels.flags.c_contiguous:  # Several times faster.
        rows = pixels.reshape(-1, pixels.shape[2]).take(points[1] * pixels.shape[1] + points[0], 0)
    else:
        rows = pixels[points[1], points[0]]
    return np.ascontiguousarray(rows.T, pixels.dtype.newbyteorder("="))
