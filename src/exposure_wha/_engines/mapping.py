"""Maps one image in memory through a transform."""

from typing import Any, Protocol

import numpy as np

from .._method.debanding.grid import find_grids
from .._method.debanding.writing import write_debanded
from .._method.transform import Transform
from .._pixels.dtypes import cast
from .._pixels.image import Pixels
from .._pixels.nodata import avoid_nodata, step_dtype_of
from .._pixels.output import (
    Output,
    allocate,
    require_room_for_image,
    safe_to_read,
    with_image_mask,
)
from .._types import Array, Range


class Writer(Protocol):
    """As much of a `Transform` as writes results. Those for missing samples may be anything."""

    @property
    def reference_dtype(self) -> np.dtype: ...

    @property
    def reference_range(self) -> Range: ...

    def write(self, pixels: Array, strength: float, out: Array) -> None: ...


def map_image(transform: Writer, pixels: Pixels, output: Output) -> Any:
    """Return the result. Samples that are masked or nodata come back as they went in."""
    output = output.with_final_dtype(pixels, transform.reference_dtype, transform.reference_range)
    require_room_for_image(output.dtype, pixels, blended=output.strength != 1)
    result = allocate(pixels.array.shape, output.dtype, output.out)
    source = pixels
    if output.out is not None:
        source = safe_to_read(pixels, result, reads_elsewhere=output.deband)

    samples = source.values()
    mapped = source.channels_last(result)
    missing = source.missing_mask()
    if missing is not None:
        missing = source.channels_last(missing)
        originals = samples[missing]  # Copied first, since `mapped` may be `samples` itself.

    if not isinstance(transform, Transform):
        transform.write(samples, output.strength, mapped)
    elif output.deband and output.strength:
        grids = output.grids or find_grids(samples, missing)
        write_debanded(transform, samples, missing, grids, output.strength, mapped)
    else:
        transform.write_around(missing, samples, output.strength, mapped)
    _keep_off_nodata(mapped, source, transform)
    if missing is not None:
        mapped[missing] = cast(originals, output.dtype)
    return with_image_mask(pixels.array, result, output.out)


def _keep_off_nodata(mapped: Array, source: Pixels, transform: Writer) -> None:
    if source.nodata:
        step_dtype = step_dtype_of(source.dtype, transform.reference_dtype)
        avoid_nodata(mapped, source.nodata, step_dtype)
