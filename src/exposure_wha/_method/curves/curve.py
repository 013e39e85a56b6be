"""The curve of one channel, as a value: its levels and what they map to."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import native
from ..._types import Array


class Beyond(Enum):
    """What a curve does beyond the levels that the estimate saw."""

    #: It goes on at the slopes of its tails.
    TAILS = auto()
    #: It goes on along the line through its two outermost levels.
    PAPER = auto()
    #: It stays at its end values.
    HELD = auto()


class Tails(NamedTuple):
    """The slopes at which a curve goes on beyond its inliers: all levels but far outliers."""

    #: The slope below the inliers.
    below: float
    #: The slope above the inliers.
    above: float
    #: The index of the first inlier among the curve's levels.
    first: int
    #: The index of the last inlier.
    last: int


class Curve(NamedTuple):
    """The mapping of one channel, as a value for each level. Without levels it changes nothing."""

    #: The levels that the estimate saw, in ascending order, of shape (n_levels,).
    levels: Array
    #: What each level maps to, as float64. They never decrease.
    values: Array
    #: The values as 64-bit integers, where float64 has too few digits to round them.
    rounded: Array | None = None
    #: The slopes of extrapolation. Without them, the outermost levels give the slopes.
    tails: Tails | None = None
    #: This is chosen when the curve is applied, and is not saved.
    beyond: Beyond = Beyond.TAILS
    #: Whether it serves only for the samples that were counted, so that every one is a level.
    #: Then it has no tails, and the result for any other value may be anything.
    seen_only: bool = False

    @classmethod
    def identity(cls, dtype: np.dtype) -> "Curve":
        return cls(np.empty(0, native(dtype)), np.empty(0))
