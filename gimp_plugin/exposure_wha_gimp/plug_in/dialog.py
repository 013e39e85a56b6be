"""The dialog. Its preview is its own, so the image and its undo history stay untouched."""

from typing import Any

import gi

gi.require_version("GimpUi", "3.0")
gi.require_version("Gtk", "3.0")
from gi.repository import Gegl, Gimp, GimpUi, GLib, Gtk

from . import drawables
from .drawables import SELECTION, Format
from .link import Problem
from .matcher import Matcher, check_layers

_PREVIEW_SIZE = 440, 400
_SETTLE_MS = 40
_SHOWN = Format("R'G'B'A u8", "u8", 3, True)
_OPTIONS = [
    "estimate-from",
    "reference-selection",
    "strength",
    "luminance-only",
    "same-scene",
    "new-layer",
]


def _another_layer(image: Any, layers: list[Any]) -> Any:
    images = [image, *(other for other in Gimp.get_images() if other != image)]
    return next((x for other in images for x in other.get_layers() if x not in layers), None)


class ReferenceChooser:
    """Sets one of the two reference arguments and clears the other."""

    def __init__(self, config: Any) -> None:
        self._config = config
        self._layers = GimpUi.LayerComboBox.new(None, None)
        self._file = Gtk.FileChooserButton(title="Choose the reference")
        self._use_layer = Gtk.RadioButton.new_with_mnemonic(None, "La_yer")
        self._use_file = Gtk.RadioButton.new_with_mnemonic_from_widget(self._use_layer, "_File")
        self._layers.set_tooltip_text("A layer of any open image")
        self._file.set_tooltip_text("Any file that GIMP can open")
        grid = Gtk.Grid(row_spacing=4, column_spacing=8)
        for row, (button, chooser) in enumerate(
            [(self._use_layer, self._layers), (self._use_file, self._file)]
        ):
            chooser.set_hexpand(True)
            grid.attach(button, 0, row, 1, 1)
            grid.attach(chooser, 1, row, 1, 1)
        self.widget = GimpUi.Frame.new("Reference")
        self.widget.add(grid)

        self._chosen_file = config.get_property("reference-file")
        if reference := config.get_property("reference"):
            self._layers.set_active(reference.get_id())
        if self._chosen_file:
            self._file.set_file(self._chosen_file)
        self._use_file.set_active(bool(self._chosen_file) or reference is None)
        self._use_file.connect("toggled", lambda _: self.store())
        Gtk.ComboBox.connect(self._layers, "changed", lambda _: self._picked(self._use_layer))
        self._file.connect("file-set", lambda _: self._picked(self._use_file))

    def _picked(self, button: Any) -> None:
        self._chosen_file = self._file.get_file() or self._chosen_file
        button.set_active(True)
        self.store()

    def store(self) -> None:
        found, layer_id = self._layers.get_active()
        use_file = self._use_file.get_active()
        layer = Gimp.Drawable.get_by_id(layer_id) if found and not use_file else None
        for name, value in (
            ("reference", layer),
            ("reference-file", self._chosen_file if use_file else None),
        ):
            if self._config.get_property(name) != value:
                self._config.set_property(name, value)


