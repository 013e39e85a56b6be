"""Tells values on different scales apart, such as bytes from floats of 0 to 1."""

from typing import NamedTuple

import numpy as np

# Floats up to this value are on the scale of 0 to 1, with room for highlights.
_MAX_UNIT_FLOAT = 2
# Floats from here on are on another scale. Between the two, they may be the same scale in HDR.
_MIN_LARGE_FLOAT = 16
# Values beyond 10 bits are on another scale than bytes. Below, they may be a dark picture.
_MAX_NEAR_BYTES = 1023


class Scale(NamedTuple):
    """What is known about the values of one side of a match."""

    dtype: np.dtype
    # None where dask has not counted them yet.
    greatest: float | None

    def is_far_below(self, other: "Scale") -> bool:
        """Tell whether these are floats of 0 to 1, or bytes, and the other values far larger."""
        is_unit_float = (
            self.dtype.kind == "f"
            and self.greatest is not None
            and self.greatest <= _MAX_UNIT_FLOAT
        )
        if other.greatest is None:
            return is_unit_float and other.dtype.kind in "iu"
        if not is_unit_float:
            return self.dtype.itemsize == 1 and other.greatest > _MAX_NEAR_BYTES
        if other.dtype.kind == "f":
            return other.greatest > _MIN_LARGE_FLOAT
        return other.greatest > _MAX_UNIT_FLOAT

    def is_far_from(self, other: "Scale") -> bool:
        return self.is_far_below(other) or other.is_far_below(self)

    def __str__(self) -> str:
        if self.greatest is None:
            return str(self.dtype)
        return f"{self.dtype} up to {self.greatest:g}"
