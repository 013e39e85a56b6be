"""The linear blend of two transforms, for a frame between two keyframes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import cast, is_short_integer
from ..._types import Array
from ..curves.writing import look_up, table_size
from ..transform import Transform

# The samples that are blended at a time. Each takes 16 bytes or more, so more would take memory.
# With fewer, each curve is made ready for searching more often.
_BLOCK_SAMPLES = 1 << 20


@dataclass(frozen=True, eq=False)
class Blend(Transform):
    """Gives each pixel a weighted mean of its two unrounded results. It is never saved.

    Its curves are those of the transform that weighs more, and serve only the warnings.
    """

    first: Transform
    second: Transform
    # That of the second, between 0 and 1.
    weight: float

    @classmethod
    def of(cls, first: Transform, second: Transform, weight: float) -> Self:
        lows, highs = zip(first.reference_range, second.reference_range, strict=True)
        curves = first.curves if weight <= 0.5 else second.curves
        dtype = np.result_type(first.reference_dtype, second.reference_dtype)
        return cls(curves, first.image_dtype, dtype, (min(lows), max(highs)), first, second, weight)

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        self.write_around(None, pixels, strength, out)

    def write_around(
        self, missing: Array | None, pixels: Array, strength: float, out: Array
    ) -> None:
        if strength == 0 or (self.first.is_blank and self.second.is_blank):
            # Nothing changes, and float64 would lose digits of the largest integers.
            self.first.write_around(missing, pixels, 0, out)
            return
        if self._write_by_tables(pixels, strength, out):
            return
        for block in blocks.split(pixels, _BLOCK_SAMPLES):
            missing_here = None if missing is None else missing[block]
            out[block] = cast(self._blend(missing_here, pixels[block], strength), out.dtype)

    def _write_by_tables(self, pixels: Array, strength: float, out: Array) -> bool:
        """Blend each integer once and look the pixels up, if that pays. Tell whether it did."""
        if self.first.whole_pixels or self.second.whole_pixels:
            return False
        if not (pixels.size and is_short_integer(pixels.dtype)):
            return False
        n_channels = pixels.shape[-1]
        groups = blocks.channel_groups(pixels)
        lows, highs = zip(*(kernels.find_span(pixels[..., group]) for group in groups), strict=True)
        least, greatest = min(lows), max(highs)
        if greatest - least > pixels.size // n_channels:
            return False

        integers = np.arange(least, greatest + 1)
        ramp = np.repeat(integers.astype(pixels.dtype)[:, np.newaxis], n_channels, axis=1)
        n_entries = table_size((least, greatest))
        tables = np.zeros((n_channels, n_entries), out.dtype)
        tables[:, integers % n_entries] = cast(self._blend(None, ramp, strength), out.dtype).T
        for group in groups:
            look_up(pixels[..., group], tables[group], out[..., group])
        return True

    def _blend(self, missing: Array | None, pixels: Array, strength: float) -> Array:
        """Return the results as float64, in the shape of the pixels."""
        first = np.empty(pixels.shape)
        second = np.empty(pixels.shape)
        self.first.write_around(missing, pixels, strength, first)
        self.second.write_around(missing, pixels, strength, second)
        with np.errstate(invalid="ignore", over="ignore"):
            blended = first * (1 - self.weight)
            blended += second * self.weight
        # What both agree on, such as opaque alpha, keeps its last digit.
        np.copyto(blended, first, where=first == second)
        return blended
