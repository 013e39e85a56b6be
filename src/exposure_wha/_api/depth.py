"""Brings a reference to another bit depth."""

from typing import Any

import numpy as np

from .._method.colour.luminance import Luminance
from .._method.colour.luminance_counts import luminance_dtype
from .._method.counted_image import CountedImage
from .._method.histogram.image import Extremes, ImageHistograms
from .._method.histogram.rescaling import Rescaling
from .._pixels.depth import full_scale
from .._pixels.dtypes import FLOAT64, native, working_dtype
from .._pixels.image import Pixels
from .._pixels.labelled.attrs import Attrs, without_value_attrs
from .._pixels.output import require_available, require_room_for_image, with_image_mask
from .._pixels.results import new_array_like
from .._types import Range
from .histogram import Histogram, counts_of, require_countable

# A reference with this many steps is too fine to posterise anything, so it is not spread.
_FINE_STEPS = 1 << 16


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
        The image's dtype, which may be that of a tensor. bfloat16 counts as float32.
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
    dtype = native(working_dtype(dtype))
    if dtype.kind not in "buif":
        raise TypeError(f"dtype is {dtype}; use a boolean, integer or float dtype")
    if isinstance(reference, Histogram):
        rescaling = _choose_rescaling(reference.dtype, reference_bits, dtype, bits)
        return _rescale_histogram(reference, rescaling)

    pixels = Pixels.checked(reference, "reference", channel_axis)
    require_available(dtype, pixels)
    rescaling = _choose_rescaling(pixels.dtype, reference_bits, dtype, bits)
    if pixels.lazy:
        pixels = pixels._replace(array=np.asanyarray(pixels.array))
    require_room_for_image(dtype, pixels, blended=False)
    result = np.empty(pixels.array.shape, dtype)
    rescaling.rescale_pixels(pixels.values(), pixels.channels_last(result))
    if pixels.nodata:
        hidden = pixels.missing_mask()
        if hidden is not None:
            result[hidden] = np.asarray(pixels.array)[hidden]
    result = with_image_mask(pixels.array, result, None)
    attrs = _rescaled_attrs(pixels, rescaling)
    return new_array_like(reference, result, pixels, bfloat16=False, attrs=attrs)


def _rescaled_attrs(pixels: Pixels, rescaling: Rescaling) -> Attrs:
    """Return a DataArray's attrs, without those that describe values which have now changed."""
    if pixels.labels is None:
        return {}
    if rescaling.source == rescaling.target:
        return pixels.labels.attrs
    return without_value_attrs(pixels.labels.attrs)


def _choose_rescaling(
    source: np.dtype, source_bits: Any, target: np.dtype, target_bits: Any
) -> Rescaling:
    """Return the rescaling between two dtypes. It spreads the levels if the target is finer."""
    source_black, source_white = _black_and_white(source, source_bits, "reference_bits")
    target_black, target_white = _black_and_white(target, target_bits, "bits")
    source_steps = source_white - source_black
    target_steps = target_white - target_black
    if target.kind == "f":
        target_steps = 2 ** (np.finfo(target).nmant + 1)
    spread = source.kind in "iu" and source_steps < min(target_steps, _FINE_STEPS)
    return Rescaling((source_black, source_white), (target_black, target_white), target, spread)


def _black_and_white(dtype: np.dtype, bits: Any, name: str) -> Range:
    """Return the range of a dtype, or of so many of its bits. `name` is the argument for those."""
    if bits is None:
        return full_scale(dtype)
    if dtype.kind != "u" or bits not in range(1, 8 * dtype.itemsize + 1):
        raise ValueError(f"{name} is {bits!r} for {dtype}; pass bits that an unsigned dtype has")
    return 0, 2 ** int(bits) - 1


def _rescale_histogram(histogram: Histogram, rescaling: Rescaling) -> Histogram:
    counts = counts_of(histogram)
    weight = counts.weight * rescaling.n_substeps
    require_countable([counts], weight)
    by_kind = {}
    for kind, histograms in counts.by_kind.items():
        level_dtype = luminance_dtype(rescaling.dtype) if kind is Luminance else rescaling.dtype
        by_kind[kind] = _rescale_levels(histograms, rescaling, level_dtype)
    return Histogram(CountedImage(rescaling.dtype, by_kind, weight))


def _rescale_levels(
    histograms: ImageHistograms, rescaling: Rescaling, level_dtype: np.dtype
) -> ImageHistograms:
    """Return rescaled histograms. A joint histogram holds only ranks, and stays as it is."""
    for_curves = [
        rescaling.rescale_histogram(channel, level_dtype) for channel in histograms.for_curves
    ]
    if histograms.extremes is None:
        return histograms._replace(for_curves=for_curves)
    # The extremes are single samples, so they only move.
    unspread = rescaling._replace(spread=False)
    extremes = Extremes(
        lowest=unspread.rescale_histogram(histograms.extremes.lowest, FLOAT64),
        highest=unspread.rescale_histogram(histograms.extremes.highest, FLOAT64),
    )
    return histograms._replace(for_curves=for_curves, extremes=extremes)
