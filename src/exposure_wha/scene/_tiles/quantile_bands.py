"""What an overlap says about exposure: both images' mean levels over the same bands of ranks.

This is WHA's pairing. Sort each side's samples, cut both at the same ranks, and the two means of
a band are the same brightness of the scene, even if the images are a few pixels out.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._registration.geometry import equal_parts
from .._registration.layout import OverlapSamples, Shape

# Bands of one region, at most. Fewer miss a curve's bends, and more are noisier and slower.
N_BANDS = 22

# Each region of an overlap is ranked alone, so that shading shows and what moved stays local.
# With more regions, or fewer samples in each, an error in the offsets changes their ranks.
_MOST_REGIONS_A_SIDE = 3
_LEAST_SAMPLES_A_REGION = 20
# Where the two sides correlate less than this, their ranks are mostly noise.
_LEAST_CORRELATION = 0.7
# An overlap of this share of an image counts in full, and a smaller one in proportion.
_FULL_SHARE = 0.2
# More than any number of images or channels, and three such indices still fit in 64 bits.
_INDEX_LIMIT = 1 << 20


class Tile(NamedTuple):
    """An image, or squares cut from one, with the channels last."""

    pixels: Array
    # Which samples count, in the pixels' shape, or None for all.
    valid: Array | None
    # The level at which the sensor clips, or infinity.
    saturation: float


class QuantileBands(NamedTuple):
    """A table with one row for each band. An axis of two is for the two images that share it."""

    # (bands, 2): the images' indices.
    images: Array
    # (bands,)
    channels: Array
    # (bands, 2): the mean level in each image.
    levels: Array
    # (bands, 2): whether most of it is saturated there.
    clipped: Array
    # (bands, 2, 2): its mean (row, column) in each image, from -1 to 1.
    positions: Array
    # (bands,): how many samples it holds.
    sizes: Array
    # (bands,): these add up to 1 for each channel of a full overlap.
    weights: Array

    def select(self, chosen: Array) -> "QuantileBands":
        return QuantileBands(*(column[chosen] for column in self))

    def overlap_labels(self) -> Array:
        """Return a number from 0 for each band, shared by those of one overlap and channel."""
        first, second = self.images.T
        keys = np.ravel_multi_index((first, second, self.channels), (_INDEX_LIMIT,) * 3)
        _, labels = np.unique(keys, return_inverse=True)
        return labels


def no_bands() -> QuantileBands:
    return QuantileBands(
        images=np.empty((0, 2), int),
        channels=np.empty(0, int),
        levels=np.empty((0, 2)),
        clipped=np.empty((0, 2), bool),
        positions=np.empty((0, 2, 2), np.float32),
        sizes=np.empty(0, int),
        weights=np.empty(0),
    )


def concatenate_bands(tables: Sequence[QuantileBands]) -> QuantileBands:
    columns = [np.concatenate(parts) for parts in zip(*tables, strict=True)]
    return QuantileBands(*columns)


def merge_clipped_bands(bands: QuantileBands) -> QuantileBands:
    """Make one ordinary band of all those that one side of an overlap has clipped.

    As in WHA, that side's white then stands for the mean of what the other side shows there.
    """
    is_one_sided = bands.clipped.sum(axis=1) == 1
    one_sided = bands.select(is_one_sided)
    clipped_in_first = one_sided.clipped[:, 0]
    keys = 2 * one_sided.overlap_labels() + clipped_in_first
    _, representatives, labels = np.unique(keys, return_index=True, return_inverse=True)

    level_sums = [np.bincount(labels, one_sided.sizes * side) for side in one_sided.levels.T]
    total_sizes = np.bincount(labels, one_sided.sizes)
    merged = one_sided.select(representatives)._replace(
        levels=np.transpose(level_sums) / total_sizes[:, np.newaxis],
        clipped=np.zeros((len(representatives), 2), bool),
        weights=np.bincount(labels, one_sided.weights),
    )
    return concatenate_bands([bands.select(~is_one_sided), merged])


class OverlapSide(NamedTuple):
    """What one image shows of an overlap."""

    image: int
    shape: Shape
    # Its pixels are (pixels of a square, squares, channels).
    squares: Tile


class _Means(NamedTuple):
    """Means on one side of an overlap, with a row for each square or for each band."""

    levels: Array
    clipped_shares: Array
    # (row, column) in the image, from -1 to 1.
    positions: Array

    def select(self, rows: Array, channel: int) -> "_Means":
        """Take some rows, and one of the channels in the columns."""
        return _Means(
            self.levels[rows, channel], self.clipped_shares[rows, channel], self.positions[rows]
        )


def bands_of_overlap(
    first: OverlapSide, second: OverlapSide, samples: OverlapSamples
) -> Iterator[QuantileBands]:
    """Yield an overlap's bands, for each channel that has valid samples on both sides."""
    masks = [side.squares.valid for side in (first, second) if side.squares.valid is not None]
    valid = np.logical_and.reduce(masks)  # A plain True if there are none.
    valid_counts = np.broadcast_to(valid, first.squares.pixels.shape).sum(axis=0)

    def square_means(side: OverlapSide, corners: Array) -> _Means:
        pixels = side.squares.pixels
        divisors = np.maximum(valid_counts, 1)
        clipped = (pixels >= side.squares.saturation) & valid
        centres = corners[:, -2:] + samples.side / 2
        return _Means(
            levels=pixels.sum(axis=0, dtype=float, where=valid) / divisors,
            clipped_shares=clipped.sum(axis=0) / divisors,
            positions=centres * 2 / side.shape[-2:] - 1,
        )

    first_means = square_means(first, samples.in_first)
    second_means = square_means(second, samples.in_second)
    all_regions = _region_labels(samples.in_first)

    for channel, counts in enumerate(valid_counts.T):
        kept = np.flatnonzero(counts)
        if not kept.size:
            continue
        regions = all_regions[kept]
        sides = [first_means.select(kept, channel), second_means.select(kept, channel)]
        starts = _band_starts(regions, sides, smoothed=samples.side > 1)
        sizes = np.diff(starts, append=kept.size)
        band_means = [_band_means(side, regions, starts, sizes) for side in sides]

        band_regions = np.sort(regions, kind="stable")[starts]
        valid_share = samples.share * counts.mean() / samples.side**2
        yield QuantileBands(
            images=np.tile((first.image, second.image), (len(starts), 1)),
            channels=np.full(len(starts), channel),
            levels=np.stack([side.levels for side in band_means], axis=1),
            clipped=np.stack([side.clipped_shares > 0.5 for side in band_means], axis=1),
            positions=np.stack([side.positions for side in band_means], axis=1).astype(np.float32),
            sizes=sizes,
            weights=_band_weights(band_regions, sizes, valid_share),
        )


