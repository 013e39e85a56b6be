"""The interface of all transforms, and the plainest one: a curve for each channel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._kernels import blocks, kernels
from .._pixels.dtypes import all_codes, clip_range, is_narrow
from .._types import Array, Range
from .curves.curve import Curve, Evaluator
from .histogram.counts import ChannelHistogram, count, pool


@dataclass(frozen=True, eq=False)
class Transform:
    """A function from pixels to pixels. Other kinds override what they do otherwise."""

    curves: Sequence[Curve]
    image_dtype: np.dtype
    reference_dtype: np.dtype
    reference_range: Range

    #: Its name in a mapping file.
    name: ClassVar[str] = "channels"
    #: Whether `count` and `write` need all of a pixel's channels at once.
    whole_pixels: ClassVar[bool] = False
    #: How many of the tallies from `count` get a curve, or None for all.
    n_curves: ClassVar[int | None] = None
    #: The first version of the mapping file that can hold it.
    file_version: ClassVar[int] = 1

    @staticmethod
    def count(pixels: Array, chosen: Array | None, /) -> list[ChannelHistogram]:
        """Tally what this kind is estimated from. The channels are last, here and below."""
        return count(pixels, chosen)

    @staticmethod
    def pool(parts: Sequence[Sequence[ChannelHistogram]]) -> list[ChannelHistogram]:
        """Return what `count` would for the pixels of all these parts together."""
        return list(map(pool, zip(*parts, strict=True)))

    @classmethod
    def fitted(
        cls, base: "Transform", source: list[ChannelHistogram], reference: list[ChannelHistogram]
    ) -> "Transform":
        """Complete `base`, which has WHA's curves between the two sides."""
        return base

    @property
    def n_channels(self) -> int:
        return len(self.curves)

    @property
    def image_range(self) -> Range:
        ends = [
            float(curve.levels[end])
            for curve in self.curves
            if curve.levels.size
            for end in (0, -1)
        ]
        return min(ends, default=0), max(ends, default=0)

    def of_channels(self, span: slice) -> Self:
        return self if self.whole_pixels else replace(self, curves=self.curves[span])

    def channel_by_channel(self) -> "Transform":
        """Return the curves alone, for pixels of which some channels are missing."""
        curves = list(self.curves) * (self.n_channels // len(self.curves))
        return Transform(curves, self.image_dtype, self.reference_dtype, self.reference_range)

    def held(self) -> Self:
        """Return the same transform, but with its end values beyond the levels that it saw."""
        return replace(self, curves=[curve._replace(held=True) for curve in self.curves])

    def parts(self) -> dict[str, Sequence[Curve] | Array]:
        """Return the numbers to save, by their keys in a mapping file."""
        return {"curves": self.curves}

    def write(self, pixels: Array, strength: float, out: Array) -> None:
        # A table of every code is the quick way, unless there are fewer pixels than codes.
        size, limits = pixels[..., :1].size, clip_range(self.reference_dtype)
        queries = min(size, all_codes(pixels.dtype).size) if is_narrow(pixels.dtype) else size

        def evaluator(curve: Curve) -> Evaluator:
            return Evaluator(curve, pixels.dtype, out.dtype, limits, strength, queries)

        if queries < size:
            for group in blocks.channel_groups(pixels):
                tables = [evaluator(curve).table(pixels.dtype) for curve in self.curves[group]]
                look_up(pixels[..., group], np.array(tables, out.dtype), out[..., group])
        else:
            for c, curve in enumerate(self.curves):
                _evaluate(pixels[..., c : c + 1], evaluator(curve), out[..., c : c + 1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Transform) and _same(self._contents(), other._contents())

    def _contents(self) -> list[Any]:
        dtypes = self.image_dtype.str, self.reference_dtype.str
        return [self.name, dtypes, self.reference_range, *self.parts().values()]


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    return np.array_equal(a, b)


def look_up(pixels: Array, tables: Array, out: Array) -> None:
    """Write the table entries of one group of narrow channels."""
    work = out.nbytes // 4  # Writing the result is most of it.
    if work < blocks.ONE_BLOCK:
        kernels.look_up_codes(pixels, tables, out)
        return
    blocks.for_each(
        lambda block: kernels.look_up_codes(pixels[block], tables, out[block]),
        blocks.split_for_kernels(pixels, work),
        work,
    )


def _evaluate(pixels: Array, evaluate: Evaluator, out: Array) -> None:
    def evaluate_block(block: blocks.Block) -> None:
        part = pixels[block]
        out[block] = evaluate(blocks.flatten(part, evaluate.source)).reshape(part.shape)

    blocks.for_each(evaluate_block, blocks.split(pixels, evaluate.batch), pixels.size)


def map_colours(
    correct: Callable[[Array, float, Array], None], rgb: Array, strength: float, out: Array
) -> None:
    """Apply a function of whole pixels, once a colour if it is a large 8-bit photograph."""
    if not (rgb.dtype == np.uint8 and rgb.shape[-1] == 3 and rgb.size > 1 << 23):
        return correct(rgb, strength, out)
    pieces = blocks.split(rgb, 3 << 17)

    def codes(block: blocks.Block) -> Array:
        red, green, blue = np.moveaxis(rgb[block], -1, 0)
        return (red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue).astype(np.intp)

    present = np.zeros(1 << 24, bool)
    blocks.for_each(lambda block: present.__setitem__(codes(block), True), pieces, rgb.size)
    used = np.flatnonzero(present)
    colours = np.stack([used >> 16, used >> 8, used], axis=-1).astype(np.uint8)
    results = np.empty(colours.shape, out.dtype)
    correct(colours, strength, results)
    rows = np.zeros(present.size, np.int32)
    rows[used] = np.arange(used.size)
    blocks.for_each(
        lambda block: results.take(rows.take(codes(block)), 0, out[block], "clip"), pieces, rgb.size
    )
