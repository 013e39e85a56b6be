"""What the dialog does. It is not modal, so the image may change under it at any time.

Events are also handled while the worker is awaited, so a handler may run in the middle of an
update. Handlers therefore only note what is wanted, and `_refresh` does one job at a time.
"""

from typing import Any, NamedTuple

from gi.repository import GimpUi, GLib, Gtk

from ..errors import FilterError
from ..image.layers import has_selection
from ..image.reference_file import OpenedReferenceFile
from ..layer_checks import cautions_for, changeable_layers, check_layers
from ..matching.matcher import Matcher
from ..matching.worker_process import WorkerProcess
from ..overwriting import check_outputs
from ..settings import COLOUR_METHODS, Settings
from ..waiting import wait_handling_events
from .controls import Controls
from .preview import Preview
from .reference_chooser import FILE, SAVED_MAPPING, suggest_reference
from .saving import SaveJob, ask_where_to_save

# Changes within this time share one refresh. A longer time makes the preview lag.
_REFRESH_DELAY_MS = 40
# The preview is estimated from this many pixels of each side. With fewer it strays further from
# the result, and with more it follows the settings more slowly.
_PREVIEW_ESTIMATE_PIXELS = 200_000


class DialogOutcome(NamedTuple):
    """Whether the user chose OK, and the notes that the dialog showed last."""

    confirmed: bool
    notes_seen: list[str]


def run_dialog(
    procedure: Any, config: Any, image: Any, layers: list[Any], opened_file: OpenedReferenceFile
) -> DialogOutcome:
    """Let the user edit the arguments in `config`, until OK or Cancel."""
    GimpUi.init(procedure.get_name())
    reference = config.get_property("reference")
    if reference is None or reference in layers:
        config.set_property("reference", suggest_reference(image, layers))
    with WorkerProcess(wait=wait_handling_events) as worker:
        return _Dialog(procedure, config, layers, opened_file, worker).run()


