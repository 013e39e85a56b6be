"""Exports a mapping as a preset for GIMP's Colors > Curves."""

import os

import numpy as np

from .._method.transform import Transform
from .._pixels.depth import full_scale
from .._types import Array, Range
from .atomic import replacing

# GIMP keeps this many samples of a free curve, and interpolates between them.
_SAMPLES = 256
_TOP = _SAMPLES - 1
# The curves that the mapping does not need are left for the user to bend.
_STRAIGHT = "(curve-type smooth) (points 4 0 0 1 1) (point-types 2 smooth smooth)"


def write_curves(
    path: str | os.PathLike[str], transform: Transform, strength: float, white: float | None = None
) -> None:
    """`white` is given for data that leave some of their type's bits unused."""
    names = ["value"] if transform.n_channels == 1 else ["red", "green", "blue"]
    curves = dict(zip(names, _sampled(transform, strength, white).T, strict=True))
    lines = ["# GIMP 'Curves' settings", "", "(time 0)", "(trc non-linear)"]
    for name in ("value", "red", "green", "blue", "alpha"):
        samples = " ".join(f"{x:.7f}" for x in curves.get(name, np.linspace(0, 1, _SAMPLES)))
        lines += [
            f"(channel {name})",
            "(curve",
            f"    {'(curve-type free)' if name in curves else _STRAIGHT}",
            f"    (n-samples {_SAMPLES})",
            f"    (samples {_SAMPLES} {samples}))",
        ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join([*lines, ""]), encoding="ascii", newline="\n")


def _sampled(transform: Transform, strength: float, white: float | None) -> Array:
    """Return a column for each channel, from black to white, with values from 0 to 1."""
    if transform.n_channels not in (1, 3):
        raise ValueError(
            f"a Curves preset is for grey or RGB, but the mapping has {transform.n_channels} "
            "channels; save it as JSON"
        )
    if transform.whole_pixels and transform.n_channels > 1:
        raise ValueError(
            "the mapping mixes the channels, which a Curves preset cannot do; estimate it "
            "without luminance only, cross-channel and same scene, or export a .cube"
        )
    source = white or _white(transform.image_dtype, transform.image_range, "image")
    target = white or _white(transform.reference_dtype, transform.reference_range, "reference")
    steps = np.arange(_SAMPLES, dtype=float)[:, None].repeat(transform.n_channels, axis=1)
    mapped = np.empty_like(steps)
    transform.write(steps * (source / _TOP), 1, mapped)
    levels = np.clip(strength * mapped * (_TOP / target) + (1 - strength) * steps, 0, _TOP)
    # GIMP rounds ties up, after conversions that lose a little. Keep each sample clear of one.
    nearest = np.rint(levels)
    return np.clip(levels, nearest - 0.45, nearest + 0.45) / _TOP


def _white(dtype: np.dtype, values: Range, name: str) -> float:
    # Retouching leaves floats a little beyond 0 and 1. Far beyond, they are on another scale.
    if dtype.kind in "ub" or (dtype.kind == "f" and values[0] > -1 and values[1] < 4):
        return float(full_scale(dtype)[1])
    raise ValueError(
        f"a Curves preset runs from black to white, but the mapping's {name} is {dtype} from "
        f"{values[0]:g} to {values[1]:g}; estimate it on uint8, uint16 or floats within 0 to 1"
    )
