"""What the stored values of a picture mean.

Photographs are on a display scale, where the ends of the type mean black and white.
Anything else holds measurements, whose values mean the same in every type.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._pixels.depth import is_on_display_scale
from ..._types import Array, Range
from .._picture import Picture, black_and_white

# Stands for the extremes where they decide nothing, which saves a pass over the pixels.
UNKNOWN_EXTREMES = (0, 0)


class Units(NamedTuple):
    """A dtype, with all that is declared about its values."""

    dtype: np.dtype
    # Whether the values are on a display scale, rather than measurements.
    on_display: bool
    # These are as in `Picture`, but None where they have no effect.
    bits: int | None = None
    scale: tuple[float, ...] | None = None
    offset: tuple[float, ...] | None = None

    @classmethod
    def from_reference(cls, picture: Picture) -> "Units":
        """Return the units of a reference. Floats and declared bits are judged by its values."""
        dtype = picture.pixels.dtype
        extremes: Range = UNKNOWN_EXTREMES
        if picture.bits or dtype.kind == "f":
            extremes = picture.extremes()
        return cls.declared(dtype, extremes, picture.bits, picture.scale, picture.offset)

    @classmethod
    def from_image(cls, picture: Picture) -> "Units":
        """Return the units of a picture that is being matched.

        Unlike a reference, float RGB counts as a photograph however far its highlights go.
        """
        dtype = picture.pixels.dtype
        if picture.is_rgb and dtype.kind == "f":
            return cls.declared(dtype, (0, 1), picture.bits, picture.scale, picture.offset)
        return cls.from_reference(picture)

    @classmethod
    def declared(
        cls,
        dtype: np.dtype,
        extremes: Range,
        bits: int | None = None,
        scale: Sequence[float] | None = None,
        offset: Sequence[float] | None = None,
    ) -> "Units":
        """Return what a file declares, less what has no effect and bits that its values exceed."""
        _, greatest = extremes
        if not _bits_apply(bits, dtype, greatest):
            bits = None
        scale = _effective_scale(scale)
        offset = tuple(offset) if offset and any(offset) else None

        on_display = not (scale or offset) and is_on_display_scale(dtype, extremes)
        return cls(dtype, on_display, bits, scale, offset)

    @property
    def span(self) -> Range:
        """The values of black and white, if they are on a display scale."""
        return black_and_white(self.dtype, self.bits)

    def __str__(self) -> str:
        """Name the units for a message, such as "12 bits in uint16 with scale 0.5"."""
        name = f"{self.bits} bits in {self.dtype}" if self.bits else str(self.dtype)
        declared = []
        if self.scale:
            declared.append(f"scale {_list_distinct(self.scale)}")
        if self.offset:
            declared.append(f"offset {_list_distinct(self.offset)}")
        if not declared:
            return name
        return f"{name} with {' and '.join(declared)}"


def _bits_apply(bits: int | None, dtype: np.dtype, greatest: float) -> bool:
    """Tell whether declared bits are fewer than an unsigned dtype's, and hold every value."""
    if not bits or dtype.kind != "u":
        return False
    return bits < 8 * dtype.itemsize and greatest < 2**bits


def _effective_scale(scale: Sequence[float] | None) -> tuple[float, ...] | None:
    """Return the scale of each channel, or None if all are 1 or any is 0, which is unusable."""
    if not scale or 0 in scale or set(scale) == {1}:
        return None
    return tuple(scale)


def _list_distinct(numbers: Sequence[float]) -> str:
    return ", ".join(f"{number:g}" for number in dict.fromkeys(numbers))


def extremes_of(channels: Sequence[Array]) -> Range:
    """Return the least and the greatest of some ascending arrays, or zeros if all are empty."""
    filled = [values for values in channels if values.size]
    least = min((values[0] for values in filled), default=0)
    greatest = max((values[-1] for values in filled), default=0)
    return least, greatest
