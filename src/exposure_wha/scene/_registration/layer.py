"""A view once it is on the panorama's canvas, and the placement that puts it there."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..._types import Array
from .._views import with_channel_axis
from .layout import Layout


class Layer(NamedTuple):
    """A rectangle of the canvas that holds a view, as (rows, columns, channels).

    Outside `valid`, its pixels mirror those inside.
    """

    pixels: Array
    valid: Array
    top: int
    left: int

    @property
    def bottom(self) -> int:
        return self.top + self.valid.shape[0]

    @property
    def right(self) -> int:
        return self.left + self.valid.shape[1]

    @property
    def window(self) -> tuple[slice, slice]:
        """The rows and columns of the canvas that it covers."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def part_within(self, other: "Layer") -> tuple[slice, slice]:
        """Return the rows and columns of this layer that lie in the other's rectangle."""
        rows = slice(max(other.top - self.top, 0), max(other.bottom - self.top, 0))
        columns = slice(max(other.left - self.left, 0), max(other.right - self.left, 0))
        return rows, columns

    def shared_with(self, other: "Layer") -> Array:
        """Return where both are valid, within the rectangle that they have in common."""
        return self.valid[self.part_within(other)] & other.valid[other.part_within(self)]

    def reduced(self, factor: int) -> "Layer":
        """Return the means of squares of pixels, on a grid that starts at the canvas's corner."""
        if factor == 1:
            return self
        pad_top = self.top % factor
        pad_left = self.left % factor
        pad_bottom = -self.bottom % factor
        pad_right = -self.right % factor

        pixels = cv2.copyMakeBorder(
            self.pixels, pad_top, pad_bottom, pad_left, pad_right, cv2.BORDER_REFLECT
        )
        height, width = pixels.shape[:2]
        size = (width // factor, height // factor)
        pixels = with_channel_axis(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA))

        valid = np.pad(self.valid, ((pad_top, pad_bottom), (pad_left, pad_right)))
        valid_centres = valid[factor // 2 :: factor, factor // 2 :: factor].copy()
        return Layer(pixels, valid_centres, self.top // factor, self.left // factor)

    def valid_pieces(self, margin: int) -> list["Layer"]:
        """Cut out what is valid, with a margin.

        That is usually one piece. A view where a full turn's ends meet is two, far apart.
        """
        rows = np.flatnonzero(self.valid.any(axis=1))
        columns = np.flatnonzero(self.valid.any(axis=0))
        if not columns.size:
            return []
        top = max(int(rows[0]) - margin, 0)
        bottom = rows[-1] + 1 + margin

        after_wide_gaps = np.flatnonzero(np.diff(columns) > 2 * margin + 1) + 1
        pieces = []
        for run in np.split(columns, after_wide_gaps):
            left = max(int(run[0]) - margin, 0)
            right = run[-1] + 1 + margin
            part = np.s_[top:bottom, left:right]
            piece = Layer(self.pixels[part], self.valid[part], self.top + top, self.left + left)
            pieces.append(piece)
        return pieces


class Placement(NamedTuple):
    """Where views lie, and how to put them there."""

    layout: Layout
    # Takes a view's index and its pixels.
    to_layer: Callable[[int, Array], Layer]


def canvas_shape(layers: Sequence[Layer]) -> tuple[int, int]:
    height = max(layer.bottom for layer in layers)
    width = max(layer.right for layer in layers)
    return height, width


def move_to_origin(layers: Sequence[Layer]) -> list[Layer]:
    """Return the layers, all shifted so that they touch the canvas's top and left edges."""
    top = min(layer.top for layer in layers)
    left = min(layer.left for layer in layers)
    return [layer._replace(top=layer.top - top, left=layer.left - left) for layer in layers]
