"""The rule for chroma under `max_gain`: no channel changes faster than that with any other.

Take a pixel's luminance Y, its curve f, and a channel x of weight w. The channel's result is
``f(Y) + gain * (x - Y)``. If the gain is a constant, the result's slope is ``w * f' + (1 - w) *
gain`` along x, and ``w * (f' - gain)`` along a channel of weight w that is not x. Neither exceeds
the greater of f' and the gain. So all pixels share one gain, and two things lower it, each only as
fast as the bound allows: a fade towards white, and the gamut.

The compiled kernel in recolour.c repeats `BoundedChroma.gain_and_luminance`, and agrees to the bit.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._pixels.luma import REC_709_IN_256THS
from ..._types import Array, Range
from ..curves.curve import Curve

_, _GREEN_WEIGHT, _BLUE_WEIGHT = (weight / 256 for weight in REC_709_IN_256THS)

# What one end of a pixel loses to the gamut, the other makes up for by at most this share. That
# keeps the luminance of pure green. With more, the slope would be over max_gain: the blue of a
# yellow would have to rise 12.5 times as much as its red and green are cut.
_MAX_MADE_UP = 1 / _GREEN_WEIGHT - 1

# Colours fade where the curve is within this share of the gamut from its top. With less, blown
# highlights keep a tint. With more, a pale sky loses its blue. Beyond about a quarter, the fade
# would also meet colours that black cuts off, and the two slopes would add up.
_HIGHLIGHT_SHARE = 1 / 8

# Chroma fades by so many times the luminance that the curve holds back there. With less, blown
# highlights keep a tint. With more, highlights that are only compressed turn grey.
_FADE_PER_LOST_LUMINANCE = 2

# If all pixels were highlights, the gain would move this share of the way to the curve's slope
# there. With less, a picture that is mostly blown keeps a tint. With more, the rest of it is pale.
_PULL_OF_HIGHLIGHTS = 0.5


class Fade(NamedTuple):
    """How much chroma highlights lose where the curve flattens towards white.

    It is the greater of 0 and ``per_old * (old - old_knee) - per_new * (new - new_knee)``, for a
    pixel's old and new luminance. So it grows only by the slope that the curve leaves unused.
    """

    old_knee: float = 0
    new_knee: float = 0
    per_old: float = 0
    per_new: float = 0


class BoundedChroma(NamedTuple):
    """The one chroma gain of a mapping that has a `max_gain`, and its fade."""

    gain: float
    fade: Fade

    @classmethod
    def fit(
        cls, curve: Curve, sample: Array, gains: Array, white: float, gamut: Range, max_gain: float
    ) -> Self:
        """Return the rule for a curve that is no steeper than `max_gain`.

        `sample` has indices of the curve's levels that stand for the image's pixels, and `gains`
        their unbounded chroma gains. `white` is the level at which the image's bulk ends.
        """
        mean_gain = (np.fmin(gains, max_gain) / gains.size).sum()  # A plain sum could overflow.
        gain = min(float(mean_gain), max_gain)

        low, high = gamut
        highlights = high * (1 - _HIGHLIGHT_SHARE) + low * _HIGHLIGHT_SHARE
        knee = int(curve.values.searchsorted(highlights))
        top = int(curve.levels.searchsorted(curve.levels.dtype.type(white)))
        if not knee < top < curve.levels.size:
            return cls(gain, Fade())
        old_knee = float(curve.levels[knee])
        new_knee = float(curve.values[knee])
        slope = (float(curve.values[top]) - new_knee) / (float(curve.levels[top]) - old_knee)

        share_of_highlights = float((sample > knee).mean())
        lowered_gain = gain - _PULL_OF_HIGHLIGHTS * share_of_highlights * (gain - slope)
        if not slope < lowered_gain:  # Nothing is held back, as when a change of gain is undone.
            return cls(gain, Fade())
        share = _share_of_unused_slope(lowered_gain, slope, max_gain)
        return cls(lowered_gain, Fade(old_knee, new_knee, per_old=share * max_gain, per_new=share))

    def gain_and_luminance(
        self, gamut: Range, planes: Array, old: Array, new: Array
    ) -> tuple[Array, Array]:
        """Return each pixel's chroma gain, and the luminance that it gets.

        `planes` has shape (3, pixels). `old` is their luminance and `new` the curve's value for
        it. A vivid pixel at the edge of the gamut falls short of that.
        """
        low, high = gamut
        old = old.astype(planes.dtype, copy=False)
        # Following the reference's outliers beyond the gamut would add to the slope.
        new = np.fmin(np.fmax(new, low), high)
        # How far the pixel's greatest and least channel lie from its luminance.
        above = np.abs(planes.max(axis=0) - old)
        below = np.abs(old - planes.min(axis=0))
        chroma = above + below

        fade = self.fade
        faded = fade.per_old * (old - fade.old_knee) - fade.per_new * (new - fade.new_knee)
        # For a grey pixel, ratios can be NaN here and below. fmin and fmax pass over that.
        gain = np.fmax(self.gain - np.fmax(faded, 0) / chroma, 0)

        room_above = high - new
        room_below = new - low
        new_above = _reach(gain, above, room_above, below, room_below)
        new_below = _reach(gain, below, room_below, above, room_above)
        gain = np.fmin((new_above + new_below) / chroma, gain)
        return gain, new + (new_above - gain * above)


def _share_of_unused_slope(gain: float, slope: float, max_gain: float) -> float:
    """Return how much of `max_gain` less the curve's slope goes into fading the highlights."""
    wanted = _FADE_PER_LOST_LUMINANCE * ((gain - slope) / (max_gain - slope))
    # The steepest case is a blue on a plateau that has nearly faded. As its green rises, its blue
    # falls by (1 - blue weight) * (gain + green weight * share * max_gain).
    safe = (1 / (1 - _BLUE_WEIGHT) - gain / max_gain) / _GREEN_WEIGHT
    return min(wanted, safe, 1)


def _reach(
    gain: Array, distance: Array, room: Array, other_distance: Array, other_room: Array
) -> Array:
    """Return how far a pixel's greatest or least channel may lie from the curve's value.

    It stays within its own room, and gives way if the channel at the other end lacks room.
    """
    wanted = gain * distance
    keeping_luminance = distance * (other_room / other_distance)
    keeping_slope = wanted - _MAX_MADE_UP * (gain * other_distance - other_room)
    given_way = np.where(keeping_luminance > keeping_slope, keeping_luminance, keeping_slope)
    return np.fmin(given_way, np.fmin(wanted, room))
