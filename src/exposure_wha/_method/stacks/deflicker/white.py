"""Keeps saturated highlights from flickering. A frame's links say nothing of them.

Darkening a frame that was too bright would turn them all one grey. They get the median of the same
ranks instead, in a frame nearby that was darker and so still tells them apart. WHA's mean would
tint a white sky wherever a pan has changed its share of the picture.
"""

from collections.abc import Sequence
from math import inf
from statistics import median
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...histogram.quantiles import level_index_at
from ..level_curves import Correction
from ..steady.link import interpolate
from ..steady.linking import Step

# The curve rises to white over this share of its range. With less, the noise of compressed
# highlights would turn into speckle. With more, what was not saturated would be lifted too.
_RAMP_SHARE = 1 / 64


class Nearby(NamedTuple):
    """One channel of the frames around one, with a row or an item for each."""

    steps: Sequence[Step]
    levels: Array
    wanted: Array
    # The index of the frame itself.
    own: int


def with_white_restored(correction: Correction, nearby: Nearby) -> Correction:
    """Return the correction with a last level for saturated pixels, if it needs one."""
    ceiling = nearby.steps[nearby.own].ceiling.level
    if ceiling == inf or ceiling <= correction.levels[0]:
        return correction
    ramp_start = ceiling - _RAMP_SHARE * (ceiling - correction.levels[0])
    ramp = np.array([ramp_start, ceiling])
    at_ramp_start, at_ceiling = interpolate(ramp, correction.levels, correction.wanted)
    white = _usual_ceiling(nearby)
    if at_ceiling < ceiling:
        white = max(white, _same_ranks_in_a_darker_frame(nearby))
    if white <= at_ceiling or ramp_start >= ceiling:
        return correction

    is_below = correction.levels < ramp_start
    return correction._replace(
        levels=np.append(correction.levels[is_below], ramp),
        wanted=np.append(correction.wanted[is_below], [at_ramp_start, white]),
        counts=np.append(correction.counts[is_below], [1, 1]),
    )


def _usual_ceiling(nearby: Nearby) -> float:
    """Return the median ceiling if the frames were clipped before they flickered, as in a scan.

    Then the dark ones have a ceiling too. As many count on either side, so that a fade stays.
    """
    reach = min(nearby.own, len(nearby.steps) - 1 - nearby.own)
    steps = nearby.steps[nearby.own - reach : nearby.own + reach + 1]
    ceilings = [step.ceiling.level for step in steps]
    own_ceiling = ceilings[reach]
    usual = median(ceilings)
    reaches_white = any(step.ceiling.is_full_scale for step in steps)
    return usual if reaches_white and max(ceilings) < inf and usual > own_ceiling else -inf


def _same_ranks_in_a_darker_frame(nearby: Nearby) -> float:
    """Return what the frame's saturated pixels are there once it is corrected, or -inf for none."""
    step = nearby.steps[nearby.own]
    ceiling = step.ceiling.level
    others = [other.ceiling for other in nearby.steps if other is not step]
    is_saturated = step.profile.levels >= ceiling
    if not step.ceiling.is_saturated_beside(others) or not is_saturated.any():
        return -inf

    # The nearest frame that was not too bright itself serves, or else the darkest.
    excesses = np.maximum(nearby.levels[:, -1] - nearby.wanted[:, -1], 0).tolist()
    darker = min(range(len(excesses)), key=lambda index: (excesses[index], abs(index - nearby.own)))

    n_saturated = int(step.profile.counts[is_saturated].sum())
    middle = level_index_at(step.profile, step.profile.total - 1 - n_saturated // 2)
    level = nearby.steps[darker].profile.levels[[middle]]
    if level.item() >= ceiling:
        return ceiling
    return min(interpolate(level, nearby.levels[darker], nearby.wanted[darker]).item(), ceiling)
