"""WHA in three dimensions: a colour becomes the mean of the colours that it is paired with.

WHA pairs the levels of one channel by rank. Here cells of colour are paired by a few rounds
of Sinkhorn's scaling, and a pair is the likelier the nearer each of its channels lies to
WHA's pairing. All values are in units of their channel's range.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._pixels.luma import REC_601
from ..._types import Array

# How far noise may carry a sample: in the image, in the reference, and in bins.
_IMAGE_NOISE = 1 / 255
_REFERENCE_NOISE = 2.5 / 255
_BIN_NOISE = 0.2
# Student's degrees of freedom. Heavy tails keep the mean smooth across gaps between colours.
_TAILS = 12
# Few and damped rounds leave a colour unused if only the reference has it.
_ROUNDS = 4
_DAMPING = 0.8
# Differences this small arise from the binning alone.
_NEGLIGIBLE = 1.5 / 255
# The width, in bins, of the neighbourhood in which the size of a difference is judged.
_REGION = 3
# Part of the change in brightness is left out: it gains little, and can reverse gradients.
_BRIGHTNESS_LEFT_OUT = 0.35
# A cell takes after its neighbours if it has under this share of their pixels.
_SPARSE = 0.05
# The correction fades where under this share of all pixels is near.
_UNSEEN = 2e-8


class Bins(NamedTuple):
    """One side's bins in one channel: their ranks, and both images' means over those ranks."""

    #: From 0 to 1, one more than there are bins.
    edges: Array
    in_image: Array
    in_reference: Array


def correction(
    image: Array, reference: Array, ours: Sequence[Bins], theirs: Sequence[Bins]
) -> Array:
    """Return what to add to WHA's result, of shape (3, *image.shape), from two joint counts."""
    image, reference = image / image.sum(), reference / reference.sum()
    pairs = list(zip(ours, theirs, strict=True))
    affinities = [_affinity(*pair) for pair in pairs]
    # The reference as it would be if curves alone told the two images apart.
    expected = _along_axes([_rank_overlap(*pair) for pair in pairs], image)
    found, baseline = (
        _paired_means(image, colours, affinities, theirs) for colours in (reference, expected)
    )
    shift = found - baseline
    # Averaging also draws stray colours towards common ones. That removes noise, but it would
    # alter an image matched to itself, so it is allowed only as much as there is a shift.
    denoising = baseline - np.array(np.meshgrid(*(b.in_reference for b in ours), indexing="ij"))
    shift_power, denoising_power = (_local_power(x, image) for x in (shift, denoising))
    change = shift + np.sqrt(shift_power / np.maximum(denoising_power, shift_power)) * denoising
    change *= np.maximum(1 - _NEGLIGIBLE**2 / shift_power, 0)
    change -= _BRIGHTNESS_LEFT_OUT * np.tensordot(REC_601, change, 1)

    weighted = change * image
    weights = image + _SPARSE * _blurred(image, 1) + _UNSEEN
    return np.asarray((weighted + _SPARSE * _blurred(weighted, 1)) / weights)


def _affinity(ours: Bins, theirs: Bins) -> Array:
    """Two bins are near if noise in either image explains their distance.

    So a clipped level is near to all that the reference shows in its place.
    """
    a = _squared_distances(ours.in_image, theirs.in_image, _IMAGE_NOISE)
    b = _squared_distances(ours.in_reference, theirs.in_reference, _REFERENCE_NOISE)
    squared = a * b / (a + b + 1e-12)
    return np.asarray((1 + squared / _TAILS) ** (-(_TAILS + 1) / 2) + 1e-9)


def _squared_distances(a: Array, b: Array, noise: float) -> Array:
    gaps = np.add.outer(*(np.gradient(x) ** 2 if x.size > 1 else np.zeros(1) for x in (a, b)))
    # Where bins are finer than the noise, as in the shadows of linear data, they set its size.
    variance = np.minimum(noise**2, gaps / 2) + _BIN_NOISE**2 * gaps + 1e-18
    return np.asarray(np.subtract.outer(a, b) ** 2 / variance)


def _rank_overlap(ours: Bins, theirs: Bins) -> Array:
    """Return WHA's pairing: the share of each of our bins that falls in each of theirs."""
    stops = np.minimum.outer(theirs.edges[1:], ours.edges[1:])
    starts = np.maximum.outer(theirs.edges[:-1], ours.edges[:-1])
    return np.asarray(np.maximum(stops - starts, 0) / np.diff(ours.edges))


def _paired_means(
    image: Array, reference: Array, affinities: Sequence[Array], theirs: Sequence[Bins]
) -> Array:
    backwards = [affinity.T for affinity in affinities]
    weights = reference
    for _ in range(_ROUNDS):
        demand = _along_axes(backwards, image / _along_axes(affinities, weights))
        weights = reference / demand**_DAMPING
    values = np.array(np.meshgrid(*(bins.in_reference for bins in theirs), indexing="ij"))
    return np.asarray(_along_axes(affinities, weights * values) / _along_axes(affinities, weights))


def _local_power(vectors: Array, image: Array) -> Array:
    """Return the mean square over the pixels near each cell, or over all where none is."""
    squares = image * (vectors**2).sum(axis=0)
    total, count = (_blurred(x, _REGION) + 1e-3 * x.mean() for x in (squares, image))
    return np.asarray(total / count + 1e-30)


def _blurred(cells: Array, sigma: float) -> Array:
    distances = (np.subtract.outer(np.arange(n), np.arange(n)) for n in cells.shape[-3:])
    bells = (np.exp(-0.5 * np.minimum(distance / sigma, 9).clip(-9) ** 2) for distance in distances)
    return _along_axes([bell / bell.sum(axis=1, keepdims=True) for bell in bells], cells)


def _along_axes(matrices: Sequence[Array], cells: Array) -> Array:
    """Multiply each of the last three axes by its matrix, in products too small for threads."""
    red, green, blue = matrices
    cells = green @ (cells @ blue.T)
    return np.asarray(red @ cells.swapaxes(-3, -2)).swapaxes(-3, -2)
