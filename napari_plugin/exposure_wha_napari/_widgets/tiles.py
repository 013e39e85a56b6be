"""The Equalise tiles widget."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import napari
from magicgui.widgets import CheckBox

from .._viewer.record import input_images, is_result
from .._viewer.result_makers import make_tile_results
from .._work.tiles import EqualisedTiles, Mosaic, TileOptions
from .panel import Panel
from .parts.controls import NONE, SELECTED_LAYERS, Choice, as_choices
from .parts.note import join_briefly

_PLOT_HEIGHT_PIXELS = 190
_ALL_IMAGES = "all images"


class EqualiseTiles(Panel):
    """Evens out the exposure of layers that overlap where they lie, and plots their curves."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        run_tooltip = "Add an equalised layer for each tile"
        super().__init__(viewer, "Equalise", run_tooltip, _PLOT_HEIGHT_PIXELS)
        self._tiles = Choice("tiles", "Layers that overlap where they lie. 'All' skips results")
        self._anchor = Choice(
            "anchor", "The tile that stays as it is. With none, the set keeps its overall exposure"
        )
        self._shading = CheckBox(
            name="shading",
            value=True,
            tooltip="Allow for shading that all tiles share, or it adds up to a ramp",
        )
        self._lay_out(
            common=[
                (self._tiles,),
                (self._shared.channel_axis,),
                (self._anchor,),
                (self._shared.strength,),
            ],
            folded=[(self._shared.nodata, self._shared.ignore_zeros), (self._shading,)],
        )

    def _update_controls(self) -> None:
        self._tiles.update_choices(as_choices(_ALL_IMAGES, SELECTED_LAYERS))
        tiles = self._input_layers()
        self._anchor.update_choices(as_choices(NONE, *reversed(tiles)))
        if tiles:
            self._update_channel_axis(tiles[0], self._axes_of(tiles[0]).guess_channel_axis())
        else:
            self._update_channel_axis(layer=None, guess=None)

    def _input_layers(self) -> list[Any]:
        if self._tiles.value == SELECTED_LAYERS:
            return self._selected_images
        return [layer for layer in input_images(self._viewer) if not is_result(layer)]

    def _describe_plan(self) -> list[str]:
        tiles = self._input_layers()
        names = join_briefly([tile.name for tile in tiles])
        return [f"Tiles: {names or NONE}", *self._shared.describe_pooled_channels(tiles)]

    def _read_options(self) -> TileOptions:
        return TileOptions(
            channel_axis=self._shared.chosen_channel_axis(),
            anchor=None if self._anchor.value == NONE else self._anchor.value,
            shading=self._shading.value,
            strength=self._shared.strength.value,
            nodata=self._shared.nodata.number(),
        )

    def _start_work(self) -> None:
        tiles = self._input_layers()
        mosaic = Mosaic.from_layers(tiles, self._read_options())
        show = partial(self._show_equalised, tiles, mosaic)
        self._start_job("Equalising tiles", mosaic.equalise, show)

    def _show_equalised(
        self, tiles: Sequence[Any], mosaic: Mosaic, equalised: EqualisedTiles
    ) -> None:
        results = make_tile_results(tiles, mosaic, equalised.pyramids)
        self._show_results("equalised", results, select=False)
        self._plot.show_mappings(equalised.mappings)
        n_groups = len(mosaic.groups)
        if n_groups > 1:
            self._note.add_to_outcome(f"Solved as {n_groups} channels, told apart by colormap.")
