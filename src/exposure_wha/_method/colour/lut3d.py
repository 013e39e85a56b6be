"""WHA's curves plus a correction from a 3D look-up table (LUT). Applying it needs only numpy.

The LUT has a node at each corner of its cells, and is interpolated multilinearly between them.
For a grey image it has one axis instead of three.

The compiled kernels repeat the steps of `LutInterpolator`, and agree with it to the bit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from math import inf
from typing import NamedTuple, Self

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._pixels.dtypes import (
    FLOAT32,
    FLOAT64,
    all_codes,
    cast,
    clip_range,
    gamut_of,
    intersect,
    is_narrow,
    type_range,
)
from ..._types import Array, Range
from ..curves.curve import Beyond, Curve
from ..curves.evaluation import curve_function
from ..transform import Transform
from .palette import map_colours

# Beyond the LUT, the correction fades out over this many of the LUT's widths. Less would bend the
# result sharply at the edge, and more would correct colours far from any that the estimate saw.
# The results of saved mappings depend on it.
_FADE_WIDTHS = 1.0

# Samples that are corrected at a time. Fewer cost more calls. With more, what is gathered for each
# pixel leaves the cache.
_BLOCK_SAMPLES = 80_000

# Correcting one sample counts as this many samples of work when threads are shared out. More
# would start threads that cost more than they save, and fewer would leave cores idle.
_WORK_PER_SAMPLE = 4

# Tables of all bit patterns repay building them if there are so many pixels for each pattern.
_PIXELS_PER_CODE = 12


class Correction(NamedTuple):
    """What to add to the result of WHA's curves, as a function of a pixel's colour."""

    #: For each channel, a curve from its levels to a coordinate on the LUT, which spans 0 to 1.
    axes: Sequence[Curve]
    #: The LUT, of shape (n_nodes, ..., n_nodes, n_channels). Mapping files have it by this name.
    lattice: Array

    @classmethod
    def zero(cls, curves: Sequence[Curve]) -> Self:
        """Return the smallest LUT for these curves, which adds nothing."""
        axes = [Curve(curve.levels[:1], np.zeros_like(curve.values[:1])) for curve in curves]
        return cls(axes, np.zeros((2,) * len(curves) + (len(curves),)))


class _AxisPosition(NamedTuple):
    """Where samples lie along one axis of the LUT. The arrays have shape (n_samples,)."""

    #: The index of the cell, as a float.
    cell: Array
    #: How far into the cell, from 0 to 1.
    fraction: Array
    #: The share of the correction that is left, or None if no sample lies beyond the LUT.
    fade: Array | None


class _CodeTables(NamedTuple):
    """What the kernel looks up for each bit pattern of one channel, in the order of its fields."""

    #: The channel's share of the flat index of the cell's first node.
    node_offset: Array
    fraction: Array
    fade: Array
    #: The result of the channel's curve.
    uncorrected: Array


class _ChannelFunctions(NamedTuple):
    """Two functions of one channel's samples. Both return flat arrays."""

    #: Gives the result of WHA's curve.
    curve: Callable[[Array], Array]
    #: Gives the coordinate on the LUT.
    coordinate: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Lut3D(Transform):
    """A curve for each channel, plus a correction that depends on all of them."""

    correction: Correction

    # Mapping files call every LUT so, whether it was fitted to aligned images or by `CrossChannel`.
    name = "aligned"
    whole_pixels = True

    @classmethod
    def from_curves(cls, base: Transform, correction: Correction) -> Self:
        """Return the transform that adds the correction to the curves of `base`."""
        return cls(
            curves=base.curves,
            image_dtype=base.image_dtype,
            reference_dtype=base.reference_dtype,
            reference_range=base.reference_range,
            correction=correction,
        )

    @property
    def mixes_channels(self) -> bool:
        return super().mixes_channels and bool(self.correction.lattice.any())

    def extended(self, beyond: Beyond) -> Self:
        extended = super().extended(beyond)
        if beyond is not Beyond.HELD:
            return extended
        axes = [axis._replace(beyond=beyond) for axis in self.correction.axes]
        return replace(extended, correction=self.correction._replace(axes=axes))

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        return {**super().parts(), "axes": self.correction.axes, "lattice": self.correction.lattice}

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        if not strength:
            super().write(pixels, strength, out)
        elif self._suits_tables(pixels, out):
            self._write_through_tables(pixels, strength, out)
        else:
            map_colours(self._write_in_blocks, pixels, strength, out)

    def _suits_tables(self, pixels: Array, out: Array) -> bool:
        """Tell whether the kernel for codes takes these pixels, and they repay its tables."""
        if not (COMPILED and fused.takes_rgb(pixels, out) and self._working_dtype(out) == FLOAT32):
            return False
        return pixels[..., 0].size > _PIXELS_PER_CODE * all_codes(pixels.dtype).size

    def _write_in_blocks(self, pixels: Array, strength: float, out: Array) -> None:
        """Write the corrected pixels to `out`. Both have shape (..., n_channels)."""
        channels = self._channel_functions(pixels, strength, out)
        add_correction = self._correcting_function(strength, out)

        def map_block(block: blocks.Block) -> None:
            samples = pixels[block]
            coordinates = []
            uncorrected = []
            for index, channel in enumerate(channels):
                plane = samples[..., index].copy()  # Both curves read it, and quicker if packed.
                coordinates.append(channel.coordinate(plane))
                uncorrected.append(channel.curve(plane))
            mapped = add_correction(coordinates, uncorrected).reshape(samples.shape)
            if strength != 1:
                mapped = strength * mapped + np.multiply(samples, 1 - strength, dtype=FLOAT64)
            out[block] = cast(mapped, out.dtype)

        all_blocks = blocks.split(pixels, _BLOCK_SAMPLES)
        blocks.for_each(map_block, all_blocks, _WORK_PER_SAMPLE * pixels.size)

    def _correcting_function(
        self, strength: float, out: Array
    ) -> Callable[[Sequence[Array], Sequence[Array]], Array]:
        """Return a function from each channel's coordinates and curve's results to the pixels.

        It takes flat arrays, and returns one of shape (n_pixels, n_channels).
        """
        gamut = self._gamut(strength, out)
        if COMPILED and self.n_channels == 3:
            needs_no_more_steps = strength == 1 and out.dtype in fused.RESULT_DTYPES
            return partial(
                fused.lut3d.add_correction,
                lattice=self._packed_lattice(),
                gamut=gamut,
                fade_widths=_FADE_WIDTHS,
                dtype=out.dtype if needs_no_more_steps else self._working_dtype(out),
            )
        interpolate = LutInterpolator(self.correction.lattice, self._working_dtype(out))

        def add_correction(coordinates: Sequence[Array], uncorrected: Sequence[Array]) -> Array:
            pairs = zip(uncorrected, interpolate(coordinates), strict=True)
            planes = [_add_within_gamut(values, correction, gamut) for values, correction in pairs]
            return np.stack(planes, axis=-1)

        return add_correction

    def _write_through_tables(self, pixels: Array, strength: float, out: Array) -> None:
        """Tabulate the steps that depend on one channel alone, and leave the rest to the kernel."""
        codes = all_codes(pixels.dtype)[:, np.newaxis]
        channels = self._channel_functions(codes, strength, out)
        n_nodes = len(self.correction.lattice)
        node_strides = (n_nodes**2, n_nodes, 1)

        tables = []
        for channel, stride in zip(channels, node_strides, strict=True):
            position = _locate_on_axis(channel.coordinate(codes), n_cells=n_nodes - 1)
            fade = np.ones(1) if position.fade is None else position.fade
            tables.append(
                _CodeTables(position.cell * stride, position.fraction, fade, channel.curve(codes))
            )
        gamut = self._gamut(strength, out)
        fused.lut3d.apply_lut3d(pixels, tables, self._packed_lattice(), gamut, strength, out)

    def _packed_lattice(self) -> Array:
        """Return the LUT as the kernels read it."""
        return np.require(self.correction.lattice, FLOAT64, ("C", "A"))

    def _channel_functions(
        self, pixels: Array, strength: float, out: Array
    ) -> list[_ChannelFunctions]:
        """Return each channel's functions, prepared for the dtype and number of these pixels."""
        n_pixels = pixels[..., :1].size
        limits = self._curve_limits(strength, out)
        dtype = self._working_dtype(out)
        channels = []
        for curve, axis in zip(self.curves, self.correction.axes, strict=True):
            functions = _ChannelFunctions(
                curve=curve_function(curve, pixels.dtype, limits, n_pixels, dtype),
                coordinate=curve_function(axis, pixels.dtype, (-inf, inf), n_pixels, dtype),
            )
            channels.append(functions)
        return channels

    def _working_dtype(self, out: Array) -> np.dtype:
        """Return the dtype to compute in. Up to 16 bits, float32 has digits to spare."""
        if is_narrow(out.dtype) and is_narrow(self.reference_dtype):
            return FLOAT32
        return FLOAT64

    def _curve_limits(self, strength: float, out: Array) -> Range:
        """Return the values at which the extrapolation of the curves stops."""
        limits = clip_range(self.reference_dtype)
        if strength == 1:
            return intersect(limits, type_range(out.dtype))
        return limits

    def _gamut(self, strength: float, out: Array) -> Range:
        """Return the range out of which the correction may not take a sample."""
        reference_gamut = gamut_of(self.reference_dtype, self.reference_range)
        return intersect(reference_gamut, self._curve_limits(strength, out))


