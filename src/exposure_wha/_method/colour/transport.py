"""WHA in three dimensions, by optimal transport with the Sinkhorn algorithm.

WHA pairs the levels of one channel by rank, and gives each the mean of its partners. Here the
cells of two joint histograms are paired, and a colour becomes the mean of its partner colours. A
pair is the likelier the nearer each of its channels lies to WHA's pairing. The kernel that says so
is a product over the channels, so it is applied one axis at a time and never built whole.

All values are in units of their channel's range. Until the last step, only the occupied cells have
values. A *field* has a colour for each of the image's, and shape (3, n_cells).
"""

from collections.abc import Iterator, Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from ..._kernels import COMPILED, fused
from ..._pixels.luma import REC_601
from ..._types import Array
from .cells import (
    GRID_SHAPE,
    MAX_BINS,
    bins_of,
    occupied_cells,
    spread,
    spread_over_grid,
    stack_matrices,
)

# The next three say how far noise may carry a sample, as standard deviations. With less, a bin is
# paired only as WHA pairs it, and the other channels have no say. With more, unlike colours are
# averaged together.
# In the image, as a share of the range.
_IMAGE_NOISE = 1 / 255
# In the reference, as a share of the range.
_REFERENCE_NOISE = 2.5 / 255
# From the binning itself, as a share of the spacing of the bins.
_BINNING_NOISE = 0.2

# The kernel is Student's t, with this many degrees of freedom. Its heavy tails keep the mean
# smooth across gaps between colours. With fewer degrees, distant colours pull on every mean.
_DEGREES_OF_FREEDOM = 12

# Sinkhorn's iterations. With fewer, the pairing follows the reference's proportions less. Run to
# the end, it would force on the image even a colour that only the reference has.
_SINKHORN_ITERATIONS = 4

# The exponent of each update of the reference's scaling, as in unbalanced transport. At 1 every
# reference colour must be used in full, and at 0 nothing stops one from being overused.
# The compiled kernel in power.c knows only this exponent.
_SINKHORN_DAMPING = 0.8

# A shift under this share of the range arises from the binning alone, and is dropped. Less would
# let that error through where the curves already fit, and more would drop true corrections.
_NEGLIGIBLE_SHIFT = 1.5 / 255

# The sigma, in bins, of the neighbourhood in which the size of a shift is judged. Less would judge
# by the noise of single cells. More would let a shift in one colour open the way for all others.
_POWER_SIGMA = 3

# The weight of the mean over all cells in that judgement, against 1 for the neighbourhood. It
# decides where no pixel is near. Much more would make it decide for rare colours too.
_GLOBAL_POWER_WEIGHT = 1e-3

# The share of the change in brightness that is left out. That change gains little accuracy, which
# a greater share gives up, and it can reverse gradients, which a smaller share lets it do.
_BRIGHTNESS_LEFT_OUT = 0.35

# A cell takes after its neighbours if it has under this share of their pixels. Less would leave
# sparse cells noisy, and more would blur the correction of well-filled ones.
_SPARSE_SHARE = 0.05

# The sigma, in bins, within which cells are such neighbours. Less would leave empty cells between
# filled ones uncorrected, and more would carry a correction to unlike colours.
_NEIGHBOUR_SIGMA = 1

# The correction fades where under this share of all pixels is near. Less would extend it further
# to colours that the image lacks, and more would weaken it for rare colours that it has.
_UNSEEN_SHARE = 2e-8

# A Gaussian is held level beyond this many sigmas, where it is negligible but cannot underflow.
_GAUSSIAN_REACH = 9

# The least entry of the kernel. It leaves no cell without partners, whose mean would be 0 / 0.
_KERNEL_FLOOR = 1e-9

# These only keep divisors from being zero. Each is far below any value that matters.
_TINY_SQUARED_DISTANCE = 1e-12
_TINY_VARIANCE = 1e-18
_TINY_POWER = 1e-30


class Bins(NamedTuple):
    """The bins into which one channel of the image, or of the reference, is cut by rank."""

    #: The ranks at which the bins meet, from 0 to 1, of shape (n_bins + 1,).
    edges: Array
    #: The image's mean over each bin's ranks, of shape (n_bins,).
    in_image: Array
    #: The reference's mean over the same ranks.
    in_reference: Array


class Colours(NamedTuple):
    """How an image's pixels are shared among the cells of its grid."""

    #: The occupied cells, as the module `cells` numbers them.
    cells: Array
    #: The share of the pixels in each of those. They add up to 1.
    shares: Array


