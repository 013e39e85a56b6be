"""The small chart of the curve in the dialog. GIMP's Python may have no cairo to draw with."""

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

# These read well in GIMP's light and dark themes.
_SINGLE_CURVE_COLOUR = "#f5900b"
_RGB_CURVE_COLOURS = ["#e5484d", "#30a46c", "#3e83f8"]
_BACKGROUND_COLOUR = "#80808020"
_GRID_COLOUR = "#80808090"

# These sizes are in pixels of the finished chart.
_MARGIN = 1
_GRID_WIDTH = 0.7
_CURVE_WIDTH = 1.7
# Curves that stay closer than this would cover each other, and look like the blue one alone.
_LEAST_VISIBLE_GAP = 2

# At each quarter, and at both ends.
_N_GRID_LINES = 5
# Pillow draws jagged lines, so they are drawn this many times too large and then reduced.
_OVERSAMPLING = 3


def draw_chart(curves: np.ndarray, size: int) -> np.ndarray:
    """Return an RGBA chart, (size, size, 4), of curves whose values span 0 to 1.

    `curves` has the shape (1 or 3, points).
    """
    canvas_size = size * _OVERSAMPLING
    canvas = Image.new("RGBA", (canvas_size, canvas_size), _BACKGROUND_COLOUR)
    _draw_grid(canvas)

    widest_gap = np.ptp(curves.clip(0, 1), axis=0).max()
    if widest_gap < _LEAST_VISIBLE_GAP / size:
        curves = curves[:1]
    colours = [_SINGLE_CURVE_COLOUR] if len(curves) == 1 else _RGB_CURVE_COLOURS
    for outputs, colour in zip(curves, colours, strict=True):
        inputs = np.linspace(0, 1, outputs.size)
        _draw_line(canvas, inputs, outputs, colour, _CURVE_WIDTH)
    return np.array(canvas.reduce(_OVERSAMPLING))


def _draw_grid(canvas: Image.Image) -> None:
    """Draw the grid, and the diagonal of a curve that changes nothing."""
    for place in np.linspace(0, 1, _N_GRID_LINES):
        _draw_line(canvas, [place, place], [0, 1], _GRID_COLOUR, _GRID_WIDTH)
        _draw_line(canvas, [0, 1], [place, place], _GRID_COLOUR, _GRID_WIDTH)
    _draw_line(canvas, [0, 1], [0, 1], _GRID_COLOUR, _GRID_WIDTH)


def _draw_line(
    canvas: Image.Image, xs: ArrayLike, ys: ArrayLike, colour: str, width: float
) -> None:
    """Draw through points that run from (0, 0) at the bottom left to (1, 1) at the top right."""
    margin = _MARGIN * _OVERSAMPLING
    inner_size = canvas.width - 2 * margin
    ys_from_top = 1 - np.clip(ys, 0, 1)
    points = np.column_stack([xs, ys_from_top]) * inner_size + margin
    pen_width = round(width * _OVERSAMPLING)
    ImageDraw.Draw(canvas).line(points.ravel().tolist(), colour, pen_width)