def _add_within_gamut(uncorrected: Array, correction: Array, gamut: Range) -> Array:
    """Return the sum, clipped to the gamut. Where a float curve left it, that is the bound."""
    low, high = gamut
    capped = np.minimum(uncorrected + correction, np.maximum(uncorrected, high))
    return np.maximum(capped, np.minimum(uncorrected, low))


class LutInterpolator:
    """Multilinear interpolation of a LUT, from one polynomial for each of its cells."""

    def __init__(self, lut: Array, dtype: np.dtype) -> None:
        self._n_cells_per_axis = len(lut) - 1
        by_channel = np.moveaxis(np.array(_cell_coefficients(lut), dtype), -1, 0)
        n_channels, n_terms = by_channel.shape[:2]
        self._coefficients = np.ascontiguousarray(by_channel).reshape(n_channels, n_terms, -1)

    def __call__(self, coordinates: Sequence[Array]) -> list[Array]:
        """Return each channel's correction, given each axis's coordinates. All are (n_pixels,)."""
        positions = [_locate_on_axis(along, self._n_cells_per_axis) for along in coordinates]
        cells = self._flat_cell_indices(positions)
        # The channel that lies furthest beyond the LUT decides how much is left.
        fades = [position.fade for position in positions if position.fade is not None]
        fade = reduce(np.minimum, fades) if fades else None

        corrections = []
        for coefficients in self._coefficients:
            terms = coefficients.take(cells, axis=1, mode="clip")
            correction = _evaluate_polynomials(terms, positions)
            if fade is not None:
                correction = correction * fade
            corrections.append(correction)
        return corrections

    def _flat_cell_indices(self, positions: Sequence[_AxisPosition]) -> Array:
        first, *others = positions
        cells = first.cell
        for position in others:
            cells = cells * self._n_cells_per_axis + position.cell
        return cells.astype(np.intp)


