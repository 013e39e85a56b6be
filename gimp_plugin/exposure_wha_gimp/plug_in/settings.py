"""The procedure's arguments. Scripts pass them by position, so new ones go at the end."""

from pathlib import Path
from typing import Any, NamedTuple

from gi.repository import Gimp, Gio, GObject

from .kinds import is_json
from .link import Problem

# At most one of these may be on.
METHODS = "luminance-only", "cross-channel", "same-scene"


class Settings(NamedTuple):
    """The arguments' values at one moment."""

    reference: Any
    reference_file: Any
    estimate_from: str
    reference_selection: bool
    strength: float
    luminance_only: bool
    same_scene: bool
    new_layer: bool
    reference_merged: bool
    max_gain: float
    cross_channel: bool
    mapping: Any
    save_mapping: Any
    save_curves: Any

    @classmethod
    def of(cls, config: Any) -> "Settings":
        return cls._make(_value(config, name.replace("_", "-")) for name in cls._fields)

    @property
    def from_patch(self) -> bool:
        return self.estimate_from == "patch" and not self.mapping

    @property
    def histogram(self) -> Path | None:
        """The reference file, if it is JSON and so no picture. The worker says what else it is."""
        path = self.reference_file.get_path() if self.reference_file else None
        return Path(path) if path and is_json(Path(path)) else None

    def check(self) -> None:
        if self.mapping:
            return
        if self.luminance_only + self.cross_channel + self.same_scene > 1:
            raise Problem("Choose only one of 'Luminance only', 'Cross-channel' and 'Same scene'.")
        if self.max_gain and (self.same_scene or self.cross_channel):
            method = "Same scene" if self.same_scene else "Cross-channel"
            raise Problem(f"'{method}' cannot limit the gain. Set 'Max gain' to 0.")
        if self.same_scene and self.from_patch:
            raise Problem("'Same scene' needs more than a patch. Estimate from the whole layer.")
        if self.histogram and self.same_scene:
            raise Problem("'Same scene' needs a picture as the reference, not a histogram.")
        if self.histogram and self.estimate_from in ("overlap", "patch"):
            raise Problem(
                "An overlap or a patch needs a picture as the reference, not a histogram. "
                "Estimate from the whole layer or the selection."
            )


def path_of(file: Any) -> str:
    if not (path := file.get_path()):
        raise Problem(f"{file.get_parse_name()} is not a file on this computer.")
    return path


def _value(config: Any, name: str) -> Any:
    value = config.get_property(name)
    # Script-Fu can say "no file" only with an empty name.
    return None if isinstance(value, Gio.File) and not value.get_parse_name() else value


def add_arguments(procedure: Any) -> None:
    flags = GObject.ParamFlags.READWRITE

    def switch(name: str, label: str, tooltip: str) -> None:
        procedure.add_boolean_argument(name, label, tooltip, False, flags)

    def file(name: str, label: str, tooltip: str, action: Any) -> None:
        procedure.add_file_argument(name, label, tooltip, action, True, None, flags)

    reading, writing = Gimp.FileChooserAction.OPEN, Gimp.FileChooserAction.SAVE
    procedure.add_drawable_argument(
        "reference", "Reference", "The layer whose exposure to match", True, flags
    )
    file("reference-file", "Reference file", "A picture or a saved histogram", reading)
    regions = Gimp.Choice.new()
    regions.add("layer", 0, "The whole layer", "")
    regions.add("selection", 1, "The selection", "")
    regions.add("overlap", 2, "Where the layers overlap", "")
    regions.add("patch", 3, "A selected patch, for the whole layer", "")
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
    switch(
        "reference-merged",
        "All visi_ble layers, merged",
        "Use all that the reference's image shows, apart from the layers being matched",
    )
    procedure.add_double_argument(
        "max-gain",
        "Ma_x gain (0: no limit)",
        "The steepest that the curve may be, so that it does not bring out noise",
        0,
        1000,
        0,
        flags,
    )
    switch(
        "cross-channel",
        "Cross-ch_annel",
        "Use all three channels for each result. Removes false colour in highlights and shadows",
    )
    file("mapping", "Saved mapping", "A saved mapping to apply, in place of a reference", reading)
    file("save-mapping", "Save mapping", "Where to save the mapping, as JSON", writing)
    file("save-curves", "Save Curves preset", "Where to save it for Colors > Curves", writing)
