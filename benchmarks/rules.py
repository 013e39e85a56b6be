"""Other ways to map one 8-bit RGB image to another, each estimated on a pair of crops.

Each takes the two crops and returns an object whose `apply` maps any image.
"""

from collections.abc import Callable
from functools import reduce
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
    function = affine_through(source, target)
    return Rule(lambda image: to_uint8(function(image)))


# The two libraries below only map the pixels that they estimate on. Their steps are curves
# and affine maps, so each is read off its result on the crop, then applied to any image.


def curves_through(before: np.ndarray, after: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    knots = [np.unique(before[..., c], return_index=True) for c in range(3)]
    curves = [(x, after[..., c].ravel()[first]) for c, (x, first) in enumerate(knots)]
    return lambda image: np.stack([np.interp(image[..., c], *curves[c]) for c in range(3)], -1)


def affine_through(before: np.ndarray, after: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    ours = np.column_stack([before.reshape(-1, 3), np.ones(before[..., 0].size)])
    fit = np.linalg.lstsq(ours.T @ ours, ours.T @ after.reshape(-1, 3))[0]
    return lambda image: image @ fit[:3] + fit[3]


def color_matcher(method: str) -> Callable[..., Rule]:
    def estimate(source: np.ndarray, target: np.ndarray) -> Rule:
        from color_matcher import ColorMatcher

        steps, before = [], source.astype(float)
        for name in method.split("-"):
            after = np.real(ColorMatcher(method=name).transfer(before.copy(), target.astype(float)))
            steps.append((curves_through if name == "hm" else affine_through)(before, after))
            before = after
        return Rule(lambda image: to_uint8(reduce(lambda x, step: step(x), steps, image)))

    return estimate


@per_channel
def simple_itk(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """HistogramMatching with 256 levels, 64 match points and no threshold at the mean."""
    import SimpleITK

    images = (
        SimpleITK.GetImageFromArray(x[np.newaxis].astype(np.float32)) for x in (source, target)
    )
    result = SimpleITK.GetArrayFromImage(SimpleITK.HistogramMatching(*images, 256, 64, False))
    occupied, first = np.unique(source, return_index=True)
    return np.interp(LEVELS, occupied, result.ravel()[first])
