"""Tells whether a reference holds far less signal than a frame, as an empty plane does.

A narrow range of levels is not enough to tell, since bleaching and another scale narrow it too. But
both leave the histogram's shape much as it was. So the shapes decide how much narrower the range
must be: whether the reference looks like mere noise, and whether the frame has a bright tail that
the reference lacks.
"""

from enum import IntEnum
from math import inf

import numpy as np

from ..._types import Array
from ..histogram.counts import ChannelHistogram
from ..histogram.quantiles import level_index_at
from .spread import SPREAD_FRACTIONS

# With fewer pixels, a histogram has no shape to judge by. More would pass over small crops.
_MIN_PIXELS = 64

# A reference's range ends at this fraction of its pixels. It lies further out than a frame's last
# quantile, so that sparse spots that count in a frame count in the reference too. Further out
# still, hot pixels would pass for signal.
_REFERENCE_TOP = 1 - 1 / 4000
#: The fractions of a reference's pixels at which its range starts and ends.
RANGE_FRACTIONS = (SPREAD_FRACTIONS.item(0), _REFERENCE_TOP)

# A histogram's tail is its range over the width of its background. Normal noise has a tail of 2,
# and one up to this is taken for noise. Less would miss the skewed noise of a few photons, and more
# would take dim cells for noise.
_MAX_TAIL_OF_NOISE = 3
# A frame stands out if its tail is so many times the reference's. With less, bleaching towards
# the camera's noise would do that. With more, dim tissue would not.
_TIMES_TAIL = 3

# A frame that stands out must have so many times the range of a reference of noise. Less would warn
# of a mere shading, and more would miss tissue over a background with much shot noise.
_TIMES_NOISE = 5
# The same if it does not stand out, as tissue that fills the frame. Less would warn of an even
# texture that has bleached, and more would miss tissue of low contrast.
_TIMES_NOISE_IF_ALIKE = 12
# The same if it stands out from a reference that has some signal. Less would warn of deep
# bleaching, and more would miss a plane that holds only a haze of the sample.
_TIMES_SIGNAL = 30

# A background ends at the median. If more than this share of the reference is on its least level,
# as in noise that is cut off at zero, the median says little. Less would take coarse levels for
# that.
_MAX_SHARE_AT_BLACK = 1 / 4
# The background then ends at this fraction. Further out it would take in sparse tissue.
_END_OF_CUT_BACKGROUND = 0.9

# No picture on another scale has as few levels as this, but noise near zero does. Fewer would miss
# a camera's read noise, and more would take in dark pictures.
_MAX_LEVELS_OF_NOISE = 32

# A reference lies on a pedestal, such as a camera's offset, if its range is under so many times its
# least level. Less would miss the shot noise of 100 photons, and more would take in photographs.
_MAX_RANGE_OVER_PEDESTAL = 1.5


class Faintness(IntEnum):
    """Whether a reference is far fainter than a frame. Each case implies those before it."""

    NOT_FAINT = 0
    #: Its range is far narrower, which another scale could explain.
    IF_ON_ONE_SCALE = 1
    #: Besides, it lacks the frame's bright tail, or has only a few levels.
    IF_OF_ONE_DTYPE = 2
    #: Its range is far narrower for the level of its background, which no factor changes.
    ON_ANY_SCALE = 3


def faintness_of(reference: ChannelHistogram, quantiles: Array, frames: Array) -> list[Faintness]:
    """Compare one channel of a reference with that of each frame.

    `quantiles` has its levels at the `SPREAD_FRACTIONS`, and `frames` a row of those for each.
    """
    faintness = [Faintness.NOT_FAINT] * len(frames)
    if reference.total < _MIN_PIXELS:
        return faintness
    if reference.is_flat:
        have_a_range = (frames[:, -1] > frames[:, 0]).tolist()
        return [Faintness.IF_ON_ONE_SCALE if x else Faintness.NOT_FAINT for x in have_a_range]
    low = quantiles.item(0)
    top = _level_at(reference, _REFERENCE_TOP)
    extent = (top if top > low else float(reference.levels[-1])) - low
    if not 0 < extent < inf:
        return faintness
    has_pedestal = is_on_pedestal(low, top)
    has_few_levels = reference.levels.size <= _MAX_LEVELS_OF_NOISE

    for index, (frame_low, frame_top) in enumerate(frames[:, [0, -1]].tolist()):
        times_range = (frame_top - frame_low) / extent
        times_contrast = times_range * low / frame_low if has_pedestal and frame_low > 0 else 0
        if not (times_range >= _TIMES_NOISE or times_contrast >= _TIMES_NOISE):
            continue  # This is the usual case, and spares measuring the tails.

        is_cut = reference.cumulative_counts.item(0) > _MAX_SHARE_AT_BLACK * reference.total
        end_fraction = _END_OF_CUT_BACKGROUND if is_cut else 0.5
        background_end = int(SPREAD_FRACTIONS.searchsorted(end_fraction))
        tail = _tail(quantiles, extent, background_end)
        stands_out = (
            _tail(frames[index], frame_top - frame_low, background_end) > _TIMES_TAIL * tail
        )
        limit = _least_times(is_noise=tail <= _MAX_TAIL_OF_NOISE, stands_out=stands_out)
        if times_contrast >= limit:
            faintness[index] = Faintness.ON_ANY_SCALE
        elif times_range >= limit and (stands_out or has_few_levels):
            faintness[index] = Faintness.IF_OF_ONE_DTYPE
        elif times_range >= limit:
            faintness[index] = Faintness.IF_ON_ONE_SCALE
    return faintness


def may_be_faint_on_any_scale(reference: ChannelHistogram) -> bool:
    """Tell whether some frame could make it so, which is far quicker than comparing with one."""
    if not reference.total:
        return False
    return is_on_pedestal(*(_level_at(reference, fraction) for fraction in RANGE_FRACTIONS))


def is_on_pedestal(low: float, top: float) -> bool:
    """As `may_be_faint_on_any_scale`, from the levels at the `RANGE_FRACTIONS`."""
    return top - low < _MAX_RANGE_OVER_PEDESTAL * low


def _level_at(histogram: ChannelHistogram, fraction: float) -> float:
    return float(histogram.levels.item(level_index_at(histogram, int(fraction * histogram.total))))


def _tail(quantiles: Array, extent: float, background_end: int) -> float:
    """Return a histogram's range over the width of its background, which is a level at least."""
    with np.errstate(all="ignore"):
        steps = np.diff(quantiles)
    level_step = float(steps[steps > 0].min(initial=extent))
    return extent / (quantiles.item(background_end) - quantiles.item(0) + level_step)


def _least_times(*, is_noise: bool, stands_out: bool) -> float:
    """Return how many times the reference's range a frame must have for it to be faint."""
    if is_noise:
        return _TIMES_NOISE if stands_out else _TIMES_NOISE_IF_ALIKE
    return _TIMES_SIGNAL if stands_out else inf
