"""The values of the procedure's arguments, and which of them go together."""

from pathlib import Path
from typing import Any, NamedTuple

from gi.repository import Gio

from .errors import FilterError
from .file_types import is_json

# At most one of these arguments may be on.
COLOUR_METHODS = ("luminance-only", "cross-channel", "same-scene")


class Settings(NamedTuple):
    """The value of each argument at one moment. A file is a Gio.File, or None."""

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
    def from_config(cls, config: Any) -> "Settings":
        """Return the values that a Gimp.ProcedureConfig holds."""
        values = {}
        for field in cls._fields:
            values[field] = _read_argument(config, field.replace("_", "-"))
        return cls(**values)

    @property
    def from_patch(self) -> bool:
        """Whether the selection is only a patch to estimate from, and the whole layer changes."""
        return self.estimate_from == "patch" and not self.mapping

    @property
    def histogram_path(self) -> Path | None:
        """The reference file, if it is JSON. The worker reports JSON that is no histogram."""
        if not self.reference_file:
            return None
        path = self.reference_file.get_path()
        if path and is_json(Path(path)):
            return Path(path)
        return None

    def check(self) -> None:
        """Raise if some of the settings rule each other out."""
        if self.mapping:
            return
        methods = [self.luminance_only, self.cross_channel, self.same_scene]
        if methods.count(True) > 1:
            raise FilterError(
                "Choose only one of 'Luminance only', 'Cross-channel' and 'Same scene'."
            )
        if self.max_gain and (self.same_scene or self.cross_channel):
            method = "Same scene" if self.same_scene else "Cross-channel"
            raise FilterError(f"'{method}' cannot limit the gain. Set 'Max gain' to 0.")
        if self.same_scene and self.from_patch:
            raise FilterError(
                "'Same scene' needs more than a patch. Estimate from the whole layer."
            )
        if not self.histogram_path:
            return
        if self.same_scene:
            raise FilterError("'Same scene' needs a picture as the reference, not a histogram.")
        if self.estimate_from in ("overlap", "patch"):
            raise FilterError(
                "An overlap or a patch needs a picture as the reference, not a histogram. "
                "Estimate from the whole layer or the selection."
            )


def _read_argument(config: Any, name: str) -> Any:
    value = config.get_property(name)
    # Script-Fu can say "no file" only with an empty name.
    if isinstance(value, Gio.File) and not value.get_parse_name():
        return None
    return value


def local_path(file: Any) -> str:
    """Return the path of a Gio.File. Raise if it has none, as a web address does not."""
    path = file.get_path()
    if not path:
        raise FilterError(f"{file.get_parse_name()} is not a file on this computer.")
    return path
