"""Lines up the patches of two frames, where the stage has drifted or the camera has panned.

The shift is a whole number of patches. Nothing is interpolated, since that would blur one frame
and not the other, and so pass for a loss of contrast.
"""

import numpy as np

from ...._types import Array
from .patches import Patches


def shifted_overlap(earlier: Patches, later: Patches) -> tuple[Array, Array] | None:
    """Return the measures of both where they overlap at the likeliest shift, or None for none."""
    down, across = map(_likeliest_shift, earlier.edges, later.edges)
    if down == across == 0:
        return None
    return _part(earlier.measures, -down, -across), _part(later.measures, down, across)


def _likeliest_shift(earlier_edges: Array, later_edges: Array) -> int:
    """Return the peak of the cross-correlation, among shifts that leave half of the overlap."""
    reach = earlier_edges.size // 2
    if not reach:
        return 0
    margin = np.zeros(reach)
    with np.errstate(all="ignore"):
        scores = np.correlate(np.concatenate([margin, later_edges, margin]), earlier_edges)
    best = int(scores.argmax())
    return best - reach if scores[best] > scores[reach] else 0


def _part(measures: Array, down: int, across: int) -> Array:
    """Return the measures without so many rows and columns at the start, or at the end if < 0."""
    n_rows, n_columns = measures.shape[-2:]
    rows = slice(max(down, 0), n_rows + min(down, 0))
    columns = slice(max(across, 0), n_columns + min(across, 0))
    return np.ascontiguousarray(measures[..., rows, columns])
