"""Adds result layers to the viewer, or updates the ones that are there."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exposure_wha import IntensityMapping

_MARK = "exposure-wha"
_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_APPEARANCE = ("colormap", "blending", "opacity", "interpolation2d", "rendering")
PREVIEW = "preview"


class Look(NamedTuple):
    contrast_limits: tuple[float, float]
    gamma: float

    @classmethod
    def of(cls, layer: Any) -> "Look":
        low, high = layer.contrast_limits
        return cls((low, high), layer.gamma)

    @classmethod
    def through(cls, layer: Any, mapping: IntensityMapping) -> "Look":
        """Return a look for a mapping whose reference is not at hand."""
        if layer.rgb and mapping.reference_dtype == np.uint8:
            return cls((0, 255), layer.gamma)
        low, high = min(v[0] for v in mapping.values), max(v[-1] for v in mapping.values)
        return cls((min(low, 0) if layer.rgb else low, max(high, low + 1e-6)), layer.gamma)

    def towards(self, other: "Look", share: float) -> "Look":
        ours, theirs = (np.array([*look.contrast_limits, look.gamma]) for look in (self, other))
        low, high, gamma = (1 - share) * ours + share * theirs
        return Look((low, high), gamma)


def is_preview(layer: Any) -> bool:
    return layer.metadata.get(_MARK, "").startswith(PREVIEW)


def find(viewer: Any, source: Any, role: str) -> Any:
    mark = f"{role} of {source.unique_id}"
    return next((x for x in reversed(viewer.layers) if x.metadata.get(_MARK) == mark), None)


def remove_previews(viewer: Any) -> None:
    for layer in [layer for layer in viewer.layers if is_preview(layer)]:
        viewer.layers.remove(layer)


def show(
    viewer: Any, source: Any, role: str, levels: Sequence[Any], look: Look, spare: Any = None
) -> None:
    """Show data as the source layer's result in this role, but never in the `spare` layer."""
    data = list(levels) if source.multiscale else levels[0]
    geometry = {name: getattr(source, name) for name in _GEOMETRY}
    geometry["affine"] = source.affine.affine_matrix.copy()
    layer = find(viewer, source, role)
    if layer is not None and layer == spare:
        del layer.metadata[_MARK]
        layer = None
    elif layer is not None and layer.ndim != source.ndim:
        viewer.layers.remove(layer)
        layer = None
    if layer is None:
        viewer.add_image(
            data,
            name=f"{source.name} {role}",
            rgb=source.rgb,
            multiscale=source.multiscale,
            metadata={_MARK: f"{role} of {source.unique_id}"},
            **geometry,
            **look._asdict(),
            **{name: getattr(source, name) for name in _APPEARANCE},
        )
        return
    # Each change redraws the layer, so make only those that are needed.
    for name, value in geometry.items():
        current = layer.affine.affine_matrix if name == "affine" else getattr(layer, name)
        if not np.array_equal(current, value):
            setattr(layer, name, value)
    layer.data = data
    if Look.of(layer) != look:
        layer.contrast_limits, layer.gamma = look
    if not layer.visible:
        layer.visible = True
