"""Compiled kernels that do several steps of the `_method` package at once.

They have no numpy fallback here. Without them `_method` takes the same steps itself, and gives the
same results. `block_size` is always its `wha.LEVELS_PER_BLOCK`, which sets a mean's last digit.
"""

import numpy as np

from .._types import Array, Range
from . import _c
from . import _codes as codes
from ._curve import RESULT_DTYPES, CurveKernel
from ._ranking.order import MAX_ORDERED, Order
from ._ranking.radix_partition import RadixPartition
from ._ranking.radix_plan import RadixPlan
from ._ranking.sampling import seems_to_have_levels
from ._rgb import luminance, lut3d
from ._rgb.common import takes_rgb

# Callers reach these through this module too, since they also need the compiled kernels.
__all__ = [
    "MAX_ORDERED",
    "RESULT_DTYPES",
    "CurveKernel",
    "Order",
    "RadixPartition",
    "RadixPlan",
    "codes",
    "luminance",
    "lut3d",
    "seems_to_have_levels",
    "takes_rgb",
]

#: The averaging kernels take images of fewer pixels than this, as MAX_TOTAL in average.h says.
MAX_TOTAL = 1 << 50


def as_reference_levels(levels: Array) -> Array | None:
    """Return a reference's levels in a dtype that the averaging kernels take, or None."""
    dtype = levels.dtype
    if dtype.char in "?e":
        return levels.astype(np.float32)  # That is exact, and they are few.
    if dtype.itemsize > 8:
        return None
    return np.ascontiguousarray(levels)


def average_levels(
    cumulative_counts: Array,
    pixels_before: int,
    source_total: int,
    reference_levels: Array,
    reference_cumulative: Array,
    block_size: int,
    out: Array,
) -> None:
    """Write the reference's mean for each level of one block of the source.

    `out` may be the memory of the source's cumulative counts.
    """
    _c.average_levels(
        np.ascontiguousarray(cumulative_counts),
        reference_levels,
        np.ascontiguousarray(reference_cumulative),
        out,
        reference_levels.dtype.kind,
        pixels_before,
        source_total,
        block_size,
    )


def add_staircases(
    fractions: Array, heights: Array, other_fractions: Array, other_heights: Array
) -> tuple[Array, Array]:
    """Return the fractions at which a step of either staircase ends, and the sum on each step."""
    room = fractions.size + other_fractions.size
    sum_fractions = np.empty(room)
    sum_heights = np.empty(room)
    n_steps = _c.add_staircases(
        fractions, heights, other_fractions, other_heights, sum_fractions, sum_heights
    )
    sum_fractions.resize(n_steps, refcheck=False)
    sum_heights.resize(n_steps, refcheck=False)
    return sum_fractions, sum_heights


def smooth_within_levels(positions: Array, smoothed: Array, scratch: Array) -> None:
    """Write debanding's new positions. All are contiguous (planes, rows, columns, channels)."""
    _c.smooth_within_levels(positions, smoothed, scratch)


def measure_patches(planes: Array, measures: Array, step: int) -> None:
    """Write the level and the roughness of each patch. Both arrays are contiguous float32."""
    _c.measure_patches(planes, measures, step)


def sum_patch_pairs(
    earlier: Array, later: Array, limits: Range, means: Array, scales: Array
) -> Array:
    """Return the sums of 1, a, b, a * a, b * b and a * b over the levels of the patches in use."""
    sums = np.empty(6)
    _c.sum_patch_pairs(earlier, later, sums, limits, _both(means), _both(scales))
    return sums


def fit_changes(
    earlier: Array,
    later: Array,
    limits: Range,
    means: Array,
    scales: Array,
    noise: float,
    log_gain: float,
    stiffness: float,
    n_knots: int,
) -> tuple[Array, Array, float]:
    """Return the knots' levels, the change at each, and the steady share."""
    fitted = np.empty(2 * n_knots + 1, np.float32)
    _c.fit_changes(
        earlier, later, fitted, limits, _both(means), _both(scales), noise, log_gain, stiffness
    )
    return fitted[:n_knots], fitted[n_knots:-1], float(fitted[-1])


def _both(pair: Array) -> Range:
    return pair.item(0), pair.item(1)
