"""The Match exposure widget."""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Labels, Shapes
from napari.utils.notifications import show_info
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog

from exposure_wha import IntensityMapping, load_mapping
from exposure_wha.plots import plot_curves, plot_histograms

from . import _results
from ._estimate import Counted, Side, count, mapped
from ._panel import Panel
from ._preview import MappedView
from ._regions import region_of
from ._results import Look
from ._source import Source

WHOLE, OVERLAP = "whole image", "overlap"
_MAPPINGS, _CUBES = "Mapping (*.json)", "Look-up table (*.cube)"
# Plotting and counting wait until the controls have rested this long.
_REST_MS = 200
_EDITS = ("data", "paint", "scale", "translate", "rotate", "shear", "affine")


class MatchExposure(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, "Add the matched image as a layer, or update that layer")
        self._counted: Counted | None = None
        self._mappings: dict[bool, IntensityMapping] = {}
        self._watched: list[Any] = []
        self._reference = ComboBox(
            name="reference", choices=self._image_choices, tooltip="The exposure to match"
        )
        self._region = ComboBox(
            name="estimate_from",
            choices=partial(self._region_choices, WHOLE, OVERLAP),
            tooltip="Compare all pixels, those where both layers lie, or Labels or Shapes",
        )
        self._reference_region = ComboBox(
            name="reference_region",
            choices=partial(self._region_choices, WHOLE),
            tooltip="The reference's pixels to compare",
        )
        self._same_scene = CheckBox(
            name="same_scene", tooltip="Both layers show one scene: align them, for truer colours"
        )
        self._preview = CheckBox(name="preview", tooltip="Show the visible slice while you adjust")
        self._save_button = PushButton(
            name="save", text="Save mapping", tooltip="As JSON, or as a .cube LUT"
        )
        self._load_button = PushButton(
            name="load", text="Apply saved", tooltip="Apply a saved mapping to the image"
        )
        self._lay_out(
            self._image,
            self._reference,
            self._channel_axis,
            self._region,
            self._reference_region,
            self._strength,
            (self._luminance, self._same_scene, self._preview),
            (self._run, self._cancel),
            (self._save_button, self._load_button),
            plot_height=260,
        )
        self._recount, self._replot = QTimer(self.native), QTimer(self.native)
        for timer, slot in ((self._recount, self._count_for_preview), (self._replot, self._plot)):
            timer.setSingleShot(True)
            timer.setInterval(_REST_MS)
            timer.timeout.connect(slot)
        for control in (
            self._image,
            self._reference,
            self._channel_axis,
            self._region,
            self._reference_region,
            self._same_scene,
        ):
            control.changed.connect(self._follow_inputs)
        for setting in (self._strength, self._luminance, self._preview):
            setting.changed.connect(self._refresh)
        self._save_button.changed.connect(lambda: self._guarded(self._save))
        self._load_button.changed.connect(lambda: self._guarded(self._apply_saved))
        self._inputs: list[Any] = []
        self._follow_layers()

    def _region_choices(self, *fixed: Any) -> list[tuple[str, Any]]:
        layers = [x for x in reversed(self._viewer.layers) if isinstance(x, Labels | Shapes)]
        return [(name, name) for name in fixed[:-1]] + [(layer.name, layer) for layer in layers]

    def _follow_layers(self) -> None:
        super()._follow_layers()
        others = [layer for layer in self._reference.choices if layer != self._image.value]
        # One layer can be its own reference, but only with regions.
        if others and self._reference.value == self._image.value and self._region.value == WHOLE:
            self._reference.value = others[0]
        self._follow_inputs()

    def _follow_inputs(self) -> None:
        self._reference_region.enabled = self._region.value != OVERLAP
        self._luminance.enabled = bool(
            self._image.value and self._image.value.rgb and not self._same_scene.value
        )
        layers = [
            box.value
            for box in (self._image, self._reference, self._region, self._reference_region)
        ]
        inputs = [*layers, self._channel_axis.value, self._same_scene.value]
        if inputs == self._inputs:
            return
        self._inputs = inputs
        for event in self._watched:
            event.disconnect(self._forget)
        self._working_on = [x for x in layers if x is not None and not isinstance(x, str)]
        self._watched = [
            getattr(x.events, name)
            for x in self._working_on
            for name in _EDITS
            if hasattr(x.events, name)
        ]
        for event in self._watched:
            event.connect(self._forget)
        self._forget()

    def _forget(self) -> None:
        """Drop what was counted, as its pixels or regions have changed."""
        self._runner.cancel()
        self._counted, self._mappings = None, {}
        self._replot.start()
        if self._preview.value:
            self._recount.start()

    def _source(self) -> Source:
        if self._image.value is None:
            raise ValueError("Open an image layer first.")
        return Source.of(self._image.value, self._chosen_channel_axis())

    def _with_counts(self, then: Callable[[], None]) -> None:
        source, reference = self._source(), self._reference.value
        regions = [
            None if isinstance(box.value, str) else region_of(box.value)
            for box in (self._region, self._reference_region)
        ]
        if reference is None or (reference == self._image.value and regions == [None, None]):
            raise ValueError("Choose another image layer as the reference.")
        axis = self._chosen_channel_axis()
        if axis is not None:  # Axes line up from the last.
            axis += reference.ndim - self._image.value.ndim
        sides = (
            Side(source, regions[0]),
            Side(Source.of(reference, None if axis is None or axis < 0 else axis), regions[1]),
        )

        def keep(counted: Counted) -> None:
            self._counted, self._mappings = counted, {}
            if fallback := getattr(counted.aligned, "fallback", None):
                show_info(f"Plain WHA is used: {fallback}.")
            self._replot.start()
            self._guarded(then)

        self._recount.stop()
        work = partial(count, *sides, self._region.value == OVERLAP, self._same_scene.value)
        self._runner.start("Counting pixels", work, keep)

    def _mapping(self) -> IntensityMapping:
        assert self._counted is not None
        if (luminance_only := self._luminance_only()) not in self._mappings:
            self._mappings[luminance_only] = self._counted.mapping(luminance_only)
        return self._mappings[luminance_only]

    def _look(self) -> Look:
        return Look.of(self._image.value).towards(
            Look.of(self._reference.value), self._strength.value
        )

    def _count_for_preview(self) -> None:
        _results.remove_previews(self._viewer)
        if self._preview.value:
            self._guarded(partial(self._with_counts, self._refresh))

    def _refresh(self) -> None:
        self._replot.start()
        if not self._preview.value:
            _results.remove_previews(self._viewer)
        elif self._counted is not None:
            source = self._source()
            views = [
                MappedView(source, x, self._mapping(), self._strength.value) for x in source.levels
            ]
            _results.show(self._viewer, self._image.value, _results.PREVIEW, views, self._look())
        elif not self._runner.busy:
            self._count_for_preview()

    def _plot(self) -> None:
        self._figure.clear()
        if self._counted is not None:
            above, below = self._figure.subplots(2)
            plot_curves(above, self._mapping())
            plot_histograms(below, self._counted.histograms(self._mapping(), self._strength.value))
        self._restyle()

    def _start(self) -> None:
        # Counted anew, since an array can be edited in place without any event.
        self._with_counts(lambda: self._apply(self._mapping(), self._look()))

    def _apply(self, mapping: IntensityMapping, look: Look) -> None:
        source, layer, strength = self._source(), self._image.value, self._strength.value

        def show(levels: list[Any]) -> None:
            self._preview.value = False
            _results.show(self._viewer, layer, "matched", levels, look, spare=self._reference.value)

        self._runner.start(
            "Matching exposure",
            lambda _: [mapped(source, x, mapping, strength) for x in source.levels],
            show,
        )

    def _save(self) -> None:
        def write() -> None:
            mapping = self._mapping()
            path, kind = QFileDialog.getSaveFileName(
                self.native, "Save mapping", "mapping.json", f"{_MAPPINGS};;{_CUBES}"
            )
            if path:
                is_cube = path.lower().endswith(".cube") or (
                    kind == _CUBES and not path.lower().endswith(".json")
                )
                mapping.export_cube(path) if is_cube else mapping.save(path)
                show_info(f"Saved {path}")

        self._with_counts(write) if self._counted is None else write()

    def _apply_saved(self) -> None:
        self._source()
        if path := QFileDialog.getOpenFileName(self.native, "Apply a saved mapping", "", _MAPPINGS)[
            0
        ]:
            mapping, layer = load_mapping(path), self._image.value
            self._apply(
                mapping, Look.of(layer).towards(Look.through(layer, mapping), self._strength.value)
            )

    def _stop(self) -> None:
        super()._stop()
        self._preview.value = False

    def _leave(self) -> None:
        super()._leave()
        for event in self._watched:
            event.disconnect(self._forget)
