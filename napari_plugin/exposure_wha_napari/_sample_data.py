"""A sample for each widget, under File > Open Sample. None needs the network."""

from itertools import product
from typing import Any

from skimage import data

from exposure_wha.simulate import bleaching_stack, exposure_pair, photograph

# napari's form for a layer: its data, its keyword arguments, and its type.
LayerData = tuple[Any, dict[str, Any], str]

# Two rows of three tiles that overlap, and together cover a scene of 512 by 512 pixels.
_TILE_TOPS = (0, 220)
_TILE_LEFTS = (0, 152, 304)
_TILE_HEIGHT = 292
_TILE_WIDTH = 208
# Each tile's exposure, row by row. Neighbours differ enough to show a seam.
_TILE_STOPS = (-0.3, -1.4, -0.6, -1.1, -0.1, -1.7)


def exposure_pair_layers() -> list[LayerData]:
    dark, bright = exposure_pair()
    return [
        (bright, {"name": "bright (simulated)"}, "image"),
        (dark, {"name": "dark (simulated)"}, "image"),
    ]


def bleaching_stack_layers() -> list[LayerData]:
    arguments = {
        "name": "bleaching (simulated)",
        "colormap": "magma",
        "contrast_limits": (0, 80),
        "axis_labels": ("t", "y", "x"),
    }
    return [(bleaching_stack(), arguments, "image")]


def uneven_tile_layers() -> list[LayerData]:
    scene = data.immunohistochemistry()
    layers = []
    for i, (top, left) in enumerate(product(_TILE_TOPS, _TILE_LEFTS)):
        part = scene[top : top + _TILE_HEIGHT, left : left + _TILE_WIDTH]
        tile = photograph(part, _TILE_STOPS[i], seed=i)
        arguments = {"name": f"tile {i} (simulated)", "translate": (top, left)}
        layers.append((tile, arguments, "image"))
    return layers
