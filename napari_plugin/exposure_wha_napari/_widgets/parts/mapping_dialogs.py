"""The dialogs that save a mapping to a file, and choose one to apply."""

from napari.utils.notifications import show_info
from qtpy.QtWidgets import QFileDialog, QWidget

from exposure_wha import IntensityMapping

_JSON_FILTER = "Mapping (*.json)"
_CUBE_FILTER = "Look-up table (*.cube)"


def ask_for_mapping_path(parent: QWidget) -> str:
    """Return the mapping file that the user chooses, or an empty string if they cancel."""
    path, _filter = QFileDialog.getOpenFileName(parent, "Apply a saved mapping", "", _JSON_FILTER)
    return path


def save_mapping_with_dialog(parent: QWidget, mapping: IntensityMapping) -> None:
    """Ask for a path and save the mapping there, as JSON or as a .cube LUT."""
    path, chosen_filter = QFileDialog.getSaveFileName(
        parent, "Save mapping", "mapping.json", f"{_JSON_FILTER};;{_CUBE_FILTER}"
    )
    if not path:
        return
    if _wants_cube(path, chosen_filter):
        mapping.export_cube(path)
    else:
        mapping.save(path)
    show_info(f"Saved {path}")


def _wants_cube(path: str, chosen_filter: str) -> bool:
    """Go by the name's ending, or by the dialog's filter if the ending is neither format's."""
    if path.lower().endswith(".cube"):
        return True
    if path.lower().endswith(".json"):
        return False
    return chosen_filter == _CUBE_FILTER
