"""Goes through a set of images once, and keeps only what the joint solve needs of them."""

from collections import defaultdict
from collections.abc import Iterable
from math import prod
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._registration.groups import connected_groups
from .._registration.layout import Layout, OverlapSamples, Sampling
from .quantile_bands import (
    N_BANDS,
    OverlapSide,
    QuantileBands,
    Tile,
    bands_of_overlap,
    concatenate_bands,
    no_bands,
)

# Samples trade time for steadier means: these stand for a whole image...
_TYPICAL_SAMPLES = 8000
# ...and these for an overlap, without and with smoothing.
_SINGLE_PIXELS = Sampling(n_squares=16_000, side=1)
_SMALL_SQUARES = Sampling(n_squares=2000, side=5)


class Survey(NamedTuple):
    """All that the joint solve knows of a set of images."""

    bands: QuantileBands
    # (images, channels, N_BANDS): the means of equal bands of ranks of each whole image.
    typical_levels: Array
    # (images, 2): each (row, column) in image sizes, or None unless the images lie on a plane.
    centres: Array | None

    @property
    def n_images(self) -> int:
        return len(self.typical_levels)

    @property
    def n_channels(self) -> int:
        return self.typical_levels.shape[1]

    def groups(self) -> list[list[int]]:
        """Return the sets of images that overlaps join, the largest first."""
        return connected_groups(self.n_images, self.bands.images)

    def select_group(self, group: list[int]) -> "Survey":
        """Return the survey of one of `groups`, with its images numbered from 0."""
        bands = self.bands.select(np.isin(self.bands.images[:, 0], group))
        bands = bands._replace(images=np.searchsorted(group, bands.images))
        centres = None if self.centres is None else self.centres[group]
        return Survey(bands, self.typical_levels[group], centres)

    def select_channels(self, span: slice) -> "Survey":
        """Return the survey of some channels, numbered from 0."""
        channels = self.bands.channels
        bands = self.bands.select((span.start <= channels) & (channels < span.stop))
        bands = bands._replace(channels=bands.channels - span.start)
        return Survey(bands, self.typical_levels[:, span], self.centres)


class _HalfReadOverlap(NamedTuple):
    """An overlap whose second image is still to come."""

    samples: OverlapSamples
    first: OverlapSide


def survey_overlaps(layout: Layout, tiles: Iterable[Tile], *, smooth: bool) -> Survey:
    """Compare all overlaps. Each tile is needed once, and only its samples are kept.

    `smooth` averages small squares first. That takes out noise, whose spread tells nothing of
    the gain, but flattens a strongly bent curve.
    """
    sampling = _SMALL_SQUARES if smooth else _SINGLE_PIXELS
    later_neighbours = defaultdict(list)
    for earlier, later in layout.neighbours():
        later_neighbours[earlier].append(later)

    # The overlaps that wait for each tile.
    waiting: dict[int, list[_HalfReadOverlap]] = defaultdict(list)
    tables = [no_bands()]
    typical_levels = []
    for index, tile in enumerate(tiles):
        shape = layout.shapes[index]
        typical_levels.append(_typical_levels(tile))
        for samples, first in waiting.pop(index, []):
            second = OverlapSide(index, shape, _cut_squares(tile, samples.in_second, samples.side))
            tables.extend(bands_of_overlap(first, second, samples))
        for later in later_neighbours[index]:
            ahead = layout.sample_overlap(index, later, sampling)
            if ahead is not None:
                first = OverlapSide(index, shape, _cut_squares(tile, ahead.in_first, ahead.side))
                waiting[later].append(_HalfReadOverlap(ahead, first))

    centres = layout.centres()
    if centres is not None:
        image_size = np.median(layout.shapes, axis=0)[-2:]
        centres = centres / image_size
    return Survey(concatenate_bands(tables), np.array(typical_levels), centres)


def _typical_levels(tile: Tile) -> Array:
    """Return (channels, N_BANDS): means of equal bands of ranks, or NaN for an empty channel."""
    *shape, n_channels = tile.pixels.shape
    chosen = np.random.default_rng(0).integers(prod(shape), size=_TYPICAL_SAMPLES)
    samples = tile.pixels.reshape(-1, n_channels)[chosen]
    levels = np.full((n_channels, N_BANDS), np.nan)
    for channel, values in enumerate(samples.T):
        if tile.valid is not None:
            values = values[tile.valid.reshape(-1, n_channels)[chosen, channel]]
        if values.size:
            # Repeated, any number of samples divides evenly into the bands.
            ranked = np.sort(values.astype(float)).repeat(N_BANDS)
            levels[channel] = ranked.reshape(N_BANDS, -1).mean(axis=1)
    return levels


def _cut_squares(tile: Tile, corners: Array, side: int) -> Tile:
    """Return the squares that start at `corners`, as (pixels of a square, squares, channels)."""
    *shape, n_channels = tile.pixels.shape
    width = shape[-1]
    within_square = np.add.outer(np.arange(side) * width, np.arange(side)).reshape(-1, 1)
    flat_index = within_square + np.ravel_multi_index(tuple(corners.T), shape)

    def cut(array: Array) -> Array:
        return array.reshape(-1, n_channels).take(flat_index, axis=0)

    valid = None if tile.valid is None else cut(tile.valid)
    return Tile(cut(tile.pixels), valid, tile.saturation)
