"""The plot of Match exposure: the curves of all layers, and the histograms of one channel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._work.exposure import Estimates
from .channel_styles import channel_styles
from .controls import Choice
from .note import Note
from .plot import Plot


class _PlottedChannel(NamedTuple):
    """An entry of the drop-down list: one of the layers to correct, and one of its channels."""

    layer_index: int
    channel: int


class ExposurePlot:
    """Draws on a panel's plot. `choice` is the drop-down list of the channels to pick from."""

    def __init__(self, plot: Plot, note: Note) -> None:
        self._plot = plot
        self._note = note
        self.choice = Choice("histogram", "The channel whose histograms are drawn")
        self.has_several_channels = False

    def list_channels(self, layers: Sequence[Any], channel_axis: int | None) -> None:
        """Offer each channel of each layer to correct."""
        styles = channel_styles(layers, _histograms_per_layer(layers, channel_axis))
        self.choice.update_choices([(style.label, i) for i, style in enumerate(styles)])
        self.has_several_channels = len(styles) > 1

    def draw(self, layers: Sequence[Any], channel_axis: int | None, estimates: Estimates) -> None:
        """Draw the layers' estimates. The result's histogram is at its mapper's strength."""
        plotted = self._chosen_channel(layers, channel_axis)
        counted = estimates.counted_pairs[plotted.layer_index]
        plotted_mapper = estimates.mappers[plotted.layer_index]
        channel = None if plotted_mapper.snapshot.rgb else plotted.channel
        with self._note.catching_live_warning():
            histograms = counted.histograms_to_plot(plotted_mapper, channel)

        mappings = [mapper.mapping for mapper in estimates.mappers]
        channels_per_layer = [mapper.snapshot.n_channels for mapper in estimates.mappers]
        self._plot.show_mappings(mappings, channel_styles(layers, channels_per_layer), histograms)

    def _chosen_channel(self, layers: Sequence[Any], channel_axis: int | None) -> _PlottedChannel:
        entries = []
        for layer_index, n_histograms in enumerate(_histograms_per_layer(layers, channel_axis)):
            for channel in range(n_histograms):
                entries.append(_PlottedChannel(layer_index, channel))
        return entries[self.choice.value]


def _histograms_per_layer(layers: Sequence[Any], axis: int | None) -> list[int]:
    """Return how many each layer has: one for each channel on `axis`, but one in all for RGB."""
    n_histograms = []
    for layer in layers:
        has_channel_axis = not layer.rgb and axis is not None and axis < layer.ndim
        n_histograms.append(layer.data.shape[axis] if has_channel_axis else 1)
    return n_histograms
