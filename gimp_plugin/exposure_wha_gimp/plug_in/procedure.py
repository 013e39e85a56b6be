"""Registers the procedure with GIMP, and runs it."""

import sys
from collections.abc import Collection
from contextlib import closing
from typing import Any

import gi

gi.require_version("Babl", "0.1")
gi.require_version("Gegl", "0.4")
gi.require_version("Gimp", "3.0")
from gi.repository import Gegl, Gimp, GLib

from . import edits
from .link import Problem, Worker
from .matcher import Matcher
from .outputs import check_outputs
from .settings import Settings, add_arguments
from .views import OpenedFile
from .waiting import progress, pulsing

NAME = "python-fu-match-exposure-wha"
# GIMP cannot save a layer among the last values. This parasite lasts, as layers do, until it quits.
_LAST_REFERENCE = "exposure-wha-reference"


def _last_reference() -> Any:
    if _LAST_REFERENCE not in (Gimp.get_parasite_list() or ()):
        return None
    layer_id = int(bytes(Gimp.get_parasite(_LAST_REFERENCE).get_data()))
    usable = Gimp.Item.id_is_valid(layer_id) and Gimp.Item.id_is_drawable(layer_id)
    return Gimp.Drawable.get_by_id(layer_id) if usable else None


def run(procedure: Any, mode: Any, image: Any, layers: list[Any], config: Any, *_: object) -> Any:
    Gegl.init(None)
    attended = mode != Gimp.RunMode.NONINTERACTIVE
    try:
        edits.check_layers(layers, changed=False)
        if attended and config.get_property("reference") is None:
            config.set_property("reference", _last_reference())
        with closing(OpenedFile()) as opened:
            seen: Collection[str] | None = ()
            if mode == Gimp.RunMode.INTERACTIVE:
                from .dialog import confirm

                seen = confirm(procedure, config, image, layers, opened)
            if seen is None:
                return procedure.new_return_values(Gimp.PDBStatusType.CANCEL, None)
            notes = _match(image, layers, Settings.of(config), opened, attended)
    except Problem as problem:
        return procedure.new_return_values(
            Gimp.PDBStatusType.EXECUTION_ERROR, GLib.Error(str(problem))
        )
    if news := [f"'{name}': {note}" for name, note in notes if note not in seen]:
        Gimp.message("\n".join(news))
    if mode == Gimp.RunMode.INTERACTIVE and (reference := config.get_property("reference")):
        Gimp.attach_parasite(
            Gimp.Parasite.new(_LAST_REFERENCE, 0, list(str(reference.get_id()).encode()))
        )
    return procedure.new_return_values(Gimp.PDBStatusType.SUCCESS, None)


def _match(
    image: Any, layers: list[Any], settings: Settings, opened: OpenedFile, attended: bool
) -> list[tuple[str, str]]:
    """Match the image as it is now. No pixel that the dialog read is used."""
    if attended:  # Repeating the filter must not overwrite a file.
        settings = settings._replace(save_mapping=None, save_curves=None)
    if settings.save_mapping or settings.save_curves:
        check_outputs(settings)
        if settings.mapping:
            raise Problem("A saved mapping is not saved again. 'exposure-wha export' converts it.")
        if len(layers) > 1:
            raise Problem("Each layer has a mapping of its own. Pass one layer to save it.")

    def save() -> None:
        if settings.save_curves:
            matcher.save_curves(layers[0], settings, settings.save_curves)
        if settings.save_mapping:
            matcher.save_mapping(layers[0], settings, settings.save_mapping)

    with Worker(wait=pulsing) as worker:
        if settings.reference_file and not (settings.mapping or settings.histogram):
            opened.image(settings.reference_file)  # It has a message of its own.
        matcher = Matcher(worker, layers, opened)
        with progress("Matching exposure"):
            return edits.run(image, layers, settings, matcher, attended, before_writing=save)


class MatchExposure(Gimp.PlugIn):  # type: ignore[misc]
    def do_set_i18n(self, name: str) -> bool:
        return False

    def do_query_procedures(self) -> list[str]:
        return [NAME]

    def do_create_procedure(self, name: str) -> Any:
        procedure = Gimp.ImageProcedure.new(self, name, Gimp.PDBProcType.PLUGIN, run, None)
        procedure.set_image_types("RGB*, GRAY*")
        masks = Gimp.ProcedureSensitivityMask
        procedure.set_sensitivity_mask(masks.DRAWABLE | masks.DRAWABLES)
        procedure.set_menu_label("_Match Exposure (WHA)...")
        procedure.add_menu_path("<Image>/Filters/Enhance")
        procedure.set_documentation(
            "Match a layer's exposure to a reference",
            "Maps each level to the mean of the reference levels that hold the same ranks "
            "(weighted histogram averaging).",
            name,
        )
        procedure.set_attribution("The exposure-wha contributors", "BSD-3-Clause", "2026")
        add_arguments(procedure)
        return procedure


def main() -> None:
    Gimp.main(MatchExposure.__gtype__, sys.argv)
