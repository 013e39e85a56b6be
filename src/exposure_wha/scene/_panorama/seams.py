"""Decides which view shows each part of the panorama at each exposure.

Each view has a cost at each pixel, and the cheapest shows. So each exposure prefers its own view,
then the nearest in exposure that is not clipped.

A bracket is the views, or frames, taken from one position of the camera. Where brackets disagree,
through parallax or movement, all exposures follow one set of graph-cut seams between them. Where
something moved within a bracket, all show the frame that exposes it best. Otherwise their fusion
would show both versions.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from math import ceil

import cv2
import numpy as np

from ..._types import Array
from .._registration.layer import Layer
from .blend import as_three_channels, opencv_mask
from .exposures import Exposures
from .reduced_views import ReducedViews, dilate

# Seams are found on views of about this many pixels. More follow finer things, but take longer.
_AREA_PER_VIEW = 80_000
# Blending works at this many times that resolution or more, or else at full size.
_BLEND_REFINEMENT = 3
# The graph cut works on views reduced by this again. Its time grows much faster than their area.
_CUT_SHRINK = 2
# In the cut's pixels: how much is kept around a view's valid part.
_CUT_MARGIN = 2
# In reduced pixels: how far seams keep from a view's edge, so that blending has room.
_MARGIN = 10

# A view's cost is the gap between its exposure and the one that is wanted, in log levels, plus
# these. Their order ranks the harms: a seam that cannot be blended, lost detail, then a ghost.
_EDGE_COST = 16
_LOST_COST = 8
_PARALLAX_COST = 4
_MOVEMENT_COST = 4
# Between equal exposures, the target's own view wins by this.
_OTHER_VIEW_COST = 0.001
# In log levels. Over a smaller gap, what a view has lost is partly lost in the target's too.
_CLEAR_GAP = 0.3

# A pixel's owner is the view that shows there. This marks a pixel without one.
_NO_VIEW = -1


class Seams:
    """The seams of one set of layers, for any of their exposures."""

    def __init__(self, layers: Sequence[Layer], exposures: Exposures, white: float) -> None:
        self._layers = layers
        mean_area = np.mean([np.count_nonzero(layer.valid) for layer in layers])
        ideal_factor = (mean_area / _AREA_PER_VIEW) ** 0.5
        #: Seams lie on a grid of this many pixels.
        self.grid = max(int(ideal_factor / _BLEND_REFINEMENT), 1)
        self._factor = max(round(ideal_factor / self.grid), 1) * self.grid
        #: They keep this many pixels from a view's edge.
        self.margin = _MARGIN * self._factor
        self._views = ReducedViews(layers, self._factor, exposures, white)
        self._fixed_costs = _costs_at_any_exposure(self._views)

    def masks(self, target: int) -> list[Array]:
        """Return where each layer shows at the target view's exposure, at full size."""
        owners = _enlarge(self._cheapest_views(target), self._factor)
        taken = np.zeros(owners.shape, bool)
        masks = []
        for view, layer in enumerate(self._layers):
            mask = layer.valid & (owners[layer.window] == view)
            taken[layer.window] |= mask
            masks.append(mask)

        # Reduction blurs the views' edges, and leaves a few pixels there without an owner.
        for layer, mask in zip(self._layers, masks, strict=True):
            mask |= layer.valid & ~taken[layer.window]
            taken[layer.window] |= mask
        return masks

    def _cheapest_views(self, target: int) -> Array:
        """Return the view that shows at each pixel of the reduced canvas."""
        least_cost = np.full(self._views.canvas, np.inf, np.float32)
        owners = np.full(self._views.canvas, _NO_VIEW, np.int16)
        for view, layer in enumerate(self._views.layers):
            cost = self._cost(view, target)
            cheaper = layer.valid & (cost < least_cost[layer.window])
            np.copyto(least_cost[layer.window], cost, where=cheaper)
            np.copyto(owners[layer.window], view, where=cheaper)
        return owners

    def _cost(self, view: int, target: int) -> Array:
        """Return the cost of each reduced pixel of a view, at the target's exposure."""
        gap = float(self._views.brightness(view) - self._views.brightness(target))
        cost = self._fixed_costs[view] + abs(gap)
        if view == target:
            return cost
        lost = self._views.clipped[view] if gap > 0 else self._views.crushed[view]
        share_that_matters = min(abs(gap) / _CLEAR_GAP, 1)
        cost += _OTHER_VIEW_COST + _LOST_COST * share_that_matters * lost
        return cost


