"""WHA's curves plus a correction across the channels. Applying it needs only numpy."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from . import _blocks
from ._apply import map_colours
from ._curve import Curve, Evaluator
from ._dtypes import FLOAT32, FLOAT64, all_codes, cast, clip_range, intersect, is_narrow, type_range
from ._luminance import gamut_of
from ._mapping import IntensityMapping
from ._types import Array, Range

# Beyond the lattice, the correction fades out over this many of its widths.
_FADE = 1.0


class Correction(NamedTuple):
    """What to add to WHA's result, on a lattice of shape (n, ..., n, channels)."""

    # For each channel, a curve from its levels to the lattice's axis, which spans 0 to 1.
    axes: Sequence[Curve]
    lattice: Array


def reader(
    curve: Curve, source: np.dtype, limits: Range, queries: int, dtype: np.dtype = FLOAT64
) -> Callable[[Array], Array]:
    """Return a function from a block of one channel to the curve's values, flat."""
    evaluate = Evaluator(curve, source, dtype, limits, 1, queries)
    if not (is_narrow(source) and queries > all_codes(source).size):
        return lambda block: evaluate(_blocks.flatten(block, evaluate.source))
    with np.errstate(invalid="ignore"):
        table = evaluate(all_codes(source).astype(evaluate.source))
    return lambda block: table.take(block.view(f"u{source.itemsize}"), mode="wrap").reshape(-1)


class Interpolator:
    """Multilinear interpolation, from one polynomial for each cell of the lattice."""

    def __init__(self, lattice: Array, dtype: np.dtype) -> None:
        self._cells = lattice.shape[0] - 1
        terms = np.moveaxis(lattice, -1, 0)[np.newaxis]
        for axis in range(2, terms.ndim):
            low = np.delete(terms, -1, axis)
            terms = np.concatenate([low, np.delete(terms, 0, axis) - low])
        self._terms = terms.reshape(*terms.shape[:2], -1).swapaxes(0, 1).astype(dtype, order="C")

    def __call__(self, places: Sequence[Array]) -> list[Array]:
        """Return each channel's correction at these places along the axes."""
        cell: Any = 0
        outside: Any = 0
        fractions = []
        for place in places:
            if not (place.min() >= 0 and place.max() <= 1):
                # A missing channel leaves the pixel's colour unknown, so it counts as far out.
                outside = np.maximum(outside, np.fmin(np.abs(place - 0.5) - 0.5, _FADE))
                place = np.fmin(np.fmax(place, 0), 1)
            scaled = place * self._cells
            start = np.minimum(np.floor(scaled), self._cells - 1)
            fractions.append(scaled - start)
            cell = cell * self._cells + start
        index = cell.astype(np.intp)
        corrections = []
        for channel in self._terms:
            terms = channel.take(index, axis=1, mode="clip")
            for fraction in reversed(fractions):
                low, slope = terms[: len(terms) // 2], terms[len(terms) // 2 :]
                slope *= fraction
                slope += low
                terms = slope
            corrections.append(terms[0] * (1 - outside / _FADE) if np.ndim(outside) else terms[0])
        return corrections


class AlignedMapping(IntensityMapping):
    """An `~exposure_wha.IntensityMapping` refined on the pixels that two shots share.

    It is a function of a pixel's colour alone. `levels` and `values` are the WHA curves
    that it corrects.

    Attributes
    ----------
    fallback : str or None
        Why the mapping is plain WHA, or None if it is refined.
    homography : ndarray of shape (3, 3), or None
        Takes (x, y, 1) in the image to the reference, if the two were registered.
    """

    def __init__(
        self,
        base: IntensityMapping,
        correction: Correction | None,
        homography: Array | None,
        fallback: str | None,
    ) -> None:
        dtypes = base.image_dtype, base.reference_dtype
        super().__init__(base._curves, *dtypes, base._reference_range, luminance_only=False)
        self._correction = correction
        self.homography = homography
        self.fallback = fallback

    @property
    def _mixes_channels(self) -> bool:
        return self._correction is not None and self.n_channels > 1

    def _channels(self, span: slice) -> IntensityMapping:
        return super()._channels(span) if self._correction is None else self

    def _arrays(self) -> list[Any]:
        if self._correction is None:
            return super()._arrays()
        axes, lattice = self._correction
        return [*super()._arrays(), lattice, *(array for curve in axes for array in curve)]

    def _map(self, pixels: Array, strength: float, out: Array) -> None:
        if self._correction is None or not strength:
            return super()._map(pixels, strength, out)
        return map_colours(self._correct, pixels, strength, out)

    def _correct(self, pixels: Array, strength: float, out: Array) -> None:
        assert self._correction is not None
        work = FLOAT32 if max(out.itemsize, self.reference_dtype.itemsize) <= 2 else FLOAT64
        queries, limits = pixels[..., :1].size, clip_range(self.reference_dtype)
        if strength == 1:
            limits = intersect(limits, type_range(out.dtype))
        curves = [reader(c, pixels.dtype, limits, queries, work) for c in self._curves]
        axes = [reader(c, pixels.dtype, (-inf, inf), queries, work) for c in self._correction.axes]
        interpolate = Interpolator(self._correction.lattice, work)
        gamut = intersect(gamut_of(self.reference_dtype, self._reference_range), limits)

        def map_block(block: _blocks.Block) -> None:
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

        _blocks.for_each(map_block, _blocks.split(pixels, 3 << 15), 4 * pixels.size)

    def __repr__(self) -> str:
        state = "plain WHA" if self.fallback else "refined"
        return f"<AlignedMapping, {state}, {self.image_dtype} to {self.reference_dtype}>"