def _region_labels(corners: Array) -> Array:
    """Return, for (squares, axes), the region of a coarse grid that each square lies in."""
    regions_a_side = (len(corners) / _LEAST_SAMPLES_A_REGION) ** 0.5
    regions_a_side = int(np.clip(regions_a_side, 1, _MOST_REGIONS_A_SIDE))
    rows = equal_parts(corners[:, -2], regions_a_side)
    columns = equal_parts(corners[:, -1], regions_a_side)
    return (rows * regions_a_side + columns).astype(np.uint8)


def _band_starts(regions: Array, sides: Sequence[_Means], smoothed: bool) -> Array:
    """Return where each band starts, among squares sorted by region and then by level."""
    counts = np.bincount(regions)
    # Bands are short at both ends, where levels are far apart.
    quantiles = np.sin(np.arange(N_BANDS) / N_BANDS * np.pi / 2) ** 2
    starts_in_region = np.outer(counts, quantiles).astype(int)
    if smoothed:
        # One band keeps only the mean of such a region.
        starts_in_region[_is_uncorrelated(regions, counts, sides)] = 0

    region_starts = counts.cumsum() - counts
    starts = region_starts[:, np.newaxis] + starts_in_region
    return np.unique(starts[counts > 0])


def _is_uncorrelated(regions: Array, counts: Array, sides: Sequence[_Means]) -> Array:
    """Tell, for each region, whether its two sides hardly vary together."""
    deviations = []
    for side in sides:
        region_means = np.bincount(regions, side.levels) / np.maximum(counts, 1)
        # On a range of 1, so that the products neither overflow nor vanish.
        deviations.append((side.levels - region_means[regions]) / (np.ptp(side.levels) or 1))
    first, second = deviations
    covariances = np.bincount(regions, first * second)
    variance_products = np.bincount(regions, first**2) * np.bincount(regions, second**2)
    return covariances <= _LEAST_CORRELATION * np.sqrt(variance_products)


def _band_means(squares: _Means, regions: Array, starts: Array, sizes: Array) -> _Means:
    """Rank one side's squares within each region, and average them over each band."""
    by_level = squares.levels.argsort()
    order = by_level[regions[by_level].argsort(kind="stable")]
    table = np.column_stack([squares.levels, squares.clipped_shares, squares.positions])
    means = np.add.reduceat(table.take(order, axis=0), starts) / sizes[:, np.newaxis]
    levels, clipped_shares, rows, columns = means.T
    return _Means(levels, clipped_shares, np.column_stack([rows, columns]))


def _band_weights(regions: Array, sizes: Array, share_of_image: float) -> Array:
    """Return the weights of one overlap's bands in one channel, given their regions and sizes."""
    weights = np.sqrt(sizes)
    # Every region has a say by its size, however many bands it is cut into.
    weights *= np.bincount(regions, sizes)[regions] / np.bincount(regions, weights)[regions]
    return weights * min(share_of_image / _FULL_SHARE, 1) / weights.sum()