def sinkhorn_correction(
    image: Colours, reference: Colours, image_bins: Sequence[Bins], reference_bins: Sequence[Bins]
) -> Iterator[Array]:
    """Yield for each channel the grid of what to add to WHA's result in each of the image's cells.

    Each side has bins for each channel. A grid is overwritten by the next.
    """
    bin_pairs = list(zip(image_bins, reference_bins, strict=True))
    kernel = _Kernel.between(image_bins, reference_bins)
    means = _sinkhorn_means(image, reference, kernel)
    # The pairing has a bias of its own. It is measured against the reference as that would be if
    # curves alone told the two images apart.
    rank_overlaps = stack_matrices([_rank_overlap(*pair) for pair in bin_pairs])
    baseline = _sinkhorn_means(image, _moved_by_curves(image, rank_overlaps), kernel)

    n_bins = [channel.in_image.size for channel in image_bins]
    change = _combine_changes(
        shift=means - baseline,
        denoising=baseline - _colours_by_curves(image, image_bins),
        image=image,
        n_bins=n_bins,
    )
    brightness_change = np.einsum("c,cn->n", REC_601, change)
    change -= _BRIGHTNESS_LEFT_OUT * brightness_change
    return _fill_sparse_cells(change, image, n_bins)


class _Kernel(NamedTuple):
    """How likely each pair of cells is, as matrices for `spread`."""

    to_reference: Array
    to_image: Array
    #: For each channel, `to_image` times that channel's value in the reference's cell.
    colours_to_image: list[Array]

    @classmethod
    def between(cls, image_bins: Sequence[Bins], reference_bins: Sequence[Bins]) -> "_Kernel":
        bin_pairs = zip(image_bins, reference_bins, strict=True)
        to_reference = stack_matrices([_channel_kernel(*pair) for pair in bin_pairs])
        to_image = to_reference.swapaxes(1, 2).copy()
        colours_to_image = []
        for channel, bins in enumerate(reference_bins):
            weighted = to_image.copy()
            weighted[channel, : bins.in_reference.size] *= bins.in_reference[:, np.newaxis]
            colours_to_image.append(weighted)
        return cls(to_reference, to_image, colours_to_image)


def _sinkhorn_means(image: Colours, reference: Colours, kernel: _Kernel) -> Array:
    """Return the mean of the colours that each of the image's cells is paired with, as a field.

    In the terms of optimal transport, this is the barycentric projection of Sinkhorn's plan.
    """

    def sum_over_reference(matrices: Array, values: Array) -> Array:
        return spread(matrices, values, reference.cells, image.cells)

    reference_scaling = reference.shares
    for _ in range(_SINKHORN_ITERATIONS):
        image_scaling = image.shares / sum_over_reference(kernel.to_image, reference_scaling)
        demand = spread(kernel.to_reference, image_scaling, image.cells, reference.cells)
        reference_scaling = reference.shares * _damped_inverse(demand)

    colour_sums = [
        sum_over_reference(matrices, reference_scaling) for matrices in kernel.colours_to_image
    ]
    return np.array(colour_sums) / sum_over_reference(kernel.to_image, reference_scaling)


def _damped_inverse(demand: Array) -> Array:
    """Return the demand to the power of minus the damping. It may be overwritten."""
    if not COMPILED:
        return np.asarray(demand**-_SINKHORN_DAMPING)
    fused.lut3d.raise_to_minus_four_fifths(demand)
    return demand


def _moved_by_curves(image: Colours, rank_overlaps: Array) -> Colours:
    """Return the image's colours in the reference's cells, as WHA's curves would place them."""
    shares = np.empty(GRID_SHAPE)
    spread_over_grid(rank_overlaps, image.shares, image.cells, out=shares)
    cells = occupied_cells(shares)
    return Colours(cells, shares.take(cells))


def _colours_by_curves(image: Colours, image_bins: Sequence[Bins]) -> Array:
    """Return the field of each cell's colour on the reference's scale, by WHA alone."""
    by_channel = zip(image_bins, bins_of(image.cells), strict=True)
    return np.array([bins.in_reference.take(indices) for bins, indices in by_channel])


def _channel_kernel(image_bins: Bins, reference_bins: Bins) -> Array:
    """Return how likely each pair of bins is, of shape (n_image_bins, n_reference_bins).

    Two bins are near if noise in either image explains their distance. So a clipped level is near
    to all that the reference shows in its place.
    """
    in_image = _squared_distances(image_bins.in_image, reference_bins.in_image, _IMAGE_NOISE)
    in_reference = _squared_distances(
        image_bins.in_reference, reference_bins.in_reference, _REFERENCE_NOISE
    )
    # This is a smooth minimum of the two.
    squared_distances = in_image * in_reference / (in_image + in_reference + _TINY_SQUARED_DISTANCE)
    exponent = -(_DEGREES_OF_FREEDOM + 1) / 2
    return (1 + squared_distances / _DEGREES_OF_FREEDOM) ** exponent + _KERNEL_FLOOR


