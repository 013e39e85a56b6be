"""Carries an alpha channel over to a result of another dtype."""

from typing import Any

import numpy as np


def convert_alpha(alpha: Any, dtype: np.dtype) -> Any:
    """Return the same opacities in another dtype. A dask array stays lazy.

    Opaque is 1 in floats, and the largest value in integers.
    """
    if alpha.dtype == dtype:
        return alpha
    scale = _opaque_value(dtype) / _opaque_value(alpha.dtype)
    # The cast to an integer truncates, so half a step makes it round.
    rounding = 0.0 if dtype.kind == "f" else 0.5
    return (alpha * scale + rounding).astype(dtype)


def _opaque_value(dtype: np.dtype) -> int:
    return 1 if dtype.kind == "f" else np.iinfo(dtype).max
