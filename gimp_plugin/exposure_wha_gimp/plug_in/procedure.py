"""Registers the procedure with GIMP, and runs it for the menu and for scripts."""

import sys
from collections.abc import Collection
from contextlib import closing
from functools import partial
from typing import Any

import gi

gi.require_version("Babl", "0.1")
gi.require_version("Gegl", "0.4")
gi.require_version("Gimp", "3.0")
from gi.repository import Gegl, Gimp, GLib

from .arguments import add_arguments
from .edits import LayerNote, match_layers
from .errors import FilterError
from .image.reference_file import OpenedReferenceFile
from .layer_checks import check_layers
from .matching.matcher import Matcher
from .matching.worker_process import WorkerProcess
from .overwriting import check_outputs
from .settings import Settings
from .waiting import progress_message, wait_pulsing_progress

NAME = "python-fu-match-exposure-wha"
# GIMP cannot save a layer among a filter's last values, so the reference's id goes in a parasite:
# a named piece of data that GIMP holds. Without flags it lasts, as layers do, until GIMP quits.
_LAST_REFERENCE_PARASITE = "exposure-wha-reference"
_NO_PARASITE_FLAGS = 0


def main() -> None:
    Gimp.main(MatchExposure.__gtype__, sys.argv)


class MatchExposure(Gimp.PlugIn):  # type: ignore[misc]
    """The plug-in as GIMP sees it: one procedure, with its menu entry and arguments."""

    def do_set_i18n(self, name: str) -> bool:
        return False  # There are no translations.

    def do_query_procedures(self) -> list[str]:
        return [NAME]

    def do_create_procedure(self, name: str) -> Any:
        procedure = Gimp.ImageProcedure.new(self, name, Gimp.PDBProcType.PLUGIN, run, None)
        procedure.set_image_types("RGB*, GRAY*")
        enabled_for = Gimp.ProcedureSensitivityMask
        procedure.set_sensitivity_mask(enabled_for.DRAWABLE | enabled_for.DRAWABLES)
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


def run(procedure: Any, mode: Any, image: Any, layers: list[Any], config: Any, *_: object) -> Any:
    """Run the filter for GIMP, and return its status: success, cancelled or an error."""
    Gegl.init(None)
    try:
        status = _run_filter(procedure, mode, image, layers, config)
    except FilterError as error:
        failure = Gimp.PDBStatusType.EXECUTION_ERROR
        return procedure.new_return_values(failure, GLib.Error(str(error)))
    return procedure.new_return_values(status, None)


def _run_filter(procedure: Any, mode: Any, image: Any, layers: list[Any], config: Any) -> Any:
    """Show the dialog if the mode asks for it, match, and return a Gimp.PDBStatusType."""
    with_dialog = mode == Gimp.RunMode.INTERACTIVE
    # "Repeat" in the menu shows no dialog, but is no script either.
    from_menu = mode != Gimp.RunMode.NONINTERACTIVE

    check_layers(layers, must_be_unlocked=False)
    if from_menu and config.get_property("reference") is None:
        config.set_property("reference", _recall_reference())

    with closing(OpenedReferenceFile()) as opened_file:
        notes_seen: Collection[str] = ()
        if with_dialog:
            from .dialog.window import run_dialog

            outcome = run_dialog(procedure, config, image, layers, opened_file)
            if not outcome.confirmed:
                return Gimp.PDBStatusType.CANCEL
            notes_seen = outcome.notes_seen
        notes = _match_and_save(image, layers, Settings.from_config(config), opened_file, from_menu)

    _show_unseen_notes(notes, notes_seen)
    if with_dialog:
        _remember_reference(config.get_property("reference"))
    return Gimp.PDBStatusType.SUCCESS


def _match_and_save(
    image: Any,
    layers: list[Any],
    settings: Settings,
    opened_file: OpenedReferenceFile,
    from_menu: bool,
) -> list[LayerNote]:
    """Match the image as it is now, and return notes. No pixel that the dialog read is used."""
    if from_menu:  # Repeating the filter must not overwrite a file.
        settings = settings._replace(save_mapping=None, save_curves=None)
    if settings.save_mapping or settings.save_curves:
        _check_can_save(layers, settings)

    with WorkerProcess(wait=wait_pulsing_progress) as worker:
        if settings.reference_file and not (settings.mapping or settings.histogram_path):
            # Opening has a progress message of its own, so it comes before the one below.
            opened_file.load(settings.reference_file)
        matcher = Matcher(worker, layers, opened_file)
        save_outputs = partial(matcher.save_outputs, layers[0], settings)
        with progress_message("Matching exposure"):
            return match_layers(
                image, layers, settings, matcher, may_be_edited=from_menu, before_write=save_outputs
            )


def _check_can_save(layers: list[Any], settings: Settings) -> None:
    check_outputs(settings)
    if settings.mapping:
        raise FilterError("A saved mapping is not saved again. 'exposure-wha export' converts it.")
    if len(layers) > 1:
        raise FilterError("Each layer has a mapping of its own. Pass one layer to save it.")


def _show_unseen_notes(notes: list[LayerNote], notes_seen: Collection[str]) -> None:
    lines = []
    for note in notes:
        if note.text not in notes_seen:
            lines.append(f"'{note.layer_name}': {note.text}")
    if lines:
        Gimp.message("\n".join(lines))


def _remember_reference(reference: Any) -> None:
    if not reference:
        return
    id_bytes = str(reference.get_id()).encode()
    parasite = Gimp.Parasite.new(_LAST_REFERENCE_PARASITE, _NO_PARASITE_FLAGS, list(id_bytes))
    Gimp.attach_parasite(parasite)


def _recall_reference() -> Any:
    """Return the reference layer that the dialog last used, or None if there is none left."""
    parasite_names = Gimp.get_parasite_list() or ()
    if _LAST_REFERENCE_PARASITE not in parasite_names:
        return None
    id_bytes = bytes(Gimp.get_parasite(_LAST_REFERENCE_PARASITE).get_data())
    layer_id = int(id_bytes)
    if Gimp.Item.id_is_valid(layer_id) and Gimp.Item.id_is_drawable(layer_id):
        return Gimp.Drawable.get_by_id(layer_id)
    return None