def _costs_at_any_exposure(views: ReducedViews) -> dict[int, Array]:
    """Return, for each view, the costs of its pixels that are the same in all panoramas."""
    brackets = views.brackets()
    # A bracket's leader, its best exposed frame, stands for it against the other brackets.
    leaders = [_best_exposed(views, bracket) for bracket in brackets]
    parallax = views.disagreement(combinations(leaders, 2))
    cut_owners = _graph_cut(views, leaders)

    n_covering = np.zeros(views.canvas, np.int16)
    for layer in views.layers:
        n_covering[layer.window] += layer.valid

    costs = {}
    for bracket, leader in zip(brackets, leaders, strict=True):
        near_edge = _near_an_inner_edge(views, bracket, n_covering)
        bracket_cost = _EDGE_COST * near_edge.astype(np.float32)
        bracket_cost[parallax & (cut_owners != leader)] += _PARALLAX_COST
        movement_owners = _owners_of_what_moved(views, bracket)
        for view in bracket:
            window = views.layers[view].window
            owners = movement_owners[window]
            cost = bracket_cost[window].copy()
            cost[(owners != _NO_VIEW) & (owners != view)] += _MOVEMENT_COST
            costs[view] = cost
    return costs


def _best_exposed(views: ReducedViews, bracket: list[int]) -> int:
    return min(bracket, key=lambda view: views.poor_exposure(view).mean())


def _near_an_inner_edge(views: ReducedViews, bracket: list[int], n_covering: Array) -> Array:
    """Return where the canvas is within the margin of something that only other views show.

    At the panorama's own edge there is nothing to blend with, so it needs no margin.
    """
    only_others = n_covering > 0
    for view in bracket:
        layer = views.layers[view]
        only_others[layer.window][layer.valid] = False
    return dilate(only_others, _MARGIN)


def _graph_cut(views: ReducedViews, chosen: list[int]) -> Array:
    """Return which of the chosen views a graph cut gives each pixel of the reduced canvas to."""
    middle_exposure = sorted(chosen, key=views.brightness)[len(chosen) // 2]
    pieces = []
    piece_views = []
    for view in chosen:
        layer = views.layers[view]._replace(pixels=views.at_exposure(view, middle_exposure))
        for piece in layer.reduced(_CUT_SHRINK).valid_pieces(_CUT_MARGIN):
            pieces.append(piece)
            piece_views.append(view)

    to_8_bit_scale = np.float32(255 / views.white)
    images = [as_three_channels(piece.pixels * to_8_bit_scale) for piece in pieces]
    corners = [(piece.left, piece.top) for piece in pieces]
    masks = [opencv_mask(piece) for piece in pieces]
    cut_masks = cv2.detail.GraphCutSeamFinder("COST_COLOR").find(images, corners, masks)

    height, width = views.canvas
    owners = np.full((ceil(height / _CUT_SHRINK), ceil(width / _CUT_SHRINK)), _NO_VIEW, np.int16)
    for view, piece, mask in zip(piece_views, pieces, cut_masks, strict=True):
        owners[piece.window][mask.get() > 0] = view
    return _enlarge(owners, _CUT_SHRINK)[:height, :width]


def _owners_of_what_moved(views: ReducedViews, bracket: list[int]) -> Array:
    """Return the best exposed frame for each area where something moved, and no view elsewhere."""
    if len(bracket) == 1:
        return np.broadcast_to(_NO_VIEW, views.canvas)
    moved = views.disagreement(pairwise(bracket))
    n_areas, area_labels = cv2.connectedComponents(moved.view(np.uint8))

    faults_by_frame = []
    for view in bracket:
        layer = views.layers[view]
        fault = np.ones(views.canvas, np.float32)  # Not to show a pixel at all is the worst.
        fault[layer.window][layer.valid] = views.poor_exposure(view)[layer.valid]
        faults_by_frame.append(np.bincount(area_labels.ravel(), fault.ravel(), n_areas))
    best_view_by_area = np.take(bracket, np.argmin(faults_by_frame, axis=0))
    return np.where(moved, best_view_by_area[area_labels], _NO_VIEW)


def _enlarge(owners: Array, factor: int) -> Array:
    return owners.repeat(factor, axis=0).repeat(factor, axis=1)
