"""Estimates a 3D LUT from the colours of both images, without aligning them.

`joint_histogram` counts each image's colours in a grid, and `transport` finds what to add to WHA's
result in each cell. This module brings the bins to a common scale for it, and makes its answer a
LUT with one node for each of the image's cells.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._types import Array
from ..curves.curve import Curve
from ..curves.wha import weighted_histogram_average
from ..histogram.bulk import find_bulk_for_colour_grid
from ..histogram.counts import ChannelHistogram
from ..histogram.image import ImageHistograms
from ..transform import Transform
from .joint_histogram import ColourGrid, counts_by_cell
from .lut3d import Correction, Lut3D
from .transport import Bins, sinkhorn_correction

# In the fit, outliers count as lying at most this many ranges beyond the bulk. With less they
# merge with its ends, and with more one hot pixel is far from every colour.
_FIT_MARGIN = 0.25
# Along the LUT's axes outliers keep their distance, so this margin only keeps the numbers finite.
_AXIS_MARGIN = 1e3
# Where a curve is flat, its levels are told apart by a rise of this many ranges over all of them.
# That is far above rounding, and far below any real rise.
_TIE_BREAKER = 1e-6

# An axis has a knot at every level up to so many, which covers 16 bits. More would bloat the file.
_MAX_KNOTS = 1 << 16
# Beyond that, it gets so many from one node to the next: as fine as 8 bits within each cell.
_KNOTS_PER_CELL = 256

# A correction keeps so many decimals after the first digit of the reference's range. That is far
# finer than the estimate, and keeps the file short.
_N_DECIMALS = 4
# Rounding multiplies by a power of ten, which overflows for ranges outside these.
_MIN_RANGE = 1e-290
_MAX_RANGE = 1e290


@dataclass(frozen=True, eq=False)
class CrossChannel(Lut3D):
    """WHA's curves, corrected for which levels occur together in each image."""

    second_pass = ColourGrid

    @classmethod
    def fit(cls, base: Transform, source: ImageHistograms, reference: ImageHistograms) -> Self:
        return cls.from_curves(
            base, _fit_correction(base, source, reference) or _no_correction(base)
        )

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        if self.correction.lattice.any():
            super().write(pixels, strength, out)
        else:
            # This gives WHA's result to the bit, which the LUT's float32 would not.
            Transform.write(self, pixels, strength, out)


class _UnitScale(NamedTuple):
    """Takes the bulk of a channel to 0 to 1. It keeps halves, so that no difference overflows."""

    half_low: float
    half_range: float

    def to_units(self, values: Array, margin: float) -> Array:
        """Return the values on this scale, clipped to `margin` beyond 0 and 1."""
        with np.errstate(over="ignore"):
            units = (values / 2 - self.half_low) / (self.half_range or 1)
        return np.asarray(units.clip(-margin, 1 + margin))


def _unit_scale(channel: ChannelHistogram) -> _UnitScale:
    bulk = find_bulk_for_colour_grid(channel)
    half_low, half_high = channel.levels[[bulk.low, bulk.high]].astype(np.float64) / 2
    return _UnitScale(half_low, half_high - half_low)


class _BinnedChannel(NamedTuple):
    """One channel of both images, cut at the ranks of one image's bins."""

    image: ChannelHistogram
    reference: ChannelHistogram
    # The bins' edges as fractions of the pixels, from 0 to 1, with the shape (bins + 1,).
    edges: Array
    # Each image's mean level in each bin, with the shape (bins,). The reference's is WHA's result.
    image_means: Array
    reference_means: Array

    def in_units(self) -> Bins:
        return Bins(
            self.edges,
            _unit_scale(self.image).to_units(self.image_means, _FIT_MARGIN),
            _unit_scale(self.reference).to_units(self.reference_means, _FIT_MARGIN),
        )


def _cut_channels(
    source: ImageHistograms, reference: ImageHistograms, bins_by_channel: list[ChannelHistogram]
) -> list[_BinnedChannel]:
    """Return the three channels of both images, cut at the ranks of these bins."""
    channels = []
    for index, bins in enumerate(bins_by_channel):
        image_channel = source.for_curves[index]
        reference_channel = reference.for_curves[index]
        binned = _BinnedChannel(
            image_channel,
            reference_channel,
            edges=np.append(0, bins.cumulative_counts / bins.total),
            image_means=weighted_histogram_average(bins, image_channel).values,
            reference_means=weighted_histogram_average(bins, reference_channel).values,
        )
        channels.append(binned)
    return channels