class Preview:
    """The first selected layer, reduced, as the settings would leave it."""

    def __init__(self, layer: Any, matcher: Matcher) -> None:
        self._layer, self._matcher = layer, matcher
        self._scale = min(
            _PREVIEW_SIZE[0] / layer.get_width(), _PREVIEW_SIZE[1] / layer.get_height(), 1
        )
        place = drawables.area_of(layer)
        size = [max(int(side * self._scale), 1) for side in (place.width, place.height)]
        self._area = Gegl.Rectangle.new(0, 0, *size)
        self._before = self._after = self._read(layer.get_buffer(), self._area, _SHOWN, self._scale)
        self._selected = b"\xff" * (size[0] * size[1])
        if drawables.has_selection(layer):
            area = Gegl.Rectangle.new(
                round(place.x * self._scale), round(place.y * self._scale), *size
            )
            self._selected = self._read(
                layer.get_image().get_selection().get_buffer(), area, SELECTION, self._scale
            )

        self._view = GimpUi.PreviewArea(halign=Gtk.Align.CENTER)
        self._view.set_size_request(*size)
        self._view.connect_after("size-allocate", lambda *_: self._draw())
        self._enabled = Gtk.CheckButton(label="_Preview", use_underline=True, active=True)
        self._enabled.connect("toggled", lambda _: self._draw())
        self.note = Gtk.Label(wrap=True, xalign=0, max_width_chars=45)
        self.widget = Gtk.Box(orientation=Gtk.Orientation.VERTICAL, spacing=6)
        for child in (self._view, self._enabled, self.note):
            self.widget.pack_start(child, False, False, 0)

    @staticmethod
    def _read(buffer: Any, area: Any, pixel_format: Format, scale: float = 1.0) -> bytes:
        return b"".join(drawables.read(buffer, area, pixel_format, scale))

    def update(self) -> None:
        self._after = self._before
        try:
            pixels, note = self._matcher.preview(self._layer, self._area, self._scale)
            name = Format.of(self._layer, self._layer.has_alpha()).name
            buffer = Gegl.Buffer.new(name, 0, 0, self._area.width, self._area.height)
            buffer.set(self._area, name, pixels)
            self._after = self._read(buffer, self._area, _SHOWN)
            self.note.set_text(note or "")
        finally:
            self._draw()

    def _draw(self) -> None:
        width, height = self._area.width, self._area.height
        after = self._after if self._enabled.get_active() else self._before
        buffers = self._before, 4 * width, after, 4 * width, self._selected, width
        self._view.mask(0, 0, width, height, Gimp.ImageType.RGBA_IMAGE, *buffers)


def confirm(procedure: Any, config: Any, image: Any, layers: list[Any], matcher: Matcher) -> bool:
    """Let the user edit the settings. Return whether they chose OK."""
    GimpUi.init(procedure.get_name())
    if config.get_property("reference") in (None, *layers):
        config.set_property("reference", _another_layer(image, layers))
    dialog = GimpUi.ProcedureDialog.new(procedure, config, "Match Exposure (WHA)")
    dialog.get_widget("strength", GimpUi.SpinScale)
    dialog.set_sensitive("luminance-only", True, config, "same-scene", True)
    dialog.set_sensitive("same-scene", True, config, "luminance-only", True)
    options = dialog.fill_box("options", _OPTIONS)
    chooser, preview = ReferenceChooser(config), Preview(layers[0], matcher)
    options.set_spacing(6)
    options.pack_start(chooser.widget, False, False, 6)
    options.reorder_child(chooser.widget, 0)
    both = dialog.fill_box("both", ["options"])
    both.set_orientation(Gtk.Orientation.HORIZONTAL)
    both.set_spacing(12)
    both.pack_start(preview.widget, False, False, 0)
    both.reorder_child(preview.widget, 0)
    dialog.fill(["both"])
    both.show_all()
    waiting: list[int] = []

    def refresh() -> None:
        chooser.store()  # Resetting the dialog clears the reference behind its back.
        waiting.clear()
        try:
            preview.update()
            check_layers(layers, changed=not config.get_property("new-layer"))
        except Problem as problem:
            preview.note.set_text(str(problem))
            dialog.set_response_sensitive(Gtk.ResponseType.OK, False)
        else:
            dialog.set_response_sensitive(Gtk.ResponseType.OK, True)

    def refresh_soon(*_: object) -> None:
        if not waiting:
            waiting.append(GLib.timeout_add(_SETTLE_MS, refresh))

    handler = config.connect("notify", refresh_soon)
    refresh_soon()
    confirmed = bool(dialog.run())
    config.disconnect(handler)
    for source in waiting:
        GLib.source_remove(source)
    dialog.destroy()
    return confirmed
