"""The rule for values of different types: rescaled by range, or taken as they are.

Photographs are on a display scale, where the ends of the type mean black and white.
Anything else holds measurements, whose values mean the same in every type.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import rescale_reference
from ..._pixels.depth import rescale
from ..._pixels.dtypes import FLOAT32, FLOAT64, type_range
from ..._types import Array, Range
from .._picture import Note, Picture, span_of

# Fractions whose bulk spans no more than this many whole numbers would be lost in them.
_FEWEST_STEPS = 2


def extremes_of(channels: Sequence[Array]) -> Range:
    """Return the least and the greatest of some ascending arrays, or zeros if all are empty."""
    filled = [values for values in channels if values.size]
    return min((x[0] for x in filled), default=0), max((x[-1] for x in filled), default=0)


class Units(NamedTuple):
    """What the stored values of a picture mean."""

    dtype: np.dtype
    on_display: bool
    bits: int | None = None
    scale: tuple[float, ...] | None = None
    offset: tuple[float, ...] | None = None

    @classmethod
    def of(cls, picture: Picture, extremes: Range | None = None, matched: bool = False) -> "Units":
        """Describe a picture, or the whole with these extremes that it is a part of.

        Float RGB that is being `matched` is a photograph, however far its highlights go.
        """
        dtype = picture.pixels.dtype
        is_photo = matched and picture.is_rgb and dtype.kind == "f"
        if extremes is None:
            decides = picture.bits or (dtype.kind == "f" and not is_photo)
            extremes = picture.extremes() if decides else (0, 0)
        values = (0, 1) if is_photo else extremes
        return cls.declared(dtype, values, picture.bits, picture.scale, picture.offset)

    @classmethod
    def declared(
        cls,
        dtype: np.dtype,
        extremes: Range,
        bits: int | None = None,
        scale: Sequence[float] | None = None,
        offset: Sequence[float] | None = None,
    ) -> "Units":
        """Leave out what a file declares to no effect, and bits that its values belie."""
        if not (bits and dtype.kind == "u" and extremes[1] < 2**bits < 256**dtype.itemsize):
            bits = None
        scale = tuple(scale) if scale and all(scale) and set(scale) != {1} else None
        offset = tuple(offset) if offset and any(offset) else None
        if dtype.kind == "f":
            on_display = 0 <= extremes[0] <= extremes[1] <= 1
        else:
            on_display = dtype.name in ("bool", "uint8", "uint16")
        return cls(dtype, on_display and not (scale or offset), bits, scale, offset)

    @property
    def span(self) -> Range:
        return span_of(self.dtype, self.bits)

    def __str__(self) -> str:
        name = f"{self.bits} bits in {self.dtype}" if self.bits else str(self.dtype)
        declared = [
            f"{word} {', '.join(f'{number:g}' for number in dict.fromkeys(numbers))}"
            for word, numbers in (("scale", self.scale), ("offset", self.offset))
            if numbers
        ]
        return f"{name} with {' and '.join(declared)}" if declared else name


class Bridge(NamedTuple):
    """The way from the values of a reference, or of a mapping, to those of an image."""

    image: Units
    reference: Units
    by_range: bool

    @classmethod
    def between(cls, image: Units, reference: Units, choice: str = "auto") -> "Bridge":
        """Settle the choice of "auto", "range" or "none"."""
        both_on_display = image.on_display and reference.on_display
        return cls(image, reference, both_on_display if choice == "auto" else choice == "range")

    def reversed(self) -> "Bridge":
        return Bridge(self.reference, self.image, self.by_range)

    @property
    def changes_values(self) -> bool:
        ours, theirs = self.image, self.reference
        if self.by_range:
            return ours.span != theirs.span
        return (ours.scale, ours.offset) != (theirs.scale, theirs.offset)

    @property
    def deepens(self) -> bool:
        """Whether each level of the reference covers several of the image's."""
        ours, theirs = self.image, self.reference
        finer = ours.dtype.kind == "f" or (ours.dtype.kind == "u" and ours.span > theirs.span)
        return self.by_range and theirs.dtype.kind == "u" and theirs.dtype.itemsize <= 2 and finer

    def rescaled(self, reference: Any) -> Any:
        """Stretch pixels or a histogram by range. A level is spread over the whole of its step."""
        ours, theirs = self.image, self.reference
        dtype = FLOAT32 if ours.dtype.name == "float16" else ours.dtype
        return rescale_reference(
            reference, dtype, channel_axis=-1, bits=ours.bits, reference_bits=theirs.bits
        )

    def may_come_out_black(self, dtype: np.dtype | None) -> bool:
        """Tell whether floats go as they are into whole numbers that are on a display scale."""
        result_is_float = (dtype or self.image.dtype).kind == "f"
        if self.by_range or self.reference.dtype.kind != "f" or result_is_float:
            return False
        return self.image.on_display

    def black_result_error(self, what: str) -> ValueError:
        """The refusal of a float photograph whose highlights make it count as measurements."""
        return ValueError(
            f"{self.image} cannot hold the {what}'s values, which are floats that go beyond 0 to "
            "1; pass --scale range to take 1 as white, or --dtype float32 to keep them"
        )

    def carry(self, values: Array, channel: int | slice = slice(None)) -> Array:
        """Return values, with their channels last or of one channel, unrounded."""
        if not self.changes_values:
            return values
        ours, theirs = self.image, self.reference
        narrow = all(u.dtype.itemsize <= 2 or u.dtype == FLOAT32 for u in (ours, theirs))
        if self.by_range:
            return rescale(values, theirs.span, ours.span, FLOAT32 if narrow else FLOAT64)

        def each(numbers: tuple[float, ...] | None, default: float) -> Array:
            same = not numbers or len(set(numbers)) == 1
            return np.asarray((numbers or [default])[0]) if same else np.asarray(numbers)[channel]

        measured = values * each(theirs.scale, 1.0) + each(theirs.offset, 0.0)
        return (measured - each(ours.offset, 0.0)) / each(ours.scale, 1.0)

    def require_room(
        self, levels: Sequence[Array], dtype: np.dtype | None = None, what: str = "reference"
    ) -> None:
        """Refuse if the image's type, or `dtype`, cannot hold each channel's levels."""
        output = self.image if dtype is None else Units(dtype, False)
        carried = [self.carry(np.asarray(v, FLOAT64), c) for c, v in enumerate(levels) if len(v)]
        if not carried:
            return
        values, is_float = np.concatenate(carried), output.dtype.kind == "f"
        low, high = type_range(output.dtype) if is_float else output.span
        if self.by_range:
            if not low <= np.median(values) <= high:
                raise ValueError(
                    f"most of the {what}'s values lie beyond {self.reference.span[0]} to "
                    f"{self.reference.span[1]}, the range of {self.reference}; pass --scale none"
                )
            return
        least, greatest = values.min(), values.max()
        bulk = np.ptp(np.quantile(values, [0.05, 0.95]))
        if not low <= np.rint(least) <= np.rint(greatest) <= high:
            problem = f"values, which run from {least:g} to {greatest:g}"
        elif (
            not is_float
            and 0 < bulk <= _FEWEST_STEPS
            and np.abs(values - np.rint(values)).max() > 0.01
        ):
            problem = f"values, which are fractions from {least:g} to {greatest:g}"
        else:
            return
        stored = " as the image stores them" * self.changes_values
        raise ValueError(
            f"{output} cannot hold the {what}'s {problem}{stored}; pass --dtype float32 to keep "
            "them, or --scale range to rescale them by the types' ranges"
        )

    def announce(self, what: str = "reference") -> None:
        """Say which rule is used, if the types differ."""
        ours, theirs = str(self.image), str(self.reference)
        if ours == theirs:
            return
        if self.by_range:
            rule = "it is rescaled by type range (--scale range)"
        else:
            after = " after scale and offset" * self.changes_values
            rule = f"its values are taken as they are{after} (--scale none)"
        warnings.warn(Note(f"the image is {ours} and the {what} {theirs}: {rule}"), stacklevel=2)
