"""The exposures of many images, and the shading that they share, from all their overlaps."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .log_gains import fit_lifts
from .response import Response, black_of, fit_response
from .shading import bowl_terms, darkens_corners, tilt
from .survey import Survey

# Any further terms explain a little, and a false bowl would do harm.
_CLEARLY_LESS = 0.8


class Balance(NamedTuple):
    """How much higher each image shows the log levels `knots` of the middle exposure.

    Levels that go in and out are (channels, levels).
    """

    response: Response
    # Both are (images, channels, knots).
    knots: Array
    lifts: Array
    bowl: Array = np.zeros(0)
    # (channels, 2)
    tilts: Array = np.zeros((1, 2))

    def common(self, image: int, levels: Array) -> Array:
        """Take an image's levels to the middle exposure."""
        return self._lifted(levels, self.knots[image] + self.lifts[image], -self.lifts[image])

    def shown(self, image: int, levels: Array) -> Array:
        """Take levels at the middle exposure to an image's."""
        return self._lifted(levels, self.knots[image], self.lifts[image])

    def _lifted(self, levels: Array, knots: Array, lifts: Array) -> Array:
        lift = np.array(list(map(np.interp, self.response.logs(levels), knots, lifts)))
        return self.response.lifted(levels, lift)


def balance(survey: Survey, *, shading: bool, white: float = np.inf) -> Balance:
    """Solve a set of images that overlaps join. `white` is given if they may be photographs."""
    seen, shape = survey.stretches, survey.typical.shape[:2]
    black = black_of(seen.levels)
    seen = seen.where(np.all(~seen.clipped & (seen.levels > black), axis=1))
    if not seen.weights.size:
        return Balance(Response(), *np.zeros((2, *shape, 1)))
    response = fit_response(seen, black, white)
    terms = bowl_terms(seen.places)
    fit = fit_lifts(seen, response, shape, terms[..., :0])
    if shading:
        shaded = fit_lifts(seen, response, shape, terms)
        if shaded.misfit < _CLEARLY_LESS * fit.misfit and darkens_corners(shaded.shading):
            fit = shaded
    found = Balance(response, np.broadcast_to(fit.knots, fit.lifts.shape), fit.lifts, fit.shading)
    if shading and survey.centres is not None:
        return _tilted(found, survey.typical, survey.centres)
    return found


def _tilted(found: Balance, typical: Array, centres: Array) -> Balance:
    corrected = np.array([found.common(*image) for image in enumerate(typical)])
    means = np.mean([typical, corrected], axis=-1)
    if not (known := (means > found.response.black).all(axis=(0, 2))).any():
        return found
    own, common = found.response.logs(means[:, known])
    logs, centres = np.array([own - common, common]), centres - centres.mean(axis=0)
    # The channels first share one, lest a doubtful tilt be taken for one colour alone.
    shared = tilt(centres[known], *logs.mean(axis=-1))
    apart = np.moveaxis(logs - logs.mean(axis=-1, keepdims=True), -1, 0)
    tilts = np.array([shared + tilt(centres[known], *channel) for channel in apart])
    ramp = (centres @ tilts.T)[..., np.newaxis]
    return found._replace(knots=found.knots - ramp, lifts=found.lifts + ramp, tilts=tilts)
