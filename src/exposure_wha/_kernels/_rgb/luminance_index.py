"""Finds the luminance of 16-bit pixels among a curve's levels, by a bit for each code."""

from typing import NamedTuple, Self

import numpy as np

from ..._types import Array
from .. import _c

# As in csrc/rgb/luminance.h.
_CODES_PER_LEVEL = 256
_CODES_PER_GROUP = 32

# With more codes or more levels than this for each pixel, a search is quicker than building the
# index, and takes less memory.
_MAX_CODES_PER_PIXEL = 32
_MAX_LEVELS_PER_PIXEL = 8


class CodeIndex(NamedTuple):
    """Which codes are levels, and how many levels lie below each."""

    # Of shape (groups, 2). Each row is a `CodeGroup` of csrc/rgb/luminance.h.
    groups: Array
    first_code: int

    @classmethod
    def of_levels(cls, levels: Array, n_pixels: int) -> Self | None:
        """Index ascending levels, or return None if not all are codes, or the pixels too few."""
        if levels.dtype != np.float32 or levels.size > _MAX_LEVELS_PER_PIXEL * n_pixels:
            return None
        lowest = levels.item(0)
        highest = levels.item(-1)
        if lowest < np.iinfo(np.int16).min or highest > np.iinfo(np.uint16).max:
            return None
        first_code = int(lowest * _CODES_PER_LEVEL)
        n_codes = int(highest * _CODES_PER_LEVEL) - first_code + 1
        if n_codes > _MAX_CODES_PER_PIXEL * n_pixels:
            return None

        # One group is for the remainder of the codes, and one for all codes outside.
        groups = np.zeros((n_codes // _CODES_PER_GROUP + 2, 2), np.uint32)
        if not _c.index_luminance_codes(np.ascontiguousarray(levels), groups, first_code):
            return None
        return cls(groups, first_code)

    def gather(self, values: Array, luminance: Array) -> tuple[Array, Array]:
        """Return the value of each luminance that is a level, and the positions of the others."""
        found = np.empty(luminance.size)
        missed = np.empty(luminance.size, np.uint32)
        n_missed = _c.search_luminance_codes(
            self.groups, values, luminance, found, missed, self.first_code
        )
        return found, missed[:n_missed]
