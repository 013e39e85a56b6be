"""Draws the speed grid, and time against size."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

# The speed-up that gets the darkest colour, and that from which a label needs to be white.
DARKEST = 64
WHITE_LABELS = 12
SIDES_SHOWN = (32, 128, 512, 2048)


def plot_grid(ratios: np.ndarray, sides: Sequence[int], kinds: Sequence[str]) -> Figure:
    """Draw speed-ups of shape (sides, kinds, 2), where grey comes before RGB."""
    figure = Figure((10, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for index, (panel, title) in enumerate(zip(panels, ["Grey", "RGB"], strict=True)):
        cells = ratios[..., index]
        panel.imshow(cells, cmap="Blues", norm=LogNorm(1, DARKEST), aspect="auto")
        for (y, x), ratio in np.ndenumerate(cells):
            colour = "white" if ratio > WHITE_LABELS else "black"
            label = f"{ratio:.1f}" if ratio < 10 else f"{ratio:.0f}"
            panel.text(x, y, label, color=colour, ha="center", va="center")
        panel.set_xticks(range(len(kinds)), [kind.replace(", ", ",\n") for kind in kinds])
        panel.set_yticks(range(len(sides)), [f"{side} x {side}" for side in sides])
        panel.set_title(title)
    figure.suptitle("Times as fast as scikit-image's match_histograms")
    return figure


def plot_sizes(nanoseconds: np.ndarray, sides: Sequence[int], kinds: Sequence[str]) -> Figure:
    """Draw times for each pixel, of shape (kinds, sides, 2), where ours come before theirs."""
    figure = Figure((10, 5), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for panel, kind, times in zip(panels.flat, kinds, nanoseconds, strict=True):
        ours, theirs = times.T
        panel.loglog(sides, theirs, ".-", color="0.4", label="match_histograms")
        panel.loglog(sides, ours, ".-", label="match_exposure_wha")
        panel.set_xticks(SIDES_SHOWN, map(str, SIDES_SHOWN))
        panel.set_title(kind)
        panel.grid(alpha=0.3)
    panels[0, 0].legend()
    figure.supxlabel("side of a grey square, in pixels")
    figure.supylabel("nanoseconds for each pixel (lower is faster)")
    return figure
