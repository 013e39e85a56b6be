"""Chooses the format in which pixels are read, and so the values that the library sees.

babl is the library that converts GIMP's pixels. It names an encoding by a colour model and a
sample type, as in "R'G'B'A u8". A mark after each letter gives the tone curve, and letters
without one are linear.
"""

from typing import Any, NamedTuple

from gi.repository import Babl, Gimp

_PROFILE_CURVE = "'"
_SRGB_CURVE = "~"
# The hundreds of a Gimp.Precision give its sample type, and the rest its tone curve.
_SAMPLE_TYPE_BY_HUNDREDS = {1: "u8", 2: "u16", 3: "u32", 5: "half", 6: "float", 7: "double"}


class PixelFormat(NamedTuple):
    """A babl format, in parts."""

    # Without alpha, such as "R'G'B'" or "Y".
    model: str
    sample_type: str
    has_alpha: bool = False
    # A babl format whose colour space this one shares, or None for sRGB.
    space: Any = None

    @property
    def name(self) -> str:
        """The name by which GEGL knows the format."""
        model = f"{self.model}A" if self.has_alpha else self.model
        encoding = f"{model} {self.sample_type}"
        if self.space is None:
            return encoding
        return Babl.get_name(Babl.format_with_space(encoding, self.space))

    @property
    def n_channels(self) -> int:
        n_colours = 1 if self.model.startswith("Y") else 3
        return n_colours + 1 if self.has_alpha else n_colours


SELECTION_FORMAT = PixelFormat("Y", "u8")
DISPLAY_FORMAT = PixelFormat("R'G'B'", "u8", has_alpha=True)


def matching_format(layer: Any, *, for_curves_preset: bool = False) -> PixelFormat:
    """Return the format to match a layer in, so that it looks the same however it is stored.

    That is on the tone curve of its profile, or on sRGB's if the profile is linear. GIMP's
    Curves makes no such exception, so a preset for it does not either.
    """
    stored_format = layer.get_format()
    encoding = Babl.format_get_encoding(stored_format)
    stored_model, sample_type = encoding.split()
    stored_model = stored_model.removesuffix("A")

    needs_srgb_curve = _profile_of(layer).is_linear() and not for_curves_preset
    tone_curve = _SRGB_CURVE if needs_srgb_curve else _PROFILE_CURVE
    letters = "Y" if layer.is_gray() else "RGB"
    model = "".join(letter + tone_curve for letter in letters)

    # A format's name has its colour space after the encoding, unless that space is sRGB.
    is_srgb = Babl.get_name(stored_format) == encoding
    if is_srgb and stored_model.endswith((_PROFILE_CURVE, _SRGB_CURVE)):
        model = stored_model  # Both marks mean the same there, so nothing need be converted.
    elif model != stored_model:
        # On another tone curve, the stored type would merge some of the levels.
        sample_type = "double" if sample_type in ("u32", "double") else "float"
    return PixelFormat(model, sample_type, layer.has_alpha(), space=stored_format)


def matching_profile(layer: Any) -> bytes:
    """Return the ICC profile that describes a layer's values in its `matching_format`."""
    profile = _profile_of(layer)
    if profile.is_linear() and layer.is_gray():
        profile = Gimp.ColorProfile.new_d65_gray_srgb_trc()
    elif profile.is_linear():
        profile = profile.new_srgb_trc_from_color_profile()
    return bytes(profile.get_icc_profile())


def reference_format(layer_format: PixelFormat, reference: Any) -> PixelFormat:
    """Return the layer's format without alpha, at the depth in which to read the reference.

    An 8-bit reference keeps its own steps, so that the library can spread them. So does a
    16-bit integer one, unless the layer is 8-bit. Any other gets the layer's depth.
    """
    precision = int(reference.get_image().get_precision())
    reference_type = _SAMPLE_TYPE_BY_HUNDREDS[precision // 100]
    sample_type = layer_format.sample_type
    if reference_type == "u8" or (reference_type == "u16" and sample_type != "u8"):
        sample_type = reference_type
    return layer_format._replace(sample_type=sample_type, has_alpha=False)


def _profile_of(layer: Any) -> Any:
    return layer.get_image().get_effective_color_profile()
