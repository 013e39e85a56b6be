"""Guesses whether pixels of a new dtype were rescaled, for a caller that does not say.

`Picture.with_pixels` took them to be rescaled in the first release, and never in the second.
The guess serves the callers of both. Both arrays of pixels have shape (..., channels).
"""

import numpy as np

from .._pixels.depth import to_depth
from .._pixels.dtypes import FLOAT64
from .._types import Array

# A relative difference of a few roundings in float32, which a caller's own rescaling may make.
_ROUNDING_TOLERANCE = 1e-6


def nodata_was_rescaled(
    old_pixels: Array, new_pixels: Array, missing: Array | None, nodata: float
) -> bool | None:
    """Tell by what the missing samples hold afterwards. Return None if that is no evidence."""
    if missing is None or not missing.any():
        return None
    one_missing_pixel = old_pixels[missing][:1, np.newaxis]
    rescaled_nodata = to_depth(one_missing_pixel, new_pixels.dtype)[0, 0]
    if (new_pixels[missing].astype(FLOAT64) == nodata).all():
        return False
    if not rescaled_nodata:  # Programs fill missing pixels with zeros in any case.
        return None
    if np.allclose(new_pixels[missing], rescaled_nodata, rtol=_ROUNDING_TOLERANCE, atol=0):
        return True
    return None


def values_look_rescaled(old_pixels: Array, new_pixels: Array, valid: Array | None) -> bool:
    """Tell whether the new values are nearer in size to the old ones rescaled than unchanged."""
    if valid is not None and not valid.any():
        return False
    actual = _log_magnitude(new_pixels, valid)
    if_rescaled = _log_magnitude(to_depth(old_pixels, new_pixels.dtype), valid)
    if_unchanged = _log_magnitude(old_pixels, valid)
    return abs(actual - if_rescaled) < abs(actual - if_unchanged)


def _log_magnitude(pixels: Array, valid: Array | None) -> float:
    """Return the logarithm of the mean absolute value of the valid samples."""
    samples = pixels if valid is None else pixels[valid]
    mean_size = np.abs(samples, dtype=FLOAT64).mean()
    return float(np.log(mean_size + np.finfo(FLOAT64).tiny))
