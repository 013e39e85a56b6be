"""The dialog's choice between a reference layer, a reference file and a saved mapping."""

from collections.abc import Callable
from typing import Any

from gi.repository import Gimp, GimpUi, Gtk

from .views import OpenedFile


def _open_layers(first: Any = None) -> list[Any]:
    def within(items: list[Any]) -> list[Any]:
        return [x for item in items for x in (item, *within(item.get_children()))]

    images = sorted(Gimp.get_images(), key=lambda image: image != first)
    return [layer for image in images for layer in within(image.get_layers())]


def another_layer(image: Any, layers: list[Any]) -> Any:
    """Return a likely reference: neither one of these layers nor a group around one."""
    return next((x for x in _open_layers(image) if x not in layers and not x.is_group()), None)


class ReferenceChooser:
    """Sets one of three arguments and clears the others."""

    def __init__(
        self, config: Any, switches: Any, opened: OpenedFile, changed: Callable[[], None]
    ) -> None:
        self._config, self._opened = config, opened
        self._grid = Gtk.Grid(row_spacing=4, column_spacing=8)
        self._buttons: dict[str, Any] = {}
        self._files = {name: config.get_property(name) for name in ("reference-file", "mapping")}
        self._pickers = {name: self._file_button(name) for name in self._files}
        self._layers: Any = None
        self._listed: list[Any] | None = None
        for row, (name, label) in enumerate(
            [("reference", "La_yer"), ("reference-file", "_File"), ("mapping", "Save_d mapping")]
        ):
            group = self._buttons.get("reference")
            self._buttons[name] = Gtk.RadioButton.new_with_mnemonic_from_widget(group, label)
            self._grid.attach(self._buttons[name], 0, row, 1, 1)
            if name in self._files:
                self._grid.attach(self._pickers[name], 1, row, 1, 1)
        self._grid.attach(switches, 0, 3, 2, 1)
        self.widget = GimpUi.Frame.new("Reference")
        self.widget.add(self._grid)
        self.list_layers()
        if not Gtk.ComboBox.get_active_iter(self._layers):
            self._buttons["reference-file"].set_active(True)
        self.show_files()
        for button in self._buttons.values():
            button.connect("toggled", lambda button: self.store() if button.get_active() else None)
            button.connect("toggled", lambda _: changed())  # Even if no argument does.

    def _file_button(self, name: str) -> Any:
        is_mapping = name == "mapping"
        button = Gtk.FileChooserButton(
            title="Choose a saved mapping" if is_mapping else "Choose the reference",
            tooltip_text="From 'Save Mapping', the command line or Python"
            if is_mapping
            else "Any file that GIMP can open, or a saved histogram",
        )

        def picked(_: Any) -> None:
            self._files[name] = button.get_file() or self._files[name]
            self._use(name)

        button.connect("file-set", picked)
        return button

    def list_layers(self) -> None:
        """List the layers that are open now. GIMP's box does that only when it is made."""
        layers = [x for x in _open_layers() if not self._opened.holds(x.get_image())]
        if layers == self._listed:
            return
        reference = self._config.get_property("reference")
        if self._layers is not None:
            reference = self._layer()
            self._layers.destroy()
        self._listed = layers
        self._layers = GimpUi.LayerComboBox.new(lambda _, layer, *__: layer in layers, None)
        self._layers.set_properties(hexpand=True, tooltip_text="A layer of any open image")
        if reference in layers:
            self._layers.set_active(reference.get_id())
        else:
            Gtk.ComboBox.set_active(self._layers, -1)
        Gtk.ComboBox.connect(self._layers, "changed", lambda _: self._use("reference"))
        self._grid.attach(self._layers, 1, 0, 1, 1)
        self._layers.show()

    def show_files(self) -> None:
        """Take up the files in the arguments, which GIMP sets when it loads saved settings."""
        for name, picker in self._pickers.items():
            if file := self._config.get_property(name):
                self._files[name] = file
                picker.set_file(file)
                self._buttons[name].set_active(True)

    def _use(self, name: str) -> None:
        self._buttons[name].set_active(True)
        self.store()

    @property
    def chosen(self) -> str:
        return next(name for name, button in self._buttons.items() if button.get_active())

    def _layer(self) -> Any:
        found, layer_id = self._layers.get_active()
        exists = found and Gimp.Item.id_is_valid(layer_id)
        return Gimp.Drawable.get_by_id(layer_id) if exists else None

    def store(self) -> None:
        chosen, values = self.chosen, self._files | {"reference": self._layer()}
        for name in sorted(values, key=chosen.__eq__):  # Never two at once.
            wanted = values[name] if name == chosen else None
            if self._config.get_property(name) != wanted:
                self._config.set_property(name, wanted)
