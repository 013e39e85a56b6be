"""What the overlaps say about exposure: WHA's mean levels over equal stretches of ranks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import prod
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._registration.layout import Contact, Layout, Sampling, Shape, groups_of

# Each cell of an overlap is ranked alone, so that shading shows and what moved stays local.
_CELLS_A_SIDE, _POINTS_A_CELL = 3, 20
_LEAST_CORRELATION = 0.7
_STRETCHES = 22
_TYPICAL_POINTS = 8000
_PIXELS, _SQUARES = Sampling(16_000, 1), Sampling(2000, 5)
# An overlap of this share of an image counts in full.
_FULL_SHARE = 0.2


class Source(NamedTuple):
    """Pixels with their channels last, which of them count, and the level where they clip."""

    pixels: Array
    valid: Array | None
    ceiling: float


class Stretches(NamedTuple):
    """One row for each stretch. An axis of two is for the two images that share it."""

    images: Array
    channels: Array
    levels: Array
    clipped: Array
    # (row, column) in each image, from -1 to 1.
    places: Array
    sizes: Array
    # They add up to 1 for each channel of a full overlap.
    weights: Array

    def where(self, chosen: Array) -> "Stretches":
        return Stretches(*(column[chosen] for column in self))

    def overlaps(self) -> Array:
        """Number each stretch by its pair of images and its channel."""
        keys = (*self.images.T, self.channels)
        return np.unique(np.ravel_multi_index(keys, (1 << 20,) * 3), return_inverse=True)[1]

    def with_white_as_a_level(self) -> "Stretches":
        """Join the stretches that one side has clipped: as in WHA, white stands for their mean."""
        one_sided = self.clipped.sum(axis=1) == 1
        white = self.where(one_sided)
        keys = 2 * white.overlaps() + white.clipped[:, 0]
        _, first, number = np.unique(keys, return_index=True, return_inverse=True)
        sums = [np.bincount(number, white.sizes * side) for side in white.levels.T]
        white = white.where(first)._replace(
            levels=np.transpose(sums) / np.bincount(number, white.sizes)[:, np.newaxis],
            clipped=np.zeros((len(first), 2), bool),
            weights=np.bincount(number, white.weights),
        )
        return Stretches(*map(np.concatenate, zip(self.where(~one_sided), white, strict=True)))


class Survey(NamedTuple):
    """All that the solve needs to know of a set of images."""

    stretches: Stretches
    # (images, channels, levels): the means of equal stretches of each whole image.
    typical: Array
    # In image sizes, or None if the images do not lie on a plane.
    centres: Array | None

    def groups(self) -> list[list[int]]:
        """Return the sets of images that overlaps join, the largest first."""
        return groups_of(len(self.typical), self.stretches.images)

    def only(self, group: list[int]) -> "Survey":
        seen = self.stretches.where(np.isin(self.stretches.images[:, 0], group))
        seen = seen._replace(images=np.searchsorted(group, seen.images))
        centres = None if self.centres is None else self.centres[group]
        return Survey(seen, self.typical[group], centres)

    def of_channels(self, span: slice) -> "Survey":
        channels = self.stretches.channels
        seen = self.stretches.where((span.start <= channels) & (channels < span.stop))
        seen = seen._replace(channels=seen.channels - span.start)
        return Survey(seen, self.typical[:, span], self.centres)


def survey(layout: Layout, sources: Iterable[Source], *, smooth: bool) -> Survey:
    """Compare all overlaps. Each image is needed once, and only its samples are kept.

    `smooth` averages small squares first. That takes out noise, whose spread tells nothing of
    the gain, but flattens a strongly bent curve.
    """
    partners = defaultdict(list)
    for i, j in layout.neighbours():
        partners[i].append(j)
        partners[j].append(i)
    waiting: dict[tuple[int, int], tuple[Contact, Source]] = {}
    pair, none = np.empty((0, 2), int), np.empty(0, int)
    parts = [Stretches(pair, none, pair, pair > 0, np.empty((0, 2, 2), np.float32), none, none)]
    typical, sampling = [], _SQUARES if smooth else _PIXELS
    for i, source in enumerate(sources):
        typical.append(_typical(source))
        for j in partners[i]:
            if i < j and (contact := layout.contact(i, j, sampling)):
                waiting[i, j] = contact, _sampled(source, contact.ours, contact.side)
            elif (j, i) in waiting:
                contact, first = waiting.pop((j, i))
                sides = first, _sampled(source, contact.theirs, contact.side)
                parts += _ranked((j, i), contact, sides, (layout.shapes[j], layout.shapes[i]))
    if (centres := layout.centres()) is not None:
        centres = centres / np.median(layout.shapes, axis=0)[-2:]
    stretches = Stretches(*map(np.concatenate, zip(*parts, strict=True)))
    return Survey(stretches, np.array(typical), centres)


def _typical(source: Source) -> Array:
    *shape, channels = source.pixels.shape
    index = np.random.default_rng(0).integers(prod(shape), size=_TYPICAL_POINTS)
    levels = np.full((channels, _STRETCHES), np.nan)
    for channel, values in enumerate(source.pixels.reshape(-1, channels)[index].T):
        if source.valid is not None:
            values = values[source.valid.reshape(-1, channels)[index, channel]]
        if values.size:
            ranked = np.sort(values.astype(float)).repeat(_STRETCHES)
            levels[channel] = ranked.reshape(_STRETCHES, -1).mean(axis=1)
    return levels


def _sampled(source: Source, starts: Array, side: int) -> Source:
    """Cut out the squares, as (pixels of a square, squares, channels)."""
    *shape, channels = source.pixels.shape
    within = np.add.outer(np.arange(side) * shape[-1], np.arange(side)).reshape(-1, 1)
    index = within + np.ravel_multi_index(tuple(starts.T), shape)
    pixels, valid = (
        None if x is None else x.reshape(-1, channels).take(index, axis=0) for x in source[:2]
    )
    assert pixels is not None
    return Source(pixels, valid, source.ceiling)


def _cells(points: Array) -> Array:
    across = int(np.clip((len(points) / _POINTS_A_CELL) ** 0.5, 1, _CELLS_A_SIDE))
    rows, columns = ((x - x.min()) * across // (np.ptp(x) + 1) for x in points.T[-2:])
    return (rows * across + columns).astype(np.uint8)


def _ranked(
    pair: tuple[int, int],
    contact: Contact,
    sides: tuple[Source, Source],
    shapes: tuple[Shape, Shape],
) -> Iterator[Stretches]:
    valid = np.logical_and.reduce([x.valid for x in sides if x.valid is not None])
    counts = np.broadcast_to(valid, sides[0].pixels.shape).sum(axis=0)
    means = [x.pixels.sum(0, float, where=valid) / np.maximum(counts, 1) for x in sides]
    clipped = [((x.pixels >= x.ceiling) & valid).sum(axis=0) / np.maximum(counts, 1) for x in sides]
    places = [
        (points[:, -2:] + contact.side / 2) * 2 / shape[-2:] - 1
        for points, shape in zip(contact[:2], shapes, strict=True)
    ]
    cells = _cells(contact.ours)
    for channel, count in enumerate(counts.T):
        if not (kept := np.flatnonzero(count)).size:
            continue
        starts = _starts(cells[kept], [mean[kept, channel] for mean in means], contact.side > 1)
        sizes = np.diff(starts, append=kept.size)
        rows = []
        for mean, top, place in zip(means, clipped, places, strict=True):
            order = kept[mean[kept, channel].argsort()]
            order = order[cells[order].argsort(kind="stable")]
            columns = np.column_stack([mean[:, channel], top[:, channel], place])
            rows.append(np.add.reduceat(columns.take(order, axis=0), starts) / sizes[:, np.newaxis])
        both, weights = np.stack(rows, axis=1), np.sqrt(sizes)
        # Every cell has a say by its size, however many stretches it is cut into.
        cell = cells[order[starts]]
        weights *= np.bincount(cell, sizes)[cell] / np.bincount(cell, weights)[cell]
        share = contact.share * count.mean() / contact.side**2
        yield Stretches(
            np.tile(pair, (len(starts), 1)),
            np.full(len(starts), channel),
            both[..., 0],
            both[..., 1] > 0.5,
            both[..., 2:].astype(np.float32),
            sizes,
            weights * min(share / _FULL_SHARE, 1) / weights.sum(),
        )


def _starts(cells: Array, sides: list[Array], smooth: bool) -> Array:
    """Cut each cell's ranks into stretches, short at both ends, where levels are far apart."""
    counts = np.bincount(cells)
    shares = np.sin(np.arange(_STRETCHES) / _STRETCHES * np.pi / 2) ** 2
    within = np.outer(counts, shares).astype(int)
    if smooth:  # Where the two sides do not vary together, ranks are noise. Keep only the mean.
        ours, theirs = (
            (x - (np.bincount(cells, x) / np.maximum(counts, 1))[cells]) / (np.ptp(x) or 1)
            for x in sides
        )
        powers = np.bincount(cells, ours**2) * np.bincount(cells, theirs**2)
        within[np.bincount(cells, ours * theirs) <= _LEAST_CORRELATION * np.sqrt(powers)] = 0
    return np.unique(((counts.cumsum() - counts)[:, np.newaxis] + within)[counts > 0])
