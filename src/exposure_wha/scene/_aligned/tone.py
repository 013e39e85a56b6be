"""Keeps a fitted correction from folding the tone scale, which shows as solarisation.

All values are on a scale where the reference's range is 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._pixels.luma import REC_601
from ..._types import Array
from .isotonic import Direction, nearest_rising
from .lut_fit import NormalEquations

# Both are by the number of channels.
_LUMA_WEIGHTS = {1: np.ones(1), 3: np.array(REC_601)}
# Steps through the LUT that are brighter beyond doubt, even if one channel is clipped. More
# of one channel alone can mean a darker, purer colour.
_BRIGHTER_DIRECTIONS: dict[int, list[Direction]] = {
    1: [(1,)],
    3: [(1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)],
}

# Half an 8-bit level a pixel. A gentler gradient's direction is noise.
_VISIBLE_SLOPE = 0.5 / 255
# The share of visible gradients that may turn round. More looks solarised; less costs accuracy.
_MOST_REVERSED = 0.008
# Undoing WHA's speckle reverses gradients too, so weakening may add only this share of error.
_MOST_ADDED_ERROR = 0.025
# The shares of the change in brightness that are tried in turn.
_WEAKER_STRENGTHS = np.linspace(0.9, 0, 10)
# In pixels: the blur before gradients are taken, and the rim of a square that it spoils.
_BLUR_SIGMA = 1
_RIM = 2


class Patches(NamedTuple):
    """Small squares of the image, as (channel, square, row, column)."""

    after_wha: Array
    # Along the LUT's axes, from 0 to 1.
    positions: Array


def unfold_tones(lut: Array, wha_at_nodes: Sequence[Array], equations: NormalEquations) -> Array:
    """Return the LUT plus the least grey with which a brighter colour gives no darker result.

    `wha_at_nodes` has WHA's result at the nodes of each axis.
    """
    n_channels = len(wha_at_nodes)
    luma = _LUMA_WEIGHTS[n_channels]
    along_own_axes = np.ix_(*wha_at_nodes)
    wha_tones = sum(weight * values for weight, values in zip(luma, along_own_axes, strict=True))
    tones = lut @ luma + wha_tones
    rising_tones = nearest_rising(tones, _BRIGHTER_DIRECTIONS[n_channels], equations)
    return lut + (rising_tones - tones)[..., np.newaxis]


def limit_reversed_gradients(
    lut: Array, patches: Patches, equations: NormalEquations, wha_error: float
) -> Array:
    """Return the LUT with its change of brightness weakened, while that turns gradients round.

    Weakening stops where it would cost too much accuracy. `wha_error` is the equations' weighted
    sum of squared errors without any correction.
    """
    n_channels = lut.shape[-1]
    luma = _LUMA_WEIGHTS[n_channels]
    tone_lut = lut @ luma
    in_nodes = patches.positions * (len(tone_lut) - 1)
    tone_change = ndimage.map_coordinates(tone_lut, in_nodes, order=1, mode="nearest")
    wha_gradients = _gradients(np.einsum("c,c...", luma, patches.after_wha))
    added_gradients = _gradients(tone_change)

    def lut_at(strength: float) -> Array:
        return lut - (1 - strength) * tone_lut[..., np.newaxis]

    def error_at(strength: float) -> float:
        return wha_error - equations.error_reduction(lut_at(strength).reshape(-1, n_channels))

    strength = 1.0
    most_error = error_at(strength) * (1 + _MOST_ADDED_ERROR)
    for weaker in _WEAKER_STRENGTHS:
        corrected_gradients = wha_gradients + strength * added_gradients
        if _share_reversed(wha_gradients, corrected_gradients) <= _MOST_REVERSED:
            break
        if error_at(weaker) > most_error:
            break
        strength = weaker
    return lut_at(strength)


def _share_reversed(before: Array, after: Array) -> float:
    """Return the share of the visible gradients, given as (2, pixels), that turned round."""
    lesser_square = np.minimum(np.square(before).sum(axis=0), np.square(after).sum(axis=0))
    visible = lesser_square > _VISIBLE_SLOPE**2
    opposed = (before * after).sum(axis=0) < 0
    return float((visible & opposed).sum() / max(visible.sum(), 1))


def _gradients(squares: Array) -> Array:
    """Return (2, pixels): the gradients of (square, row, column), blurred and without the rims."""
    blurred = ndimage.gaussian_filter(squares, _BLUR_SIGMA, axes=(1, 2))
    gradients = np.array(np.gradient(blurred, axis=(1, 2)))
    return gradients[..., _RIM:-_RIM, _RIM:-_RIM].reshape(2, -1)
