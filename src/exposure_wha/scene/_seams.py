"""Decides which view shows each part of the panorama at each exposure."""

from collections.abc import Sequence

import cv2
import numpy as np

from .._types import Array
from ._exposures import Exposures, look_up, overlaps
from ._placement import Layer, canvas_of

_AREA_PER_VIEW = 80_000
_CLIPPED, _CRUSHED = 0.98, 0.02
# In reduced pixels: how far seams keep from a view's edge, so that blending has room.
_MARGIN = 10


def _blurred(x: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(x.astype(np.float32), (0, 0), sigma)


class Seams:
    """Each exposure prefers its own view, then the nearest one that is not clipped.

    Where views disagree, through parallax or movement, all exposures follow one set of
    graph-cut seams instead. Otherwise their fusion would show both versions.
    """

    def __init__(self, layers: Sequence[Layer], exposures: Exposures, white: float) -> None:
        self._layers, self._exposures, self._white = layers, exposures, white
        area = np.mean([layer.valid.size for layer in layers])
        factor = (area / _AREA_PER_VIEW) ** 0.5
        #: Seams lie on a grid of this many pixels, and keep `margin` from a view's edge.
        self.grid = max(int(factor / 3), 1)
        self._factor = max(round(factor / self.grid), 1) * self.grid
        self.margin = _MARGIN * self._factor
        self._small = [layer.reduced(self._factor) for layer in layers]
        self._canvas = canvas_of(self._small)
        self._common = self._graph_cut()
        self._disputed = self._disagreement()

    def _as_view(self, i: int, target: int) -> Array:
        """Return a reduced view at another's exposure, from 0 to 255."""
        pixels = look_up(self._small[i].pixels, self._exposures.table(i, target))
        return pixels * np.float32(255 / self._white)

    def _graph_cut(self) -> Array:
        middle = int(np.argsort(self._exposures.brightness)[len(self._small) // 2])
        images = [self._as_view(i, middle) for i in range(len(self._small))]
        masks = cv2.detail.GraphCutSeamFinder("COST_COLOR").find(
            [np.repeat(image, 3 // image.shape[-1], axis=-1) for image in images],
            [(layer.left, layer.top) for layer in self._small],
            [layer.valid.view(np.uint8) * np.uint8(255) for layer in self._small],
        )
        owners = np.full(self._canvas, -1, np.int16)
        for i, (layer, mask) in enumerate(zip(self._small, masks, strict=True)):
            owners[layer.window][mask.get() > 0] = i
        return owners

    def _disagreement(self) -> Array:
        disputed = np.zeros(self._canvas, np.uint8)
        for i, j in overlaps(self._small):
            a, b = self._small[i], self._small[j]
            # There and back, so that what the other view has clipped is flat in both.
            ours = look_up(
                look_up(a.pixels, self._exposures.table(i, j)), self._exposures.table(j, i)
            )
            greys = (ours * (255 / self._white))[a.within(b)], self._as_view(j, i)[b.within(a)]
            ours, theirs = (x - _blurred(x, 3) for x in (grey.mean(axis=-1) for grey in greys))
            shared = a.shared_with(b)
            unlike, detail = (
                _blurred(shared * (ours - theirs) ** 2, 3),
                _blurred(ours**2 + theirs**2, 3),
            )
            disputed[a.window][a.within(b)] |= shared & (unlike > 0.15 * detail + 4)
        return cv2.dilate(disputed, np.ones((7, 7))) > 0

    def _preferred(self, target: int) -> Array:
        brightness = self._exposures.brightness
        least = np.full(self._canvas, np.inf, np.float32)
        owners = self._common.copy()
        for i, layer in enumerate(self._small):
            gap = brightness[i] - brightness[target]
            top = layer.pixels.max(axis=-1) / self._white
            lost = (top >= _CLIPPED) if gap > 0 else (top <= _CRUSHED) & (i != target)
            # At the panorama's own edge there is nothing to blend with, so no margin.
            others = self._common >= 0
            others[layer.window] &= ~layer.valid
            near_edge = cv2.dilate(others.view(np.uint8), np.ones((2 * _MARGIN + 1,) * 2))
            cost = (
                abs(gap)
                + 0.001 * (i != target)
                + 2 * _blurred(lost, 2)
                + 4 * near_edge[layer.window]
            )
            better = layer.valid & (cost < least[layer.window])
            least[layer.window][better] = cost[better]
            owners[layer.window][better] = i
        return np.where(self._disputed, self._common, owners)

    def masks(self, target: int) -> list[Array]:
        """Return where each layer shows at the target view's exposure, at full size."""
        small = self._preferred(target)
        owners = small.repeat(self._factor, 0).repeat(self._factor, 1)
        masks = [layer.valid & (owners[layer.window] == i) for i, layer in enumerate(self._layers)]
        # Reduction blurs the views' edges, and leaves a few pixels there without an owner.
        taken = np.zeros(owners.shape, bool)
        for layer, mask in zip(self._layers, masks, strict=True):
            taken[layer.window] |= mask
        for layer, mask in zip(self._layers, masks, strict=True):
            mask |= layer.valid & ~taken[layer.window]
            taken[layer.window] |= mask
        return masks
