"""The shapes that a trend may have within a window: polynomials and exponential decays.

A window gets no more terms than its frames can bear. With too many, they would fit an event.
"""

from typing import NamedTuple

import numpy as np

from ...._types import Array

#: A window of fewer frames is short. It is offered simple shapes first, and no cubic.
LONG_WINDOW = 31

# At the start, fading can be far quicker than a polynomial follows. So exponential decays are
# tried there too, with these time scales as shares of the window.
_DECAY_SCALES = 0.08 * 1.4 ** np.arange(5)

# A bare decay is the only bend that the shortest windows get, since it never turns back as an event
# does. So it needs more time scales, up to where it is nearly a line.
_BARE_DECAY_SCALES = 0.12 * 1.25 ** np.arange(14)
# A time scale is at least so many frames. A shorter one would fit a single bright first frame.
_LEAST_DECAY_FRAMES = 1.5
# Those for a window without events.
_SUPPLE_SCALES = 0.04 * 1.25 ** np.arange(12)

# In a short window, a shape of over two terms needs so many frames for each. With fewer, it would
# follow an event. With more, quick fading would be missed.
_FRAMES_PER_TERM = 4


class Shapes(NamedTuple):
    # The terms of each, of shape (models, frames, terms). Those that a model lacks are 0.
    bases: Array
    # How much better than the first each must fit, in the units of `fit`'s penalties.
    penalties: Array


def shapes_for(times: Array, near_start: bool) -> Shapes:
    """Return the shapes for a window whose times run from 0 to 1."""
    if times.size >= LONG_WINDOW:
        decays = _decays(times, 4, _DECAY_SCALES) if near_start else []
        return _stacked([(_polynomial(times, 4), 0), *((decay, 1) for decay in decays)])

    models = [(_polynomial(times, min(2, times.size)), 0)]
    models += [(decay, 1) for decay in _decays(times, 2, _BARE_DECAY_SCALES)]
    if times.size >= 3 * _FRAMES_PER_TERM:
        models.append((_polynomial(times, 3), 2))
    if near_start:
        for n_terms in range(3, min(times.size // _FRAMES_PER_TERM, 4) + 1):
            models += [(decay, n_terms - 1) for decay in _decays(times, n_terms, _DECAY_SCALES)]
    return _stacked(models)


def supple_bases(times: Array, n_terms: int) -> list[Array]:
    """Return the bases for frames that are known to hold no event, so that any decay will do."""
    return [_polynomial(times, n_terms), *_decays(times, n_terms, _SUPPLE_SCALES, least_frames=0.3)]


def _polynomial(times: Array, n_terms: int) -> Array:
    return np.vander(2 * times - 1, n_terms)


def _decays(
    times: Array, n_terms: int, scales: Array, least_frames: float = _LEAST_DECAY_FRAMES
) -> list[Array]:
    """Return a basis for each time scale, in which the decay takes the highest power's place."""
    lower_powers = _polynomial(times, n_terms - 1)
    return [
        np.column_stack([np.exp(-times / scale), lower_powers])
        for scale in scales
        if scale * (times.size - 1) >= least_frames
    ]


def _stacked(models: list[tuple[Array, int]]) -> Shapes:
    n_frames, n_terms = max(basis.shape for basis, _ in models)
    bases = np.zeros((len(models), n_frames, n_terms))
    for padded, (basis, _) in zip(bases, models, strict=True):
        padded[:, : basis.shape[1]] = basis
    return Shapes(bases, np.array([penalty for _, penalty in models]))
