"""Exports a mapping as a preset for GIMP's Colors > Curves."""

import os

import numpy as np

from ..._method.transform import Transform
from ..._types import Array
from ..atomic import replacing
from .pictures import MappingSide

# GIMP keeps this many samples of a free curve, and interpolates between them.
_N_SAMPLES = 256
# So there is a sample for each 8-bit level, and this one is white.
_WHITE_8_BIT = _N_SAMPLES - 1

# A preset has a curve for each of these, in this order.
_GIMP_CHANNELS = ("value", "red", "green", "blue", "alpha")
_FREE_CURVE = "(curve-type free)"
# The curves that the mapping does not need are left for the user to bend.
_STRAIGHT_CURVE = "(curve-type smooth) (points 4 0 0 1 1) (point-types 2 smooth smooth)"

# How far a sample may lie from the nearest 8-bit level, in levels. GIMP rounds ties up, after
# conversions that lose a little, so nearer to 0.5 it could round otherwise than `apply` does.
# Less would move the samples more, which shows on finer data.
_MOST_DISTANCE_FROM_LEVEL = 0.45


def write_gimp_curves(
    path: str | os.PathLike[str], transform: Transform, strength: float, white: float | None = None
) -> None:
    """Write the preset. `white` is given for data that leave some of their dtype's bits unused."""
    _require_curves_for_grey_or_rgb(transform)
    mapped_channels = ["value"] if transform.n_channels == 1 else ["red", "green", "blue"]
    samples = _sample_curves(transform, strength, white)
    samples_by_channel = dict(zip(mapped_channels, samples.T, strict=True))

    lines = ["# GIMP 'Curves' settings", "", "(time 0)", "(trc non-linear)"]
    for channel in _GIMP_CHANNELS:
        if channel in samples_by_channel:
            lines += _curve_lines(channel, _FREE_CURVE, samples_by_channel[channel])
        else:
            lines += _curve_lines(channel, _STRAIGHT_CURVE, np.linspace(0, 1, _N_SAMPLES))
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")


def _require_curves_for_grey_or_rgb(transform: Transform) -> None:
    if transform.n_channels not in (1, 3):
        raise ValueError(
            f"a Curves preset is for grey or RGB, but the mapping has {transform.n_channels} "
            "channels; save it as JSON"
        )
    if transform.mixes_channels:
        raise ValueError(
            "the mapping mixes the channels, which a Curves preset cannot do; estimate it "
            "without luminance only, cross-channel and same scene, or export a .cube"
        )


def _curve_lines(channel: str, curve_type: str, samples: Array) -> list[str]:
    numbers = " ".join(f"{sample:.7f}" for sample in samples)
    return [
        f"(channel {channel})",
        "(curve",
        f"    {curve_type}",
        f"    (n-samples {_N_SAMPLES})",
        f"    (samples {_N_SAMPLES} {numbers}))",
    ]


def _sample_curves(transform: Transform, strength: float, white: float | None) -> Array:
    """Return the results from black to white, from 0 to 1, of shape (n_samples, n_channels)."""
    image_white = white or MappingSide.image_of(transform).checked_white("a Curves preset")
    reference_white = white or MappingSide.reference_of(transform).checked_white("a Curves preset")
    ramp = np.arange(_N_SAMPLES, dtype=float)
    inputs_8_bit = ramp[:, np.newaxis].repeat(transform.n_channels, axis=1)
    mapped = np.empty_like(inputs_8_bit)
    transform.write(inputs_8_bit * (image_white / _WHITE_8_BIT), 1, mapped)

    to_8_bit = _WHITE_8_BIT / reference_white
    blended = strength * mapped * to_8_bit + (1 - strength) * inputs_8_bit
    results_8_bit = np.clip(blended, 0, _WHITE_8_BIT)

    nearest = np.rint(results_8_bit)
    clear_of_ties = np.clip(
        results_8_bit, nearest - _MOST_DISTANCE_FROM_LEVEL, nearest + _MOST_DISTANCE_FROM_LEVEL
    )
    return clear_of_ties / _WHITE_8_BIT
