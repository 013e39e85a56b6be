"""Gives RGB pixels a new luminance, and keeps their hues.

A curve gives each pixel its new luminance. The pixel's distance from grey, its chroma, is scaled
by a gain, which is lowered where a channel would leave the gamut. With `max_gain`, the module
`bounded_chroma` finds that gain.

The compiled kernel in recolour.c repeats `_write_with_numpy` step for step, and agrees to the bit.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from ..._kernels import COMPILED, blocks, fused
from ..._pixels.dtypes import FLOAT64, cast, intersect, type_range
from ..._types import Array, Range
from .bounded_chroma import BoundedChroma, Fade
from .luminance_counts import (
    BLOCK_SAMPLES,
    CODES_PER_LEVEL,
    codes_of_bytes,
    luminance_dtype,
    luminance_of,
    planes_of,
)
from .luminance_curve import LuminanceCurve, luminance_of_byte_codes
from .palette import map_colours

# Recolouring a sample costs about so many times a look-up. That decides when threads pay.
_WORK_PER_SAMPLE = 4

# The samples that go through the kernels at a time. Fewer cost more calls, and with more the arrays
# between the kernels leave the cache.
_KERNEL_BLOCK_SAMPLES = 9 << 14

# The kernels take a negative gain to mean that the chroma is not bounded.
_UNBOUNDED_FOR_KERNEL = BoundedChroma(gain=-1, fade=Fade())


class Damping(NamedTuple):
    """What is done to a luminance before the ratio of the new to the old one is taken."""

    black: float
    floor: float
    pad: float

    def apply(self, luminance: Array) -> Array:
        above_black = np.subtract(luminance, self.black, dtype=FLOAT64)
        return np.asarray(np.maximum(above_black, self.floor) + self.pad)


def damped_ratio(before: Damping, after: Damping, old: Array, new: Array) -> Array:
    """Return the chroma gain of pixels with these luminances, if nothing bounds it."""
    with np.errstate(all="ignore"):
        damped_old = before.apply(old)
        return np.where(damped_old > 0, after.apply(new) / damped_old, 1)


class _Response(NamedTuple):
    """What becomes of pixels of some luminances. Both arrays have the shape of those."""

    new_luminance: Array
    chroma_gain: Array


class Recolouring(NamedTuple):
    """All that decides a pixel's result. The fields are explained in `Luminance`."""

    curve: LuminanceCurve
    before: Damping
    after: Damping
    gamut: Range
    widens_gamut: bool
    clips_floats: bool
    bounded_chroma: BoundedChroma | None

    def write(self, rgb: Array, strength: float, out: Array) -> None:
        """Write each pixel with its new luminance and chroma."""
        if not COMPILED or self.widens_gamut:
            map_colours(self._write_with_numpy, rgb, strength, out)
        elif self.curve.suits_table(rgb) and out.dtype in fused.luminance.DTYPES:
            rule = self._rule_for_kernel(strength, out.dtype)
            fused.luminance.recolour_by_code(rgb, self.curve.table_of_codes(), rule, out)
        else:
            self._write_with_kernels(rgb, strength, out)

    def _write_with_numpy(self, rgb: Array, strength: float, out: Array) -> None:
        gamut = self._gamut_for(strength, out.dtype)
        must_clip = self._must_clip(strength, out.dtype)
        dtype = luminance_dtype(rgb.dtype)
        tables = None
        if self.curve.suits_table(rgb):
            tables = self._respond(luminance_of_byte_codes(), self.curve.table_of_codes())
        else:
            new_luminance_of = self.curve.function_for(rgb)

        def recolour_block(block: blocks.Block) -> None:
            planes = planes_of(rgb[block])
            with np.errstate(all="ignore"):
                if tables is None:
                    old_luminance = luminance_of(planes).astype(dtype, copy=False)
                    response = self._respond(old_luminance, new_luminance_of(old_luminance))
                else:
                    old_luminance, response = _look_up_response(rgb[block], tables)
                new_luminance = response.new_luminance
                if self.bounded_chroma is None:
                    gain = self._gain_within(gamut, planes, old_luminance, response)
                else:
                    gain, new_luminance = self.bounded_chroma.gain_and_luminance(
                        gamut, planes, old_luminance, new_luminance
                    )

                # Each channel becomes gain * channel + offset.
                offset = new_luminance - gain * old_luminance
                if strength != 1:
                    gain = 1 + strength * (gain - 1)
                    offset = strength * offset
                missing = _missing_pixels(old_luminance, rgb.dtype)
                gain[missing] = 1
                offset[missing] = 0
                planes *= gain
                planes += offset
                if must_clip:
                    np.clip(planes, *self.curve.limits, out=planes, where=~missing)
            for channel, plane in enumerate(cast(planes, out.dtype)):
                out[block][..., channel] = plane.reshape(out[block].shape[:-1])

        work = _WORK_PER_SAMPLE * rgb.size
        # The blocks are half as large as for counting, since more arrays are alive at once.
        blocks.for_each(recolour_block, blocks.split(rgb, BLOCK_SAMPLES // 2), work)

    def _write_with_kernels(self, rgb: Array, strength: float, out: Array) -> None:
        dtype = luminance_dtype(rgb.dtype)
        new_luminance_of = self.curve.function_for(rgb)
        rule = self._rule_for_kernel(strength, out.dtype)

        def recolour_block(block: blocks.Block) -> None:
            pixels = fused.luminance.readable(rgb[block], dtype)
            old_luminance = np.empty(pixels.size // 3, dtype)
            fused.luminance.measure(pixels, None, old_luminance)
            new_luminance = new_luminance_of(old_luminance)
            if out.dtype in fused.luminance.DTYPES:
                fused.luminance.recolour(pixels, new_luminance, rule, out[block])
            else:
                results = np.empty(pixels.shape)
                fused.luminance.recolour(pixels, new_luminance, rule, results)
                out[block] = cast(results, out.dtype)

        is_converted = not {rgb.dtype, out.dtype} <= fused.luminance.DTYPES
        block_samples = BLOCK_SAMPLES // 2 if is_converted else _KERNEL_BLOCK_SAMPLES
        work = _WORK_PER_SAMPLE * rgb.size
        blocks.for_each(recolour_block, blocks.split(rgb, block_samples), work)

    def _gamut_for(self, strength: float, result_dtype: np.dtype) -> Range:
        if strength == 1:
            return intersect(self.gamut, type_range(result_dtype))
        return self.gamut

    def _must_clip(self, strength: float, result_dtype: np.dtype) -> bool:
        return self.clips_floats and strength == 1 and result_dtype.kind == "f"

    def _rule_for_kernel(self, strength: float, result_dtype: np.dtype) -> Array:
        """Return the numbers of a `Recolouring` of csrc/luminance/luminance.h."""
        result_limits = (-inf, inf)
        if self._must_clip(strength, result_dtype):
            result_limits = self.curve.limits
        elif result_dtype.kind != "f" and result_dtype in fused.luminance.DTYPES:
            result_limits = type_range(result_dtype)
        gamut = self._gamut_for(strength, result_dtype)
        bounded = self.bounded_chroma or _UNBOUNDED_FOR_KERNEL
        chroma = [*self.before, *self.after, bounded.gain, *bounded.fade]
        return np.array([*chroma, *gamut, *result_limits, strength], FLOAT64)

    def _respond(self, old_luminance: Array, new_luminance: Array) -> _Response:
        chroma_gain = damped_ratio(self.before, self.after, old_luminance, new_luminance)
        return _Response(new_luminance, chroma_gain)

    def _gain_within(
        self, gamut: Range, planes: Array, old_luminance: Array, response: _Response
    ) -> Array:
        """Return each pixel's chroma gain, lowered until none of its channels leaves the gamut."""
        least = planes.min(axis=0)
        most = planes.max(axis=0)
        low: Array | float
        high: Array | float
        low, high = gamut
        if self.widens_gamut:
            low = np.minimum(least, low)
            high = np.maximum(most, high)
        new_luminance = response.new_luminance
        # For a grey pixel these ratios can be NaN, which fmin passes over.
        gain = np.fmin(response.chroma_gain, (high - new_luminance) / np.abs(most - old_luminance))
        gain = np.fmin(gain, (new_luminance - low) / np.abs(old_luminance - least))
        return np.maximum(gain, 0)


def _look_up_response(rgb: Array, tables: _Response) -> tuple[Array, _Response]:
    """Return the luminance of 8-bit pixels and their entries in the tables, all flat."""
    codes = codes_of_bytes(rgb).reshape(-1).astype(np.intp)
    response = _Response(tables.new_luminance.take(codes), tables.chroma_gain.take(codes))
    return codes / CODES_PER_LEVEL, response


def _missing_pixels(luminance: Array, dtype: np.dtype) -> Array:
    """Mark the pixels with a NaN or an infinity in any channel."""
    if dtype.kind == "f":
        return ~np.isfinite(luminance)
    return np.zeros(luminance.size, bool)
