"""Finds the luminance of 16-bit pixels among a curve's levels, by a bit for each code."""

from typing import NamedTuple, Self

import numpy as np

from ..._types import Array
from .. import _c, blocks

# As in csrc/luminance/luminance.h.
_CODES_PER_LEVEL = 256
_CODES_PER_GROUP = 64

# With more codes or more levels than this for each pixel, a search is quicker than building the
# index.
_MAX_CODES_PER_PIXEL = 40
_MAX_LEVELS_PER_PIXEL = 8

# The groups that a thread fills at a time. With more, threads share the levels less evenly, and
# fewer cost more calls.
_GROUPS_PER_RUN = 1 << 12
# Entering a level takes about as long as so many look-ups. That decides when threads pay.
_WORK_PER_LEVEL = 4


class CodeIndex(NamedTuple):
    """Which codes are levels, and how many levels lie below each."""

    # Of shape (groups, 3). Each row is a `CodeGroup` of csrc/luminance/luminance.h.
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

        # The last code must be no level, so there is at least one to spare.
        index = cls(np.zeros((n_codes // _CODES_PER_GROUP + 1, 3), np.uint32), first_code)
        return index if index._enter(np.ascontiguousarray(levels)) else None

    def _enter(self, levels: Array) -> bool:
        """Fill the groups, and tell whether each level was one of their codes."""
        first_groups = np.arange(0, len(self.groups), _GROUPS_PER_RUN)
        first_codes = self.first_code + _CODES_PER_GROUP * first_groups
        cuts = levels.searchsorted(first_codes[1:].astype(np.float32) / _CODES_PER_LEVEL)
        first_levels = [0, *cuts.tolist(), levels.size]

        def enter_run(i: int) -> int:
            own_levels = levels[first_levels[i] : first_levels[i + 1]]
            own_groups = self.groups[first_groups[i] :][:_GROUPS_PER_RUN]
            first_code = first_codes.item(i)
            return _c.index_luminance_codes(own_levels, own_groups, first_code, first_levels[i])

        work = _WORK_PER_LEVEL * levels.size
        return all(blocks.map_each(enter_run, range(first_groups.size), work))

    def gather(self, values: Array, luminance: Array) -> tuple[Array, Array]:
        """Return the value of each luminance that is a level, and the positions of the others."""
        found = np.empty(luminance.size)
        if _c.search_luminance_codes(self.groups, values, luminance, found, self.first_code):
            return found, np.empty(0, np.intp)
        return found, np.flatnonzero(np.isnan(found))
