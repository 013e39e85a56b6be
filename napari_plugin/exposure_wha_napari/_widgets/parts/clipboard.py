"""The action behind Copy as Python."""

from collections.abc import Sequence
from typing import Any

from napari.utils.notifications import show_info, show_warning
from qtpy.QtWidgets import QApplication

from ..._viewer.python_code import write_script
from .note import join_briefly


def copy_script_to_clipboard(results: Sequence[Any], all_layers: Sequence[Any]) -> None:
    """Copy the code that makes some result layers again, and tell the user."""
    script = write_script(results, all_layers)
    clipboard = QApplication.clipboard()
    assert clipboard is not None
    clipboard.setText(script.code)
    if script.missing_layers:
        missing = join_briefly(script.missing_layers)
        show_warning(f"Copied, but the code needs layers that are gone: {missing}.")
    else:
        names = join_briefly([layer.name for layer in results])
        show_info(f"Copied the code for {names}.")
