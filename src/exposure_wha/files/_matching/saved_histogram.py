"""A histogram file as the reference. It records a dtype, but no bits, scale or colour space."""

import warnings
from pathlib import Path

import numpy as np

from ... import Histogram
from .._codecs.table import detect_format, format_for
from .._colour.profiles import needs_colour_conversion
from .._picture import Note, Picture
from .scales import UnitConversion
from .units import Units, extremes_of


def is_histogram_file(path: Path) -> bool:
    """Tell whether a reference is to be loaded as a histogram. Loading reports if it is none."""
    if path.is_dir() or detect_format(path):
        return False
    if path.suffix.lower() == ".json":
        return True
    with open(path, "rb") as file:
        starts_like_json = file.read(1) == b"{"
    return starts_like_json and not format_for(path)


def convert_histogram(
    histogram: Histogram, image: Picture, scale: str, dtype: np.dtype | None
) -> Histogram:
    """Return the histogram in the image's stored units, or refuse values that do not fit.

    `dtype` is the result's, if it is not to be the image's.
    """
    if histogram.n_channels != image.pixels.shape[-1]:
        raise ValueError(
            f"it is {image.colours}, but the histogram has {histogram.n_channels} channel(s); "
            "count it from an image with the same channels, with their channel_axis"
        )
    image_units = Units.from_image(image)
    conversion = UnitConversion.choose(_guess_units(histogram, image_units), image_units, scale)
    if conversion.changes_values and not conversion.by_range:
        raise ValueError(
            f"it is {image_units}, and a histogram of {histogram.dtype} declares no scale; count "
            f"the histogram from {image_units.dtype} values, as the image stores them"
        )
    if scale == "auto" and conversion.may_come_out_black(dtype) and _is_mostly_dim(histogram):
        raise conversion.black_result_error("histogram")
    conversion.require_values_fit(histogram.levels, dtype, "histogram")

    conversion.announce("histogram")
    if image_units.on_display and needs_colour_conversion(image, None):
        note = "a histogram records no colour space, so it is taken to be in the image's"
        warnings.warn(Note(note), stacklevel=2)

    if conversion.changes_values:
        return conversion.rescale_reference(histogram)
    return histogram


def _guess_units(histogram: Histogram, image_units: Units) -> Units:
    """Return a histogram's units. One of the image's dtype is taken to be from files like it."""
    extremes = extremes_of(histogram.levels)
    if histogram.dtype != image_units.dtype:
        return Units.declared(histogram.dtype, extremes)
    return Units.declared(
        image_units.dtype, extremes, image_units.bits, image_units.scale, image_units.offset
    )


def _is_mostly_dim(histogram: Histogram) -> bool:
    """Tell whether more than half of the samples lie between 0 and 1."""
    levels = np.concatenate(histogram.levels)
    counts = np.concatenate(histogram.counts).astype(float)
    is_dim = (levels > 0) & (levels < 1)
    return bool(np.average(is_dim, weights=counts) > 0.5)
