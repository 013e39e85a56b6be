"""Recognises what only the mappings of the first two releases hold."""

import numpy as np

from .records import Record, holds_exactly

# From here on, float64 has too few digits to tell whole numbers apart.
_EXACT_INTEGER_LIMIT = 2**53


def is_legacy_luminance(record: Record) -> bool:
    """Tell whether a luminance mapping follows the first release's rule, which has no damping.

    Its record has version 1, or says so if it needs a later version for another reason.
    """
    return record["version"] <= 1 or record.get("damped") is False


def has_legacy_float_levels(curve: Record, usual_dtype: np.dtype) -> bool:
    """Tell whether a curve in a file, which has no "level_dtype", has float64 levels all the same.

    Earlier releases saved the means of frames in that way.
    """
    levels = curve.get("levels")
    if not isinstance(levels, list):
        return False
    floats = np.array([level for level in levels if isinstance(level, float)])
    # A mean so large looks whole. True integer levels would have been saved as integers.
    if usual_dtype.kind != "f" and (np.abs(floats) >= _EXACT_INTEGER_LIMIT).any():
        return True
    return not holds_exactly(usual_dtype, floats)
