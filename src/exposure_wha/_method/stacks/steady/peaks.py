"""Tells whether a frame has bright peaks that are too fine for its patches, such as small spots."""

from collections.abc import Callable
from math import inf

import numpy as np

from ...._types import Array
from ...histogram.counts import ChannelHistogram
from ..quantile_bands import bottom_of_bulk, level_at

# Peaks are sought at the levels of these fractions of the pixels.
_FRACTIONS = (0.9, 0.97, 0.99, 0.997, 0.999)
# A level less than so many times the noise above the darkest is the tail of the background's noise.
_NOISE_HEIGHT = 8

# A patch reaches a level if it has this share of its height, as noise takes single pixels higher.
_HEIGHT_REACHED = 0.85
# Patches miss a level if they reach it less than this share as often as pixels do. With less, spots
# would be taken to fade as their background does. With more, small flat cells would count as spots.
_LEAST_SHARE_REACHED = 0.35


def foot_of_peaks(
    levels: Array, noise: float, profile: ChannelHistogram, scaled: Callable[[float], float]
) -> float:
    """Return the level of the frame above which pixels are in such peaks, or infinity.

    `levels` and `noise` are those of the patches, and `scaled` brings a level to their scale.
    """
    n_patches = levels.size - np.count_nonzero(np.isnan(levels))
    bottom = scaled(bottom_of_bulk(profile))
    foot = level_at(profile, _FRACTIONS[0])
    for fraction in _FRACTIONS:
        height = scaled(level_at(profile, fraction)) - bottom
        if height > _NOISE_HEIGHT * noise:
            n_reaching = np.count_nonzero(levels > bottom + _HEIGHT_REACHED * height)
            if n_reaching < _LEAST_SHARE_REACHED * (1 - fraction) * n_patches:
                return foot
        foot = level_at(profile, fraction)
    return inf
