"""Takes a reference's pixels to an image's channels, colour space and units."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._pixels.dtypes import cast
from ..._pixels.luma import REC_709
from ..._types import Array
from .._colour.profiles import convert_colours, needs_colour_conversion
from .._colour.spaces import is_linear
from .._picture import Note, Picture
from .scales import UnitConversion
from .units import Units


class MaskedPixels(NamedTuple):
    """Pixels with shape (..., channels), and which samples of them to count."""

    pixels: Array
    # In the same shape, or None for all.
    valid: Array | None


class ReferenceConversion(NamedTuple):
    """All that changes in a reference before it is counted for one kind of image.

    Only the metadata of the two pictures is used, so either may be the head of a source.
    """

    image: Picture
    reference: Picture
    # From the reference's units to the image's.
    unit_conversion: UnitConversion
    # The result's, if it is not to be the image's.
    dtype: np.dtype | None

    @classmethod
    def between(
        cls, image: Picture, reference: Picture, scale: str, dtype: np.dtype | None
    ) -> "ReferenceConversion":
        """Return the conversion for two pictures, or raise if their channels cannot be matched."""
        image_units = Units.from_image(image)
        reference_units = Units.from_reference(reference)
        unit_conversion = UnitConversion.choose(reference_units, image_units, scale)
        conversion = cls(image, reference, unit_conversion, dtype)
        if not conversion.changes_channels:
            return conversion

        if {reference.colours, image.colours} != {"grey", "RGB"}:
            raise ValueError(
                f"it is {image.colours} but the reference is {reference.colours}; "
                "convert one of them"
            )
        distinct_scales = set(reference_units.scale or ())
        if not unit_conversion.by_range and len(distinct_scales) > 1:
            raise ValueError("it is grey, and the reference's channels have different scales")
        return conversion

    @property
    def changes_channels(self) -> bool:
        """Whether the reference goes from grey to RGB, or from RGB to grey."""
        return self.image.pixels.shape[-1] != self.reference.pixels.shape[-1]

    @property
    def changes_profile(self) -> bool:
        if not self._are_photographs or self.image.colours not in ("grey", "RGB"):
            return False
        image_is_float = self.unit_conversion.to_units.dtype.kind == "f"
        return needs_colour_conversion(
            self.reference, self.image.icc, other_is_float=image_is_float
        )

    @property
    def _are_photographs(self) -> bool:
        """Whether both have colours, which measurements have not."""
        image_units = self.unit_conversion.to_units
        reference_units = self.unit_conversion.from_units
        if self.unit_conversion.by_range or (image_units.on_display and reference_units.on_display):
            return True
        # Float RGB may be a photograph with highlights.
        both_are_floats = image_units.dtype.kind == "f" and reference_units.dtype.kind == "f"
        return both_are_floats and self.image.is_rgb

    @property
    def only_deepens(self) -> bool:
        """Whether only the depth grows. That can be done on the histogram, and is exact there."""
        return self.unit_conversion.deepens and not (self.changes_channels or self.changes_profile)

    @property
    def may_not_fit(self) -> bool:
        """Whether the reference's values must be looked at, to know that the result holds them."""
        if self.unit_conversion.by_range:  # Only floats go beyond their black and white.
            return self.unit_conversion.from_units.dtype.kind == "f"
        return self.unit_conversion.from_units != self.unit_conversion.to_units

    def refuse_a_black_result(self, levels: Sequence[Array]) -> None:
        """Refuse a float photograph whose highlights make it count as measurements."""
        if not self.unit_conversion.may_come_out_black(self.dtype):
            return
        is_mostly_dim = self.reference.is_rgb and 0 < np.median(np.concatenate(levels)) < 1
        if is_mostly_dim or is_linear(self.reference.icc):
            raise self.unit_conversion.black_result_error("reference")

    def announce(self) -> None:
        """Give notes on a change of units or of channels."""
        self.unit_conversion.announce("reference")
        if self.changes_channels:
            note = (
                f"the image is {self.image.colours} and the reference {self.reference.colours}: "
                "they are matched on luminance"
            )
            warnings.warn(Note(note), stacklevel=2)

    def convert(self, part: MaskedPixels) -> MaskedPixels:
        """Return a part of the reference as the image would store it."""
        image_units = self.unit_conversion.to_units
        # Colours are changed at the finer of the two depths.
        if self.unit_conversion.deepens:
            pixels = self.unit_conversion.rescale_reference(part.pixels)
            pixels = self._recolour(pixels, image_units)
        else:
            pixels = self._recolour(part.pixels, self.unit_conversion.from_units)
            pixels = self.unit_conversion.convert(pixels)

        if self._takes_image_dtype(pixels):
            pixels = cast(pixels, image_units.dtype)
            if image_units.bits:
                _, white = image_units.span
                pixels = np.minimum(pixels, white)

        valid = part.valid
        if valid is not None and (self.changes_channels or self.changes_profile):
            # Each new sample depends on all the old ones of its pixel.
            valid = np.broadcast_to(valid.all(axis=-1, keepdims=True), pixels.shape)
        return MaskedPixels(pixels, valid)

    def _takes_image_dtype(self, pixels: Array) -> bool:
        """Tell whether converted pixels are cast to the image's integer type.

        A saved mapping and its .cube then lead from that type to the same.
        """
        if self.unit_conversion.to_units.dtype.kind == "f":
            return False
        if self.unit_conversion.by_range:
            return True
        return self.dtype is None and pixels.dtype.kind != "f"

    def _recolour(self, pixels: Array, units: Units) -> Array:
        """Return pixels in the image's profile and channels. They stay in their `units`."""
        if self.changes_profile:
            pixels = convert_colours(pixels, self.reference.icc, self.image.icc, units.span)
        if not self.changes_channels:
            return pixels
        if self.image.is_rgb:
            return np.repeat(pixels, 3, axis=-1)
        luminance = pixels @ np.array(REC_709)
        return cast(luminance[..., np.newaxis], pixels.dtype)
