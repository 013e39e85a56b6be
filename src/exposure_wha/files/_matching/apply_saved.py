"""Applies a saved mapping to a picture that may have other units or another colour space."""

from collections.abc import Callable

import numpy as np

from ... import IntensityMapping
from ..._method.curves.curve import Curve
from ..._method.transform import Transform
from ..._pixels.dtypes import FLOAT32, FLOAT64, cast
from ..._types import Array, Range
from .._colour.profiles import convert_colours, needs_colour_conversion
from .._picture import Picture
from .match import apply_estimate, debanding_input
from .saved_mapping import SavedMapping
from .scales import UnitConversion
from .units import Units


def apply_saved(
    saved: SavedMapping,
    picture: Picture,
    strength: float,
    *,
    scale: str = "auto",
    dtype: np.dtype | None = None,
    extrapolate: bool = True,
    deband: bool = False,
) -> Picture:
    """Map a picture of any depth and colour space, and give it back in those."""
    mapping = saved.mapping
    if picture.pixels.shape[-1] != mapping.n_channels:
        raise ValueError(
            f"it is {picture.colours}, but the mapping is for {mapping.n_channels} channel(s)"
        )

    units = Units.from_image(picture)
    into_mapping = UnitConversion.choose(units, saved.source, scale)
    out_of_mapping = UnitConversion.choose(saved.result, units, scale)
    if strength:
        out_of_mapping.require_values_fit(mapping.values, dtype, "mapping")
    into_mapping.inverse().announce("mapping")
    if saved.result != saved.source:
        out_of_mapping.announce("mapping's result")

    changes_profile = _is_in_another_space(picture, units, saved)
    if not (changes_profile or into_mapping.changes_values or out_of_mapping.changes_values):
        return apply_estimate(
            mapping, picture, strength, dtype=dtype, extrapolate=extrapolate, deband=deband
        )

    working_dtype = FLOAT32 if picture.pixels.itemsize <= 2 else FLOAT64

    def map_values(values: Array) -> Array:
        """Return mapped floats, which are in the picture's units both before and after."""
        levels = into_mapping.convert(values)
        mapped = mapping.apply(
            levels, channel_axis=-1, dtype=working_dtype, extrapolate=extrapolate
        )
        return out_of_mapping.convert(mapped)

    original = picture.pixels.astype(working_dtype)
    # Once they are converted, the levels are no longer evenly spaced.
    values = _debanded(picture, working_dtype) if deband else original
    with np.errstate(all="ignore"):
        if changes_profile:
            result = _map_in_saved_space(values, picture.icc, units.span, saved, map_values)
        else:
            result = map_values(_with_nan_for_nodata(values, picture))
        result = _blend(original, result, strength)
    if units.bits and dtype is None:
        _, white = units.span
        result = np.minimum(result, white)
    return picture.with_pixels(cast(result, dtype or picture.pixels.dtype), rescale=False)


def _debanded(picture: Picture, dtype: np.dtype) -> Array:
    """Return the pixels as floats that have moved within their levels."""
    own_dtype = picture.pixels.dtype
    curves = [Curve.identity(own_dtype)] * picture.pixels.shape[-1]
    identity = IntensityMapping(Transform(curves, own_dtype, dtype, reference_range=(0, 0)))
    pixels, deband = debanding_input(picture)
    return np.asarray(identity.apply(pixels, channel_axis=-1, dtype=dtype, deband=deband))


def _is_in_another_space(picture: Picture, units: Units, saved: SavedMapping) -> bool:
    """Tell whether the picture's colours must be converted to the mapping's space and back."""
    if not saved.knows_colours or not units.on_display:
        return False
    return needs_colour_conversion(
        picture, saved.icc, other_is_float=saved.source.dtype.kind == "f"
    )


def _map_in_saved_space(
    colours: Array,
    icc: bytes | None,
    span: Range,
    saved: SavedMapping,
    map_values: Callable[[Array], Array],
) -> Array:
    """Take colours from the profile `icc` into the mapping's, map them there, and take them back.

    They are floats with shape (..., 1 or 3), and `span` holds their black and white.
    """
    in_saved_space = convert_colours(colours, icc, saved.icc, span)
    if saved.source.dtype.kind != "f":
        in_saved_space = in_saved_space.clip(*span)
    result = convert_colours(map_values(in_saved_space), saved.icc, icc, span)

    # Colours that the mapping's gamut lacks get back what clipping took from them.
    on_gamut_edge = np.isin(in_saved_space, span).any(axis=-1)
    if on_gamut_edge.any():
        clipped = convert_colours(in_saved_space[on_gamut_edge], saved.icc, icc, span)
        result[on_gamut_edge] += colours[on_gamut_edge] - clipped
    return result


def _with_nan_for_nodata(values: Array, picture: Picture) -> Array:
    missing = picture.missing()
    if missing is None:
        return values
    return np.where(missing, np.nan, values)


def _blend(original: Array, mapped: Array, strength: float) -> Array:
    """Return values that go `strength` of the way to the mapped ones. NaN and infinities stay."""
    blended = original + strength * (mapped - original)
    return np.where(np.isfinite(original), blended, original)
