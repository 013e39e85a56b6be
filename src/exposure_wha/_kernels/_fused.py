"""Compiled kernels that do several steps of the `_method` package at once.

They have no numpy fallback here. Without them `_method` takes the same steps itself, and gives the
same bits. `block_size` is always its `wha.LEVELS_PER_BLOCK`, on which a mean's last digit depends.
"""

import numpy as np

from .._types import Array, Range
from . import _c
from ._radix_partition import RadixPartition
from ._radix_plan import RadixPlan
from ._rgb import luminance, lut3d
from ._rgb.common import takes_rgb

# Callers reach these through this module too, since they also need the compiled kernels.
__all__ = ["RadixPartition", "RadixPlan", "luminance", "lut3d", "takes_rgb"]


def can_average(dtype: np.dtype) -> bool:
    """Tell whether the averaging kernels take a reference of this dtype."""
    return dtype.itemsize <= 4 or dtype == np.float64


def as_reference_levels(levels: Array, cumulative_counts: Array) -> Array | None:
    """Return a reference's levels as the averaging kernels take them, or None if they do not."""
    if not can_average(levels.dtype) or cumulative_counts.dtype != np.uint32:
        return None
    if levels.itemsize <= 2:
        return levels.astype(np.float32)  # That is exact, and they are few.
    return levels


def average_between_edges(
    edges: Array,
    source_total: int,
    reference_levels: Array,
    reference_cumulative: Array,
    block_size: int,
    out: Array,
) -> bool:
    """Write the reference's mean between each two edges, or return False if the kernel cannot.

    `edges` are consecutive cumulative counts of the source, one more than `out` has entries.
    """
    levels = as_reference_levels(reference_levels, reference_cumulative)
    if levels is None or source_total >= 2**32:
        return False
    kind = levels.dtype.kind
    _c.average_between_edges(
        edges, levels, reference_cumulative, out, kind, source_total, block_size
    )
    return True


def tabulate_means(
    counts: Array, reference_counts: Array, block_size: int
) -> tuple[Array, Range] | None:
    """Return the mean for each code that is present, and the reference's least and greatest code.

    Both sides are counts of unsigned codes, of shape (channels, codes), and the means have the
    shape of `counts`. Returns None if a channel has no pixels, or more than the kernel can count.
    """
    means = np.zeros(counts.shape)
    code_range = np.empty(2, np.int64)
    if not _c.tabulate_means(counts, reference_counts, means, code_range, block_size):
        return None
    least, greatest = code_range.tolist()
    return means, (least, greatest)
