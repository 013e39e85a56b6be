"""Brings a reference to another bit depth."""

from typing import Any

import numpy as np

from .._method.colour.luminance import Luminance
from .._method.colour.luminance_counts import luminance_dtype
from .._method.histogram.rescaling import Rescaling
from .._pixels.depth import full_scale
from .._pixels.dtypes import FLOAT64, native
from .._pixels.image import Pixels
from .._pixels.labels import labelled_like
from .._pixels.output import finish, require_room_for_image
from .._types import Range
from .histogram import Histogram, counts_of, require_countable


def rescale_reference(
    reference: Any,
    dtype: Any,
    *,
    channel_axis: int | str | None = None,
    bits: int | None = None,
    reference_bits: int | None = None,
) -> Any:
    """Rescale a reference by type range, so that a match keeps the image's bit depth.

    Floats span 0 to 1. Where `dtype` is the deeper type, each level of the reference is
    spread over the whole step around it, so that the image is not posterised. Black and
    white stay where they are.

    Parameters
    ----------
    reference : array_like or Histogram
        A picture on a display scale. A dask or zarr array is read whole: pass its
        `Histogram` instead.
    dtype : dtype
        The image's dtype.
    channel_axis : int, optional
        The axis of an array's channels. They are spread alike, so grey stays grey.
    bits, reference_bits : int, optional
        How many bits of its unsigned dtype the image, or the reference, uses.

    Returns
    -------
    array or Histogram
        The same kind as `reference`. A histogram is spread exactly, and its counts then
        give only proportions.

    Examples
    --------
    >>> import numpy as np
    >>> rescale_reference(np.uint8([0, 100, 100, 100, 255]), np.uint16).tolist()
    [0, 25602, 25761, 25663, 65535]
    """
    try:
        dtype = native(np.dtype(dtype))
    except TypeError:
        raise TypeError(f"dtype is {dtype!r}; pass a numpy dtype such as 'uint16'") from None
    if dtype.kind not in "buif":
        raise TypeError(f"dtype is {dtype}; use a boolean, integer or float dtype")
    if isinstance(reference, Histogram):
        return _histogram(reference, _rescaling(reference.dtype, reference_bits, dtype, bits))
    pixels = Pixels.checked(reference, "reference", channel_axis)
    rescaling = _rescaling(pixels.dtype, reference_bits, dtype, bits)
    if pixels.lazy:
        pixels = pixels._replace(array=np.asanyarray(pixels.array))
    require_room_for_image(dtype, pixels, blended=False)
    result = np.empty(pixels.array.shape, dtype)
    rescaling.of_pixels(pixels.values(), pixels.channels_last(result))
    if pixels.nodata and (hidden := pixels.hidden()) is not None:
        result[hidden] = np.asarray(pixels.array)[hidden]
    return labelled_like(reference, finish(pixels.array, result, None))


def _rescaling(source: np.dtype, source_bits: Any, target: np.dtype, target_bits: Any) -> Rescaling:
    ours, theirs = (
        _scale(source, source_bits, "reference_bits"),
        _scale(target, target_bits, "bits"),
    )
    steps = 2 ** (np.finfo(target).nmant + 1) if target.kind == "f" else theirs[1] - theirs[0]
    spread = source.kind in "iu" and ours[1] - ours[0] < min(steps, 2**16)
    return Rescaling(ours, theirs, target, spread)


def _scale(dtype: np.dtype, bits: Any, name: str) -> Range:
    if bits is None:
        return full_scale(dtype)
    if dtype.kind != "u" or bits not in range(1, 8 * dtype.itemsize + 1):
        raise ValueError(f"{name} is {bits!r} for {dtype}; pass bits that an unsigned dtype has")
    return 0, 2 ** int(bits) - 1


def _histogram(histogram: Histogram, rescaling: Rescaling) -> Histogram:
    counts, kinds = counts_of(histogram), []
    weight = counts.weight * rescaling.parts
    require_countable([counts], weight)
    for kind, tallies in counts.tallies.items():
        dtype = luminance_dtype(rescaling.dtype) if kind is Luminance else rescaling.dtype
        spread = [rescaling.of_tally(tally, dtype) for tally in tallies[: kind.n_curves]]
        further = tallies[len(spread) :]
        if kind is Luminance:  # Joint colours hold ranks alone, and stay as they are.
            further = [rescaling._replace(spread=False).of_tally(t, FLOAT64) for t in further]
        kinds.append(spread + further)
    return Histogram(rescaling.dtype, *kinds, weight=weight)
