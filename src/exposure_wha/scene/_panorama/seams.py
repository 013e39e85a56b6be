"""Decides which view shows each part of the panorama at each exposure."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import cv2
import numpy as np

from ..._types import Array
from .._registration.layout import groups_of
from .._registration.placement import Layer, canvas_of
from .exposures import Exposures, look_up

_AREA_PER_VIEW = 80_000
_CLIPPED, _CRUSHED = 0.98, 0.04
_CLEAR_GAP = 0.3  # in log levels
# In reduced pixels: how far seams keep from a view's edge, so that blending has room.
_MARGIN = 10
# Views that share this much of what either shows are a bracket, taken from one position.
_SAME_POSITION = 0.85
# What a view costs, beside the gap to the exposure that is wanted.
_LOST_COST, _EDGE_COST, _DISPUTE_COST = 8, 16, 4


def _blurred(x: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(x.astype(np.float32), (0, 0), sigma)


def _grown(mask: Array, reach: int) -> Array:
    return cv2.dilate(mask.view(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8)).view(bool)


class Seams:
    """Each exposure prefers its own view, then the nearest one that is not clipped.

    Where positions disagree, through parallax or movement, all exposures follow one set of
    graph-cut seams between them. Where something moved within a bracket, all show the frame
    that exposes it best. Otherwise their fusion would show both versions.
    """

    def __init__(self, layers: Sequence[Layer], exposures: Exposures, white: float) -> None:
        self._layers, self._exposures, self._white = layers, exposures, white
        area = np.mean([np.count_nonzero(layer.valid) for layer in layers])
        factor = (area / _AREA_PER_VIEW) ** 0.5
        #: Seams lie on a grid of this many pixels, and keep `margin` from a view's edge.
        self.grid = max(int(factor / 3), 1)
        self._factor = max(round(factor / self.grid), 1) * self.grid
        self.margin = _MARGIN * self._factor
        self._small = [layer.reduced(self._factor) for layer in layers]
        self._canvas = canvas_of(self._small)
        self._tops = [np.maximum.reduce(list(x.pixels.transpose(2, 0, 1))) for x in self._small]
        self._clipped = [_blurred(top >= _CLIPPED * white, 2) for top in self._tops]
        self._crushed = [_blurred(top <= _CRUSHED * white, 2) for top in self._tops]
        self._costs = self._costs_at_any_exposure()

    def _shared(self, i: int, j: int) -> int:
        return int(np.count_nonzero(self._small[i].shared_with(self._small[j])))

    def _brackets(self) -> list[list[int]]:
        """Group the views by position, from dark to bright."""
        areas = [np.count_nonzero(layer.valid) for layer in self._small]
        pairs = [
            (i, j)
            for i, j in combinations(range(len(areas)), 2)
            if self._shared(i, j) > _SAME_POSITION * max(areas[i], areas[j])
        ]
        brackets = []
        for group in groups_of(len(areas), pairs):
            # A slow pan is a chain of such pairs, and no bracket.
            whole = all(
                self._shared(i, j) > (2 * _SAME_POSITION - 1) * areas[i]
                for i, j in combinations(group, 2)
            )
            group.sort(key=self._exposures.brightness.__getitem__)
            brackets += [group] if whole else [[i] for i in group]
        return brackets

    def _costs_at_any_exposure(self) -> list[Array]:
        brackets = self._brackets()
        leaders = [min(bracket, key=lambda i: self._ill_exposed(i).mean()) for bracket in brackets]
        disputed = self._disagreement(list(combinations(leaders, 2)))
        owners = self._graph_cut(leaders)
        cover = np.zeros(self._canvas, np.int16)
        for layer in self._small:
            cover[layer.window] += layer.valid
        costs = {}
        for bracket, leader in zip(brackets, leaders, strict=True):
            # At the panorama's own edge there is nothing to blend with, so no margin.
            others = cover.copy()
            for i in bracket:
                others[self._small[i].window] -= self._small[i].valid
            for i in bracket:
                others[self._small[i].window][self._small[i].valid] = 0
            fixed = _EDGE_COST * _grown(others > 0, _MARGIN).astype(np.float32)
            fixed[disputed & (owners != leader)] += _DISPUTE_COST
            stills = self._stills(bracket)
            for i in bracket:
                window = self._small[i].window
                moved = (stills[window] >= 0) & (stills[window] != i)
                costs[i] = fixed[window] + np.float32(_LOST_COST / 2) * moved
        return [costs[i] for i in range(len(costs))]

    def _ill_exposed(self, i: int) -> Array:
        return np.abs(self._tops[i] / self._white - 0.55) + self._clipped[i] / 2

    def _as_view(self, i: int, target: int, part: tuple[slice, slice] = np.s_[:, :]) -> Array:
        return look_up(self._small[i].pixels[part], self._exposures.table(i, target))

    def _graph_cut(self, views: list[int]) -> Array:
        middle = sorted(views, key=self._exposures.brightness.__getitem__)[len(views) // 2]
        indices: list[int] = []
        layers: list[Layer] = []
        for i in views:  # The cut's time grows much faster than its area.
            small = self._small[i]._replace(pixels=self._as_view(i, middle)).reduced(2)
            layers += small.pieces(2)
            indices += [i] * (len(layers) - len(indices))
        images = [layer.pixels * np.float32(255 / self._white) for layer in layers]
        masks = cv2.detail.GraphCutSeamFinder("COST_COLOR").find(
            [np.repeat(image, 3 // image.shape[-1], axis=-1) for image in images],
            [(layer.left, layer.top) for layer in layers],
            [layer.valid.view(np.uint8) * np.uint8(255) for layer in layers],
        )
        owners = np.full(-(-np.array(self._canvas) // 2), -1, np.int16)
        for i, layer, mask in zip(indices, layers, masks, strict=True):
            owners[layer.window][mask.get() > 0] = i
        return owners.repeat(2, 0).repeat(2, 1)[: self._canvas[0], : self._canvas[1]]

    def _disagreement(self, pairs: Sequence[tuple[int, int]]) -> Array:
        disputed = np.zeros(self._canvas, bool)
        for i, j in pairs:
            a, b = self._small[i], self._small[j]
            if (shared := a.shared_with(b)).any():
                # At both exposures, since each hides what the other view has lost.
                unlike = self._unlike(i, j, i, shared) & self._unlike(i, j, j, shared)
                disputed[a.window][a.within(b)] |= shared & unlike
        return _grown(disputed, 3)

    def _unlike(self, i: int, j: int, target: int, shared: Array) -> Array:
        a, b = self._small[i], self._small[j]
        mean = np.full((1, a.pixels.shape[-1]), 255 / self._white / a.pixels.shape[-1])
        sides = self._as_view(i, target, a.within(b)), self._as_view(j, target, b.within(a))
        greys = (cv2.transform(side.astype(np.float32), mean) for side in sides)
        ours, theirs = (grey - _blurred(grey, 3) for grey in greys)
        return _blurred(shared * (ours - theirs) ** 2 - 0.15 * (ours**2 + theirs**2), 3) > 4

    def _stills(self, bracket: list[int]) -> Array:
        """Return the frame that is to show each area where something moved, and -1 elsewhere."""
        if len(bracket) == 1:
            return np.broadcast_to(-1, self._canvas)
        moved = self._disagreement(list(pairwise(bracket)))
        count, areas = cv2.connectedComponents(moved.view(np.uint8))
        faults = []
        for i in bracket:
            fault, layer = np.ones(self._canvas, np.float32), self._small[i]
            fault[layer.window][layer.valid] = self._ill_exposed(i)[layer.valid]
            faults.append(np.bincount(areas.ravel(), fault.ravel(), count))
        return np.where(moved, np.take(bracket, np.argmin(faults, axis=0))[areas], -1)

    def _preferred(self, target: int) -> Array:
        brightness = self._exposures.brightness
        least = np.full(self._canvas, np.inf, np.float32)
        owners = np.full(self._canvas, -1, np.int16)
        for i, layer in enumerate(self._small):
            gap = float(brightness[i] - brightness[target])
            cost = self._costs[i] + abs(gap)
            if i != target:
                # At the same exposure, what is lost would be lost in the target's view too.
                lost = (self._clipped if gap > 0 else self._crushed)[i]
                cost += 0.001 + _LOST_COST * min(abs(gap) / _CLEAR_GAP, 1) * lost
            better = layer.valid & (cost < least[layer.window])
            np.copyto(least[layer.window], cost, where=better)
            np.copyto(owners[layer.window], i, where=better)
        return owners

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
