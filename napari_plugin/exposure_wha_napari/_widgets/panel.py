"""What all widgets share: keeping up with the viewer, running a job, and showing how it went."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import Container, PushButton
from napari.utils.notifications import show_error, show_warning
from qtpy.QtWidgets import QSizePolicy

from .._job_token import JobToken
from .._layers.axes import Axes
from .._viewer.record import id_of, input_images, is_result
from .._viewer.results import Result, show_results
from .parts.clipboard import copy_script_to_clipboard
from .parts.form import Form, Row
from .parts.jobs import Job, JobRunner
from .parts.note import Note, join_briefly
from .parts.plot import Plot
from .parts.shared_controls import SharedControls, can_have_channel_axis
from .parts.viewer_listener import ViewerListener

# The errors that the user can mend. Any other is reported as a failure.
_USER_ERRORS = (ValueError, TypeError, OSError, ImportError)


class Panel(Container):
    """The base of the dock widgets.

    A subclass makes its own controls in `__init__`, ends that with `_lay_out`, and fills in the
    four methods that raise NotImplementedError. From then on, every change of a control or of
    the viewer's layers leads to `_synchronise`, and the main button to `_start_work`.
    """

    def __init__(self, viewer: Any, run_text: str, run_tooltip: str, plot_height: int) -> None:
        super().__init__(labels=False)
        # napari's proxy swaps the warning hook at each access, and would take a job's warnings.
        self._viewer = inspect.unwrap(viewer)
        # What "selected layers" stands for. See `_update_selected_images`.
        self._selected_images: list[Any] = []
        self._last_result_ids: list[str] = []
        # The input layers and the controls' values, as `_synchronise` last saw them.
        self._last_settings: list[Any] = []
        self._is_synchronising = False

        self._shared = SharedControls(self._viewer)
        self._plot = Plot(self._viewer, plot_height)
        self._note = Note(self._describe_plan)
        self._runner = JobRunner(self._enable_cancel_button)
        self._make_buttons(run_text, run_tooltip)

    # What a subclass must fill in.

    def _update_controls(self) -> None:
        """Set the lists' choices, and show the controls that apply.

        This is called first at every change of the viewer or of a control, so it must be quick
        and safe to repeat. Values that it sets do not cause another call.
        """
        raise NotImplementedError

    def _input_layers(self) -> list[Any]:
        """Return all layers that the work would read, as the controls stand.

        This is called after `_update_controls`, and when any layer is edited. A change of the
        list, or an edit of a layer in it, makes the job and the plot outdated.
        """
        raise NotImplementedError

    def _describe_plan(self) -> list[str]:
        """Return the lines that the user should read before starting, for the top of the note.

        This is called whenever the note is refreshed, and must change nothing.
        """
        raise NotImplementedError

    def _start_work(self) -> None:
        """Read the controls and layers, and hand the slow part to `_start_job`.

        This is called on the GUI thread when the main button is pressed. It raises ValueError,
        with a sentence for the user, if the inputs do not fit.
        """
        raise NotImplementedError

    # What a subclass may extend.

    def _on_settings_changed(self) -> None:
        """Called when a control's value or the list of inputs differs from before.

        An override must call `_discard_outdated`, unless what has been worked out still holds.
        """
        self._discard_outdated()

    def _discard_outdated(self) -> None:
        """Stop the job, and clear the note and the plot.

        This is called when a setting changes, an input is edited, or the panel leaves its dock.
        An override must call it, and drop whatever else it has worked out from the inputs.
        """
        self._note.reset("Stopped, because an input changed." if self._runner.busy else "")
        self._runner.cancel()
        self._plot.clear()

    def _on_layer_removed(self, layer: Any) -> None:
        """Called after any layer has left the viewer. An override must end by calling this."""
        self._synchronise()

    def _on_undocked(self) -> None:
        """Called when the panel leaves its dock, which it may enter again.

        An override removes its temporary layers, and then calls this.
        """
        self._disconnect_from_viewer()
        self._discard_outdated()

    def _report_error(self, error: Exception, text: str, quietly: bool) -> None:
        """Show an error as one line, without a traceback. A quiet user error is only noted.

        This is called when an action or a job has raised. An override must call it.
        """
        if not isinstance(error, _USER_ERRORS):
            text = f"Matching failed: {text or type(error).__name__}"
            show_error(text)
        elif not quietly:
            show_warning(text)
        self._note.set_outcome(text)

    # Building the panel.

    def _make_buttons(self, run_text: str, run_tooltip: str) -> None:
        self._run_button = PushButton(name="run", text=run_text, tooltip=run_tooltip)
        self._cancel_button = PushButton(
            name="cancel", text="Cancel", enabled=False, tooltip="Stop the work"
        )
        self._copy_button = PushButton(
            name="copy",
            text="Copy as Python",
            tooltip="Copy code that makes the selected results again, or else the last ones",
        )
        self._run_button.changed.connect(lambda: self._try_action(self._start_work))
        self._cancel_button.changed.connect(self._runner.cancel)
        self._copy_button.changed.connect(lambda: self._try_action(self._copy_as_python))

    def _lay_out(self, common: Sequence[Row], folded: Sequence[Row]) -> None:
        """Place the rows of controls, with `folded` under More options, and start to listen."""
        buttons = (self._run_button, self._cancel_button, self._copy_button)
        controls = [control for row in (*common, *folded, buttons) for control in row]
        self.extend(controls)  # So that scripts find each by its name.
        self._form = Form(common, folded, buttons, self._note.label, self._plot.canvas)
        self.native.layout().setContentsMargins(0, 0, 0, 0)
        self.native.layout().addWidget(self._form)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

        self._value_controls = [
            control for control in controls if not isinstance(control, PushButton)
        ]
        self._default_values = {}
        for control in self._value_controls:
            control.changed.connect(self._synchronise)
            if control.value is not None:
                self._default_values[control.name] = control.value
        self._start_listening()

    def _start_listening(self) -> None:
        self._listener = ViewerListener(
            self._viewer,
            on_changed=self._synchronise,
            on_layer_edited=self._on_layer_edited,
            on_layer_removed=self._on_layer_removed,
            on_theme_changed=self._plot.apply_theme,
        )
        # Qt holds a method weakly. It would call a lambda even on a panel that is being collected.
        self.native.destroyed.connect(self._disconnect_from_viewer)
        self.native_parent_changed.connect(self._on_parent_changed)
        self._connect_to_viewer()

    # Keeping up with the viewer and the controls.

    def _on_parent_changed(self, parent: Any) -> None:
        if parent:
            self._connect_to_viewer()
        else:
            self._on_undocked()

    def _connect_to_viewer(self) -> None:
        self._listener.connect()
        self._synchronise()

    def _disconnect_from_viewer(self) -> None:
        self._listener.disconnect()
        self._runner.cancel()

    def _synchronise(self) -> None:
        """Bring the controls and the note up to date, and react if a setting has changed."""
        if self._is_synchronising:  # Called by a control that is being updated below.
            return
        self._is_synchronising = True
        try:
            self._update_selected_images()
            self._shared.update_ignore_zeros()
            self._update_controls()
        finally:
            self._is_synchronising = False
        self._form.mark_in_use(self._options_in_use())

        settings = [self._input_layers(), *(control.value for control in self._value_controls)]
        if settings != self._last_settings:
            self._last_settings = settings
            self._on_settings_changed()
        self._note.refresh()

    def _update_selected_images(self) -> None:
        """Take the images that are selected in the viewer as the "selected layers".

        The earlier ones stay while a job runs, and if nothing but regions or the last results is
        selected. So the user can draw a region or inspect a result, and then match again.
        """
        images = input_images(self._viewer)
        selected = [layer for layer in images if layer in self._viewer.layers.selection]
        has_new_input = any(id_of(layer) not in self._last_result_ids for layer in selected)
        if has_new_input and not self._runner.busy:
            self._selected_images = selected
        else:
            self._selected_images = [layer for layer in images if layer in self._selected_images]

    def _options_in_use(self) -> list[str]:
        """Return the names of the enabled controls that are not at their defaults."""
        names = []
        for name, default in self._default_values.items():
            control = self[name]
            if control is self._shared.ignore_zeros:  # It only mirrors nodata.
                continue
            if control.value != default and control.enabled:
                names.append(name)
        return names

    def _on_layer_edited(self, layer: Any) -> None:
        if layer in self._input_layers():
            self._synchronise()  # It may have another shape.
            self._discard_outdated()

    def _axes_of(self, layer: Any) -> Axes:
        return Axes.from_layer(layer, self._viewer.dims.axis_labels)

    def _update_channel_axis(self, layer: Any, guess: int | None) -> None:
        """List a layer's axes to choose from, or hide the list if they do not apply."""
        self._shared.update_channel_axis(layer, guess)
        self._form.show_only_if(channel_axis=can_have_channel_axis(layer))

    # Running the work, and showing its results.

    def _try_action(self, action: Callable[[], None], *, quietly: bool = False) -> None:
        """Call an action on the GUI thread, and report any user error that it raises."""
        try:
            action()
        except _USER_ERRORS as error:
            self._report_error(error, str(error), quietly)

    def _start_job(
        self,
        title: str,
        work: Callable[[JobToken], Any],
        on_result: Callable[[Any], None],
        *,
        quietly: bool = False,
        keep_note: bool = False,
    ) -> None:
        """Run `work` on another thread, and pass what it returns to `on_result` on this one.

        If it runs `quietly`, a user error or a warning is only noted in the panel. With
        `keep_note`, what the note says of the last job stays.
        """

        def on_finished(job: Job) -> None:
            if job.error is not None:
                self._report_error(job.error, job.token.reword(str(job.error)), quietly)
                return
            warning_text = join_briefly(job.token.warnings, "\n")
            if warning_text:
                self._note.add_to_outcome(warning_text)
                if not quietly:
                    show_warning(warning_text)
            self._try_action(partial(on_result, job.result), quietly=quietly)

        if not keep_note:
            self._note.set_outcome("")
        self._runner.start(title, work, on_finished)

    def _enable_cancel_button(self, enabled: bool) -> None:
        with suppress(RuntimeError):  # Qt may have deleted the button.
            self._cancel_button.enabled = enabled

    def _show_results(self, role: str, results: Sequence[Result], *, select: bool) -> None:
        """Add or update the result layers. With `select`, the last becomes the active layer."""
        layers = show_results(self._viewer, role, results)
        self._last_result_ids = [id_of(layer) for layer in layers]
        selection = self._viewer.layers.selection
        # The selection is never taken from a region, on which the user may be drawing.
        if select and set(selection) <= set(input_images(self._viewer)):
            selection.active = layers[-1]

    def _copy_as_python(self) -> None:
        layers = self._viewer.layers
        results = [layer for layer in layers if layer in layers.selection and is_result(layer)]
        if not results:
            results = [layer for layer in layers if id_of(layer) in self._last_result_ids]
        if not results:
            raise ValueError(f"Press {self._run_button.text} first, or select a result.")
        copy_script_to_clipboard(results, layers)