def _squared_distances(row_values: Array, column_values: Array, noise: float) -> Array:
    """Return the squared distance between each two bins' values, in variances of their noise."""
    squared_spacings = np.add.outer(_spacings(row_values) ** 2, _spacings(column_values) ** 2)
    # Where bins are finer than the noise, as in the shadows of linear data, they set its size.
    noise_variance = np.minimum(noise**2, squared_spacings / 2)
    variance = noise_variance + _BINNING_NOISE**2 * squared_spacings + _TINY_VARIANCE
    return np.subtract.outer(row_values, column_values) ** 2 / variance


def _spacings(bin_values: Array) -> Array:
    """Return the mean distance from each bin to its neighbours, or zero for a single bin."""
    spacings = np.zeros(bin_values.size)
    if bin_values.size > 1:
        spacings[0] = bin_values[1] - bin_values[0]
        spacings[1:-1] = (bin_values[2:] - bin_values[:-2]) / 2
        spacings[-1] = bin_values[-1] - bin_values[-2]
    return spacings


def _rank_overlap(image_bins: Bins, reference_bins: Bins) -> Array:
    """Return WHA's pairing: the share of each image bin that falls in each reference bin.

    It has shape (n_image_bins, n_reference_bins).
    """
    image_starts = image_bins.edges[:-1, np.newaxis]
    image_stops = image_bins.edges[1:, np.newaxis]
    starts = np.maximum(image_starts, reference_bins.edges[:-1])
    stops = np.minimum(image_stops, reference_bins.edges[1:])
    return np.maximum(stops - starts, 0) / (image_stops - image_starts)


def _combine_changes(shift: Array, denoising: Array, image: Colours, n_bins: list[int]) -> Array:
    """Return the field of the shift plus some of the denoising, or zero where the shift is small.

    The shift is the change of colour that curves cannot explain. The denoising is the way in which
    averaging draws stray colours towards common ones. That would alter an image matched to itself,
    so it may be no larger than the shift.
    """
    shift_power, denoising_power = _local_powers([shift, denoising], image, n_bins)
    denoising_weight = np.sqrt(shift_power / np.maximum(denoising_power, shift_power))
    change = shift + denoising_weight * denoising
    change *= np.maximum(1 - _NEGLIGIBLE_SHIFT**2 / shift_power, 0)
    return change


def _local_powers(fields: list[Array], image: Colours, n_bins: list[int]) -> list[Array]:
    """Return each field's mean squared length over the pixels near each of the image's cells."""
    blur = _gaussian_blur(n_bins, _POWER_SIGMA)

    def local_sum(values: Array) -> Array:
        grid_mean = values.sum() / prod(n_bins)
        nearby = spread(blur, values, image.cells, image.cells)
        return np.asarray(nearby + _GLOBAL_POWER_WEIGHT * grid_mean)

    local_shares = local_sum(image.shares)
    powers = []
    for field in fields:
        weighted_squares = image.shares * (field**2).sum(axis=0)
        powers.append(local_sum(weighted_squares) / local_shares + _TINY_POWER)
    return powers


def _fill_sparse_cells(change: Array, image: Colours, n_bins: list[int]) -> Iterator[Array]:
    """Yield a grid for each channel of a field.

    In it, cells of few pixels are drawn to their neighbours, and remote ones to 0.
    """
    blur = _gaussian_blur(n_bins, _NEIGHBOUR_SIGMA)

    def add_neighbours(values: Array, out: Array) -> None:
        spread_over_grid(blur, _SPARSE_SHARE * values, image.cells, out)
        out.reshape(-1)[image.cells] += values

    weights = np.empty(GRID_SHAPE)
    add_neighbours(image.shares, out=weights)
    weights += _UNSEEN_SHARE
    # One grid serves all channels, since fresh memory takes longer to get than to fill.
    filled = np.empty(GRID_SHAPE)
    for weighted_change in change * image.shares:
        add_neighbours(weighted_change, out=filled)
        filled /= weights
        yield filled


def _gaussian_blur(n_bins: list[int], sigma: float) -> Array:
    """Return the matrices with which `spread` blurs over so many bins. `sigma` is in bins."""
    weights = _gaussian_weights(sigma)
    return np.array([weights / weights[:n].sum(axis=0) for n in n_bins])


@cache
def _gaussian_weights(sigma: float) -> Array:
    """Return the weight of each pair of bins, of shape (MAX_BINS, MAX_BINS)."""
    distances = np.subtract.outer(np.arange(MAX_BINS), np.arange(MAX_BINS))
    in_sigmas = (distances / sigma).clip(-_GAUSSIAN_REACH, _GAUSSIAN_REACH)
    return np.asarray(np.exp(-0.5 * in_sigmas**2))
