"""Sample data that needs no network."""

from typing import Any

from exposure_wha.simulate import bleaching_stack, exposure_pair

LayerData = tuple[Any, dict[str, Any], str]


def pair() -> list[LayerData]:
    dark, bright = exposure_pair()
    return [
        (bright, {"name": "bright (simulated)"}, "image"),
        (dark, {"name": "dark (simulated)"}, "image"),
    ]


def stack() -> list[LayerData]:
    look = {"colormap": "magma", "contrast_limits": (0, 80), "axis_labels": ("t", "y", "x")}
    return [(bleaching_stack(), {"name": "bleaching (simulated)", **look}, "image")]
