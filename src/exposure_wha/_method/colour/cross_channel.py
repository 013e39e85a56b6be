"""Estimates a 3D LUT from the colours of both images, without aligning them.

`joint_histogram` counts each image's colours in a grid, and `transport` finds what to add to WHA's
result in each cell. This module brings the bins to a common scale for it, and makes its answer a
LUT with one node for each of the image's cells.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._types import Array
from ..curves.curve import Curve
from ..curves.wha import WORK_PER_LEVEL, weighted_histogram_average
from ..histogram.bulk import find_bulk_for_colour_grid
from ..histogram.counts import ChannelHistogram
from ..histogram.image import ImageHistograms, JointHistogram
from ..transform import Transform
from .cells import MAX_BINS, bins_of
from .joint_histogram import ColourGrid
from .lut3d import Correction, Lut3D
from .transport import Bins, Colours, sinkhorn_correction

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
            base, _fit_correction(base, source, reference) or Correction.zero(base.curves)
        )

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        if _is_all_zeros(self.correction.lattice):
            # This gives WHA's result to the bit, which the LUT's float32 would not.
            Transform.write(self, pixels, strength, out)
        else:
            super().write(pixels, strength, out)


class _UnitScale(NamedTuple):
    """Takes the bulk of a channel to 0 to 1. It keeps halves, so that no difference overflows."""

    half_low: float
    half_range: float

    def to_units(self, values: Array, margin: float) -> Array:
        """Return the values on this scale, clipped to `margin` beyond 0 and 1."""
        with np.errstate(over="ignore"):
            units = (values / 2 - self.half_low) / (self.half_range or 1)
        return np.asarray(np.minimum(np.maximum(units, -margin), 1 + margin))


def _unit_scale(channel: ChannelHistogram) -> _UnitScale:
    bulk = find_bulk_for_colour_grid(channel)
    half_low, half_high = channel.levels[[bulk.low, bulk.high]].astype(np.float64) / 2
    return _UnitScale(half_low, half_high - half_low)


class _Channel(NamedTuple):
    """One channel of both images."""

    image: ChannelHistogram
    reference: ChannelHistogram
    image_scale: _UnitScale
    reference_scale: _UnitScale


class _BinnedChannel(NamedTuple):
    """One channel of both images, cut at the ranks of one image's bins."""

    whole: _Channel
    # The bins' edges as fractions of the pixels, from 0 to 1, with the shape (bins + 1,).
    edges: Array
    # Each image's mean level in each bin, with the shape (bins,). The reference's is WHA's result.
    image_means: Array
    reference_means: Array

    def in_units(self) -> Bins:
        return Bins(
            self.edges,
            self.whole.image_scale.to_units(self.image_means, _FIT_MARGIN),
            self.whole.reference_scale.to_units(self.reference_means, _FIT_MARGIN),
        )


def _pair_channels(source: ImageHistograms, reference: ImageHistograms) -> list[_Channel]:
    channels = []
    for ours, theirs in zip(source.for_curves, reference.for_curves, strict=True):
        channels.append(_Channel(ours, theirs, _unit_scale(ours), _unit_scale(theirs)))
    return channels


def _cut_channel(channel: _Channel, bins: ChannelHistogram) -> _BinnedChannel:
    """Return one channel of both images, cut at the ranks of one image's bins."""
    return _BinnedChannel(
        channel,
        edges=np.concatenate([[0], bins.cumulative_counts / bins.total]),
        image_means=weighted_histogram_average(bins, channel.image).values,
        reference_means=weighted_histogram_average(bins, channel.reference).values,
    )


def _cut_channels(
    channels: list[_Channel], joints: list[JointHistogram]
) -> list[list[_BinnedChannel]]:
    """Return the three channels cut at the bins of each joint histogram."""

    def cut(joint: JointHistogram) -> list[_BinnedChannel]:
        by_channel = zip(channels, joint.bins, strict=True)
        return [_cut_channel(channel, bins) for channel, bins in by_channel]

    # Each cut goes through all levels, of which floats may have millions.
    n_levels = sum(
        channel.image.levels.size + channel.reference.levels.size for channel in channels
    )
    return blocks.map_each(cut, joints, WORK_PER_LEVEL * n_levels)


