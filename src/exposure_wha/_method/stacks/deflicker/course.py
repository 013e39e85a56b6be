"""Finds the course that levels would take through a shot without flicker.

A running median gives a first course, which keeps fades and lasting steps and leaves out brief
runs. What it leaves tells how strong the flicker is. Then local lines through ever more frames take
its place, as far as they stay within what that flicker explains (Lepski's rule). So heavy flicker
is averaged over many frames, and a clean clip is not smoothed at all.

Arrays of levels have the shape (frames, levels).
"""

from collections.abc import Iterator
from math import ceil

import numpy as np

from ...._types import Array

# The local lines reach so many windows to either side, in turn. Further, a slow change within the
# flicker would be lost. Less far, more of the flicker would stay as a slow swell.
_LINE_REACHES = (0.5, 1, 2, 4)
# The flicker's strength is measured over so many windows to either side. Over fewer, its ups and
# downs would be chance. Over more, it would be wrong where flicker starts or stops.
_STRENGTH_REACH = 2

# At the ends of a shot, a median still takes so many frames to one side, and so repairs a run of as
# many. With more, it would straighten a quick fade there.
_LEAST_MEDIAN_REACH = 3

# The median rounds the corners of a fade, so a frame within this share of a step from it is kept.
# With less, corners would be rounded. With more, faint flicker would stay in fades.
_CORNER_STEPS = 0.55

# A frame's contrast is raised by this share of the greatest, since the darkest have noise too.
_LEAST_CONTRAST = 0.05

# A plain median is used where it finds so many times the flicker, and at least this share of the
# contrast. With less of either, it would be chosen by chance, and misplace the neighbours of a bad
# frame in a fade. With more, a sawtooth would stay.
_SAWTOOTH_TIMES = 2
_LEAST_SAWTOOTH = 0.005

# The standard deviation of normal noise over the median of its sizes.
_DEVIATION_PER_MEDIAN = 1.48
# A frame so many deviations off the median is left out of the lines. With fewer, lines would be
# drawn to the median's own errors. With more, one bad frame would move its neighbours.
_MAX_DEVIATIONS = 3.5

# The median is about as unsure as a line that reaches this share of the window. With more, its
# errors would be held against the first line. With less, that line would round lasting steps.
_MEDIAN_AS_REACH = 1 / 5

# A line is taken in full if it differs from the course so far by up to the first number of that
# course's standard errors, and not at all from the second. Lower ones would leave flicker, and
# higher ones would round the corners of fades.
_TAKEN_WITHIN = 1.8
_REFUSED_FROM = 2.8
# No frame ends up further from a rougher course than so many of its standard errors. Fewer would
# leave flicker too, and more would round corners.
_MOST_ERRORS = 1.8

# It spares dividing by zero, where a clip has no flicker at all.
_TINY = 1e-30


def frames_reached(window: int) -> int:
    """Return how many frames to either side have a say in a frame's course."""
    return ceil((_LINE_REACHES[-1] + 1) * window)


def smooth_course(levels: Array, window: int) -> Array:
    """Return the levels without flicker. Runs of less than half of the window count as flicker."""
    # On this scale, squares neither overflow nor vanish.
    unit = np.abs(levels / 2 - levels[0, 0] / 2).max()
    if not unit:
        return levels
    scaled = levels / unit - levels[0, 0] / unit
    return np.asarray(levels + (_smooth(scaled, window) - scaled) * unit)


