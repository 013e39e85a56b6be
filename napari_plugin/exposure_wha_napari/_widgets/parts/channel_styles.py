"""The label and the colour of each channel in a plot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

# These read well on white and on dark grey.
_RGB_COLOURS = ("#e5484d", "#30a46c", "#3e83f8")
_PALETTE = ("#f5900b", "#3e83f8", "#30a46c", "#d6409f", "#8e4ec6", "#12a594", "#e5484d")
_RGB_LABELS = ("red", "green", "blue")

# Where a layer's colormap is sampled for its line, from 0 to 1. Lower down most are near black,
# and at the very top some are white.
_COLORMAP_POSITION = 0.9
# That colour's components, from 0 to 1, are squeezed into this span above this floor. With a
# wider span, yellow would vanish on white and blue on dark grey. With less, all would look grey.
_COMPONENT_FLOOR = 0.2
_COMPONENT_SPAN = 0.55


class ChannelStyle(NamedTuple):
    """What a channel is called, and a matplotlib colour for its line."""

    label: str
    colour: Any


def channel_styles(layers: Sequence[Any], channels_per_layer: Sequence[int]) -> list[ChannelStyle]:
    """Return a style for each channel of each layer, given how many channels each layer has.

    Layers that the viewer tells apart by their colormaps get lines of those colours.
    """
    has_several_layers = len(layers) > 1
    n_colormaps = len({layer.colormap.name for layer in layers})
    colormaps_differ = has_several_layers and n_colormaps == len(layers)

    styles: list[ChannelStyle] = []
    for layer, n_channels in zip(layers, channels_per_layer, strict=True):
        for channel in range(n_channels):
            colour: Any
            if layer.rgb:
                colour = _RGB_COLOURS[channel]
            elif n_channels == 1 and colormaps_differ:
                colour = _colour_from_colormap(layer)
            else:
                colour = _PALETTE[len(styles) % len(_PALETTE)]
            label = _channel_label(layer, channel, n_channels, has_several_layers)
            styles.append(ChannelStyle(label, colour))
    return styles


def _channel_label(layer: Any, channel: int, n_channels: int, has_several_layers: bool) -> str:
    if n_channels == 1:
        return layer.name
    label = _RGB_LABELS[channel] if layer.rgb else f"channel {channel}"
    return f"{layer.name}, {label}" if has_several_layers else label


def _colour_from_colormap(layer: Any) -> tuple[float, ...]:
    (rgba,) = layer.colormap.map([_COLORMAP_POSITION])
    return tuple(_COMPONENT_FLOOR + _COMPONENT_SPAN * rgba[:3])
