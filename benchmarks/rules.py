"""Other ways to map one 8-bit RGB image to another, each estimated on a pair of crops.

Each takes the two crops and returns an object whose `apply` maps any image.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LEVELS = np.arange(256)


class Rule(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]

    def apply(self, image: np.ndarray, channel_axis: int = -1) -> np.ndarray:
        return self.function(image)


def to_uint8(values: np.ndarray) -> np.ndarray:
    return np.rint(values).clip(0, 255).astype(np.uint8)


def per_channel(curve: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Callable[..., Rule]:
    def estimate(source: np.ndarray, target: np.ndarray) -> Rule:
        tables = [to_uint8(curve(source[..., c].ravel(), target[..., c].ravel())) for c in range(3)]
        return Rule(
            lambda image: np.stack(
                [
                    table.take(image[..., c].astype(np.uint8, copy=False))
                    for c, table in enumerate(tables)
                ],
                axis=-1,
            )
        )

    return estimate


def cumulative(pixels: np.ndarray) -> np.ndarray:
    return np.bincount(pixels, minlength=256).cumsum() / pixels.size


@per_channel
def scikit_image_mapping(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The curve of match_histograms at all 256 levels, truncated as it does for colour."""
    occupied = np.flatnonzero(np.bincount(target))
    return np.floor(np.interp(cumulative(source), cumulative(target)[occupied], occupied))


@per_channel
def cumulative_histogram(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """CHM: the first level at which the target's cumulative histogram reaches the source's."""
    return np.searchsorted(cumulative(target), cumulative(source))


@per_channel
def geometric_correspondence(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """GC: the mean of the target at the places where the source has each level."""
    counts = np.bincount(source)
    occupied = np.flatnonzero(counts)
    return np.interp(LEVELS, occupied, np.bincount(source, target)[occupied] / counts[occupied])


@per_channel
def mean_and_variance(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """MV: the line that gives each channel the target's mean and variance."""
    return (LEVELS - source.mean()) * target.std() / (source.std() or 1) + target.mean()


def affine_map(source: np.ndarray, target: np.ndarray) -> Rule:
    """AM: the least-squares affine map between the colours at the same places."""
    ours = np.column_stack([source.reshape(-1, 3), np.ones(source[..., 0].size)])
    fit = np.linalg.lstsq(ours.T @ ours, ours.T @ target.reshape(-1, 3))[0]
    return Rule(lambda image: to_uint8(image @ fit[:3] + fit[3]))
