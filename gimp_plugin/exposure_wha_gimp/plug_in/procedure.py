"""Registers the procedure with GIMP, and runs it."""

import sys
from pathlib import Path
from typing import Any

import gi

gi.require_version("Babl", "0.1")
gi.require_version("Gegl", "0.4")
gi.require_version("Gimp", "3.0")
from gi.repository import Gegl, Gimp, GLib, GObject

from .link import Problem, Worker
from .matcher import Matcher, check_layers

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
    try:
        check_layers(layers, changed=False)
        if mode != Gimp.RunMode.NONINTERACTIVE and config.get_property("reference") is None:
            config.set_property("reference", _last_reference())
        with Worker(Path(__file__).parents[1]) as worker, Matcher(worker, config) as matcher:
            if mode == Gimp.RunMode.INTERACTIVE:
                from .dialog import confirm

                worker.ask({"do": "greet"})
                if not confirm(procedure, config, image, layers, matcher):
                    return procedure.new_return_values(Gimp.PDBStatusType.CANCEL, None)
            matcher.run(image, layers)
    except Problem as problem:
        return procedure.new_return_values(
            Gimp.PDBStatusType.EXECUTION_ERROR, GLib.Error(str(problem))
        )
    if mode == Gimp.RunMode.INTERACTIVE and (reference := config.get_property("reference")):
        Gimp.attach_parasite(
            Gimp.Parasite.new(_LAST_REFERENCE, 0, list(str(reference.get_id()).encode()))
        )
    return procedure.new_return_values(Gimp.PDBStatusType.SUCCESS, None)


def _add_arguments(procedure: Any) -> None:
    flags = GObject.ParamFlags.READWRITE

    def switch(name: str, label: str, tooltip: str) -> None:
        procedure.add_boolean_argument(name, label, tooltip, False, flags)

    procedure.add_drawable_argument(
        "reference", "Reference", "The layer whose exposure to match", True, flags
    )
    procedure.add_file_argument(
        "reference-file",
        "Reference file",
        "A file to use in place of a layer",
        Gimp.FileChooserAction.OPEN,
        True,
        None,
        flags,
    )
    regions = Gimp.Choice.new()
    regions.add("layer", 0, "The whole layer", "")
    regions.add("selection", 1, "The selection", "")
    regions.add("overlap", 2, "Where the layers overlap", "")
    procedure.add_choice_argument(
        "estimate-from",
        "_Estimate from",
        "The pixels that are compared with the reference",
        regions,
        "layer",
        flags,
    )
    switch(
        "reference-selection",
        "Use the reference's selec_tion",
        "Compare only with what is selected in the reference's image",
    )
    procedure.add_double_argument(
        "strength", "Stren_gth", "0 keeps the layer and 1 is the full match", 0, 1, 1, flags
    )
    switch("luminance-only", "L_uminance only", "Match brightness and keep the hues")
    switch(
        "same-scene",
        "Sa_me scene",
        "The reference shows the same scene: align it, for truer colours",
    )
    switch("new-layer", "As a _new layer", "Put the result above the layer instead of changing it")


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
        _add_arguments(procedure)
        return procedure


def main() -> None:
    Gimp.main(MatchExposure.__gtype__, sys.argv)
