"""Finds the evenly spaced values to which an image's samples were rounded."""

from math import isclose
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import difference, exceeds_float64, overflow_scale, type_range
from ..._types import Array
from ..histogram.count_pixels import count_channels
from ..histogram.counts import ChannelHistogram
from ..histogram.summary import MOST_EXACT_LEVELS

# The least gap between levels is the step if it occurs so often. With fewer, the tones of a drawing
# would pass for steps. With more, a sky of few bands would stay as it is.
_LEAST_EQUAL_GAPS = 4
# Gaps up to so many times the least are equal to it. Less would miss the steps of 8-bit levels in
# float16, which rounds them unevenly.
_GAP_TOLERANCE = 1.3
# One pixel in so many may lie off the grid. Allowing more could take fine detail for such strays.
_STRAY_ONE_IN = 1000
# Strays are allowed only between 8-bit values: from 0 to 1, as they are, or scaled to 16 bits.
_STEPS_OF_8_BITS = (1 / 255, 1, 257)
# A step may differ from those by this share. More could take a chart's tones for such steps.
_STEP_TOLERANCE = 0.02
# A grid reaches at most so many steps to each side of the middle level, or its positions would not
# fit int32. Levels beyond that are outliers.
_MOST_STEPS_FROM_MIDDLE = 1 << 21


class LevelGrid(NamedTuple):
    """The values that the samples of one channel were rounded to."""

    lowest: float
    step: float
    #: How many steps the highest lies above the lowest. With 0, there is no grid.
    n_steps: int
    #: Whether the samples are integers, and all exactly on the grid.
    is_exact: bool = False


class GridsOfWhole(tuple[LevelGrid, ...]):
    """Each channel's grid in an image that is debanded in parts. A part may show too few levels."""


_NO_GRID = LevelGrid(lowest=0, step=1, n_steps=0)


def known_grid(dtype: np.dtype) -> LevelGrid | None:
    """Return the grid of an 8-bit dtype. A wider one has none, as it may hold 8 bits scaled up."""
    if dtype.itemsize > 1:
        return None
    lowest, highest = type_range(dtype)
    return LevelGrid(lowest, step=1, n_steps=int(highest - lowest), is_exact=True)


def find_grids(samples: Array, missing: Array | None) -> list[LevelGrid]:
    """Return the grid of each channel of (..., channels), without the samples marked missing."""
    grid = known_grid(samples.dtype)
    if grid is not None:
        return [grid] * samples.shape[-1]
    present = None if missing is None else ~missing
    return [grid_of(histogram) for histogram in count_channels(samples, present)]


def grid_of(histogram: ChannelHistogram) -> LevelGrid:
    """Return the grid that a channel's levels lie on."""
    levels = histogram.levels
    if levels.size < 2 or exceeds_float64(levels) or overflow_scale(levels) != 1:
        return _NO_GRID
    # Such fine data have no bands, and dask keeps only a summary of their levels.
    if levels.size > MOST_EXACT_LEVELS or not histogram.exact:
        return _NO_GRID

    step = _even_step(_common_levels(histogram))
    if not any(isclose(step, known, rel_tol=_STEP_TOLERANCE) for known in _STEPS_OF_8_BITS):
        # Between the tones of a chart, the rarest levels may be its finest lines.
        step = _even_step(levels)
    has_integers = levels.dtype.kind != "f"
    if not step:
        if not (has_integers or (levels == np.rint(levels)).all()):
            return _NO_GRID
        step = 1

    middle = float(levels[levels.size // 2])
    lowest = max(float(levels[0]), middle - _MOST_STEPS_FROM_MIDDLE * step)
    highest = min(float(levels[-1]), middle + _MOST_STEPS_FROM_MIDDLE * step)
    has_outliers = lowest > float(levels[0]) or highest < float(levels[-1])
    is_exact = has_integers and not has_outliers and not (_gaps(levels) % step).any()
    return LevelGrid(lowest, step, round((highest - lowest) / step), is_exact)


def _common_levels(histogram: ChannelHistogram) -> Array:
    """Return the levels without the rarest, which may be those of a retouched spot."""
    counts = histogram.counts
    ascending = np.sort(counts)
    n_rare = ascending.cumsum().searchsorted(histogram.total // _STRAY_ONE_IN, side="right")
    return histogram.levels[counts >= ascending[n_rare]]


def _even_step(levels: Array) -> float:
    """Return the least gap between the levels, or 0 unless it occurs often enough to be a step."""
    gaps = _gaps(levels)
    least_gap = float(gaps.min(initial=np.inf))
    n_equal = np.count_nonzero(gaps <= _GAP_TOLERANCE * least_gap)
    return least_gap if n_equal >= _LEAST_EQUAL_GAPS else 0


def _gaps(levels: Array) -> Array:
    return difference(levels[1:], levels[:-1])
