"""Keeps a fitted correction from folding the tone scale, which shows as solarisation."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._pixels.luma import REC_601
from ..._types import Array
from .lut_fit import Problem, rising

_LUMA = {1: np.ones(1), 3: np.array(REC_601)}
# Steps along the lattice that are brighter beyond doubt, even if one channel is clipped. More
# of one channel alone can mean a darker, purer colour.
_BRIGHTER: dict[int, list[tuple[int, ...]]] = {
    1: [(1,)],
    3: [(1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)],
}
_VISIBLE_SLOPE = 0.5 / 255  # a pixel, where the reference's range is 1
_MOST_REVERSED = 0.008
# Undoing WHA's speckle reverses gradients too, so restraint may add only this share of error.
_MOST_COST = 0.025


def unfolded(lattice: Array, plain: Sequence[Array], problem: Problem) -> Array:
    """Add the least grey with which a brighter colour no longer gives a darker result.

    `plain` is WHA's result at the nodes of each axis.
    """
    luma = _LUMA[len(plain)]
    tone = lattice @ luma + sum(share * x for share, x in zip(luma, np.ix_(*plain), strict=True))
    return lattice + (rising(tone, _BRIGHTER[len(plain)], problem) - tone)[..., np.newaxis]


def restrained(
    lattice: Array, plain: Array, places: Array, problem: Problem, plain_error: float
) -> Array:
    """Weaken the change of brightness while it turns gradients round and gains little.

    `plain` and `places` are squares of the image, as (channel, square, row, column), after WHA
    and along the lattice's axes. `plain_error` is the problem's error without a correction.
    """
    luma = _LUMA[len(plain)]
    grey = lattice @ luma
    change = ndimage.map_coordinates(grey, places * (len(grey) - 1), order=1, mode="nearest")
    before, change = _slopes(np.einsum("c,c...", luma, plain)), _slopes(change)

    def weakened(share: float) -> Array:
        return lattice - (1 - share) * grey[..., np.newaxis]

    def error(share: float) -> float:
        return plain_error - problem.gain(weakened(share).reshape(-1, len(luma)))

    share, most_error = 1.0, error(1) * (1 + _MOST_COST)
    for weaker in np.linspace(0.9, 0, 10):
        if (
            _reversed(before, before + share * change) <= _MOST_REVERSED
            or error(weaker) > most_error
        ):
            break
        share = weaker
    return weakened(share)


def _reversed(before: Array, after: Array) -> float:
    """Return the share of the visible gradients that turned round."""
    visible = np.minimum(*(np.square(x).sum(axis=0) for x in (before, after))) > _VISIBLE_SLOPE**2
    turned = visible & ((before * after).sum(axis=0) < 0)
    return float(turned.sum() / max(visible.sum(), 1))


def _slopes(squares: Array) -> Array:
    """Return the gradients of blurred squares, away from their rims."""
    blurred = ndimage.gaussian_filter(squares, 1, axes=(1, 2))
    return np.array(np.gradient(blurred, axis=(1, 2)))[..., 2:-2, 2:-2].reshape(2, -1)
