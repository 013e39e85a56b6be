"""The Match stack widget."""

from collections.abc import Sequence
from typing import Any

import napari
from magicgui.widgets import ComboBox, SpinBox

from .._job_token import JobToken
from .._layers.axes import require_same_axes
from .._viewer.record import input_images
from .._viewer.result_makers import make_stack_result
from .._work.stack import CorrectedStack, Stack, StackOptions
from .matching import MatchingPanel
from .parts.channel_styles import channel_styles
from .parts.controls import Choice, axis_choices
from .parts.plot import MeanTrace

_PLOT_HEIGHT_PIXELS = 190

# The choices of "match to".
_ONE_FRAME = "one frame"
_TREND = "trend"
_AVERAGE = "average of all"
_ROLLING = "rolling window"
_ANOTHER_LAYER = "another layer"

# What `match_stack` calls them.
_LIBRARY_NAMES = {_TREND: "trend", _AVERAGE: "mean", _ROLLING: "rolling"}
# The choices that take a window, and the library's default for it, in frames.
_DEFAULT_WINDOWS = {_TREND: 31, _ROLLING: 5}
# What the note says of each.
_EFFECTS = {
    _TREND: "Removes slow fading. Brief events stay, and so does flicker.",
    _ROLLING: "Removes flicker, and brief events with it. Fading stays.",
}
_USUAL_EFFECT = "Removes fading, flicker and real changes alike. To measure, match to the trend."

_IMAGE_DTYPE = "as the image"


class MatchStack(MatchingPanel):
    """Matches the frames of a layer to each other or to a reference, and plots their means."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        run_tooltip = "Add the corrected stack as a layer, or update that layer"
        super().__init__(viewer, run_tooltip, _PLOT_HEIGHT_PIXELS)
        self._frame_axis = Choice("axis", "The axis of time or depth", label="frame axis")
        self._match_to = ComboBox(
            name="match_to",
            choices=[_ONE_FRAME, _TREND, _AVERAGE, _ROLLING, _ANOTHER_LAYER],
            tooltip="What each frame is matched to",
        )
        self._frame = SpinBox(name="frame", tooltip="The frame to match to, counted from 0")
        self._window = SpinBox(
            name="window",
            value=_DEFAULT_WINDOWS[_ROLLING],
            min=3,
            max=99_999,
            step=2,
            tooltip="An odd number of frames. For the trend, several times the longest event",
        )
        self._last_default_window = self._window.value
        self._dtype = ComboBox(
            name="dtype",
            choices=[_IMAGE_DTYPE, "float32", "float64"],
            tooltip="Floats are not rounded. With trend, they may also exceed the image's type",
        )
        self._lay_out(
            common=[
                (self._image,),
                (self._frame_axis,),
                (self._shared.channel_axis,),
                (self._match_to,),
                (self._frame,),
                (self._window,),
                (self._reference,),
                (self._pair_channels,),
                (self._region,),
                (self._reference_region,),
                (self._all_slices,),
                (self._shared.strength,),
                (self._luminance_only,),
            ],
            folded=[
                (self._shared.nodata, self._shared.ignore_zeros),
                (self._max_gain,),
                (self._dtype,),
            ],
        )

    def _uses_reference_layer(self) -> bool:
        return bool(self._match_to.value == _ANOTHER_LAYER)

    def _update_controls(self) -> None:
        stacks = [layer for layer in input_images(self._viewer) if layer.ndim > 2]
        self._update_layer_choices(stacks)
        self._update_axes()
        self._update_default_window()
        self._form.show_only_if(
            frame=self._match_to.value == _ONE_FRAME,
            window=self._match_to.value in _DEFAULT_WINDOWS,
            reference=self._uses_reference_layer(),
            reference_region=self._uses_reference_layer(),
        )

    def _update_axes(self) -> None:
        """List the first layer's axes for the frames and the channels, and guess both."""
        layers = self._layers_to_correct()
        if not layers:
            self._frame_axis.update_choices([])
            self._update_channel_axis(layer=None, guess=None)
            return
        layer = layers[0]
        axes = self._axes_of(layer)
        choices = axis_choices(layer, self._viewer.dims.axis_labels)
        self._frame_axis.update_with_guess(choices, axes.guess_frame_axis(), axes.shape)
        frame_axis = self._frame_axis.value
        self._frame.max = axes.shape[frame_axis] - 1
        self._update_channel_axis(layer, axes.guess_channel_axis(frame_axis))

    def _update_default_window(self) -> None:
        """Give the window the default for the chosen reference, unless the user has set it."""
        default = _DEFAULT_WINDOWS.get(self._match_to.value)
        if default is not None and self._window.value == self._last_default_window:
            self._last_default_window = default
            self._window.value = default

    def _describe_plan(self) -> list[str]:
        effect = _EFFECTS.get(self._match_to.value, _USUAL_EFFECT)
        return [*super()._describe_plan(), effect]

    def _read_options(self) -> StackOptions:
        takes_window = self._match_to.value in _DEFAULT_WINDOWS
        return StackOptions(
            axis=self._frame_axis.value,
            window=self._window.value if takes_window else None,
            dtype=None if self._dtype.value == _IMAGE_DTYPE else self._dtype.value,
            **self._read_matching_options(),
        )

    def _read_references(self, n_layers: int) -> list[Any]:
        """Return a reference for each layer: another layer, a library name or a frame's index."""
        reference_layers = self._reference_layers()
        if reference_layers:
            return reference_layers
        if self._match_to.value in _LIBRARY_NAMES:
            return [_LIBRARY_NAMES[self._match_to.value]] * n_layers
        return [self._frame.value] * n_layers

    def _start_work(self) -> None:
        layers = self._require_layers_to_correct(
            "Open a stack first: an image of three or more dimensions."
        )
        options = self._read_options()
        require_same_axes(layers, options.axis)
        references = self._read_references(len(layers))
        stacks = [
            Stack.from_layer(layer, reference, options)
            for layer, reference in zip(layers, references, strict=True)
        ]
        x_label = self._axes_of(layers[0]).names[options.axis] or "frame"

        def work(token: JobToken) -> list[CorrectedStack]:
            names = [stack.image.snapshot.name for stack in stacks]
            return [stacks[i].correct(token) for i in token.step_through_layers(names)]

        def show(corrected_stacks: list[CorrectedStack]) -> None:
            results = []
            for layer, reference, stack in zip(layers, references, corrected_stacks, strict=True):
                results.append(make_stack_result(layer, reference, options, stack.pyramid))
            self._show_results("corrected", results, select=not self._corrects_selection())
            self._plot_means(layers, corrected_stacks, x_label)

        self._start_job("Matching frames", work, show)

    def _plot_means(
        self, layers: Sequence[Any], corrected_stacks: Sequence[CorrectedStack], x_label: str
    ) -> None:
        """Plot a trace for each channel of each layer."""
        traces = []
        channels_per_layer = []
        for stack in corrected_stacks:
            _n_frames, n_channels = stack.means.before.shape
            channels_per_layer.append(n_channels)
            for channel in range(n_channels):
                before = stack.means.before[:, channel]
                after = stack.means.after[:, channel]
                traces.append(MeanTrace(stack.plotted_frames, before, after))
        self._plot.show_means(traces, channel_styles(layers, channels_per_layer), x_label)
