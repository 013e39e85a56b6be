"""Exports a mapping as a .cube look-up table."""

import os

import numpy as np

from ._atomic import replacing
from ._depth import full_scale, rescale, scale_of
from ._dtypes import FLOAT64
from ._mapping import IntensityMapping

# Photoshop reads no larger lattice.
DEFAULT_SIZE_3D = 64
# With this many entries, every 8-bit level falls on one.
_SIZE_1D = {1: 256, 2: 65536}
_SIZE_1D_WIDE = 255 * 64 + 1


def write_cube(
    mapping: IntensityMapping, path: str | os.PathLike[str], size_3d: int | None
) -> None:
    if mapping.n_channels not in (1, 3):
        raise ValueError(
            f"a .cube file is for grey or RGB, but the mapping has {mapping.n_channels} channels; "
            "save it as JSON"
        )
    if size_3d is not None and size_3d not in range(2, 257):
        raise ValueError(f"size_3d is {size_3d!r}; pass a whole number from 2 to 256")
    if size_3d is None and mapping._mixes_channels:
        size_3d = DEFAULT_SIZE_3D

    seen = min(float(x[0]) for x in mapping.levels), max(float(x[-1]) for x in mapping.levels)
    source = scale_of(mapping.image_dtype, seen)
    target = scale_of(mapping.reference_dtype, mapping._reference_range)
    lines = ['TITLE "exposure-wha"']
    if size_3d is None:
        size = _SIZE_1D.get(mapping.image_dtype.itemsize, _SIZE_1D_WIDE)
        lines.append(f"LUT_1D_SIZE {size}")
    else:
        size = int(size_3d)
        lines.append(f"LUT_3D_SIZE {size}")
    if source is None:
        source = min(seen[0], 0), max(seen[1], 1)
        lines += [f"DOMAIN_MIN{f' {source[0]:.9g}' * 3}", f"DOMAIN_MAX{f' {source[1]:.9g}' * 3}"]

    steps = np.linspace(float(source[0]), float(source[1]), size)
    # Red changes fastest.
    planes = [steps] * 3 if size_3d is None else np.meshgrid(*[steps] * 3, indexing="ij")[::-1]
    colours = np.stack(planes, axis=-1).reshape(-1, 3)
    axis = -1 if mapping.n_channels == 3 else None
    table = mapping.apply(colours, channel_axis=axis, dtype=FLOAT64)
    if target is not None:
        table = rescale(table, target, full_scale(FLOAT64), FLOAT64).clip(0, 1)
    with replacing(path) as temporary, open(temporary, "w", newline="\n") as file:
        np.savetxt(file, table, "%.6f", header="\n".join(lines), comments="")
