"""Turns the joint solve's result into a curve for each tile and channel."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._api.mapping import IntensityMapping
from ..._method.curves.curve import Curve
from ..._method.transform import Transform
from ..._pixels.dtypes import type_range
from ..._types import Array
from .joint_solve import Solution, solve_exposures
from .survey import Survey

# Points of a curve for deeper types than uint8. Fewer cut its bends short; more lengthen its file.
_N_LEVELS = 256
# The points crowd towards the dark end by this power, since the curves are smooth in log levels.
_SPACING_POWER = 3
# Rounds of finding the gain that keeps the mean. One is enough, unless the response bends.
_MEAN_ROUNDS = 8


class TileCurves(NamedTuple):
    """One tile's levels and what they become, both as (channels, points)."""

    # In the tile's dtype, where some may occur twice.
    levels: Array
    values: Array

    @classmethod
    def identity(cls, ranges: Array, dtype: np.dtype) -> Self:
        """Return curves that change nothing, over (channels, 2) least and greatest levels."""
        levels = _spread_levels(ranges, dtype)
        return cls(levels, levels.astype(float))

    def to_mapping(self) -> IntensityMapping:
        """Return the curves as a mapping that never falls and stays within the tile's dtype."""
        dtype = self.levels.dtype
        values = np.maximum.accumulate(self.values.clip(*type_range(dtype)), axis=1)
        curves = []
        for channel_levels, channel_values in zip(self.levels, values, strict=True):
            distinct_levels, first_of_each = np.unique(channel_levels, return_index=True)
            curves.append(Curve(distinct_levels, channel_values[first_of_each]))
        value_range = (float(values.min()), float(values.max()))
        return IntensityMapping(Transform(curves, dtype, dtype, value_range))


def _spread_levels(ranges: Array, dtype: np.dtype) -> Array:
    """Return (channels, points) levels, enough to follow a curve closely over each range."""
    if dtype == np.uint8:
        return np.tile(np.arange(256, dtype=dtype), (len(ranges), 1))
    low, high = ranges.T[..., np.newaxis]
    # A flat tile needs a second level, or its mapping would be a constant.
    below_low = np.where(low != 0, np.minimum(low / 2, low * 2), -1)
    low = np.where(low < high, low, below_low)
    shares = np.linspace(0, 1, _N_LEVELS) ** _SPACING_POWER
    levels = low * (1 - shares) + high * shares
    return levels.clip(*type_range(dtype)).astype(dtype)


def equalise_group(
    survey: Survey, curves: Sequence[TileCurves], anchor: int | None, shading: bool
) -> None:
    """Change the values of the surveyed tiles' curves, in place, to those at one exposure.

    That is the exposure of `curves[anchor]`, or without one that which keeps the mean level.
    """
    dtype = curves[0].levels.dtype
    white = 255 if dtype == np.uint8 else np.inf
    for channels in _channels_to_solve_together(dtype, survey.n_channels):
        channel_survey = survey.select_channels(channels)
        solution = solve_exposures(channel_survey, shading=shading, white=white)
        log_gain = _log_gain_that_keeps_the_mean(solution, channel_survey.typical_levels)
        for index, tile in enumerate(curves):
            if index == anchor:
                continue
            at_middle = solution.to_middle(index, tile.values[channels])
            if anchor is None:
                tile.values[channels] = solution.response.apply_log_gain(at_middle, log_gain)
            else:
                tile.values[channels] = solution.from_middle(anchor, at_middle)


def _channels_to_solve_together(dtype: np.dtype, n_channels: int) -> list[slice]:
    # A photograph's channels go together. Others, such as stains, have nothing in common.
    if dtype == np.uint8 and n_channels == 3:
        return [slice(0, 3)]
    return [slice(channel, channel + 1) for channel in range(n_channels)]


def _log_gain_that_keeps_the_mean(solution: Solution, typical_levels: Array) -> Array:
    """Return the (channels, 1) log gain from the middle exposure to the set's own mean level."""
    response = solution.response

    def total_above_black(levels: Array) -> Array:
        return np.nansum(levels - response.black, axis=1, keepdims=True)

    at_middle = np.hstack(solution.each_to_middle(typical_levels))
    wanted = total_above_black(np.hstack(list(typical_levels)))
    log_gain = np.zeros(wanted.shape)
    for _ in range(_MEAN_ROUNDS):
        reached = total_above_black(response.apply_log_gain(at_middle, log_gain))
        both_positive = (wanted > 0) & (reached > 0)
        shortfall = np.divide(wanted, reached, out=np.ones(wanted.shape), where=both_positive)
        log_gain += np.log(shortfall)
    return log_gain
