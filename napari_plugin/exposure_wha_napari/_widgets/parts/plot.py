"""A figure in napari's theme, and what the panels draw on it."""

from collections.abc import Sequence
from typing import Any, Final, NamedTuple

import numpy as np
from napari.utils.theme import get_theme

from exposure_wha import Histogram, IntensityMapping
from exposure_wha.plots import plot_curves, plot_histograms

from .channel_styles import ChannelStyle

# The figure's first size, until Qt lays it out.
_WIDTH_INCHES = 2.8
_PIXELS_PER_INCH = 100
# Any narrower, and the labels would leave no room for the axes.
_MIN_WIDTH_PIXELS = 200
# How many times its least height the figure may grow to, in a tall dock.
_MAX_GROWTH = 1.5
# In points. Larger text leaves less room for the axes.
_TEXT_SIZE = 8
_TICK_TEXT_SIZE = 7

# For legend keys that stand for all channels. It reads well on white and on dark grey.
_NEUTRAL_COLOUR = "#8b8d98"
_BEFORE_LINE_STYLE: Final = ":"
_AFTER_LINE_STYLE: Final = "-"
# Up to this many frames each get a marker. More markers would merge into a thick line.
_MAX_MARKED_FRAMES = 30
# A legend with more channels, or with labels of more characters, would crowd out the axes.
_MAX_LEGEND_CHANNELS = 6
_MAX_LABEL_LENGTH = 16


class MeanTrace(NamedTuple):
    """One channel's means before and after correction, at some frames. All are 1D arrays."""

    frames: Any
    before: Any
    after: Any


class Plot:
    """A panel's matplotlib figure, and its Qt canvas. `height` is its least, in pixels."""

    def __init__(self, viewer: Any, height: int) -> None:
        # Imported now, when napari has settled which Qt binding is in use.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        self._viewer = viewer
        self.figure = Figure((_WIDTH_INCHES, height / _PIXELS_PER_INCH), layout="constrained")
        self.canvas = FigureCanvasQTAgg(self.figure)
        self.canvas.setMinimumSize(_MIN_WIDTH_PIXELS, height)
        self.canvas.setMaximumHeight(int(_MAX_GROWTH * height))
        self.apply_theme()

    def clear(self) -> None:
        if self.figure.axes:
            self.figure.clear()
            self.canvas.draw_idle()

    def show_mappings(
        self,
        mappings: Sequence[IntensityMapping],
        styles: Sequence[ChannelStyle] = (),
        histograms: dict[str, Histogram] | None = None,
    ) -> None:
        """Draw the mappings' curves, and any histograms below them.

        The curves take the colours of the styles, if there are as many styles as curves.
        """
        self.figure.clear()
        n_rows = 2 if histograms else 1
        rows = self.figure.subplots(n_rows, squeeze=False).ravel()
        curve_axes = rows[0]
        for mapping in mappings:
            plot_curves(curve_axes, mapping)
        if len(styles) == len(curve_axes.lines):
            for line, style in zip(curve_axes.lines, styles, strict=True):
                line.set_color(style.colour)
        if histograms:
            plot_histograms(rows[1], histograms)
        self.apply_theme()

    def show_means(
        self, traces: Sequence[MeanTrace], styles: Sequence[ChannelStyle], x_label: str
    ) -> None:
        """Draw each channel's means over the frames, dotted before and solid after."""
        from matplotlib.ticker import MaxNLocator

        self.figure.clear()
        axes: Any = self.figure.subplots()
        for trace, style in zip(traces, styles, strict=True):
            _draw_trace(axes, trace, style.colour)
        axes.set(xlabel=x_label, ylabel="mean intensity")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        _add_means_legend(axes, styles)
        self.apply_theme()

    def apply_theme(self) -> None:
        """Give the figure the colours of the viewer's theme, and redraw it."""
        theme = get_theme(self._viewer.theme)
        text_colour = theme.text.as_hex()
        self.figure.set_facecolor(theme.background.as_hex())
        for axes in self.figure.axes:
            axes.set_facecolor("none")
            axes.tick_params(colors=text_colour, labelsize=_TICK_TEXT_SIZE)
            axes.spines[["top", "right"]].set_visible(False)
            axes.spines[:].set_color(text_colour)
            for text in _labels_and_legend_texts(axes):
                # A layer's name may hold dollar signs.
                text.set(color=text_colour, fontsize=_TEXT_SIZE, parse_math=False)
        self.canvas.draw_idle()


def _draw_trace(axes: Any, trace: MeanTrace, colour: Any) -> None:
    axes.plot(trace.frames, trace.before, _BEFORE_LINE_STYLE, color=colour, linewidth=1.2)
    # A frame between two gaps has no line, and would not show without a marker.
    has_gaps = np.isnan(trace.after).any()
    marker = "." if has_gaps or len(trace.frames) <= _MAX_MARKED_FRAMES else ""
    axes.plot(trace.frames, trace.after, color=colour, marker=marker, markersize=3)


def _add_means_legend(axes: Any, styles: Sequence[ChannelStyle]) -> None:
    """Put a legend above the axes: before and after, and the channels if there are a few."""
    from matplotlib.lines import Line2D

    colour = styles[0].colour if len(styles) == 1 else _NEUTRAL_COLOUR
    labels = ["before", "after"]
    handles = [
        Line2D([], [], linestyle=_BEFORE_LINE_STYLE, color=colour),
        Line2D([], [], linestyle=_AFTER_LINE_STYLE, color=colour),
    ]
    if 1 < len(styles) <= _MAX_LEGEND_CHANNELS:
        for style in styles:
            labels.append(_shorten(style.label))
            handles.append(Line2D([], [], linestyle=_AFTER_LINE_STYLE, color=style.colour))
    axes.legend(
        handles,
        labels,
        frameon=False,
        ncols=2,
        loc="lower center",
        bbox_to_anchor=(0.45, 0.98),
        columnspacing=1,
        handlelength=1.4,
        labelspacing=0.2,
        fontsize=_TEXT_SIZE,
    )


def _shorten(label: str) -> str:
    """Cut a long label down to its end, where the names of channels differ."""
    if len(label) <= _MAX_LABEL_LENGTH:
        return label
    n_kept = _MAX_LABEL_LENGTH - 1
    return "…" + label[-n_kept:]


def _labels_and_legend_texts(axes: Any) -> list[Any]:
    texts = [axes.xaxis.label, axes.xaxis.offsetText, axes.yaxis.label, axes.yaxis.offsetText]
    legend = axes.get_legend()
    if legend is not None:
        texts += legend.get_texts()
    return texts