def _fit_correction(
    base: Transform, source: ImageHistograms, reference: ImageHistograms
) -> Correction | None:
    """Return what to add to the curves of `base`, or None if the colours call for nothing."""
    assert source.joint is not None
    assert reference.joint is not None
    image_counts = counts_by_cell(source.joint)
    reference_counts = counts_by_cell(reference.joint)
    if not (image_counts.any() and reference_counts.any()):
        return None
    if _is_grey(image_counts) and _is_grey(reference_counts):
        return None

    in_image_bins = _cut_channels(source, reference, source.joint.bins)
    in_reference_bins = _cut_channels(source, reference, reference.joint.bins)
    changes_in_units = sinkhorn_correction(
        image_counts,
        reference_counts,
        [channel.in_units() for channel in in_image_bins],
        [channel.in_units() for channel in in_reference_bins],
    )

    n_nodes = max(2, *image_counts.shape)
    changes = []
    axes = []
    for index, channel in enumerate(in_image_bins):
        changes.append(_in_reference_values(changes_in_units[index], channel, axis=index))
        axes.append(_lut_axis(base.curves[index], channel, n_nodes))
    if not np.any(changes):
        return None

    # The LUT is a cube, so a channel with fewer bins repeats its last.
    padding = [(0, n_nodes - n_bins) for n_bins in image_counts.shape]
    lut = np.pad(np.stack(changes, axis=-1), [*padding, (0, 0)], "edge")
    return Correction(axes, lut)


def _is_grey(counts: Array) -> bool:
    """Tell whether the channels rise together, so that each tells all that the others could."""
    red, green, blue = counts.nonzero()
    return np.array_equal(red, green) and np.array_equal(red, blue)


def _no_correction(base: Transform) -> Correction:
    """Return the smallest LUT, all zeros."""
    axes = [Curve(curve.levels[:1], np.zeros_like(curve.values[:1])) for curve in base.curves]
    return Correction(axes, np.zeros((2, 2, 2, 3)))


def _in_reference_values(change: Array, channel: _BinnedChannel, axis: int) -> Array:
    """Scale one channel's correction, and keep its result within the reference's values.

    `change` has the shape (red bins, green bins, blue bins), and `axis` is the channel's own.
    """
    half_range = _unit_scale(channel.reference).half_range
    if not _MIN_RANGE < half_range < _MAX_RANGE:
        return np.zeros_like(change)
    first_digit = int(np.floor(np.log10(2 * half_range)))
    change = np.round(change * 2 * half_range, _N_DECIMALS - first_digit)

    shape = [1, 1, 1]
    shape[axis] = -1
    uncorrected = channel.reference_means.reshape(shape)
    least, most = channel.reference.levels[[0, -1]].astype(np.float64)
    with np.errstate(over="ignore"):
        return np.asarray(change.clip(least - uncorrected, most - uncorrected))


def _lut_axis(curve: Curve, channel: _BinnedChannel, n_nodes: int) -> Curve:
    """Return the curve from a channel's levels to their places along the LUT, from 0 to 1.

    A level lies between two nodes in proportion to WHA's result. The corrected result is then a
    blend of the nodes' results, even across a jump of the curve. Where the curve is flat, the
    order of the levels decides.
    """
    n_levels = curve.levels.size
    image = channel.image
    middle_ranks = (channel.edges[:-1] + channel.edges[1:]) / 2 * image.total
    node_levels = image.levels[image.cumulative_counts.searchsorted(middle_ranks)]
    # The nodes and the knots are indices into the curve's levels.
    nodes = curve.levels.searchsorted(node_levels)
    knots = _choose_knots(curve.values, nodes)
    scale = _unit_scale(channel.reference)

    def height(results: Array, indices: Array) -> Array:
        return np.asarray(scale.to_units(results, _AXIS_MARGIN) + _TIE_BREAKER * indices / n_levels)

    knot_heights = height(curve.values[knots], knots)
    node_heights = height(channel.reference_means, nodes)
    node_places = np.arange(nodes.size) / (n_nodes - 1)
    knot_places = np.interp(knot_heights, node_heights, node_places)
    return Curve(curve.levels[knots], np.maximum.accumulate(knot_places))


def _choose_knots(values: Array, nodes: Array) -> Array:
    """Return indices into a curve's values, such that it rises little between any two."""
    if values.size <= _MAX_KNOTS:
        return np.arange(values.size)
    # Halved, so that no difference overflows.
    half_node_values = values[nodes] / 2
    places = np.arange(0, nodes.size - 1, 1 / _KNOTS_PER_CELL)
    even_steps = 2 * np.interp(places, np.arange(nodes.size), half_node_values)
    knots = np.concatenate([values.searchsorted(even_steps), nodes])
    # With its neighbours, a knot at a jump of the curve has both sides of it.
    with_neighbours = np.add.outer(knots, [-1, 0, 1])
    return np.unique(with_neighbours.clip(0, values.size - 1))
