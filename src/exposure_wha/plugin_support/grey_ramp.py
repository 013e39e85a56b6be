"""Shows any mapping as curves, even one that mixes channels, by what it makes of each grey."""

import numpy as np

from .._pixels.depth import full_scale
from .._types import Array

# One for each 8-bit level. Fewer would skip some, and more would be lost in a small chart.
_N_GREYS = 256


def grey_ramp(dtype: np.dtype, n_channels: int) -> Array:
    """Return a picture of even greys from black to white, of shape (1, 256, channels)."""
    black, white = full_scale(dtype)
    greys = np.linspace(black, white, _N_GREYS)
    if dtype.kind != "f":
        greys = greys.round()
    row = greys.reshape(1, _N_GREYS, 1)
    return row.repeat(n_channels, axis=-1).astype(dtype)


def curves_of_ramp(mapped_ramp: Array) -> Array:
    """Return a mapped `grey_ramp` as curves of shape (channels, 256), on which white is 1."""
    _, white = full_scale(mapped_ramp.dtype)
    return mapped_ramp.squeeze(axis=0).T / white
