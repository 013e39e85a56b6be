"""What `stitch_hdr` returns."""

from dataclasses import dataclass

import numpy as np

from ..._pixels.tensors.kinds import untensored
from ..._types import Array


@dataclass(frozen=True, eq=False)
class Panorama:
    """The result of `stitch_hdr`. Pixels outside `valid` are zero.

    Its arrays are tensors if the first view was one.

    Attributes
    ----------
    image : ndarray
        The fused panorama.
    exposures : tuple of ndarray
        The panorama at each exposure, in the order of the views.
    valid : ndarray of bool
        For each row and column, whether a view covers it.
    exposure_views : tuple of int
        For each of `exposures`, the index of the view whose exposure it has.
    left_out : tuple of int
        The indices of the views that joined no other.
    ambiguous : tuple of int
        The indices of the views that fit in more than one place, because a pattern repeats.
        Do not trust the panorama then, but pass `offsets`.
    """

    image: Array
    exposures: tuple[Array, ...]
    valid: Array
    exposure_views: tuple[int, ...]
    left_out: tuple[int, ...]
    ambiguous: tuple[int, ...] = ()

    def valid_rectangle(self) -> tuple[slice, slice]:
        """Find the largest rectangle without an empty pixel.

        Returns
        -------
        rows, columns : slice
        """
        valid = untensored(self.valid, "valid")
        width = valid.shape[1]
        columns = np.arange(width)
        # For each column, the tallest valid rectangle that ends on the current row and holds that
        # column: its height, its first column, and the column past its last.
        heights = np.zeros(width, int)
        lefts = np.zeros(width, int)
        rights = np.full(width, width)

        largest_area = 0
        largest = (slice(0, 0), slice(0, 0))
        for bottom, is_valid in enumerate(valid, 1):
            run_starts = np.maximum.accumulate(np.where(is_valid, 0, columns + 1))
            run_stops = np.minimum.accumulate(np.where(is_valid, width, columns)[::-1])[::-1]
            heights = np.where(is_valid, heights + 1, 0)
            lefts = np.where(is_valid, np.maximum(lefts, run_starts), 0)
            rights = np.where(is_valid, np.minimum(rights, run_stops), width)

            areas = heights * (rights - lefts)
            best = int(areas.argmax())
            if areas[best] > largest_area:
                largest_area = areas[best]
                top = bottom - int(heights[best])
                largest = (slice(top, bottom), slice(int(lefts[best]), int(rights[best])))
        return largest
