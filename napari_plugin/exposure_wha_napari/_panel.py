"""What both widgets share: layer lists, a plot in napari's theme, and a job to cancel."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSlider, PushButton
from napari.layers import Image
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel

from . import _results
from ._jobs import Runner, notify

NONE = "none"


class Panel(Container):
    def __init__(self, viewer: Any, run_tooltip: str) -> None:
        super().__init__()
        self._viewer = viewer
        self._working_on: list[Any] = []
        self._image = ComboBox(
            name="image", choices=self._image_choices, tooltip="The layer to correct"
        )
        self._channel_axis = ComboBox(
            name="channel_axis",
            choices=self._channel_choices,
            tooltip="Match each step along this axis on its own",
        )
        self._strength = FloatSlider(
            name="strength",
            value=1,
            min=0,
            max=1,
            step=0.01,
            tooltip="0 keeps the image and 1 is the full match",
        )
        self._luminance = CheckBox(
            name="luminance_only", tooltip="For RGB: match brightness and keep the hues"
        )
        self._run = PushButton(name="run", text="Match", tooltip=run_tooltip)
        self._cancel = PushButton(
            name="cancel", text="Cancel", enabled=False, tooltip="Stop the work"
        )
        self._runner = Runner(self._show_busy)
        self._run.changed.connect(lambda: self._guarded(self._start))
        self._cancel.changed.connect(self._runner.cancel)

    def _lay_out(self, *rows: Any, plot_height: int) -> None:
        # Imported now, when napari has settled which Qt binding is in use.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        for row in rows:
            if isinstance(row, tuple):  # Side by side, and over the full width.
                line = QHBoxLayout()
                for control in row:
                    line.addWidget(control.native)
                self.native.layout().addLayout(line)
            else:
                self.append(row)
        # magicgui measures the labels before napari's style sheet enlarges their font.
        names = {control.label for control in self}
        labels = [x for x in self.native.findChildren(QLabel) if x.text() in names]
        width = max(label.sizeHint().width() for label in labels)
        for label in labels:
            label.setFixedWidth(round(1.2 * width))
        self._figure = Figure((3, plot_height / 100), layout="constrained")
        self._canvas = FigureCanvasQTAgg(self._figure)
        self._canvas.setMinimumSize(200, plot_height)
        self._canvas.setMaximumHeight(3 * plot_height // 2)
        self.native.layout().addWidget(self._canvas, 1)
        self.native.layout().addStretch()
        for box in self.native.findChildren(QComboBox):  # Or a long name would widen the dock.
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            box.setMinimumContentsLength(8)
        self._restyle()

        events = self._viewer.layers.events
        self._connections = [
            (events.inserted, self._follow_layers),
            (events.removed, self._follow_layers),
            (events.renamed, self._follow_layers),
            (self._viewer.events.theme, self._restyle),
        ]
        for event, slot in self._connections:
            event.connect(slot)
        self._image.changed.connect(self._follow_image)
        self.native.destroyed.connect(lambda: self._leave())
        self.native_parent_changed.connect(lambda parent: None if parent else self._stop())

    def _start(self) -> None:
        raise NotImplementedError

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (ValueError, OSError) as error:
            notify(error)

    def _images(self) -> list[Any]:
        return [
            x for x in self._viewer.layers if isinstance(x, Image) and not _results.is_preview(x)
        ]

    def _image_choices(self, _: object) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in reversed(self._images())]

    def _axes(self) -> list[tuple[str, Any]]:
        if (layer := self._image.value) is None:
            return []
        axes = enumerate(zip(layer.axis_labels, layer.data.shape, strict=False))
        return [
            (f"{i if label.lstrip('axis -').isdigit() else label} (size {n})", i)
            for i, (label, n) in axes
        ]

    def _channel_choices(self, _: object) -> list[tuple[str, Any]]:
        layer = self._image.value
        return [(NONE, NONE), *(self._axes() if layer and layer.ndim > 2 and not layer.rgb else [])]

    def _chosen_channel_axis(self) -> int | None:
        return None if self._channel_axis.value == NONE else int(self._channel_axis.value)

    def _follow_layers(self) -> None:
        if any(layer not in self._viewer.layers for layer in self._working_on):
            self._working_on = []
            self._runner.cancel()
        self.reset_choices()
        self._follow_image()

    def _follow_image(self) -> None:
        self._channel_axis.reset_choices()
        self._channel_axis.enabled = len(self._channel_axis.choices) > 1
        self._luminance.enabled = bool(self._image.value and self._image.value.rgb)

    def _luminance_only(self) -> bool:
        return bool(self._luminance.value and self._image.value and self._image.value.rgb)

    def _show_busy(self, busy: bool) -> None:
        with suppress(RuntimeError):  # Qt may have deleted the button.
            self._cancel.enabled = busy

    def _stop(self) -> None:
        self._runner.cancel()

    def _leave(self) -> None:
        for event, slot in self._connections:
            event.disconnect(slot)
        self._runner.cancel()

    def _restyle(self) -> None:
        theme = get_theme(self._viewer.theme)
        ink = theme.text.as_hex()
        self._figure.set_facecolor(theme.background.as_hex())
        for axes in self._figure.axes:
            axes.set_facecolor("none")
            axes.tick_params(colors=ink, labelsize=7)
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[:].set_color(ink)
            legend = axes.get_legend()
            for text in (
                axes.xaxis.label,
                axes.yaxis.label,
                *(legend.get_texts() if legend else ()),
            ):
                text.set(color=ink, fontsize=8)
        self._canvas.draw_idle()
