"""The figures that the commands draw. Importing this loads matplotlib."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .. import Histogram, IntensityMapping, files
from ..plots import plot_curves, plot_histograms

# Widths and heights in inches, and the dots per inch that they are saved at.
_DIAGNOSIS_SIZE = (10, 4)
_SIDE_BY_SIDE_SIZE = (14, 2.95)
_DPI = 100
# The most intervals between ticks below the curves. With more, labels of 16 bits run together.
_CURVE_TICK_INTERVALS = 4


def save_diagnosis(
    mapping: IntensityMapping, histograms: Mapping[str, Histogram], path: Path
) -> None:
    """Draw a mapping's curves beside some histograms, which their keys label."""
    figure = Figure(_DIAGNOSIS_SIZE, layout="constrained")
    curve_axes, histogram_axes = figure.subplots(1, 2, width_ratios=(2, 3))
    plot_curves(curve_axes, mapping)
    curve_axes.locator_params(axis="x", nbins=_CURVE_TICK_INTERVALS)
    plot_histograms(histogram_axes, histograms)
    _save_figure(figure, path)


def save_side_by_side(images: Mapping[str, Any], title: str, path: Path) -> None:
    """Draw some images in a row, which their keys label."""
    figure = Figure(_SIDE_BY_SIDE_SIZE, layout="constrained")
    panels = figure.subplots(1, len(images))
    for axes, (label, image) in zip(panels, images.items(), strict=True):
        axes.imshow(image)
        axes.set_title(label)
        axes.set_axis_off()
    figure.suptitle(title)
    _save_figure(figure, path)


def _save_figure(figure: Figure, path: Path) -> None:
    file_format = path.suffix.removeprefix(".").lower()
    with files.replacing(path) as temporary:
        figure.savefig(temporary, format=file_format, dpi=_DPI)
