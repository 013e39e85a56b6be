"""The dialog. It is not modal, so the image may change under it at any time."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import gi

gi.require_version("GdkPixbuf", "2.0")
gi.require_version("GimpUi", "3.0")
gi.require_version("Gtk", "3.0")
from gi.repository import GimpUi, GLib, Gtk

from . import edits
from .chooser import ReferenceChooser, another_layer
from .drawables import has_selection
from .link import Problem, Worker
from .matcher import Matcher
from .outputs import check_outputs
from .preview import Preview
from .settings import METHODS, Settings
from .views import OpenedFile
from .waiting import serving_the_dialog

_SETTLE_MS = 40
_PREVIEW_SAMPLES = 200_000
_OPTIONS = ["estimate-from", "strength", "max-gain", *METHODS, "new-layer"]
_SWITCHES = ["reference-merged", "reference-selection"]


def confirm(
    procedure: Any, config: Any, image: Any, layers: list[Any], opened: OpenedFile
) -> Collection[str] | None:
    """Let the user edit the settings. Return the notes that they saw at OK, or None."""
    GimpUi.init(procedure.get_name())
    if config.get_property("reference") in (None, *layers):
        config.set_property("reference", another_layer(image, layers))
    with Worker(wait=serving_the_dialog) as worker:
        return _Dialog(procedure, config, layers, opened, worker).run()


class _Dialog:
    def __init__(
        self, procedure: Any, config: Any, layers: list[Any], opened: OpenedFile, worker: Worker
    ) -> None:
        self._config, self._layers, self._opened, self._worker = config, layers, opened, worker
        self._saver: Worker | None = None
        self._to_save: tuple[Any, bool] | None = None
        self._notes: list[str] = []
        self._saved = ""
        self._timer: int | None = None
        self._busy = self._outdated = self._closed = False
        self._preview = Preview(layers[0], Matcher(worker, layers, opened, _PREVIEW_SAMPLES))
        self._window = GimpUi.ProcedureDialog.new(procedure, config, "Match Exposure (WHA)")
        self._widgets = {
            name: self._window.get_widget(name, GimpUi.SpinScale)
            for name in ("strength", "max-gain")
        }
        self._widgets["max-gain"].set_scale_limits(0, 10)
        self._widgets["max-gain"].set_increments(0.1, 1)
        for slider in self._widgets.values():
            slider.set_digits(2)
        self._lay_out()

    def _lay_out(self) -> None:
        options = self._window.fill_box("options", _OPTIONS)
        self._widgets |= dict(zip(_OPTIONS, options.get_children(), strict=True))
        switches = self._window.fill_box("switches", _SWITCHES)
        self._widgets |= dict(zip(_SWITCHES, switches.get_children(), strict=True))
        self._chooser = ReferenceChooser(self._config, switches, self._opened, self._refresh_soon)
        options.set_spacing(6)
        options.pack_start(self._chooser.widget, False, False, 6)
        options.reorder_child(self._chooser.widget, 0)

        self._save_curves = Gtk.Button.new_with_mnemonic("Save as Cur_ves Preset...")
        self._save_curves.set_tooltip_text(
            "To import in Colors > Curves, as an effect that stays editable. "
            "Curves cannot hold 'Luminance only', 'Cross-channel' or 'Same scene'"
        )
        self._save_curves.connect("clicked", lambda _: self._save(as_curves=True))
        self._save_mapping = Gtk.Button.new_with_mnemonic("Save Mapp_ing...")
        self._save_mapping.set_tooltip_text("To give other images the same change")
        self._save_mapping.connect("clicked", lambda _: self._save(as_curves=False))
        self._activity = Gtk.Label(xalign=1, sensitive=False)
        self._note = Gtk.Label(wrap=True, xalign=0, yalign=0, max_width_chars=45, height_request=52)
        below = Gtk.Grid(row_spacing=6, column_spacing=12)
        self._preview.curve.set_halign(Gtk.Align.START)
        self._save_curves.set_hexpand(True)
        below.set_hexpand(False)
        below.attach(self._preview.picture, 0, 0, 3, 1)
        below.attach(self._preview.curve, 0, 1, 1, 4)
        below.attach(self._preview.switch, 1, 1, 1, 1)
        below.attach(self._activity, 2, 1, 1, 1)
        below.attach(self._save_curves, 1, 2, 2, 1)
        below.attach(self._save_mapping, 1, 3, 2, 1)
        below.attach(self._note, 0, 5, 3, 1)

        both = self._window.fill_box("both", ["options"])
        both.set_orientation(Gtk.Orientation.HORIZONTAL)
        both.set_spacing(12)
        both.pack_start(below, False, False, 0)
        both.reorder_child(below, 0)
        self._window.fill(["both"])
        both.show_all()

    def run(self) -> Collection[str] | None:
        self._chooser.store()
        handler = self._config.connect("notify", self._changed)
        self._window.connect("focus-in-event", self._came_back)
        self._window.connect("response", self._responded)
        self._window.connect("delete-event", lambda *_: self._close())
        self._refresh_soon()
        confirmed = self._window.run()
        self._close()
        self._config.disconnect(handler)
        self._window.destroy()
        return self._notes if confirmed else None

    def _responded(self, _: Any, response: int) -> None:
        if response in (Gtk.ResponseType.OK, Gtk.ResponseType.CANCEL):
            self._close()

    def _close(self) -> None:
        """End whatever is being waited for, since the dialog cannot go before that does."""
        self._closed = True
        for worker in filter(None, (self._worker, self._saver)):
            worker.stop()

    def _came_back(self, *_: object) -> None:
        self._preview.forget()
        self._refresh_soon()

    def _changed(self, config: Any, argument: Any) -> None:
        value, self._saved = config.get_property(argument.name), ""
        if argument.name in METHODS and value:
            for other in METHODS:
                if other != argument.name and config.get_property(other):
                    config.set_property(other, False)
        if argument.name in ("reference-file", "mapping") and value:
            self._chooser.show_files()
        if argument.name == "estimate-from" and value == "patch":
            reference = config.get_property("reference")
            if reference and reference.is_valid() and has_selection(reference):
                config.set_property("reference-selection", True)
        self._refresh_soon()

    def _refresh_soon(self) -> None:
        self._outdated = True
        if self._timer is None and not self._busy:
            self._timer = GLib.timeout_add(_SETTLE_MS, self._refresh)

    def _refresh(self) -> None:
        """Do one job at a time. Changes that come meanwhile are taken up afterwards."""
        self._timer = None
        if self._closed:
            return
        self._busy = True
        self._activity.set_text("Working...")
        try:
            self._update()
            if self._to_save and not self._closed:
                to_save, self._to_save = self._to_save, None
                self._write(*to_save)
        finally:
            self._busy = False
            self._activity.set_text("")
            if self._outdated:
                self._refresh_soon()

    def _update(self) -> None:
        self._chooser.list_layers()
        self._chooser.store()  # Resetting the dialog clears the reference behind its back.
        self._outdated = False
        settings = Settings.of(self._config)
        self._offer_what_applies()
        try:
            edits.check_layers(self._layers, changed=False)
            self._preview.read(settings)
            chosen = edits.reached(self._layers, settings)
            if self._chooser.chosen == "mapping" and not settings.mapping:
                raise Problem("Choose a saved mapping.")
            notes = self._preview.match(settings)
        except Problem as problem:
            if not self._closed:
                self._preview.clear()
                self._show([str(problem)], settings, ready=False)
        else:
            cautions = (note for layer in chosen for note in edits.cautions(layer, settings))
            self._show([*dict.fromkeys([*notes, *cautions])], settings, ready=True)

    def _offer_what_applies(self) -> None:
        chosen = self._chooser.chosen
        for name in ("estimate-from", "max-gain", *METHODS):
            self._widgets[name].set_sensitive(chosen != "mapping")
        for name in _SWITCHES:
            self._widgets[name].set_sensitive(chosen == "reference")

    def _show(self, notes: list[str], settings: Settings, *, ready: bool) -> None:
        self._notes = notes
        self._note.set_text("\n".join([self._saved, *notes]).strip())
        self._window.set_response_sensitive(Gtk.ResponseType.OK, ready)
        estimated = ready and not settings.mapping
        mixes = settings.luminance_only or settings.cross_channel or settings.same_scene
        self._save_mapping.set_sensitive(estimated)
        self._save_curves.set_sensitive(estimated and not mixes)

    def _save(self, *, as_curves: bool) -> None:
        layer = self._layers[0]
        if not layer.is_valid():
            return
        title = "Save as Curves Preset" if as_curves else "Save Mapping"
        chooser = Gtk.FileChooserNative.new(
            title, self._window, Gtk.FileChooserAction.SAVE, "_Save", "_Cancel"
        )
        chooser.set_do_overwrite_confirmation(True)
        stem = Path(layer.get_name().replace("/", " ")).stem
        chooser.set_current_name(stem + (".curves" if as_curves else ".json"))
        if (own := layer.get_image().get_file()) and own.get_parent():
            chooser.set_current_folder_file(own.get_parent())
        file = chooser.get_file() if chooser.run() == Gtk.ResponseType.ACCEPT else None
        chooser.destroy()
        if file:
            self._to_save = file, as_curves
            self._refresh_soon()

    def _write(self, file: Any, as_curves: bool) -> None:
        """Estimate from every pixel, where the preview has only a sample."""
        settings = Settings.of(self._config)._replace(
            save_curves=file if as_curves else None, save_mapping=None if as_curves else file
        )
        self._window.get_content_area().set_sensitive(False)
        self._window.set_response_sensitive(Gtk.ResponseType.OK, False)
        self._note.set_text(f"Saving {file.get_basename()}...")
        try:
            edits.check_layers(self._layers, changed=False)
            check_outputs(settings)
            with Worker(wait=serving_the_dialog) as self._saver:
                matcher = Matcher(self._saver, self._layers, self._opened)
                save = matcher.save_curves if as_curves else matcher.save_mapping
                save(self._layers[0], settings, file)
            self._saved = f"Saved {file.get_basename()}."
            if as_curves:
                self._saved += " To use it, cancel here and import it in Colors > Curves."
        except Problem as problem:
            self._saved = f"Nothing was saved. {problem}"
        finally:
            self._saver = None
            self._window.get_content_area().set_sensitive(True)
            self._refresh_soon()
