"""Tables that take any view of a panorama to any other's exposure."""

import cv2
import numpy as np

from ..._pixels.dtypes import cast
from ..._types import Array
from .._tiles.joint_solve import balance
from .._tiles.shading import unshaded
from .._tiles.survey import Survey
from .._views import with_channels


class Exposures:
    """The exposures of integer views, all of which overlaps must join."""

    def __init__(self, survey: Survey, dtype: np.dtype, white: float) -> None:
        self._dtype, self._white = dtype, white
        survey = survey._replace(stretches=survey.stretches.with_white_as_a_level())
        self._balance = balance(survey, shading=True, white=white)
        count, channels = survey.typical.shape[:2]
        self._levels = np.tile(np.arange(np.iinfo(dtype).max + 1.0).clip(0, white), (channels, 1))
        scene = np.median([self._balance.common(*view) for view in enumerate(survey.typical)], 0)
        #: For each view, the logarithm of how bright the same things are at its exposure.
        self.brightness = np.log([self._balance.shown(i, scene).mean() + 1 for i in range(count)])

    def unshaded(self, view: Array) -> Array:
        found = self._balance
        return unshaded(view, found.bowl, found.tilts, found.response, self._white)

    def table(self, source: int, target: int) -> Array:
        """Return, for each level and channel of one view, the level in the other's."""
        levels = self._balance.shown(target, self._balance.common(source, self._levels))
        return np.ascontiguousarray(cast(levels.clip(0, self._white), self._dtype).T)


def look_up(pixels: Array, table: Array) -> Array:
    if pixels.dtype == np.uint8:
        return with_channels(cv2.LUT(pixels, table[np.newaxis]))
    return np.stack([column.take(pixels[..., c]) for c, column in enumerate(table.T)], axis=-1)