def _fit_correction(
    base: Transform, source: ImageHistograms, reference: ImageHistograms
) -> Correction | None:
    """Return what to add to the curves of `base`, or None if the colours call for nothing."""
    assert source.joint is not None
    assert reference.joint is not None
    # A channel can be empty where the cells are not, if the image changed between its two passes.
    histograms = source.every_histogram() + reference.every_histogram()
    if not all(histogram.total for histogram in histograms):
        return None
    image_colours = _colours(source.joint)
    reference_colours = _colours(reference.joint)
    if _is_grey(image_colours) and _is_grey(reference_colours):
        return None

    channels = _pair_channels(source, reference)
    in_image_bins, in_reference_bins = _cut_channels(channels, [source.joint, reference.joint])
    changes_in_units = sinkhorn_correction(
        image_colours,
        reference_colours,
        [channel.in_units() for channel in in_image_bins],
        [channel.in_units() for channel in in_reference_bins],
    )
    lut = _build_lut(changes_in_units, in_image_bins)
    if _is_all_zeros(lut):
        return None
    by_channel = zip(base.curves, in_image_bins, strict=True)
    axes = [_lut_axis(curve, channel, n_nodes=len(lut)) for curve, channel in by_channel]
    return Correction(axes, lut)


def _colours(joint: JointHistogram) -> Colours:
    return Colours(joint.cells.levels.astype(np.uint16), joint.cells.counts / joint.cells.total)


def _is_grey(colours: Colours) -> bool:
    """Tell whether the channels rise together, so that each tells all that the others could."""
    red, green, blue = bins_of(colours.cells)
    return np.array_equal(red, green) and np.array_equal(red, blue)


def _is_all_zeros(lut: Array) -> bool:
    """Tell whether a LUT corrects nothing. Most that do show it in their first plane."""
    return not any(plane.any() for plane in lut)


def _build_lut(changes_in_units: Iterable[Array], channels: list[_BinnedChannel]) -> Array:
    """Return the LUT, given a grid of changes for each channel."""
    n_bins = tuple(channel.reference_means.size for channel in channels)
    n_nodes = max(2, *n_bins)
    lut = np.empty((n_nodes, n_nodes, n_nodes, 3))
    write_channel = fused.lut3d.write_channel if COMPILED else _write_channel
    for index, changes in enumerate(changes_in_units):
        half_range = channels[index].whole.reference_scale.half_range
        if not _MIN_RANGE < half_range < _MAX_RANGE:
            lut[..., index] = 0
            continue
        first_digit = int(np.floor(np.log10(2 * half_range)))
        write_channel(
            changes,
            lut,
            channel=index,
            n_bins=n_bins,
            scale=2 * half_range,
            n_decimals=_N_DECIMALS - first_digit,
            limits=_change_limits(channels[index]),
        )
    return lut


def _change_limits(channel: _BinnedChannel) -> Array:
    """Return the least and the most change that keep each bin within the reference's values.

    The shape is (2, MAX_BINS).
    """
    uncorrected = channel.reference_means.take(np.arange(MAX_BINS), mode="clip")
    extremes = channel.whole.reference.levels[[0, -1]].astype(np.float64)
    with np.errstate(over="ignore"):
        return np.subtract.outer(extremes, uncorrected)


def _write_channel(
    changes: Array,
    lattice: Array,
    *,
    channel: int,
    n_bins: tuple[int, ...],
    scale: float,
    n_decimals: int,
    limits: Array,
) -> None:
    """Scale, round and clip a grid into one channel of a LUT. A kernel repeats these steps."""
    along_own_axis = [1, 1, 1]
    along_own_axis[channel] = MAX_BINS
    least, most = limits.reshape(2, *along_own_axis)
    rounded = np.round(changes * scale, n_decimals)
    # Between 0.0 and -0.0, `clip` would choose by the platform and the layout.
    raised = np.where(rounded > least, rounded, least)
    clipped = np.where(raised < most, raised, most)

    # The LUT is a cube, so a channel with fewer bins repeats its last.
    n_red, n_green, n_blue = n_bins
    padding = [(0, len(lattice) - n) for n in n_bins]
    lattice[..., channel] = np.pad(clipped[:n_red, :n_green, :n_blue], padding, "edge")


def _lut_axis(curve: Curve, channel: _BinnedChannel, n_nodes: int) -> Curve:
    """Return the curve from a channel's levels to their places along the LUT, from 0 to 1.

    A level lies between two nodes in proportion to WHA's result. The corrected result is then a
    blend of the nodes' results, even across a jump of the curve. Where the curve is flat, the
    order of the levels decides.
    """
    n_levels = curve.levels.size
    image = channel.whole.image
    middle_ranks = (channel.edges[:-1] + channel.edges[1:]) / 2 * image.total
    # Searching for floats would convert all the counts first.
    whole_ranks = np.ceil(middle_ranks).astype(image.cumulative_counts.dtype)
    node_levels = image.levels[image.cumulative_counts.searchsorted(whole_ranks)]
    # The nodes and the knots are indices into the curve's levels.
    nodes = curve.levels.searchsorted(node_levels)
    knots = _choose_knots(curve.values, nodes)
    scale = channel.whole.reference_scale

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
