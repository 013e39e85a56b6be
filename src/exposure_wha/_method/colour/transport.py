"""WHA in three dimensions, by optimal transport with the Sinkhorn algorithm.

WHA pairs the levels of one channel by rank, and gives each the mean of its partners. Here the
cells of two joint histograms are paired, and a colour becomes the mean of its partner colours. A
pair is the likelier the nearer each of its channels lies to WHA's pairing. The kernel that says so
is a product over the channels, so it is applied one axis at a time and never built whole.

All values are in units of their channel's range. A *grid* is an array of shape
(n_red, n_green, n_blue), with an entry for each cell. A *field* has a colour for each cell, and
shape (3, n_red, n_green, n_blue).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._pixels.luma import REC_601
from ..._types import Array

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


def sinkhorn_correction(
    image: Array, reference: Array, image_bins: Sequence[Bins], reference_bins: Sequence[Bins]
) -> Array:
    """Return what to add to WHA's result in each of the image's cells, as a field.

    `image` and `reference` are grids of pixel counts, and each side has bins for each channel.
    """
    image_shares = image / image.sum()
    reference_shares = reference / reference.sum()
    channel_kernels = []
    rank_overlaps = []
    for image_channel, reference_channel in zip(image_bins, reference_bins, strict=True):
        channel_kernels.append(_channel_kernel(image_channel, reference_channel))
        rank_overlaps.append(_rank_overlap(image_channel, reference_channel))

    # The pairing has a bias of its own. It is measured against the reference as that would be if
    # curves alone told the two images apart.
    shares_by_curves = _multiply_along_axes(rank_overlaps, image_shares)
    colours = _reference_colours(reference_bins)
    means = _sinkhorn_means(image_shares, reference_shares, channel_kernels, colours)
    baseline = _sinkhorn_means(image_shares, shares_by_curves, channel_kernels, colours)

    change = _combine_changes(
        shift=means - baseline,
        denoising=baseline - _reference_colours(image_bins),
        image_shares=image_shares,
    )
    brightness_change = np.tensordot(REC_601, change, axes=1)
    change -= _BRIGHTNESS_LEFT_OUT * brightness_change
    return _fill_sparse_cells(change, image_shares)


def _sinkhorn_means(
    image_shares: Array, reference_shares: Array, channel_kernels: Sequence[Array], colours: Array
) -> Array:
    """Return the mean of the colours that each of the image's cells is paired with, as a field.

    The shares are grids that add up to 1, and `colours` is a field over the reference's cells.
    In the terms of optimal transport, this is the barycentric projection of Sinkhorn's plan.
    """
    transposed_kernels = [kernel.T for kernel in channel_kernels]
    reference_scaling = reference_shares
    for _ in range(_SINKHORN_ITERATIONS):
        image_scaling = image_shares / _multiply_along_axes(channel_kernels, reference_scaling)
        demand = _multiply_along_axes(transposed_kernels, image_scaling)
        reference_scaling = reference_shares / demand**_SINKHORN_DAMPING

    colour_sums = _multiply_along_axes(channel_kernels, reference_scaling * colours)
    return colour_sums / _multiply_along_axes(channel_kernels, reference_scaling)


def _reference_colours(bins: Sequence[Bins]) -> Array:
    """Return the field of each cell's colour on the reference's scale, by WHA alone."""
    channel_values = [channel.in_reference for channel in bins]
    return np.array(np.meshgrid(*channel_values, indexing="ij"))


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
    if bin_values.size > 1:
        return np.gradient(bin_values)
    return np.zeros(1)


def _rank_overlap(image_bins: Bins, reference_bins: Bins) -> Array:
    """Return WHA's pairing: the share of each image bin that falls in each reference bin.

    It has shape (n_reference_bins, n_image_bins).
    """
    starts = np.maximum.outer(reference_bins.edges[:-1], image_bins.edges[:-1])
    stops = np.minimum.outer(reference_bins.edges[1:], image_bins.edges[1:])
    return np.maximum(stops - starts, 0) / np.diff(image_bins.edges)


def _combine_changes(shift: Array, denoising: Array, image_shares: Array) -> Array:
    """Return the field of the shift plus some of the denoising, or zero where the shift is small.

    The shift is the change of colour that curves cannot explain. The denoising is the way in which
    averaging draws stray colours towards common ones. That would alter an image matched to itself,
    so it may be no larger than the shift.
    """
    shift_power = _local_power(shift, image_shares)
    denoising_power = _local_power(denoising, image_shares)
    denoising_weight = np.sqrt(shift_power / np.maximum(denoising_power, shift_power))
    change = shift + denoising_weight * denoising
    change *= np.maximum(1 - _NEGLIGIBLE_SHIFT**2 / shift_power, 0)
    return change


def _local_power(field: Array, image_shares: Array) -> Array:
    """Return the grid of the field's mean squared length over the pixels near each cell."""

    def local_sum(grid: Array) -> Array:
        return _gaussian_blur(grid, _POWER_SIGMA) + _GLOBAL_POWER_WEIGHT * grid.mean()

    weighted_squares = image_shares * (field**2).sum(axis=0)
    return local_sum(weighted_squares) / local_sum(image_shares) + _TINY_POWER


def _fill_sparse_cells(change: Array, image_shares: Array) -> Array:
    """Return the field with cells of few pixels drawn to their neighbours, and remote ones to 0."""
    weighted_change = change * image_shares
    sums = weighted_change + _SPARSE_SHARE * _gaussian_blur(weighted_change, _NEIGHBOUR_SIGMA)
    weights = image_shares + _SPARSE_SHARE * _gaussian_blur(image_shares, _NEIGHBOUR_SIGMA)
    return sums / (weights + _UNSEEN_SHARE)


def _gaussian_blur(cells: Array, sigma: float) -> Array:
    """Return a grid or a field blurred over its cells. `sigma` is in bins."""
    matrices = []
    for n_bins in cells.shape[-3:]:
        distances = np.subtract.outer(np.arange(n_bins), np.arange(n_bins))
        in_sigmas = (distances / sigma).clip(-_GAUSSIAN_REACH, _GAUSSIAN_REACH)
        weights = np.exp(-0.5 * in_sigmas**2)
        matrices.append(weights / weights.sum(axis=1, keepdims=True))
    return _multiply_along_axes(matrices, cells)


def _multiply_along_axes(matrices: Sequence[Array], cells: Array) -> Array:
    """Return a grid or a field with its red, green and blue axis each multiplied by a matrix.

    The products are taken slice by slice, which keeps them too small for BLAS to start threads.
    """
    red, green, blue = matrices
    cells = cells @ blue.T
    cells = green @ cells
    return (red @ cells.swapaxes(-3, -2)).swapaxes(-3, -2)