class _Dialog:
    """Keeps the preview and the notes in step with the arguments, and saves on request."""

    def __init__(
        self,
        procedure: Any,
        config: Any,
        layers: list[Any],
        opened_file: OpenedReferenceFile,
        worker: WorkerProcess,
    ) -> None:
        self._config = config
        self._layers = layers
        self._previewed_layer = layers[0]
        self._opened_file = opened_file
        self._preview_worker = worker
        self._saving_worker: WorkerProcess | None = None

        self._notes: list[str] = []
        self._pending_save: SaveJob | None = None
        self._save_message = ""
        self._needs_update = False
        self._is_refresh_scheduled = False
        self._is_refreshing = False
        self._is_closed = False

        matcher = Matcher(worker, layers, opened_file, _PREVIEW_ESTIMATE_PIXELS)
        self._preview = Preview(self._previewed_layer, matcher)
        self._window = GimpUi.ProcedureDialog.new(procedure, config, "Match Exposure (WHA)")
        self._controls = Controls(
            self._window, config, self._preview, opened_file, self._schedule_refresh
        )
        self._reference_chooser = self._controls.reference_chooser

    def run(self) -> DialogOutcome:
        """Show the dialog until the user closes it."""
        self._reference_chooser.store_in_config()
        config_handler = self._config.connect("notify", self._on_argument_changed)
        self._window.connect("focus-in-event", self._on_focus_returned)
        self._window.connect("response", self._on_response)
        self._window.connect("delete-event", lambda *_: self._stop_work())
        self._controls.save_curves_button.connect("clicked", self._on_save_clicked)
        self._controls.save_mapping_button.connect("clicked", self._on_save_clicked)
        self._schedule_refresh()

        confirmed = self._window.run()

        self._stop_work()
        self._config.disconnect(config_handler)
        self._window.destroy()
        return DialogOutcome(confirmed, self._notes)

    def _on_response(self, _window: Any, response: int) -> None:
        if response in (Gtk.ResponseType.OK, Gtk.ResponseType.CANCEL):
            self._stop_work()

    def _stop_work(self) -> None:
        """End whatever is being waited for, since the dialog cannot go before that does."""
        self._is_closed = True
        self._preview_worker.stop()
        if self._saving_worker is not None:
            self._saving_worker.stop()

    def _on_focus_returned(self, *_: object) -> None:
        # The user may have edited the image in the meantime.
        self._preview.mark_stale()
        self._schedule_refresh()

    def _on_argument_changed(self, config: Any, argument: Any) -> None:
        """Adjust the arguments that depend on the one that has changed, and refresh."""
        name = argument.name
        value = config.get_property(name)
        self._save_message = ""
        if name in COLOUR_METHODS and value:
            _turn_off_other_methods(config, name)
        if name in (FILE, SAVED_MAPPING) and value:
            self._reference_chooser.show_files_from_config()
        if name == "estimate-from" and value == "patch":
            _use_reference_selection_if_any(config)
        self._schedule_refresh()

    def _on_save_clicked(self, button: Any) -> None:
        if not self._previewed_layer.is_valid():
            return
        as_curves = button == self._controls.save_curves_button
        job = ask_where_to_save(self._window, self._previewed_layer, as_curves=as_curves)
        if job is not None:
            self._pending_save = job
            self._schedule_refresh()

    def _schedule_refresh(self) -> None:
        self._needs_update = True
        if self._is_refresh_scheduled or self._is_refreshing:
            return
        self._is_refresh_scheduled = True
        GLib.timeout_add(_REFRESH_DELAY_MS, self._refresh)

    def _refresh(self) -> None:
        """Update the preview, then save if that was asked for. Later changes get a new refresh."""
        self._is_refresh_scheduled = False
        if self._is_closed:
            return
        self._is_refreshing = True
        self._controls.activity_label.set_text("Working...")
        try:
            self._update()
            job = self._pending_save
            if job is not None and not self._is_closed:
                self._pending_save = None
                self._save(job)
        finally:
            self._is_refreshing = False
            self._controls.activity_label.set_text("")
            if self._needs_update:
                self._schedule_refresh()

    def _update(self) -> None:
        """Bring the widgets, the preview and the notes up to date with the arguments."""
        self._reference_chooser.update_layer_list()
        # Resetting the dialog clears the reference behind the chooser's back.
        self._reference_chooser.store_in_config()
        self._needs_update = False
        settings = Settings.from_config(self._config)
        self._controls.enable_options_for_reference()
        try:
            notes = self._update_preview(settings)
        except FilterError as error:
            if self._is_closed:  # The error is only that closing stopped the worker.
                return
            self._preview.clear_match()
            self._show_notes([str(error)])
            self._controls.enable_buttons(settings, can_match=False)
        else:
            self._show_notes(notes)
            self._controls.enable_buttons(settings, can_match=True)

    def _update_preview(self, settings: Settings) -> list[str]:
        """Show the match, and return the distinct notes on it. Raise if OK would fail."""
        check_layers(self._layers, must_be_unlocked=False)
        self._preview.update_thumbnail(settings)
        targets = changeable_layers(self._layers, settings)
        if self._reference_chooser.choice == SAVED_MAPPING and not settings.mapping:
            raise FilterError("Choose a saved mapping.")
        notes = self._preview.show_match(settings)
        for layer in targets:
            notes += cautions_for(layer, settings)
        return list(dict.fromkeys(notes))

    def _show_notes(self, notes: list[str]) -> None:
        self._notes = notes
        lines = [self._save_message, *notes]
        self._controls.notes_label.set_text("\n".join(lines).strip())

    def _save(self, job: SaveJob) -> None:
        """Save with the dialog greyed out. The next refresh shows how it went."""
        settings = job.as_only_output(Settings.from_config(self._config))
        self._window.get_content_area().set_sensitive(False)
        self._window.set_response_sensitive(Gtk.ResponseType.OK, False)
        self._controls.notes_label.set_text(f"Saving {job.file.get_basename()}...")
        try:
            check_layers(self._layers, must_be_unlocked=False)
            check_outputs(settings)
            # A worker of its own estimates from every pixel, where the preview's has a sample.
            with WorkerProcess(wait=wait_handling_events) as worker:
                self._saving_worker = worker
                matcher = Matcher(worker, self._layers, self._opened_file)
                matcher.save_outputs(self._previewed_layer, settings)
            self._save_message = job.success_message()
        except FilterError as error:
            self._save_message = f"Nothing was saved. {error}"
        finally:
            self._saving_worker = None
            self._window.get_content_area().set_sensitive(True)
            self._schedule_refresh()


def _turn_off_other_methods(config: Any, chosen_method: str) -> None:
    for method in COLOUR_METHODS:
        if method != chosen_method and config.get_property(method):
            config.set_property(method, False)


def _use_reference_selection_if_any(config: Any) -> None:
    reference = config.get_property("reference")
    if reference and reference.is_valid() and has_selection(reference):
        config.set_property("reference-selection", True)
