"""The exposures of many images, and the shading that they share, from all their overlaps."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .log_gains import LogGainFit, fit_log_gains
from .response import Response, black_level, fit_response
from .shading import darkens_corners, estimate_tilt, vignetting_terms
from .survey import Survey

# Vignetting must leave under this share of the misfit. Any further terms explain a little, and
# false vignetting would do harm.
_CLEARLY_LESS = 0.8


class Solution(NamedTuple):
    """How each image's exposure differs from the set's middle one, and their shading.

    Levels that go in and out are (channels, levels).
    """

    response: Response
    # Both are (images, channels, knots): log levels at the middle exposure, and how much higher
    # each image shows them.
    knots: Array
    log_gains: Array
    # The coefficients of `vignetting_terms`, or none.
    vignetting: Array = np.zeros(0)
    # (channels, 2): the change of log level across an image, down and to the right.
    tilts: Array = np.zeros((1, 2))

    def to_middle(self, image: int, levels: Array) -> Array:
        """Take an image's levels to the middle exposure."""
        knots_in_image = self.knots[image] + self.log_gains[image]
        return self._apply_curves(levels, knots_in_image, -self.log_gains[image])

    def from_middle(self, image: int, levels: Array) -> Array:
        """Take levels at the middle exposure to an image's."""
        return self._apply_curves(levels, self.knots[image], self.log_gains[image])

    def each_to_middle(self, levels_by_image: Array) -> list[Array]:
        return [self.to_middle(image, levels) for image, levels in enumerate(levels_by_image)]

    def _apply_curves(self, levels: Array, knots: Array, log_gains: Array) -> Array:
        at_levels = []
        for channel, log_levels in enumerate(self.response.to_log(levels)):
            at_levels.append(np.interp(log_levels, knots[channel], log_gains[channel]))
        return self.response.apply_log_gain(levels, np.array(at_levels))


def solve_exposures(survey: Survey, *, shading: bool, white: float = np.inf) -> Solution:
    """Solve a set of images that overlaps join. `white` is given if they may be photographs."""
    black = black_level(survey.bands.levels)
    usable = np.all(~survey.bands.clipped & (survey.bands.levels > black), axis=1)
    if not usable.any():
        one_knot = (survey.n_images, survey.n_channels, 1)
        return Solution(Response(), knots=np.zeros(one_knot), log_gains=np.zeros(one_knot))
    survey = survey._replace(bands=survey.bands.select(usable))

    response = fit_response(survey.bands, black, white)
    fit = _fit_with_or_without_vignetting(survey, response, shading)
    knots = np.broadcast_to(fit.knots, fit.log_gains.shape)
    solution = Solution(response, knots, fit.log_gains, fit.vignetting)
    if shading and survey.centres is not None:
        return _with_tilt(solution, survey.typical_levels, survey.centres)
    return solution


def _fit_with_or_without_vignetting(
    survey: Survey, response: Response, shading: bool
) -> LogGainFit:
    """Return the fit with vignetting if that is allowed, plausible and clearly better."""
    terms = vignetting_terms(survey.bands.positions)
    no_terms = terms[..., :0]
    plain = fit_log_gains(survey, response, no_terms)
    if not shading:
        return plain
    vignetted = fit_log_gains(survey, response, terms)
    if vignetted.misfit < _CLEARLY_LESS * plain.misfit and darkens_corners(vignetted.vignetting):
        return vignetted
    return plain


def _with_tilt(solution: Solution, typical_levels: Array, centres: Array) -> Solution:
    """Return the solution with any ramp in its exposures put down to a tilt that all share."""
    corrected = np.array(solution.each_to_middle(typical_levels))
    # (2, images, channels): before and after the correction.
    mean_levels = np.mean([typical_levels, corrected], axis=-1)
    # An image that is empty or black in any channel has no logarithm.
    known = (mean_levels > solution.response.black).all(axis=(0, 2))
    if not known.any():
        return solution
    log_before, log_after = solution.response.to_log(mean_levels[:, known])
    centres = centres - centres.mean(axis=0)

    # The channels first share one tilt, lest a doubtful one be taken for one colour alone.
    exposures, channel_exposures = _mean_and_deviations(log_before - log_after)
    brightness, channel_brightness = _mean_and_deviations(log_after)
    shared_tilt = estimate_tilt(centres[known], exposures, brightness)
    channel_tilts = []
    for own_exposures, own_brightness in zip(channel_exposures, channel_brightness, strict=True):
        own_tilt = estimate_tilt(centres[known], own_exposures, own_brightness)
        channel_tilts.append(shared_tilt + own_tilt)
    tilts = np.array(channel_tilts)

    ramp = (centres @ tilts.T)[..., np.newaxis]
    return solution._replace(
        knots=solution.knots - ramp, log_gains=solution.log_gains + ramp, tilts=tilts
    )


def _mean_and_deviations(values: Array) -> tuple[Array, Array]:
    """Split (images, channels) into each image's mean, and what is left as (channels, images)."""
    means = values.mean(axis=-1)
    return means, (values - means[:, np.newaxis]).T
