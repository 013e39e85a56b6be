"""Smooths an image as far as it can without moving any sample out of its level.

Bands are first straightened into ramps, from wide ones to narrow ones. A small blur then removes
the steps that are left. A position is a sample's distance from the lowest level, as an integer in
which one level is `LEVEL`. Arrays have the shape (planes, rows, columns, channels).

The compiled kernel in smoothing.c repeats this step for step, and agrees to the bit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels import COMPILED, fused
from ..._types import Array

#: One level, in positions. With more, 8-bit images would not fit int16, which is twice as quick.
LEVEL = 64

# In pixels: how far to each side the samples lie that straighten one. Bands up to about twice the
# first become straight ramps. A longer reach would suit wider bands, but needs wider margins.
_REACHES = (32, 16, 8, 4, 2)
# Fewer blurs leave a visible step around the brightest point of a sky. More soften fine texture.
_N_BLURS = 3

#: In pixels: no sample depends on one further away.
MARGIN = sum(_REACHES) + _N_BLURS

# A sample that differs by this much lies beyond an edge, and straightens nothing. With less, the
# next band would count as one. With more, faint edges would get halos.
_FAINT_EDGE = LEVEL * 3 // 2
# The same for the blur. Less leaves more noise, and more would reach the mark of a missing sample.
_STRONG_EDGE = LEVEL * 64

# The furthest that a sample moves. At half a level two could meet, and detail would be lost.
_MOST_MOVE = 30
# In texture, neighbours tell less of where a sample lay. So it may move this much less for each
# level of contrast around it, beyond the one of a band's edge. Less would blur true detail, and
# more would leave noise that a steep curve amplifies.
_MOVE_LOST_PER_LEVEL = 5
# It may always move so far, which takes a little off any noise.
_LEAST_MOVE = 8

#: From the samples before, the samples themselves and those after, to their new values.
_Filter = Callable[[Array, Array, Array], Array]


def missing_mark(dtype: np.dtype) -> int:
    """Return what stands for a missing sample. It lies beyond a strong edge from all positions."""
    return int(np.iinfo(dtype).min) // 4


def smooth_within_levels(positions: Array, smoothed: Array, scratch: Array) -> None:
    """Write the new positions to `smoothed`. All three are alike, and contiguous.

    Positions are int16 below 2**14, or int32 up to about 2**28.
    """
    if COMPILED:
        fused.smooth_within_levels(positions, smoothed, scratch)
    else:
        smoothed[...] = _smooth_with_numpy(positions)


def _smooth_with_numpy(positions: Array) -> Array:
    missing = missing_mark(positions.dtype)
    most_moves = _find_most_moves(positions, missing)
    lowest = positions - most_moves
    highest = positions + most_moves

    passes = [(_straightened, reach) for reach in _REACHES] + [(_blurred, 1)] * _N_BLURS
    smoothed = positions
    for smooth, reach in passes:
        smoothed = _filter_both_ways(smooth, smoothed, reach, beyond=missing)
        smoothed = np.minimum(np.maximum(smoothed, lowest), highest)
    return smoothed


def _find_most_moves(positions: Array, missing: int) -> Array:
    """Return how far each sample may move, given the contrast of the 3 x 3 around it."""

    def least(before: Array, own: Array, after: Array) -> Any:
        return np.minimum(np.minimum(before, own), after)

    def greatest(before: Array, own: Array, after: Array) -> Any:
        return np.maximum(np.maximum(before, own), after)

    above_all = -3 * missing
    high_if_missing = np.where(positions == missing, above_all, positions)
    darkest = _filter_both_ways(least, high_if_missing, reach=1, beyond=above_all)
    brightest = _filter_both_ways(greatest, positions, reach=1, beyond=missing)
    contrast = np.maximum(brightest, darkest) - darkest
    n_levels = (contrast + LEVEL // 2) // LEVEL
    return np.clip(_MOST_MOVE - _MOVE_LOST_PER_LEVEL * (n_levels - 1), _LEAST_MOVE, _MOST_MOVE)


def _filter_both_ways(combine: _Filter, planes: Array, reach: int, beyond: int) -> Array:
    """Filter along the rows, and then along the columns. All around the planes is `beyond`."""
    both_sides = (reach, reach)
    padded = np.pad(planes, [(0, 0), (0, 0), both_sides, (0, 0)], constant_values=beyond)
    planes = combine(padded[:, :, : -2 * reach], planes, padded[:, :, 2 * reach :])
    padded = np.pad(planes, [(0, 0), both_sides, (0, 0), (0, 0)], constant_values=beyond)
    return combine(padded[:, : -2 * reach], planes, padded[:, 2 * reach :])


def _straightened(before: Array, own: Array, after: Array) -> Array:
    """Move each sample halfway to the line through two others, if both are present and alike.

    One alone would bend a ramp where it meets an edge.
    """
    to_before = before - own
    to_after = after - own
    furthest = np.maximum(np.abs(to_before), np.abs(to_after))
    room = np.maximum(_FAINT_EDGE - furthest, 0)
    bend = np.minimum(np.maximum(to_before + to_after, -room), room)
    return own + _quarter(bend)


def _blurred(before: Array, own: Array, after: Array) -> Array:
    """Weigh three samples as 1, 2 and 1. One beyond an edge leaves its weight to the middle one."""
    to_before = before - own
    to_after = after - own
    to_before *= np.abs(to_before) < _STRONG_EDGE
    to_after *= np.abs(to_after) < _STRONG_EDGE
    return own + _quarter(to_before + to_after)


def _quarter(integers: Array) -> Array:
    return (integers + 2) >> 2
