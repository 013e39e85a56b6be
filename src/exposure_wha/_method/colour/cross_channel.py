"""A lattice that is estimated from the colours of both images, without aligning them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._types import Array
from ..curves.curve import Curve
from ..curves.wha import weighted_histogram_average
from ..histogram.counts import ChannelHistogram
from ..transform import Transform
from .joint_histogram import Grid, bulk, joint_counts, with_colours
from .lut3d import Correction, Lut3D
from .transport import Bins, correction

# Outliers count as lying at most this many ranges beyond the rest.
_MARGIN = 0.25
# An axis has a knot at every level, unless there are more than this.
_MOST_KNOTS = 1 << 16


class _Scale(NamedTuple):
    """Where the bulk of a channel lies, in halves so that no difference overflows."""

    half_low: float
    half_range: float

    @classmethod
    def of(cls, tally: ChannelHistogram) -> Self:
        low, high = tally.levels[bulk(tally)].astype(np.float64) / 2
        return cls(low, high - low)

    def units(self, values: Array, margin: float) -> Array:
        with np.errstate(over="ignore"):
            units = (values / 2 - self.half_low) / (self.half_range or 1)
        return np.asarray(units.clip(-margin, 1 + margin))


class _Channel(NamedTuple):
    """One channel of both images."""

    image: ChannelHistogram
    reference: ChannelHistogram

    def means(self, bins: ChannelHistogram) -> list[Array]:
        return [weighted_histogram_average(bins, tally).values for tally in self]

    def in_units(self, bins: ChannelHistogram, means: Sequence[Array]) -> Bins:
        units = (_Scale.of(t).units(m, _MARGIN) for t, m in zip(self, means, strict=True))
        return Bins(np.append(0, bins.cumulative_counts / bins.total), *units)


@dataclass(frozen=True, eq=False)
class CrossChannel(Lut3D):
    """WHA's curves, corrected for which levels occur together in each image."""

    n_curves = 3

    @staticmethod
    def count(pixels: Array, chosen: Array | None, /) -> list[ChannelHistogram]:
        channels = Transform.count(pixels, chosen)
        grid = Grid.over(channels)
        return with_colours(channels, grid, grid.tally(pixels, chosen))

    @classmethod
    def fitted(
        cls, base: Transform, source: list[ChannelHistogram], reference: list[ChannelHistogram]
    ) -> Self:
        counts, wanted = joint_counts(source), joint_counts(reference)
        if not (counts.any() and wanted.any()) or (_is_grey(counts) and _is_grey(wanted)):
            return cls.over(base, _no_correction(base))
        channels = list(map(_Channel, source[:3], reference[:3]))
        means = list(map(_Channel.means, channels, source[3:6]))
        ours = list(map(_Channel.in_units, channels, source[3:6], means))
        theirs = [c.in_units(b, c.means(b)) for c, b in zip(channels, reference[3:6], strict=True)]
        change = correction(counts, wanted, ours, theirs)

        nodes, axes, planes = max(2, *counts.shape), [], []
        for c, (channel, (_, plain)) in enumerate(zip(channels, means, strict=True)):
            along = plain.reshape([-1 if axis == c else 1 for axis in range(3)])
            planes.append(_in_reference_units(change[c], along, channel.reference))
            axes.append(_axis(base.curves[c], channel, ours[c].edges, plain, nodes))
        if not np.any(planes):
            return cls.over(base, _no_correction(base))
        # The lattice is a cube, so a channel with fewer bins repeats its last.
        padding = [(0, nodes - size) for size in counts.shape]
        lattice = np.pad(np.stack(planes, axis=-1), [*padding, (0, 0)], "edge")
        return cls.over(base, Correction(axes, lattice))

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        exact = not self.correction.lattice.any()
        (Transform if exact else Lut3D).write(self, pixels, strength, out)


def _is_grey(counts: Array) -> bool:
    """Whether the channels rise together, so that each tells all that the others could."""
    red, green, blue = counts.nonzero()
    return np.array_equal(red, green) and np.array_equal(red, blue)


def _no_correction(base: Transform) -> Correction:
    axes = [Curve(curve.levels[:1], np.zeros_like(curve.values[:1])) for curve in base.curves]
    return Correction(axes, np.zeros((2, 2, 2, 3)))


def _in_reference_units(change: Array, plain: Array, reference: ChannelHistogram) -> Array:
    """Scale one channel's correction, and keep its result within the reference's values."""
    half_range = _Scale.of(reference).half_range
    least, most = reference.levels[[0, -1]].astype(np.float64)
    if not 1e-290 < half_range < 1e290:
        return np.zeros_like(change)
    # Five digits are far finer than the estimate, and keep the file short.
    change = np.round(change * 2 * half_range, 4 - int(np.floor(np.log10(2 * half_range))))
    with np.errstate(over="ignore"):
        return np.asarray(change.clip(least - plain, most - plain))


def _axis(curve: Curve, channel: _Channel, edges: Array, plain: Array, nodes: int) -> Curve:
    """Place the levels between the bins' nodes in proportion to WHA's result.

    The corrected result is then a blend of the nodes' results, even across a jump of the
    curve. Where the curve is flat, the order of the levels decides.
    """
    levels, values, image = curve.levels, curve.values, channel.image
    middles = image.cumulative_counts.searchsorted((edges[:-1] + edges[1:]) / 2 * image.total)
    at_nodes = levels.searchsorted(image.levels[middles])
    knots = np.arange(levels.size) if levels.size <= _MOST_KNOTS else _knots(values, at_nodes)
    scale = _Scale.of(channel.reference)

    def height(results: Array, indices: Array) -> Array:
        return np.asarray(scale.units(results, 1e3) + 1e-6 * indices / levels.size)

    heights = height(values[knots], knots), height(plain, at_nodes)
    places = np.interp(*heights, np.arange(plain.size) / (nodes - 1))
    return Curve(levels[knots], np.maximum.accumulate(places))


def _knots(values: Array, at_nodes: Array) -> Array:
    """Choose levels between which the curve rises little, or has no other level."""
    stops = values[at_nodes] / 2
    steps = 2 * np.interp(np.arange(0, stops.size - 1, 1 / 256), np.arange(stops.size), stops)
    chosen = np.concatenate([values.searchsorted(steps), at_nodes])
    return np.unique(np.add.outer(chosen, [-1, 0, 1]).clip(0, values.size - 1))
