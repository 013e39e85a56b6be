"""A saved histogram as the reference, brought to the layer's scale."""

from functools import lru_cache
from typing import Any

import numpy as np

from exposure_wha import Histogram, load_histogram, rescale_reference

_COLOURS = {1: "grey", 3: "RGB"}


def saved_reference(side: dict[str, Any], dtype: np.dtype, n_channels: int) -> Histogram:
    """Return the histogram that `side` names, for a layer of this dtype and these channels."""
    histogram = _load(side["histogram"], side["stamp"])
    if histogram.n_channels != n_channels:
        raise ValueError(
            f"{side['name']} is a histogram of {histogram.n_channels} channel(s), but the layer "
            f"is {_COLOURS[n_channels]} and needs {n_channels}. Choose the picture itself, which "
            "GIMP converts"
        )
    if histogram.dtype == dtype:
        return histogram
    levels = np.concatenate(histogram.levels)
    if _spans_black_to_white(histogram.dtype, levels):
        return rescale_reference(histogram, dtype)
    if histogram.dtype.kind == dtype.kind == "f":  # A float layer holds highlights beyond white.
        return histogram
    raise ValueError(
        f"{side['name']} holds {histogram.dtype} measurements from {levels.min():g} to "
        f"{levels.max():g}, which have no black and white. Save a histogram of uint8, uint16 or "
        "floats within 0 to 1"
    )


@lru_cache(maxsize=1)
def _load(path: str, stamp: str) -> Histogram:
    """Read a file once for as long as its stamp stays the same."""
    return load_histogram(path)


def _spans_black_to_white(dtype: np.dtype, levels: np.ndarray) -> bool:
    if dtype in (np.bool_, np.uint8, np.uint16) or not levels.size:
        return True
    return dtype.kind == "f" and levels.min() >= 0 and levels.max() <= 1
