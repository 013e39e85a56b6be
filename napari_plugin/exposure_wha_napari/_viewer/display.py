"""How a result is displayed: as its source layer is, with its reference's contrast."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exposure_wha import IntensityMapping

# The display settings that do not depend on the range of the values.
_APPEARANCE = (
    "colormap",
    "blending",
    "opacity",
    "interpolation2d",
    "interpolation3d",
    "custom_interpolation_kernel_2d",
    "projection_mode",
    "rendering",
    "depiction",
    "attenuation",
)
# The blending modes in which a solid layer replaces what lies under it.
_COVERING_BLENDINGS = ("opaque", "translucent", "translucent_no_depth")
# The least distance between the contrast limits, in pixel values. napari refuses equal limits,
# which a constant mapping would give. A wider span would flatten images of very small floats.
_MIN_CONTRAST_SPAN = 1e-6


class Contrast(NamedTuple):
    """A layer's contrast limits and gamma: the settings that depend on the range of its values."""

    low: float
    high: float
    gamma: float

    @classmethod
    def from_layer(cls, layer: Any) -> "Contrast":
        low, high = layer.contrast_limits
        return cls(low, high, layer.gamma)

    @classmethod
    def from_mapping(cls, layer: Any, mapping: IntensityMapping) -> "Contrast":
        """Return a contrast for a layer's result, from a mapping whose reference is not at hand."""
        if layer.rgb and mapping.reference_dtype == np.uint8:
            return cls(0, 255, layer.gamma)
        # Curves never decrease, so their first and last values bound them.
        low = min(values[0] for values in mapping.values)
        high = max(values[-1] for values in mapping.values)
        high = max(high, low + _MIN_CONTRAST_SPAN)
        if layer.rgb:
            low = min(low, 0)
        return cls(low, high, layer.gamma)

    @classmethod
    def spanning(cls, layers: Sequence[Any]) -> "Contrast":
        """Return limits that take in those of all the layers, with the first one's gamma."""
        contrasts = [cls.from_layer(layer) for layer in layers]
        return cls(
            low=min(contrast.low for contrast in contrasts),
            high=max(contrast.high for contrast in contrasts),
            gamma=contrasts[0].gamma,
        )

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    def blend_towards(self, other: "Contrast", strength: float) -> "Contrast":
        """Return the linear blend that is this contrast at strength 0, and the other at 1."""
        low, high, gamma = (1 - strength) * np.array(self) + strength * np.array(other)
        return Contrast(low, high, gamma)

    def iso_threshold_like(self, layer: Any) -> float:
        """Return the iso threshold that lies between these limits as a layer's does in its own."""
        old = Contrast.from_layer(layer)
        old_span = (old.high - old.low) or 1
        return self.low + (layer.iso_threshold - old.low) * (self.high - self.low) / old_span


def copy_appearance(layer: Any) -> dict[str, Any]:
    """Return all display settings but contrast, as arguments that share nothing with the layer."""
    arguments = {name: getattr(layer, name) for name in _APPEARANCE}
    arguments["plane"] = {
        "position": layer.plane.position,
        "normal": layer.plane.normal,
        "thickness": layer.plane.thickness,
    }
    arguments["experimental_clipping_planes"] = [
        {"position": plane.position, "normal": plane.normal, "enabled": plane.enabled}
        for plane in layer.experimental_clipping_planes
    ]
    return arguments


def covers_layers_below(layer: Any) -> bool:
    """Whether an image layer hides what lies under it, in 2D."""
    if layer.blending not in _COVERING_BLENDINGS or layer.opacity != 1:
        return False
    if layer.rgb:
        has_alpha = layer.data.shape[-1] != 3
        return not has_alpha
    colormap_alpha = layer.colormap.colors[:, 3]
    return bool(colormap_alpha.min() == 1)
