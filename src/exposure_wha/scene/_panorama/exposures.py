"""Tables that take any view of a panorama to any other's exposure."""

import cv2
import numpy as np

from ..._pixels.dtypes import cast
from ..._types import Array
from .._tiles.joint_solve import solve_exposures
from .._tiles.quantile_bands import merge_clipped_bands
from .._tiles.shading import remove_shading
from .._tiles.survey import Survey
from .._views import with_channel_axis


class Exposures:
    """The exposures of integer views, all of which overlaps must join."""

    def __init__(self, survey: Survey, dtype: np.dtype, white: float) -> None:
        self._dtype = dtype
        self._white = white
        survey = survey._replace(bands=merge_clipped_bands(survey.bands))
        self._solution = solve_exposures(survey, shading=True, white=white)

        every_level = np.arange(np.iinfo(dtype).max + 1.0).clip(0, white)
        self._every_level = np.tile(every_level, (survey.n_channels, 1))

        typical_scene = np.median(self._solution.each_to_middle(survey.typical_levels), axis=0)
        mean_levels = [
            self._solution.from_middle(view, typical_scene).mean()
            for view in range(survey.n_images)
        ]
        #: For each view, the logarithm of how bright the same things are at its exposure.
        self.brightness = np.log(np.add(mean_levels, 1))

    def remove_shading(self, view: Array) -> Array:
        solution = self._solution
        return remove_shading(
            view, solution.vignetting, solution.tilts, solution.response, self._white
        )

    def table(self, source: int, target: int) -> Array:
        """Return (levels, channels): what each level of one view is at another's exposure."""
        at_middle = self._solution.to_middle(source, self._every_level)
        at_target = self._solution.from_middle(target, at_middle)
        return np.ascontiguousarray(cast(at_target.clip(0, self._white), self._dtype).T)


def apply_table(pixels: Array, table: Array) -> Array:
    """Map (rows, columns, channels) through one of `Exposures.table`."""
    if pixels.dtype == np.uint8:
        return with_channel_axis(cv2.LUT(pixels, table[np.newaxis]))
    planes = [column.take(pixels[..., channel]) for channel, column in enumerate(table.T)]
    return np.stack(planes, axis=-1)
