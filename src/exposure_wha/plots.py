"""Diagnostic plots on matplotlib axes, for the command line, napari and notebooks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._api.histogram import Histogram
from ._api.mapping import IntensityMapping
from ._types import Array

__all__ = ["plot_curves", "plot_histograms"]

# These read well on white and on dark grey.
_RED = "#e5484d"
_GREEN = "#30a46c"
_BLUE = "#3e83f8"
_ORANGE = "#f5900b"
_GREY = "#8b8d98"

# For the image, the reference and the result. The result's line is thinner than the reference's,
# so that both show where they coincide.
_HISTOGRAM_STYLES: tuple[dict[str, Any], ...] = (
    {"color": _GREY, "fill": True, "alpha": 0.45},
    {"color": _BLUE, "linewidth": 2.2},
    {"color": _ORANGE, "linewidth": 1.2},
)
# More bins look ragged in a small plot, and fewer hide the shape.
_BINS = 64
# A bin with more of the pixels than this would flatten all the rest on a linear axis.
_SPIKE_PERCENT = 20

# The most points of a curve. More are slower to draw, and fewer show corners.
_MAX_POINTS = 1024
# A curve with fewer levels than this marks each with a dot. More dots would run together.
_DOTTED_BELOW = 16


def plot_curves(axes: Any, mapping: IntensityMapping) -> None:
    """Draw a mapping's curves.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    mapping : IntensityMapping
        What to draw.
    """
    colours = _channel_colours(len(mapping.levels))
    for levels, values, colour in zip(mapping.levels, mapping.values, colours, strict=True):
        n_points = min(levels.size, _MAX_POINTS)
        shown = np.linspace(0, levels.size - 1, n_points).astype(int)
        marker = "." if levels.size < _DOTTED_BELOW else ""
        axes.plot(levels[shown], values[shown], color=colour, marker=marker)
    quantity = "luminance" if mapping.luminance_only else "level"
    axes.set(xlabel=f"image {quantity}", ylabel=f"result {quantity}")


def _channel_colours(n_channels: int) -> Sequence[str]:
    if n_channels == 1:
        return [_ORANGE]
    if n_channels == 3:
        return [_RED, _GREEN, _BLUE]
    return [f"C{channel}" for channel in range(n_channels)]  # matplotlib's own cycle.


def plot_histograms(axes: Any, histograms: Mapping[str, Histogram]) -> None:
    """Draw up to three histograms on common bins, each with its channels pooled.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        Where to draw.
    histograms : dict of str to Histogram
        By label, usually the image's, the reference's and the result's.
    """
    levels_by_name = {}
    for name, histogram in histograms.items():
        levels_by_name[name] = np.concatenate(histogram.levels).astype(float)
    edges = _bin_edges(np.concatenate(list(levels_by_name.values())))

    for name, style in zip(histograms, _HISTOGRAM_STYLES, strict=False):
        counts = np.concatenate(histograms[name].counts)
        total = max(counts.sum(), 1)
        shares, _ = np.histogram(levels_by_name[name], edges, weights=counts / total)
        axes.stairs(100 * shares, edges, label=name, **style)

    if axes.dataLim.y1 > _SPIKE_PERCENT:
        _use_logarithmic_percentages(axes)
    axes.set(xlabel="level", ylabel="% of pixels")
    axes.legend(
        frameon=False,
        ncols=3,
        loc="lower center",
        bbox_to_anchor=(0.5, 0.97),
        columnspacing=1,
        handlelength=1.2,
    )


def _bin_edges(levels: Array) -> Array:
    """Return the edges of up to `_BINS` equal bins that cover the levels."""
    low = levels.min() if levels.size else 0
    high = levels.max() if levels.size else 1
    are_integers = (levels == np.rint(levels)).all()
    if not are_integers:
        return np.histogram_bin_edges([], _BINS, (low, high))
    # A bin spans a whole number of levels, or some would hold one more and form a comb.
    n_levels = high - low + 1
    bin_width = np.ceil(n_levels / _BINS)
    n_bins = np.ceil(n_levels / bin_width)
    return low - 0.5 + bin_width * np.arange(n_bins + 1)


def _use_logarithmic_percentages(axes: Any) -> None:
    """Make the y axis logarithmic from 0.1% up, and linear below, so that it still shows 0."""
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.3)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_yticks([0, 0.1, 1, 10, 100])
