"""Tells whether a mapping is between pictures, as the exports from black to white need."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._method.transform import Transform
from ..._pixels.depth import full_scale
from ..._types import Array, Range

# Retouching leaves floats a little beyond 0 and 1. At these values, they are taken to be on another
# scale. Closer bounds would refuse such pictures, and wider ones would accept measurements.
_FLOAT_PICTURE_FLOOR = -1
_FLOAT_PICTURE_CEILING = 4

# A picture in 32 or 64 bits, as GIMP holds it, reaches at least this share of the dtype's range.
# With less, one of 24 bits in a wider dtype would pass. With more, dark ones would be refused.
_LEAST_SHARE_OF_WIDE_RANGE = 1 / 256


class MappingSide(NamedTuple):
    """What a mapping knows of its image, or of its reference."""

    name: str
    dtype: np.dtype
    value_range: Range
    # The levels or the values of each curve.
    numbers: Sequence[Array]

    @classmethod
    def image_of(cls, transform: Transform) -> Self:
        levels = [curve.levels for curve in transform.curves]
        return cls("image", transform.image_dtype, transform.image_range, levels)

    @classmethod
    def reference_of(cls, transform: Transform) -> Self:
        values = [curve.values for curve in transform.curves]
        return cls("reference", transform.reference_dtype, transform.reference_range, values)

    def checked_white(self, export_name: str) -> float:
        """Return the value of white. Raise a ValueError if the dtype does not tell it."""
        _black, white = full_scale(self.dtype)
        least, greatest = self.value_range
        if self.dtype.kind == "f":
            is_picture = least > _FLOAT_PICTURE_FLOOR and greatest < _FLOAT_PICTURE_CEILING
        elif self.dtype.kind == "i":
            is_picture = False
        else:
            is_picture = self.dtype.itemsize <= 2 or greatest > white * _LEAST_SHARE_OF_WIDE_RANGE
        if not is_picture:
            raise ValueError(
                f"{export_name} runs from black to white, but the mapping's {self.name} is "
                f"{self.dtype} from {least:g} to {greatest:g}; estimate it on uint8, uint16 or "
                "floats within 0 to 1, or save it as JSON"
            )
        return float(white)

    def is_hdr(self) -> bool:
        """Tell whether these are floats whose white is 1, however far their highlights go.

        Then at least half of the distinct values are 1 or less. From 0 to 255, few are.
        """
        least, _ = self.value_range
        if self.dtype.kind != "f" or least <= _FLOAT_PICTURE_FLOOR:
            return False
        distinct = np.unique(np.concatenate(self.numbers))
        return 2 * int(np.count_nonzero(distinct <= 1)) >= distinct.size
