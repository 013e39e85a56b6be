"""The Match stack widget."""

from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import napari
import numpy as np
from magicgui.widgets import ComboBox, SpinBox

from exposure_wha import Histogram, match_stack

from . import _results
from ._jobs import Ticket
from ._panel import Panel
from ._results import Look
from ._source import Source, require_alike

FRAME, MEAN, ROLLING, LAYER = "one frame", "average of all", "rolling window", "another layer"
# Plotting every frame of a lazy layer would read it all.
_LAZY_PLOT_FRAMES = 24


class Settings(NamedTuple):
    axis: int
    reference: int | str | Source
    window: int | None
    strength: float
    luminance_only: bool


def _correct(
    source: Source, settings: Settings, ticket: Ticket
) -> tuple[list[Any], Any, list[Any]]:
    """Return the result's levels, some frames' indices, and their means before and after."""
    moved = source.channel_axis is not None and source.channel_axis < settings.axis
    axis, reference, dtype = settings.axis - moved, settings.reference, None
    fixed: Any = reference
    if isinstance(reference, Source):
        require_alike(source, reference)
        data = reference.for_estimate().levels[0]
        fixed = Histogram.from_image(
            ticket.watching(reference.colours(data)), channel_axis=-1, mask=reference.opaque(data)
        )
        dtype = np.result_type(
            source.levels[0].dtype, np.float32 if data.dtype.kind == "f" else data.dtype
        )

    levels = []
    for data in source.levels:
        colours, options = (
            source.colours(data),
            {"axis": axis, "channel_axis": -1, "mask": source.opaque(data)},
        )
        target = fixed
        if isinstance(reference, int):  # A coarser level may have fewer frames.
            target = reference * data.shape[settings.axis] // source.levels[0].shape[settings.axis]
        elif reference == "mean" and isinstance(data, da.Array):
            target = Histogram.from_stack(ticket.watching(colours), **options)
        result = match_stack(
            colours,
            target,
            window=settings.window,
            strength=settings.strength,
            luminance_only=settings.luminance_only,
            dtype=dtype,
            progress=ticket.report,
            **options,
        )
        levels.append(source.like(data, result))

    both = [np.moveaxis(source.colours(x[-1]), axis, 0) for x in (source.levels, levels)]
    frames = np.arange(len(both[0]))
    if isinstance(both[0], da.Array):
        frames = np.unique(np.linspace(0, frames[-1], _LAZY_PLOT_FRAMES).astype(int))
    means = np.full((2, len(frames)), np.nan)
    for i, frame in enumerate(frames):
        ticket.report(i, len(frames))
        pixels = (np.asarray(stack[frame]) for stack in both)
        means[:, i] = [
            x.mean(dtype=float, where=ok) if (ok := np.isfinite(x)).any() else np.nan
            for x in pixels
        ]
    return levels, frames * source.levels[0].shape[settings.axis] // len(both[0]), list(means)


class MatchStack(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(
            viewer, "Add the corrected stack as a layer. Real changes in intensity go too"
        )
        self._axis = ComboBox(
            name="axis",
            label="frame axis",
            choices=lambda _: self._axes(),
            tooltip="The axis of time or depth",
        )
        self._mode = ComboBox(
            name="match_to",
            choices=[FRAME, MEAN, ROLLING, LAYER],
            tooltip="A rolling window removes only flicker; the others, bleaching too",
        )
        self._frame = SpinBox(name="frame", tooltip="The frame to match to, counted from 0")
        self._window = SpinBox(
            name="window", value=5, min=3, step=2, tooltip="An odd number of frames"
        )
        self._reference = ComboBox(
            name="reference",
            choices=lambda _: [(x.name, x) for x in self._images()],
            tooltip="The exposure to match",
        )
        self._lay_out(
            self._image,
            self._axis,
            self._channel_axis,
            self._mode,
            self._frame,
            self._window,
            self._reference,
            self._strength,
            self._luminance,
            (self._run, self._cancel),
            plot_height=190,
        )
        for control in (self._axis, self._mode):
            control.changed.connect(self._follow_image)
        self._follow_image()

    def _image_choices(self, widget: object) -> list[tuple[str, Any]]:
        return [(name, layer) for name, layer in super()._image_choices(widget) if layer.ndim > 2]

    def _follow_image(self) -> None:
        super()._follow_image()
        self._axis.reset_choices()
        if (layer := self._image.value) is not None:
            self._frame.max = layer.data.shape[self._axis.value] - 1
        for control, mode in (
            (self._frame, FRAME),
            (self._window, ROLLING),
            (self._reference, LAYER),
        ):
            control.visible = self._mode.value == mode

    def _start(self) -> None:
        layer, mode, channel_axis = self._image.value, self._mode.value, self._chosen_channel_axis()
        if layer is None:
            raise ValueError("Open a stack first: an image layer of three or more dimensions.")
        if channel_axis == self._axis.value:
            raise ValueError("Frames and channels cannot lie on one axis. Change either.")
        other = self._reference.value if mode == LAYER else layer
        if mode == LAYER and other == layer:
            raise ValueError("Choose another image layer as the reference.")
        reference: Any = {FRAME: self._frame.value, MEAN: "mean", ROLLING: "rolling"}.get(mode)
        if mode == LAYER:
            # The reference is one frame, or another such stack.
            lacks_frames = other.ndim < layer.ndim and self._axis.value < (channel_axis or 0)
            has_channels = channel_axis is not None and other.ndim > 2
            reference = Source.of(
                other, (channel_axis or 0) - lacks_frames if has_channels else None
            )
        window = self._window.value if mode == ROLLING else None
        settings = Settings(
            self._axis.value, reference, window, self._strength.value, self._luminance_only()
        )
        look = Look.of(layer).towards(Look.of(other), settings.strength)

        def show(outcome: tuple[list[Any], Any, list[Any]]) -> None:
            levels, frames, means = outcome
            _results.show(self._viewer, layer, "corrected", levels, look, spare=other)
            self._figure.clear()
            axes = self._figure.subplots()
            for values, label, colour in zip(
                means, ("before", "after"), ("#8b8d98", "#f5900b"), strict=True
            ):
                axes.plot(frames, values, ".-", label=label, color=colour, markersize=3)
            axes.set(xlabel="frame", ylabel="mean intensity")
            axes.legend(frameon=False)
            self._restyle()

        self._working_on = [layer, other]
        self._runner.start(
            "Matching frames", partial(_correct, Source.of(layer, channel_axis), settings), show
        )