def _locate_on_axis(coordinates: Array, n_cells: int) -> _AxisPosition:
    """Return where flat coordinates lie. Those outside 0 to 1 move to the edge, and fade."""
    fade = None
    all_inside = coordinates.min() >= 0 and coordinates.max() <= 1
    if not all_inside:
        # A missing channel leaves the pixel's colour unknown, so `fmin` counts NaN as far out.
        beyond_edge = np.fmin(np.abs(coordinates - 0.5) - 0.5, _FADE_WIDTHS)
        fade = 1 - np.maximum(beyond_edge, 0) / _FADE_WIDTHS
        coordinates = np.fmin(np.fmax(coordinates, 0), 1)
    in_cells = coordinates * n_cells
    cell = np.minimum(np.floor(in_cells), n_cells - 1)
    return _AxisPosition(cell, fraction=in_cells - cell, fade=fade)


def _cell_coefficients(lut: Array) -> list[Array]:
    """Return the coefficients of one multilinear polynomial for each cell and channel.

    Each has shape (n_cells, ..., n_cells, n_channels). For fractions r, g and b within a cell,
    they are those of 1, r, g, rg, b, rb, gb and rgb.
    """
    terms = [lut]
    for axis in range(lut.ndim - 1):
        whole_axes_before = (slice(None),) * axis
        all_but_last_node = (*whole_axes_before, slice(-1))
        intercepts = [term[all_but_last_node] for term in terms]
        slopes = [np.diff(term, axis=axis) for term in terms]
        terms = intercepts + slopes
    return terms


def _evaluate_polynomials(terms: Array, positions: Sequence[_AxisPosition]) -> Array:
    """Return the value of each pixel's polynomial, by Horner's scheme over the axes.

    `terms` has shape (n_terms, n_pixels), in the order of `_cell_coefficients`. It is overwritten.
    """
    for position in reversed(positions):
        half = len(terms) // 2
        intercepts = terms[:half]
        slopes = terms[half:]
        slopes *= position.fraction
        slopes += intercepts
        terms = slopes
    return terms[0]
