"""WHA's curves plus a correction across the channels. Applying it needs only numpy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import inf
from typing import Any, NamedTuple, Self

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
    type_range,
)
from ..._types import Array, Range
from ..curves.curve import Curve, reader
from ..transform import Transform, map_colours

# Beyond the lattice, the correction fades out over this many of its widths.
_FADE = 1.0

Reader = Callable[[Array], Array]


class Correction(NamedTuple):
    """What to add to WHA's result, on a lattice of shape (n, ..., n, channels)."""

    # For each channel, a curve from its levels to the lattice's axis, which spans 0 to 1.
    axes: Sequence[Curve]
    lattice: Array


def _terms(lattice: Array) -> list[Array]:
    """Return the coefficients of one multilinear polynomial for each cell and channel."""
    terms = [lattice]
    for axis in range(lattice.ndim - 1):
        lows = [term[(slice(None),) * axis + (slice(-1),)] for term in terms]
        terms = lows + [np.diff(term, axis=axis) for term in terms]
    return terms


def _locate(place: Array, cells: int) -> tuple[Array, Array, Any]:
    """Return the cells along an axis, the way into them, and how much correction is left."""
    fade: Any = 1
    if not (place.min() >= 0 and place.max() <= 1):
        # A missing channel leaves the pixel's colour unknown, so it counts as far out.
        fade = 1 - np.maximum(np.fmin(np.abs(place - 0.5) - 0.5, _FADE), 0) / _FADE
        place = np.fmin(np.fmax(place, 0), 1)
    scaled = place * cells
    start = np.minimum(np.floor(scaled), cells - 1)
    return start, scaled - start, fade


class Interpolator:
    """Multilinear interpolation, from one polynomial for each cell of the lattice."""

    def __init__(self, lattice: Array, dtype: np.dtype) -> None:
        self._cells = lattice.shape[0] - 1
        terms = np.moveaxis(np.array(_terms(lattice), dtype), -1, 0)
        self._terms = np.ascontiguousarray(terms).reshape(*terms.shape[:2], -1)

    def __call__(self, places: Sequence[Array]) -> list[Array]:
        """Return each channel's correction at these places along the axes."""
        starts, fractions, fades = zip(*(_locate(p, self._cells) for p in places), strict=True)
        index = reduce(lambda cell, start: cell * self._cells + start, starts).astype(np.intp)
        fade = reduce(np.minimum, [fade for fade in fades if np.ndim(fade)], 1)
        corrections = []
        for channel in self._terms:
            terms = channel.take(index, axis=1, mode="clip")
            for fraction in reversed(fractions):
                low, slope = terms[: len(terms) // 2], terms[len(terms) // 2 :]
                slope *= fraction
                slope += low
                terms = slope
            corrections.append(terms[0] * fade if np.ndim(fade) else terms[0])
        return corrections


@dataclass(frozen=True, eq=False)
class Lut3D(Transform):
    """A curve for each channel, plus a correction that depends on all of them."""

    correction: Correction

    name = "aligned"
    whole_pixels = True

    @classmethod
    def over(cls, base: Transform, correction: Correction) -> Self:
        dtypes = base.image_dtype, base.reference_dtype
        return cls(base.curves, *dtypes, base.reference_range, correction)

    def held(self) -> Self:
        axes = [axis._replace(held=True) for axis in self.correction.axes]
        return replace(super().held(), correction=self.correction._replace(axes=axes))

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        return super().parts() | self.correction._asdict()

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        if not strength:
            return super().write(pixels, strength, out)
        if COMPILED and fused.takes_rgb(pixels, out) and self._precision(out) == FLOAT32:
            return self._correct_codes(pixels, strength, out)
        return map_colours(self._correct, pixels, strength, out)

    def _precision(self, out: Array) -> np.dtype:
        return FLOAT32 if max(out.itemsize, self.reference_dtype.itemsize) <= 2 else FLOAT64

    def _prepare(
        self, pixels: Array, strength: float, out: Array
    ) -> tuple[list[Reader], list[Reader], Range]:
        """Return each channel's curve and axis as functions, and the gamut."""
        queries, limits = pixels[..., :1].size, clip_range(self.reference_dtype)
        if strength == 1:
            limits = intersect(limits, type_range(out.dtype))
        work = self._precision(out)
        curves = [reader(c, pixels.dtype, limits, queries, work) for c in self.curves]
        axes = [reader(c, pixels.dtype, (-inf, inf), queries, work) for c in self.correction.axes]
        return curves, axes, intersect(gamut_of(self.reference_dtype, self.reference_range), limits)

    def _correct_codes(self, pixels: Array, strength: float, out: Array) -> None:
        """Tabulate all that `_correct` does channel by channel, and leave the rest to a kernel."""
        codes, cells = all_codes(pixels.dtype)[:, np.newaxis], len(self.correction.lattice) - 1
        curves, axes, gamut = self._prepare(codes, strength, out)
        steps = []
        for curve, axis, stride in zip(curves, axes, (cells**2, cells, 1), strict=True):
            start, fraction, fade = _locate(axis(codes), cells)
            steps.append((start * stride, fraction, fade, curve(codes)))
        fused.correct_codes(pixels, steps, _terms(self.correction.lattice), gamut, strength, out)

    def _correct(self, pixels: Array, strength: float, out: Array) -> None:
        curves, axes, gamut = self._prepare(pixels, strength, out)
        interpolate = Interpolator(self.correction.lattice, self._precision(out))

        def map_block(block: blocks.Block) -> None:
            planes = np.moveaxis(pixels[block], -1, 0)
            corrections = interpolate(
                [axis(plane) for axis, plane in zip(axes, planes, strict=True)]
            )
            for c, plane in enumerate(planes):
                base = curves[c](plane)
                # The correction may not leave the gamut, though a float curve may.
                mapped = np.minimum(base + corrections[c], np.maximum(base, gamut[1]))
                mapped = np.maximum(mapped, np.minimum(base, gamut[0])).reshape(plane.shape)
                if strength != 1:
                    mapped = strength * mapped + np.multiply(plane, 1 - strength, dtype=FLOAT64)
                out[block][..., c] = cast(mapped, out.dtype)

        blocks.for_each(map_block, blocks.split(pixels, 3 << 15), 4 * pixels.size)
