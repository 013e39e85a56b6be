"""Asks the user where to save a mapping or a Curves preset."""

from pathlib import Path
from typing import Any, NamedTuple

from gi.repository import Gtk

from ..settings import Settings


class SaveJob(NamedTuple):
    """A Gio.File that the user has chosen, for a Curves preset or else for a mapping."""

    file: Any
    as_curves: bool

    def as_only_output(self, settings: Settings) -> Settings:
        """Return the settings with this file to save, and no other."""
        if self.as_curves:
            return settings._replace(save_curves=self.file, save_mapping=None)
        return settings._replace(save_curves=None, save_mapping=self.file)

    def success_message(self) -> str:
        message = f"Saved {self.file.get_basename()}."
        if self.as_curves:
            message += " To use it, cancel here and import it in Colors > Curves."
        return message


def ask_where_to_save(parent_window: Any, layer: Any, *, as_curves: bool) -> SaveJob | None:
    """Return the user's choice, or None. It suggests the layer's name, beside the image's file."""
    title = "Save as Curves Preset" if as_curves else "Save Mapping"
    suffix = ".curves" if as_curves else ".json"
    chooser = Gtk.FileChooserNative.new(
        title, parent_window, Gtk.FileChooserAction.SAVE, "_Save", "_Cancel"
    )
    chooser.set_do_overwrite_confirmation(True)
    file_name = layer.get_name().replace("/", " ")
    chooser.set_current_name(Path(file_name).stem + suffix)
    image_file = layer.get_image().get_file()
    if image_file and image_file.get_parent():
        chooser.set_current_folder_file(image_file.get_parent())

    accepted = chooser.run() == Gtk.ResponseType.ACCEPT
    file = chooser.get_file() if accepted else None
    chooser.destroy()
    return SaveJob(file, as_curves) if file else None
