"""The dialog's widgets, their layout, and which of them apply to the settings."""

from collections.abc import Callable
from typing import Any

from gi.repository import GimpUi, Gtk

from ..image.reference_file import OpenedReferenceFile
from ..settings import COLOUR_METHODS, Settings
from .preview import Preview
from .reference_chooser import LAYER, SAVED_MAPPING, ReferenceChooser

# The arguments whose widgets GIMP makes, from top to bottom.
_REFERENCE_SWITCHES = ["reference-merged", "reference-selection"]
_OPTIONS = ["estimate-from", "strength", "max-gain", *COLOUR_METHODS, "new-layer"]
# Those that mean nothing to a saved mapping.
_ESTIMATE_OPTIONS = ["estimate-from", "max-gain", *COLOUR_METHODS]

# A higher gain can be typed. On a longer slider the low ones would be hard to hit.
_MAX_GAIN_SLIDER_END = 10
_MAX_GAIN_ARROW_STEP = 0.1
_MAX_GAIN_PAGE_STEP = 1
_SLIDER_DECIMALS = 2
# In pixels of the screen.
_ROW_SPACING = 6
_COLUMN_SPACING = 12
# Room for about three lines, so that the dialog keeps its size as notes come and go.
_NOTES_HEIGHT = 52
# Notes wrap at this many characters, or a long one would widen the dialog.
_NOTES_WIDTH_CHARACTERS = 45


class Controls:
    """Fills a GimpUi.ProcedureDialog: the preview on the left, and the settings on the right."""

    def __init__(
        self,
        window: Any,
        config: Any,
        preview: Preview,
        opened_file: OpenedReferenceFile,
        on_reference_change: Callable[[], None],
    ) -> None:
        self._window = window
        self._argument_widgets: dict[str, Any] = {}
        self._make_sliders()
        options = self._make_box("options", _OPTIONS)
        switches = self._make_box("switches", _REFERENCE_SWITCHES)
        self.reference_chooser = ReferenceChooser(
            config, switches, opened_file, on_reference_change
        )
        options.set_spacing(_ROW_SPACING)
        _prepend(options, self.reference_chooser.widget, padding=_ROW_SPACING)

        self.save_curves_button = Gtk.Button.new_with_mnemonic("Save as Cur_ves Preset...")
        self.save_curves_button.set_tooltip_text(
            "To import in Colors > Curves, as an effect that stays editable. "
            "Curves cannot hold 'Luminance only', 'Cross-channel' or 'Same scene'"
        )
        self.save_mapping_button = Gtk.Button.new_with_mnemonic("Save Mapp_ing...")
        self.save_mapping_button.set_tooltip_text("To give other images the same change")
        self.activity_label = Gtk.Label(xalign=1, sensitive=False)
        self.notes_label = Gtk.Label(
            wrap=True,
            xalign=0,
            yalign=0,
            max_width_chars=_NOTES_WIDTH_CHARACTERS,
            height_request=_NOTES_HEIGHT,
        )

        columns = window.fill_box("both", ["options"])
        columns.set_orientation(Gtk.Orientation.HORIZONTAL)
        columns.set_spacing(_COLUMN_SPACING)
        _prepend(columns, self._make_preview_column(preview), padding=0)
        window.fill(["both"])
        columns.show_all()

    def _make_sliders(self) -> None:
        """Have GIMP make sliders for the numbers. It keeps them for `_make_box` to place."""
        for name in ("strength", "max-gain"):
            slider = self._window.get_widget(name, GimpUi.SpinScale)
            slider.set_digits(_SLIDER_DECIMALS)
            self._argument_widgets[name] = slider
        max_gain = self._argument_widgets["max-gain"]
        max_gain.set_scale_limits(0, _MAX_GAIN_SLIDER_END)
        max_gain.set_increments(_MAX_GAIN_ARROW_STEP, _MAX_GAIN_PAGE_STEP)

    def _make_box(self, box_name: str, arguments: list[str]) -> Any:
        """Return a column of GIMP's widgets for these arguments, and remember each widget."""
        box = self._window.fill_box(box_name, arguments)
        for name, widget in zip(arguments, box.get_children(), strict=True):
            self._argument_widgets[name] = widget
        return box

    def _make_preview_column(self, preview: Preview) -> Any:
        """Return the picture, over the chart and the buttons beside it, over the notes."""
        preview.chart.set_halign(Gtk.Align.START)
        self.save_curves_button.set_hexpand(True)
        grid = Gtk.Grid(row_spacing=_ROW_SPACING, column_spacing=_COLUMN_SPACING)
        grid.set_hexpand(False)
        grid.attach(preview.picture, left=0, top=0, width=3, height=1)
        grid.attach(preview.chart, left=0, top=1, width=1, height=4)
        grid.attach(preview.switch, left=1, top=1, width=1, height=1)
        grid.attach(self.activity_label, left=2, top=1, width=1, height=1)
        grid.attach(self.save_curves_button, left=1, top=2, width=2, height=1)
        grid.attach(self.save_mapping_button, left=1, top=3, width=2, height=1)
        grid.attach(self.notes_label, left=0, top=5, width=3, height=1)
        return grid

    def enable_options_for_reference(self) -> None:
        """Grey out the options that mean nothing for the chosen kind of reference."""
        choice = self.reference_chooser.choice
        for name in _ESTIMATE_OPTIONS:
            self._argument_widgets[name].set_sensitive(choice != SAVED_MAPPING)
        for name in _REFERENCE_SWITCHES:
            self._argument_widgets[name].set_sensitive(choice == LAYER)

    def enable_buttons(self, settings: Settings, *, can_match: bool) -> None:
        """Grey out OK and the buttons that save, where they would fail."""
        self._window.set_response_sensitive(Gtk.ResponseType.OK, can_match)
        has_estimate = can_match and not settings.mapping
        mixes_channels = settings.luminance_only or settings.cross_channel or settings.same_scene
        self.save_mapping_button.set_sensitive(has_estimate)
        self.save_curves_button.set_sensitive(has_estimate and not mixes_channels)


def _prepend(box: Any, widget: Any, padding: int) -> None:
    box.pack_start(widget, expand=False, fill=False, padding=padding)
    box.reorder_child(widget, position=0)
