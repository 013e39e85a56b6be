"""Exports a mapping as a .cube look-up table (LUT), for video and photo editors."""

import os

import numpy as np

from ..._method.transform import Transform
from ..._pixels.depth import display_scale, full_scale, rescale
from ..._pixels.dtypes import FLOAT64
from ..._types import Array, Range
from ..atomic import replacing
from .pictures import MappingSide

# The sizes that the format allows for a 3D LUT, in points a side.
_VALID_SIZES_3D = range(2, 257)

# Photoshop reads no larger 3D LUT, and a smaller one follows a steep mapping less well.
_DEFAULT_SIZE_3D = 64

# The entries of a 1D LUT for a dtype of over 16 bits. They cut each 8-bit step into 64, so every
# 8-bit level falls on one. Fewer would follow the curve less well, and more lengthen the file.
_SIZE_1D_FOR_WIDE_DTYPES = 255 * 64 + 1


def write_cube(
    path: str | os.PathLike[str],
    transform: Transform,
    size_3d: int | None,
    span: Range | None = None,
    is_linear_light: bool = False,
) -> None:
    """Write the transform as a LUT whose inputs and outputs run from 0 to 1.

    Without `size_3d`, the LUT is 1D unless the transform mixes the channels. `span` is black and
    white of both the image and the reference, where their dtypes do not give them. Floats that are
    known to be linear light have their white at 1, whatever their values.
    """
    require_fit_for_cube(transform, span, is_linear_light)
    if size_3d is not None and size_3d not in _VALID_SIZES_3D:
        raise ValueError(f"size_3d is {size_3d!r}; pass a whole number from 2 to 256")
    if size_3d is None and transform.mixes_channels:
        size_3d = _DEFAULT_SIZE_3D

    header = ['TITLE "exposure-wha"']
    if size_3d is None:
        size = _size_1d(transform.image_dtype)
        header.append(f"LUT_1D_SIZE {size}")
    else:
        size = int(size_3d)
        header.append(f"LUT_3D_SIZE {size}")

    input_range = span or display_scale(transform.image_dtype, transform.image_range)
    if input_range is None:
        # Floats may go beyond black and white, and then the file declares their own range.
        least, greatest = transform.image_range
        input_range = (min(least, 0), max(greatest, 1))
        header += _domain_lines(input_range)

    inputs = _input_colours(input_range, size, is_3d=size_3d is not None)
    table = _map_rows(transform, inputs)
    output_range = span or display_scale(transform.reference_dtype, transform.reference_range)
    if output_range is not None:
        table = rescale(table, output_range, full_scale(FLOAT64), FLOAT64).clip(0, 1)

    with replacing(path) as temporary, open(temporary, "w", newline="\n") as file:
        np.savetxt(file, table, fmt="%.6f", header="\n".join(header), comments="")


def require_fit_for_cube(transform: Transform, span: Range | None, is_linear_light: bool) -> None:
    """Raise a ValueError unless the transform is between grey or RGB pictures."""
    if transform.n_channels not in (1, 3):
        raise ValueError(
            f"a .cube file is for grey or RGB, but the mapping has {transform.n_channels} "
            "channels; save it as JSON"
        )
    if span is not None:
        return
    for side in MappingSide.image_of(transform), MappingSide.reference_of(transform):
        # Unlike a Curves preset, the table can go on beyond white.
        has_white_at_1 = (is_linear_light and side.dtype.kind == "f") or side.is_hdr()
        if not has_white_at_1:
            side.checked_white("a .cube file")


def _size_1d(image_dtype: np.dtype) -> int:
    """Return the number of entries of a 1D LUT. Up to 16 bits, there is one for each level."""
    if image_dtype.itemsize <= 2:
        return 256**image_dtype.itemsize
    return _SIZE_1D_FOR_WIDE_DTYPES


def _domain_lines(input_range: Range) -> list[str]:
    low, high = input_range
    return [
        f"DOMAIN_MIN {low:.9g} {low:.9g} {low:.9g}",
        f"DOMAIN_MAX {high:.9g} {high:.9g} {high:.9g}",
    ]


def _input_colours(input_range: Range, size: int, *, is_3d: bool) -> Array:
    """Return the RGB input of each of the LUT's rows, of shape (n_rows, 3)."""
    black, white = input_range
    ramp = np.linspace(float(black), float(white), size)
    if not is_3d:
        return np.stack([ramp, ramp, ramp], axis=-1)
    # In the file, red changes fastest.
    blue, green, red = np.meshgrid(ramp, ramp, ramp, indexing="ij")
    return np.stack([red, green, blue], axis=-1).reshape(-1, 3)


def _map_rows(transform: Transform, inputs: Array) -> Array:
    """Return the results for inputs of shape (n_rows, 3). A grey transform maps each column."""
    outputs = np.empty(inputs.shape)
    pixel_shape = (-1, transform.n_channels)
    transform.write(inputs.reshape(pixel_shape), 1, outputs.reshape(pixel_shape))
    return outputs
