"""The Match exposure widget.

Its work has three stages, and a change of a control repeats only those that it bears on:

1. counting each layer and its reference, which reads their pixels;
2. estimating each layer's mapping from the counts;
3. applying the mappings at the chosen strength, to the preview and plot or to the whole layers.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari
from magicgui.widgets import CheckBox, PushButton
from qtpy.QtCore import QTimer

from exposure_wha import load_mapping

from .._layers.axes import require_same_axes
from .._layers.snapshot import ImageSnapshot
from .._viewer import previews
from .._viewer.record import input_images
from .._viewer.result_makers import (
    ResultMaker,
    prepare_matched_result,
    prepare_saved_mapping_result,
)
from .._work.exposure import (
    OVERLAP,
    CountedPair,
    Estimates,
    ExposureOptions,
    ImagePair,
    estimate_pairs,
)
from .._work.mapper import LayerMapper, map_layers
from .._work.preview import MappedView
from .matching import MatchingPanel
from .parts.exposure_plot import ExposurePlot
from .parts.mapping_dialogs import ask_for_mapping_path, save_mapping_with_dialog

_PLOT_HEIGHT_PIXELS = 230
# Plotting and counting wait until the controls have rested for this many milliseconds. A shorter
# wait repeats them in the middle of a drag, and a longer one is felt as lag.
_DEBOUNCE_MS = 200


class MatchExposure(MatchingPanel):
    """Matches image layers to a reference, with a live preview and a plot of the curves."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        run_tooltip = "Add the matched image as a layer, or update that layer"
        super().__init__(viewer, run_tooltip, _PLOT_HEIGHT_PIXELS)
        # What stages 1 and 2 gave for each layer to correct. Empty while that is outdated.
        self._counted_pairs: list[CountedPair] = []
        self._mappers: list[LayerMapper] = []
        # The settings that each of those stages depends on, as last seen.
        self._count_settings: list[Any] = []
        self._mapping_settings: list[Any] = []
        self._estimate_timer = self._make_debounce_timer(self._estimate_quietly)
        self._plot_timer = self._make_debounce_timer(self._draw_plot)

        self._cross_channel = CheckBox(
            name="cross_channel",
            tooltip="Use all three channels for each result: less false colour",
        )
        self._same_scene = CheckBox(
            name="same_scene", tooltip="Both layers show one scene: align them, for truer colours"
        )
        self._preview = CheckBox(name="preview", tooltip="Show the visible slice while you adjust")
        self._exposure_plot = ExposurePlot(self._plot, self._note)
        save = PushButton(name="save", text="Save mapping", tooltip="As JSON, or as a .cube LUT")
        load = PushButton(
            name="load", text="Apply saved", tooltip="Apply a saved mapping to the image"
        )
        self._method_boxes = (self._luminance_only, self._cross_channel, self._same_scene)
        for box in self._method_boxes:
            box.changed.connect(partial(self._untick_other_methods, box))

        self._lay_out(
            common=[
                (self._image,),
                (self._reference,),
                (self._pair_channels,),
                (self._shared.channel_axis,),
                (self._region,),
                (self._reference_region,),
                (self._all_slices,),
                (self._shared.strength,),
                (self._luminance_only, self._cross_channel),
                (self._same_scene, self._preview),
                (self._exposure_plot.choice,),
            ],
            folded=[
                (self._shared.nodata, self._shared.ignore_zeros),
                (self._max_gain,),
                (save, load),
            ],
        )
        self._preview.changed.connect(self._on_preview_toggled)
        self._cancel_button.changed.connect(self._untick_outdated_preview)
        save.changed.connect(lambda: self._try_action(self._save_mapping))
        load.changed.connect(lambda: self._try_action(self._apply_saved_mapping))

    def _make_debounce_timer(self, callback: Callable[[], None]) -> QTimer:
        """Return a timer that calls back once, a while after it was last started."""
        timer = QTimer(self.native)
        timer.setSingleShot(True)
        timer.setInterval(_DEBOUNCE_MS)
        timer.timeout.connect(callback)
        return timer

    # The controls.

    def _update_controls(self) -> None:
        previews.complete_kept_previews(self._viewer)
        self._update_layer_choices(input_images(self._viewer), extra_regions=[OVERLAP])
        layers = self._layers_to_correct()
        if layers:
            reference_axes = self._axes_of(self._reference_layers()[0])
            guess = self._axes_of(layers[0]).guess_channel_axis(reference=reference_axes)
            self._update_channel_axis(layers[0], guess)
        else:
            self._update_channel_axis(layer=None, guess=None)

        self._reference_region.enabled = self._region.value != OVERLAP
        self._max_gain.enabled = not (self._same_scene.value or self._uses_cross_channel())
        self._exposure_plot.list_channels(layers, self._shared.chosen_channel_axis())
        self._form.show_only_if(
            cross_channel=self._all_are_rgb(), histogram=self._exposure_plot.has_several_channels
        )

    def _untick_other_methods(self, toggled_box: Any, ticked: bool) -> None:
        if not ticked:
            return
        for box in self._method_boxes:
            box.value = box is toggled_box

    def _uses_cross_channel(self) -> bool:
        return self._cross_channel.value and self._all_are_rgb()

    def _read_options(self) -> ExposureOptions:
        return ExposureOptions(
            cross_channel=self._uses_cross_channel(),
            same_scene=self._same_scene.value,
            **self._read_matching_options(),
        )

    # Reacting to changes.

    def _on_settings_changed(self) -> None:
        """Keep the counts and the mappings as far as the change leaves them valid."""
        count_settings = [
            self._input_layers(),
            self._shared.channel_axis.value,
            self._region.value,
            self._reference_region.value,
            self._all_slices.value,
            self._shared.nodata.value,
            self._cross_channel.value,
            self._same_scene.value,
        ]
        mapping_settings = [count_settings, self._luminance_only.value, self._max_gain.value]
        if mapping_settings == self._mapping_settings:
            if self._mappers:
                self._try_action(self._refresh_preview_and_plot, quietly=True)
            return

        still_valid = self._counted_pairs if count_settings == self._count_settings else []
        self._discard_outdated()  # This drops the counts too, so put those back that still hold.
        self._counted_pairs = still_valid
        self._count_settings = count_settings
        self._mapping_settings = mapping_settings
        if still_valid:
            self._estimate_timer.start()

    def _discard_outdated(self) -> None:
        super()._discard_outdated()
        self._discard_estimates()
        if self._preview.value:
            self._note.set_outcome("")  # The work starts again, so do not say that it stopped.
            self._estimate_timer.start()

    def _discard_estimates(self) -> None:
        self._counted_pairs = []
        self._mappers = []

    def _report_error(self, error: Exception, text: str, quietly: bool) -> None:
        if not self._mappers:  # A preview would show the settings before these.
            previews.remove_previews(self._viewer)
        super()._report_error(error, text, quietly)

    def _on_layer_removed(self, layer: Any) -> None:
        if previews.is_preview_deleted_by_user(layer):
            previews.unhide_layers_behind(self._viewer, layer)
            self._preview.value = False
        super()._on_layer_removed(layer)

    def _on_undocked(self) -> None:
        self._preview.value = False
        super()._on_undocked()

    # Counting and estimating.

    def _estimate(self, then: Callable[[], None] | None = None, *, quietly: bool = False) -> None:
        """Start a job that gets each layer's mapping, and call `then` if it succeeds."""
        self._estimate_timer.stop()
        layers = self._require_layers_to_correct("Open an image layer first.")
        options = self._read_options()
        require_same_axes(layers, options.channel_axis)
        pairs = [
            ImagePair.from_layers(layer, reference, options)
            for layer, reference in zip(layers, self._reference_layers(), strict=True)
        ]

        def keep(estimates: Estimates) -> None:
            self._counted_pairs = estimates.counted_pairs
            self._mappers = estimates.mappers
            if len(pairs) == 1 and options.has_region:
                self._note.add_to_outcome(_describe_compared_fractions(self._counted_pairs[0]))
            self._refresh_preview_and_plot()
            if then is not None:
                then()

        work = partial(estimate_pairs, pairs, self._counted_pairs)
        self._start_job("Counting pixels", work, keep, quietly=quietly)

    def _estimate_quietly(self) -> None:
        """Estimate again after a change, if the preview needs it or the counts make it quick."""
        if not self._runner.busy and (self._preview.value or self._counted_pairs):
            self._try_action(partial(self._estimate, quietly=True), quietly=True)

    def _mappers_at_strength(self) -> list[LayerMapper]:
        return [mapper._replace(strength=self._shared.strength.value) for mapper in self._mappers]

    # The preview and the plot.

    def _on_preview_toggled(self, ticked: bool) -> None:
        # With mappings at hand, `_on_settings_changed` has shown the preview already.
        if not ticked:
            previews.remove_previews(self._viewer)
        elif not self._mappers and not self._runner.busy:
            self._try_action(self._estimate)

    def _untick_outdated_preview(self) -> None:
        """After Cancel, turn off a preview that was still waiting for its mappings."""
        if not self._mappers:
            self._preview.value = False

    def _refresh_preview_and_plot(self) -> None:
        """Show the mappings at the present strength: in the preview now, and in the plot soon."""
        self._plot_timer.start()
        if not self._preview.value:
            return
        mixes_channels = self._read_options().mixes_channels
        with self._note.catching_live_warning():
            makers = self._result_makers()
            results = []
            for make_result, mapper in zip(makers, self._mappers_at_strength(), strict=True):
                pyramid = mapper.snapshot.pyramid
                views = [MappedView(mapper, data, mixes_channels) for data in pyramid]
                results.append(make_result(views))
            previews.show_previews(self._viewer, results)

    def _draw_plot(self) -> None:
        if not self._mappers:
            return
        estimates = Estimates(self._counted_pairs, self._mappers_at_strength())
        channel_axis = self._shared.chosen_channel_axis()
        self._exposure_plot.draw(self._layers_to_correct(), channel_axis, estimates)

    # The buttons.

    def _start_work(self) -> None:
        def apply_estimates() -> None:
            self._apply_mappers(self._mappers_at_strength(), self._result_makers())

        # Counted anew, since an array can be edited in place without any event.
        self._discard_estimates()
        self._estimate(then=apply_estimates)

    def _result_makers(self) -> list[ResultMaker]:
        """Return a maker of each layer's result, with the options and contrasts as they are now."""
        options = self._read_options()
        layers = self._layers_to_correct()
        return [
            prepare_matched_result(layer, reference, options)
            for layer, reference in zip(layers, self._reference_layers(), strict=True)
        ]

    def _apply_mappers(self, mappers: list[LayerMapper], makers: list[ResultMaker]) -> None:
        """Start a job that maps the whole layers, and show the results in place of the preview."""

        def show(pyramids: list[list[Any]]) -> None:
            self._preview.value = False
            results = [make(pyramid) for make, pyramid in zip(makers, pyramids, strict=True)]
            self._show_results("matched", results, select=not self._corrects_selection())

        self._start_job("Matching exposure", partial(map_layers, mappers), show, keep_note=True)

    def _save_mapping(self) -> None:
        """Save the layer's mapping, which is estimated first if need be."""

        def save() -> None:
            save_mapping_with_dialog(self.native, self._mappers[0].mapping)

        if len(self._layers_to_correct()) > 1:
            raise ValueError("A file holds the mapping of one layer. Choose one as the image.")
        if self._mappers:
            save()
        else:
            self._estimate(then=save)

    def _apply_saved_mapping(self) -> None:
        """Ask for a mapping file, and apply it to the layers in place of an estimate."""
        layers = self._require_layers_to_correct("Open an image layer first.")
        options = self._read_options()
        require_same_axes(layers, options.channel_axis)
        path = ask_for_mapping_path(self.native)
        if not path:
            return

        mapping = load_mapping(path)
        mappers = []
        makers = []
        for layer in layers:
            snapshot = ImageSnapshot.from_layer(layer, options.channel_axis)
            mappers.append(LayerMapper(snapshot, mapping, options.strength, options.nodata))
            makers.append(prepare_saved_mapping_result(layer, mapping, path, options))

        self._discard_estimates()
        self._note.set_outcome("")
        self._plot.show_mappings([mapping])
        self._apply_mappers(mappers, makers)


def _describe_compared_fractions(counted: CountedPair) -> str:
    image_percent = 100 * counted.image.fraction_counted
    reference_percent = 100 * counted.reference.fraction_counted
    return (
        f"Compared {image_percent:.3g}% of the image "
        f"with {reference_percent:.3g}% of the reference."
    )
