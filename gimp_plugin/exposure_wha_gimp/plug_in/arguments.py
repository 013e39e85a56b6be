"""Declares the procedure's arguments, from which GIMP also makes the dialog's widgets.

Scripts pass them by position, so a new one goes at the end. It needs a field in `Settings` too,
and a place in the lists of `dialog.controls` to be shown. One that changes the estimate travels
as a key of `protocol.Estimate`, from `matching.matcher` to the worker's `estimate`.
"""

from typing import Any

from gi.repository import Gimp, GObject

_FLAGS = GObject.ParamFlags.READWRITE
_MAY_BE_NONE = True
# GIMP wants a bound for every number. This one lies far beyond the end of the slider.
_GREATEST_MAX_GAIN = 1000
_ESTIMATE_FROM_DEFAULT = "layer"
_ESTIMATE_FROM_LABELS = {
    "layer": "The whole layer",
    "selection": "The selection",
    "overlap": "Where the layers overlap",
    "patch": "A selected patch, for the whole layer",
}


def add_arguments(procedure: Any) -> None:
    """Add every argument, in order. In a label, an underscore marks the keyboard shortcut."""

    def add_switch(name: str, label: str, tooltip: str) -> None:
        default = False
        procedure.add_boolean_argument(name, label, tooltip, default, _FLAGS)

    def add_number(name: str, label: str, tooltip: str, greatest: float, default: float) -> None:
        least = 0
        procedure.add_double_argument(name, label, tooltip, least, greatest, default, _FLAGS)

    def add_file(name: str, label: str, tooltip: str, action: Any) -> None:
        default = None
        procedure.add_file_argument(name, label, tooltip, action, _MAY_BE_NONE, default, _FLAGS)

    to_open = Gimp.FileChooserAction.OPEN
    to_save = Gimp.FileChooserAction.SAVE

    procedure.add_drawable_argument(
        "reference", "Reference", "The layer whose exposure to match", _MAY_BE_NONE, _FLAGS
    )
    add_file("reference-file", "Reference file", "A picture or a saved histogram", to_open)
    procedure.add_choice_argument(
        "estimate-from",
        "_Estimate from",
        "The pixels that are compared with the reference",
        _estimate_from_choice(),
        _ESTIMATE_FROM_DEFAULT,
        _FLAGS,
    )
    add_switch(
        "reference-selection",
        "Use the reference's selec_tion",
        "Compare only with what is selected in the reference's image",
    )
    add_number(
        "strength", "Stren_gth", "0 keeps the layer and 1 is the full match", greatest=1, default=1
    )
    add_switch("luminance-only", "L_uminance only", "Match brightness and keep the hues")
    add_switch(
        "same-scene",
        "Sa_me scene",
        "The reference shows the same scene: align it, for truer colours",
    )
    add_switch(
        "new-layer", "As a _new layer", "Put the result above the layer instead of changing it"
    )
    add_switch(
        "reference-merged",
        "All visi_ble layers, merged",
        "Use all that the reference's image shows, apart from the layers being matched",
    )
    add_number(
        "max-gain",
        "Ma_x gain (0: no limit)",
        "The steepest that the curve may be, so that it does not bring out noise",
        greatest=_GREATEST_MAX_GAIN,
        default=0,
    )
    add_switch(
        "cross-channel",
        "Cross-ch_annel",
        "Use all three channels for each result. Removes false colour in highlights and shadows",
    )
    add_file(
        "mapping", "Saved mapping", "A saved mapping to apply, in place of a reference", to_open
    )
    add_file("save-mapping", "Save mapping", "Where to save the mapping, as JSON", to_save)
    add_file("save-curves", "Save Curves preset", "Where to save it for Colors > Curves", to_save)


def _estimate_from_choice() -> Any:
    choice = Gimp.Choice.new()
    no_help = ""
    for number, (value, label) in enumerate(_ESTIMATE_FROM_LABELS.items()):
        choice.add(value, number, label, no_help)
    return choice
