"""The "deflicker" reference: it removes quick changes of exposure, and keeps slow ones and cuts.

Linked frames make up a shot. A few levels are followed through each shot, and a frame's curve takes
them to their smooth course.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...diagnostics import Fit
from ...estimate import Estimator
from ..level_curves import Correction, fit_block
from ..steady.link import interpolate
from ..steady.linking import BLOCK_FRAMES, Linking, Step
from .course import frames_reached, smooth_course
from .shots import Shot, alike_share, find_shots
from .white import Nearby, with_white_restored

# A typical pixel's flicker is not more than so many times what the frames around differ by. With
# less, a long run of dim frames would not be lifted in full. With more, more of the harm would get
# through.
_MOST_TIMES_DIFFERENCE = 3
# The frames are compared at one in so many slices of their profiles. More only take longer.
_SLICES_PER_QUANTILE = 16


class Deflicker(NamedTuple):
    """A chained target, with the methods that `targets` describes."""

    window: int
    n_frames: int

    @property
    def linking(self) -> Linking:
        # The errors of links do not add up beyond a few windows, so any will do.
        return Linking(key_spacings=())

    @property
    def block_size(self) -> int:
        # A block needs its neighbours' frames too, so a small one would repeat much of their work.
        return max(2 * BLOCK_FRAMES, 2 * self.window)

    def frames_needed(self, block: range) -> Sequence[int]:
        reach = frames_reached(self.window)
        return range(max(block.start - reach, 0), min(block.stop + reach, self.n_frames))

    def fit(self, estimator: Estimator, block: range, steps: Mapping[int, list[Step]]) -> list[Fit]:
        alike_shares = {frame: alike_share(steps[frame]) for frame in self.frames_needed(block)}
        by_channel = []
        for channel in range(len(steps[block[0]])):
            own_steps = {frame: steps[frame][channel] for frame in self.frames_needed(block)}
            corrections: dict[int, Correction] = {}
            for shot in find_shots(own_steps, alike_shares):
                if len(shot.frames) > 1 and any(frame in block for frame in shot.frames):
                    corrections |= self._corrections(shot, block, own_steps)
            by_channel.append([corrections.get(frame) for frame in block])
        fits = fit_block(estimator, by_channel, len(block))
        # What it takes beyond the dtype's range is clipped in the frames around it too.
        return [fit._replace(peak=-inf) for fit in fits]

    def _corrections(
        self, shot: Shot, block: range, steps: dict[int, Step]
    ) -> dict[int, Correction]:
        """Return those of a shot's frames within the block, for one channel."""
        levels = shot.follow_levels(block)
        wanted = smooth_course(levels, self.window)
        counts = np.ones(levels.shape[1], np.int64)
        shot_steps = [steps[frame] for frame in shot.frames]

        corrections = {}
        for index, frame in enumerate(shot.frames):
            if frame not in block:
                continue
            near = slice(max(index - self.window // 2, 0), index + self.window // 2 + 1)
            nearby = Nearby(shot_steps[near], levels[near], wanted[near], own=index - near.start)
            like_wanted = nearby.steps[_nearest(nearby.levels, wanted[index])]
            correction = Correction(
                levels[index],
                wanted[index],
                counts,
                steps[frame].profile,
                like_wanted.profile,
                is_unsteady=frame in shot.unsteady_frames,
            )
            if _is_credible(correction, nearby):
                corrections[frame] = with_white_restored(correction, nearby)
        return corrections


def _nearest(rows: Array, row: Array) -> int:
    return int(np.abs(rows - row).max(axis=1).argmin())


def _is_credible(correction: Correction, nearby: Nearby) -> bool:
    """Tell whether the frames around differ enough to explain a correction.

    Links through frames that are nearly blank can take levels anywhere.
    """
    quantiles = np.array([step.profile.levels[::_SLICES_PER_QUANTILE] for step in nearby.steps])
    own = quantiles[nearby.own]
    moves = interpolate(own, np.sort(correction.levels), np.sort(correction.wanted)) - own
    difference = (quantiles.max(axis=0) / 2 - quantiles.min(axis=0) / 2).max()
    return bool(np.median(np.abs(moves / 2)) <= _MOST_TIMES_DIFFERENCE * difference)
