"""The dialog's choice between a reference layer, a reference file and a saved mapping."""

from collections.abc import Callable
from typing import Any

from gi.repository import Gimp, GimpUi, Gtk

from ..image.reference_file import OpenedReferenceFile

# Each choice goes by the name of the argument that it sets.
LAYER = "reference"
FILE = "reference-file"
SAVED_MAPPING = "mapping"
_LABELS = {LAYER: "La_yer", FILE: "_File", SAVED_MAPPING: "Save_d mapping"}

_NO_ITEM = -1


class ReferenceChooser:
    """Three radio buttons, each beside a picker. It sets one argument and clears the other two.

    `switches` is a widget to show below them. `on_change` is called when another button is chosen.
    """

    def __init__(
        self,
        config: Any,
        switches: Any,
        opened_file: OpenedReferenceFile,
        on_change: Callable[[], None],
    ) -> None:
        self._config = config
        self._opened_file = opened_file
        self._on_change = on_change
        # A file is remembered here while its argument is cleared.
        self._files = {name: config.get_property(name) for name in (FILE, SAVED_MAPPING)}
        self._file_pickers = {
            FILE: Gtk.FileChooserButton(
                title="Choose the reference",
                tooltip_text="Any file that GIMP can open, or a saved histogram",
            ),
            SAVED_MAPPING: Gtk.FileChooserButton(
                title="Choose a saved mapping",
                tooltip_text="From 'Save Mapping', the command line or Python",
            ),
        }
        for name, picker in self._file_pickers.items():
            picker.connect("file-set", self._on_file_picked, name)
        self._layer_picker: Any = None
        self._listed_layers: list[Any] | None = None

        self._radio_buttons: dict[str, Any] = {}
        self._grid = Gtk.Grid(row_spacing=4, column_spacing=8)
        self._fill_grid(switches)
        self.widget = GimpUi.Frame.new("Reference")
        self.widget.add(self._grid)

        self.update_layer_list()
        if not Gtk.ComboBox.get_active_iter(self._layer_picker):
            self._radio_buttons[FILE].set_active(True)
        self.show_files_from_config()
        for button in self._radio_buttons.values():
            button.connect("toggled", self._on_toggled)

    def _fill_grid(self, switches: Any) -> None:
        """Add a row for each choice, then the switches. The layer's picker comes with its list."""
        for row, (name, label) in enumerate(_LABELS.items()):
            first_button = self._radio_buttons.get(LAYER)
            button = Gtk.RadioButton.new_with_mnemonic_from_widget(first_button, label)
            self._radio_buttons[name] = button
            self._grid.attach(button, left=0, top=row, width=1, height=1)
            if name in self._file_pickers:
                self._grid.attach(self._file_pickers[name], left=1, top=row, width=1, height=1)
        self._grid.attach(switches, left=0, top=len(_LABELS), width=2, height=1)

    @property
    def choice(self) -> str:
        """LAYER, FILE or SAVED_MAPPING."""
        return next(name for name, button in self._radio_buttons.items() if button.get_active())

    def store_in_config(self) -> None:
        """Clear the other two arguments and then set the chosen one, so two are never set."""
        choice = self.choice
        values = {**self._files, LAYER: self._picked_layer()}
        for name in values:
            if name != choice:
                self._set_argument(name, None)
        self._set_argument(choice, values[choice])

    def _set_argument(self, name: str, value: Any) -> None:
        # Setting even an equal value would start another update of the dialog.
        if self._config.get_property(name) != value:
            self._config.set_property(name, value)

    def show_files_from_config(self) -> None:
        """Take up the files in the arguments, which GIMP sets when it loads saved settings."""
        for name, picker in self._file_pickers.items():
            file = self._config.get_property(name)
            if file:
                self._files[name] = file
                picker.set_file(file)
                self._radio_buttons[name].set_active(True)

    def update_layer_list(self) -> None:
        """List the layers that are open now. GIMP's picker does that only when it is made."""
        layers = []
        for layer in _layers_of_images(Gimp.get_images()):
            if not self._opened_file.holds(layer.get_image()):
                layers.append(layer)
        if layers == self._listed_layers:
            return

        if self._layer_picker is None:
            picked = self._config.get_property(LAYER)
        else:
            picked = self._picked_layer()
            self._layer_picker.destroy()
        self._listed_layers = layers
        self._layer_picker = _new_layer_picker(layers, picked)
        Gtk.ComboBox.connect(self._layer_picker, "changed", lambda _: self._choose(LAYER))
        self._grid.attach(self._layer_picker, left=1, top=0, width=1, height=1)
        self._layer_picker.show()

    def _picked_layer(self) -> Any:
        """Return the layer in the picker, or None if there is none or it is gone."""
        is_picked, layer_id = self._layer_picker.get_active()
        if is_picked and Gimp.Item.id_is_valid(layer_id):
            return Gimp.Drawable.get_by_id(layer_id)
        return None

    def _choose(self, name: str) -> None:
        self._radio_buttons[name].set_active(True)
        self.store_in_config()

    def _on_file_picked(self, picker: Any, name: str) -> None:
        file = picker.get_file()
        if file:
            self._files[name] = file
        self._choose(name)

    def _on_toggled(self, button: Any) -> None:
        if button.get_active():
            self.store_in_config()
        # The dialog must follow even if no argument has changed.
        self._on_change()


def _new_layer_picker(layers: list[Any], picked: Any) -> Any:
    """Return a combo box of these layers, set to `picked` if that is among them."""

    def is_listed(_image: Any, layer: Any, *_data: object) -> bool:
        return layer in layers

    # GIMP's class hides some of Gtk.ComboBox's methods, so those are called through that class.
    picker = GimpUi.LayerComboBox.new(is_listed, None)
    picker.set_properties(hexpand=True, tooltip_text="A layer of any open image")
    if picked in layers:
        picker.set_active(picked.get_id())
    else:
        Gtk.ComboBox.set_active(picker, _NO_ITEM)
    return picker


def suggest_reference(image: Any, layers: list[Any]) -> Any:
    """Return a layer that is no group and none of these, from this image if it can. Or None."""
    this_image_first = sorted(Gimp.get_images(), key=lambda other: other != image)
    for candidate in _layers_of_images(this_image_first):
        if candidate not in layers and not candidate.is_group():
            return candidate
    return None


def _layers_of_images(images: list[Any]) -> list[Any]:
    layers = []
    for image in images:
        layers += _with_descendants(image.get_layers())
    return layers


def _with_descendants(items: list[Any]) -> list[Any]:
    """Return these layers and groups, each followed by all that it holds."""
    flattened = []
    for item in items:
        flattened.append(item)
        flattened += _with_descendants(item.get_children())
    return flattened
