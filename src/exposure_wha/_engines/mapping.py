"""Maps one image in memory through a transform."""

from typing import Any, Protocol

import numpy as np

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
        source = safe_to_read(pixels, result)

    samples = source.values()
    mapped = source.channels_last(result)
    missing = source.missing_mask()
    if missing is None:
        transform.write(samples, output.strength, mapped)
        _keep_off_nodata(mapped, source, transform)
    else:
        missing = source.channels_last(missing)
        originals = samples[missing]  # Copied first, since `mapped` may be `samples` itself.
        _write_around_missing(transform, samples, missing, output, mapped)
        _keep_off_nodata(mapped, source, transform)
        mapped[missing] = cast(originals, output.dtype)
    return with_image_mask(pixels.array, result, output.out)


def _keep_off_nodata(mapped: Array, source: Pixels, transform: Writer) -> None:
    if source.nodata:
        step_dtype = step_dtype_of(source.dtype, transform.reference_dtype)
        avoid_nodata(mapped, source.nodata, step_dtype)


def _write_around_missing(
    transform: Writer, samples: Array, missing: Array, output: Output, mapped: Array
) -> None:
    """Fill `mapped`, so that no missing sample affects the other channels of its pixel."""
    if not (isinstance(transform, Transform) and transform.whole_pixels):
        transform.write(samples, output.strength, mapped)
        return
    is_incomplete = missing.any(axis=-1) & ~missing.all(axis=-1)
    incomplete = samples[is_incomplete]
    transform.write(samples, output.strength, mapped)

    by_channel = np.empty(incomplete.shape, output.dtype)
    transform.channel_by_channel().write(incomplete, output.strength, by_channel)
    mapped[is_incomplete] = by_channel
