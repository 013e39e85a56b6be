"""Measures by how much a match stretches each channel of a frame, from a few quantiles."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..histogram.image import ImageHistograms
from .faint_reference import Faintness, faintness_of
from .spread import quantiles_of, spreads_of


class Gain(NamedTuple):
    """What a match does to one channel of a frame."""

    # The reference's spread over the frame's, or NaN if one is flat.
    factor: float
    faintness: Faintness


def gains_between(source: ImageHistograms, reference: ImageHistograms) -> list[Gain]:
    """Return the gain of each curve."""
    (gains,) = gains_of_frames(quantiles_of(source)[np.newaxis], reference)
    return gains


def gains_of_frames(quantiles: Array, reference: ImageHistograms) -> list[list[Gain]]:
    """Return each frame's `gains_between`, from its levels at the `SPREAD_FRACTIONS`.

    Those have shape (frames, channels, fractions), and are NaN for an empty channel.
    """
    wanted = quantiles_of(reference)
    with np.errstate(all="ignore"):
        spreads = spreads_of(quantiles)
        wanted_spreads = spreads_of(wanted)
        factors = np.where((spreads > 0) & (wanted_spreads > 0), wanted_spreads / spreads, np.nan)
    by_channel = []
    for channel, histogram in enumerate(reference.for_curves):
        faintness = faintness_of(histogram, wanted[channel], quantiles[:, channel])
        by_channel.append(map(Gain, factors[:, channel].tolist(), faintness))
    if not by_channel:
        return [[] for _ in quantiles]
    return list(map(list, zip(*by_channel, strict=True)))
