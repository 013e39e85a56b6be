"""The linear blend of two transforms, for a frame between two keyframes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._kernels import blocks, kernels
from ..._pixels.dtypes import cast, is_short_integer, type_range
from ..._types import Array
from ..curves.writing import look_up, table_size
from ..transform import Transform

# The samples that are blended at a time. Each takes 16 bytes or more, so more would take memory.
# With fewer, each curve is made ready for searching more often.
_BLOCK_SAMPLES = 1 << 20
# A table may have so many entries for each pixel. Blending more takes longer than the pixels do.
_ENTRIES_PER_PIXEL = 4


class BlendEnd:
    """One of the transforms of many blends. It keeps its results for integers, which all need."""

    def __init__(self, transform: Transform) -> None:
        self.transform = transform
        # By strength: the first integer, and the results from there on. Threads that race to fill
        # it do the work twice.
        self._tables: dict[float, tuple[int, Array]] = {}

    def results_for(self, least: int, greatest: int, strength: float) -> Array:
        """Return the float64 results for a span of integers, of shape (integers, channels)."""
        start, table = self._tables.get(strength, (least, np.empty(0)))
        if least < start or greatest >= start + len(table):
            dtype = self.transform.image_dtype
            floor, ceiling = type_range(dtype)
            # The margin spares doing this again for each frame that reaches a little further.
            margin = (greatest - least) // 2
            start = int(max(least - margin, floor))
            integers = np.arange(start, min(greatest + margin, ceiling) + 1).astype(dtype)
            ramp = np.repeat(integers[:, np.newaxis], self.transform.n_channels, axis=1)
            table = np.empty(ramp.shape)
            self.transform.write(ramp, strength, table)
            self._tables[strength] = start, table
        return table[least - start : greatest + 1 - start]


@dataclass(frozen=True, eq=False)
class Blend(Transform):
    """Gives each pixel a weighted mean of its two unrounded results. It is never saved.

    Its curves are those of the transform that weighs more, and serve only the warnings.
    """

    first: BlendEnd
    second: BlendEnd
    # That of the second, between 0 and 1.
    weight: float

    @classmethod
    def of(cls, first: BlendEnd, second: BlendEnd, weight: float) -> Self:
        a, b = first.transform, second.transform
        lows, highs = zip(a.reference_range, b.reference_range, strict=True)
        curves = a.curves if weight <= 0.5 else b.curves
        dtype = np.result_type(a.reference_dtype, b.reference_dtype)
        return cls(curves, a.image_dtype, dtype, (min(lows), max(highs)), first, second, weight)

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        self.write_around(None, pixels, strength, out)

    def write_around(
        self, missing: Array | None, pixels: Array, strength: float, out: Array
    ) -> None:
        first, second = self.first.transform, self.second.transform
        if strength == 0 or (first.is_blank and second.is_blank):
            # Nothing changes, and float64 would lose digits of the largest integers.
            first.write_around(missing, pixels, 0, out)
            return
        span = None if first.whole_pixels or second.whole_pixels else _span_to_tabulate(pixels)
        if span is not None:
            self._write_by_tables(span, pixels, strength, out)
            return
        for block in blocks.split(pixels, _BLOCK_SAMPLES):
            part = pixels[block]
            missing_here = None if missing is None else missing[block]
            of_first, of_second = np.empty(part.shape), np.empty(part.shape)
            first.write_around(missing_here, part, strength, of_first)
            second.write_around(missing_here, part, strength, of_second)
            out[block] = self._mix(of_first, of_second, out.dtype)

    def _write_by_tables(
        self, span: tuple[int, int], pixels: Array, strength: float, out: Array
    ) -> None:
        """Blend the results for each integer of the span once, and look the pixels up."""
        least, greatest = span
        of_first = self.first.results_for(least, greatest, strength)
        of_second = self.second.results_for(least, greatest, strength)

        n_entries = table_size(span)
        tables = np.zeros((pixels.shape[-1], n_entries), out.dtype)
        low_bits = np.arange(least, greatest + 1) & (n_entries - 1)
        tables[:, low_bits] = self._mix(of_first, of_second, out.dtype).T
        for group in blocks.channel_groups(pixels):
            look_up(pixels[..., group], tables[group], out[..., group])

    def _mix(self, first: Array, second: Array, dtype: np.dtype) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            mixed = first * (1 - self.weight)
            mixed += second * self.weight
        # What both agree on, such as opaque alpha, keeps its last digit.
        np.copyto(mixed, first, where=first == second)
        return cast(mixed, dtype)


def _span_to_tabulate(pixels: Array) -> tuple[int, int] | None:
    """Return the integers that a table needs, or None if there are too many, or other numbers."""
    if not (pixels.size and is_short_integer(pixels.dtype)):
        return None
    if pixels.itemsize == 1:
        least, greatest = type_range(pixels.dtype)
        return int(least), int(greatest)
    spans = [kernels.find_span(pixels[..., group]) for group in blocks.channel_groups(pixels)]
    lows, highs = zip(*spans, strict=True)
    n_pixels = pixels.size // pixels.shape[-1]
    if max(highs) - min(lows) > _ENTRIES_PER_PIXEL * n_pixels:
        return None
    return min(lows), max(highs)
