"""The standard curves from a stored value, 0 to 1, to linear light, with 1 for paper white.

The numbers are those of each standard.
"""

from collections.abc import Callable

import numpy as np

from ..._types import Array

_HDR_WHITE_NITS = 203  # ITU-R BT.2408.

# The perceptual quantiser of SMPTE ST 2084.
_PQ_M1 = 0.1593017578125
_PQ_M2 = 78.84375
_PQ_C1 = 0.8359375
_PQ_C2 = 18.8515625
_PQ_C3 = 18.6875
_PQ_PEAK_NITS = 10_000

# The hybrid log-gamma of ITU-R BT.2100, on its reference display.
_HLG_A = 0.17883277
_HLG_B = 0.28466892
_HLG_C = 0.55991073
_HLG_SYSTEM_GAMMA = 1.2
_HLG_PEAK_NITS = 1000


def _srgb_to_light(signal: Array) -> Array:
    """Follow IEC 61966-2-1."""
    linear_toe = signal / 12.92
    power_law = ((signal + 0.055) / 1.055) ** 2.4
    return np.where(signal <= 0.04045, linear_toe, power_law)


def _bt709_to_light(signal: Array) -> Array:
    """Invert the camera curve of ITU-R BT.709."""
    linear_toe = signal / 4.5
    power_law = ((signal + 0.099) / 1.099) ** (1 / 0.45)
    return np.where(signal < 0.081, linear_toe, power_law)


def _pq_to_light(signal: Array) -> Array:
    root = signal ** (1 / _PQ_M2)
    ratio = np.maximum(root - _PQ_C1, 0) / (_PQ_C2 - _PQ_C3 * root)
    nits = ratio ** (1 / _PQ_M1) * _PQ_PEAK_NITS
    return nits / _HDR_WHITE_NITS


def _hlg_to_light(signal: Array) -> Array:
    lower_half = signal**2 / 3
    upper_half = (np.exp((signal - _HLG_C) / _HLG_A) + _HLG_B) / 12
    scene_light = np.where(signal <= 0.5, lower_half, upper_half)
    nits = scene_light**_HLG_SYSTEM_GAMMA * _HLG_PEAK_NITS
    return nits / _HDR_WHITE_NITS


TO_LINEAR_LIGHT: dict[str, Callable[[Array], Array]] = {
    "sRGB": _srgb_to_light,
    "BT.709": _bt709_to_light,
    "PQ": _pq_to_light,
    "HLG": _hlg_to_light,
}