def _first_course(levels: Array, window: int) -> tuple[Array, Array]:
    """Return the running median, and the flicker's standard deviation in each frame."""
    course = _running_median_on_slope(levels, window // 2)
    # Flicker scales a frame's contrast, so there is little of it towards the end of a fade.
    contrasts = np.abs(course[:, -1] - course[:, 0])
    contrasts += _LEAST_CONTRAST * contrasts.max() or 1

    def flicker_around(median: Array) -> Array:
        reach = _STRENGTH_REACH * window
        typical = _median_around(_sizes(levels - median) / contrasts, reach, reach)
        return np.asarray(_DEVIATION_PER_MEDIAN * contrasts * typical)

    flicker = flicker_around(course)
    if len(levels) < 2 * window:
        return course, flicker
    # A sawtooth passes for a row of fades and steps. But a real fade is its own plain median.
    plain = _median_around(levels, window // 2, _LEAST_MEDIAN_REACH)
    plain_flicker = flicker_around(plain)
    is_sawtooth = plain_flicker > np.maximum(_SAWTOOTH_TIMES * flicker, _LEAST_SAWTOOTH * contrasts)
    course = np.where(is_sawtooth[:, np.newaxis], plain, course)
    return course, np.where(is_sawtooth, plain_flicker, flicker)


def _smooth(levels: Array, window: int) -> Array:
    course, flicker = _first_course(levels, window)
    deviations = _sizes(levels - course)
    is_outlier = deviations > _MAX_DEVIATIONS * flicker
    inliers = np.where(is_outlier[:, np.newaxis], course, levels)

    n_frames = len(levels)
    distances = np.arange(n_frames) - np.arange(n_frames)[:, np.newaxis]
    share_taken = np.ones(n_frames)
    like_the_median = _line_weights(distances, _kernel(distances, _MEDIAN_AS_REACH * window))
    variances = (like_the_median**2).sum(axis=1)
    limits = []
    for nearby, weights in _ever_smoother_fits(distances, window):
        # einsum, as the last digits of a matrix product can depend on the number of threads.
        fitted = np.einsum("ij,kj->ik", weights, inliers.T.copy())
        # It is judged over the frames around, so that the choice itself does not flicker.
        squares = np.einsum("ij,j->i", nearby, _sizes(fitted - course) ** 2)
        expected_squares = np.einsum("ij,j->i", nearby, flicker**2 * variances)
        errors = np.sqrt(squares / np.maximum(expected_squares, _TINY))

        share_taken *= np.clip((_REFUSED_FROM - errors) / (_REFUSED_FROM - _TAKEN_WITHIN), 0, 1)
        course = course + share_taken[:, np.newaxis] * (fitted - course)
        variances = np.einsum("ij,ij->i", weights, weights)
        limits.append((course, _MOST_ERRORS * flicker * np.sqrt(variances)))

    # The frames around can outvote the corner of a fade, so each frame is also held on its own.
    for rougher, most_distances in reversed(limits):
        shares = np.minimum(most_distances / np.maximum(_sizes(course - rougher), _TINY), 1)
        course = rougher + shares[:, np.newaxis] * (course - rougher)
    return course


def _ever_smoother_fits(distances: Array, window: int) -> Iterator[tuple[Array, Array]]:
    """Yield each fit's kernel, and the weights of all frames in it. Both are (frames, frames)."""
    for reach in _LINE_REACHES:
        nearby = _kernel(distances, reach * window)
        yield nearby, _line_weights(distances, nearby)
    # A line's slope is mostly chance at the ends of a steady shot. So the last fit is a mean.
    yield nearby, nearby


def _sizes(differences: Array) -> Array:
    """Return the root mean square of each frame's."""
    return np.asarray(np.sqrt((differences**2).mean(axis=1)))


def _running_median_on_slope(levels: Array, reach: int) -> Array:
    """Return a running median from which a fade is first taken out.

    On a fade, a plain median would give each neighbour of a bad frame the level of the next.
    """
    rises = np.diff(levels, axis=0)
    if len(rises) == 2:  # They cannot outvote a bad frame, unless no rise at all is a third vote.
        slopes = np.median([*rises, 0 * rises[0]], axis=0) * np.ones((2, 1))
    else:
        # A bad frame spoils two rises, which must not be all of them.
        slope_reach = max(reach, 2)
        # An even number of them, so that the rises of alternating flicker cancel.
        slopes = _median_around(rises, slope_reach, _LEAST_MEDIAN_REACH, is_even=True)
        # A slope that is small beside the scatter of the rises is mostly chance.
        scatter = _median_around(_sizes(rises - slopes), slope_reach, _LEAST_MEDIAN_REACH)
        squares = _sizes(slopes) ** 2
        slopes *= (squares / np.maximum(squares + scatter**2, _TINY))[:, np.newaxis]
    fade = np.concatenate([0 * levels[:1], slopes.cumsum(axis=0)])
    median = fade + _median_around(levels - fade, reach, _LEAST_MEDIAN_REACH)

    # A rise counts as a step of the fade up to twice its slope.
    steps = _sizes(rises.clip(-2 * np.abs(slopes), 2 * np.abs(slopes)))
    # The outermost frames are extrapolated, and so get twice the room.
    steps = np.concatenate([2 * steps[:1], steps, 2 * steps[-1:]])
    is_corner = _sizes(levels - median) <= _CORNER_STEPS * np.maximum(steps[:-1], steps[1:])
    return np.where(is_corner[:, np.newaxis], levels, median)


def _median_around(values: Array, reach: int, least_reach: int, *, is_even: bool = False) -> Array:
    """Return the running median along the first axis.

    Towards the ends its window narrows, and from `least_reach` on it is moved inwards.
    """
    n_values = len(values)
    places = np.arange(n_values)
    to_the_end = np.minimum(places, places[::-1])
    reaches = np.minimum(np.maximum(to_the_end, least_reach), reach)
    sizes = np.minimum(2 * reaches + (not is_even), n_values)
    starts = np.clip(places - reaches, 0, n_values - sizes)

    offsets = np.arange(sizes.max())
    windows = values.T[..., np.minimum(starts[:, np.newaxis] + offsets, n_values - 1)]
    windows[..., offsets >= sizes[:, np.newaxis]] = np.inf
    windows.sort(axis=-1)
    lower = windows[..., places, (sizes - 1) // 2]
    upper = windows[..., places, sizes // 2]
    return np.asarray((lower + upper).T / 2)


def _kernel(distances: Array, reach: float) -> Array:
    """Return Epanechnikov's weights, which end just beyond the reach. Each row adds up to 1."""
    weights = np.maximum(1 - (distances / (reach + 1)) ** 2, 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _line_weights(distances: Array, kernel: Array) -> Array:
    """Return the weights that make a local linear regression of a kernel."""
    centres = (kernel * distances).sum(axis=1, keepdims=True)
    offsets = distances - centres
    spreads = (kernel * offsets**2).sum(axis=1, keepdims=True)
    return np.asarray(kernel * (1 - offsets * (centres / spreads)))
