"""Small copies of a panorama's layers, and what seams need to know about them."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import cv2
import numpy as np

from ..._types import Array
from .._registration.groups import connected_groups
from .._registration.layer import Layer, canvas_shape
from .exposures import Exposures, apply_table

# Lengths are in reduced pixels.
# As shares of white: a pixel's greatest channel is clipped from the first, and crushed up to the
# second. Nearer the ends they would miss what noise and compression have moved a little.
_CLIPPED = 0.98
_CRUSHED = 0.04
# Their masks are blurred by this sigma, or single pixels would change their view.
_LOSS_SIGMA = 2
# As a share of white: the best level for a pixel's greatest channel.
_WELL_EXPOSED = 0.55

# Views that share this much of what either shows are a bracket, taken from one position. Less
# would take the steps of a pan for one, and more would miss a hand-held bracket.
_SAME_POSITION = 0.85

# Views are compared by detail finer than this sigma, over an area of the same size.
_DETAIL_SIGMA = 3
# They disagree where their squared difference exceeds this share of the detail's power, which
# slight misplacement explains, by this many squared 8-bit levels, which noise explains.
_TOLERATED_SHARE = 0.15
_TOLERATED_POWER = 4
# An area of disagreement is widened by this, to take in its faint rim.
_DISAGREEMENT_MARGIN = 3


class ReducedViews:
    """The layers on a reduced canvas, with their exposures."""

    def __init__(
        self, layers: Sequence[Layer], factor: int, exposures: Exposures, white: float
    ) -> None:
        self.layers = [layer.reduced(factor) for layer in layers]
        self.canvas = canvas_shape(self.layers)
        self.white = white
        self._exposures = exposures
        self._greatest_channels = [_greatest_channel(layer.pixels) for layer in self.layers]
        #: For each layer, from 0 to 1: how much is lost around each pixel, at either end.
        self.clipped: list[Array] = []
        self.crushed: list[Array] = []
        for greatest in self._greatest_channels:
            self.clipped.append(_blur(greatest >= _CLIPPED * white, _LOSS_SIGMA))
            self.crushed.append(_blur(greatest <= _CRUSHED * white, _LOSS_SIGMA))

    def brightness(self, view: int) -> float:
        """Return the logarithm of how bright things are at a view's exposure."""
        return self._exposures.brightness[view]

    def poor_exposure(self, view: int) -> Array:
        """Return how badly each pixel of a view is exposed, from 0 to about 1."""
        distance_from_best = np.abs(self._greatest_channels[view] / self.white - _WELL_EXPOSED)
        return distance_from_best + self.clipped[view] / 2

    def at_exposure(self, view: int, target: int, part: tuple[slice, slice] = np.s_[:, :]) -> Array:
        """Return a view's pixels, or a part of them, at the target view's exposure."""
        return apply_table(self.layers[view].pixels[part], self._exposures.table(view, target))

    def brackets(self) -> list[list[int]]:
        """Return the views grouped by the camera's position, each group from dark to bright."""
        areas = [np.count_nonzero(layer.valid) for layer in self.layers]
        pairs_at_one_position = []
        for i, j in combinations(range(len(areas)), 2):
            if self._shared_area(i, j) > _SAME_POSITION * max(areas[i], areas[j]):
                pairs_at_one_position.append((i, j))

        # A slow pan is a chain of such pairs, and no bracket. In a bracket, any two views share
        # what they would if both were at the position of a third.
        least_share = 2 * _SAME_POSITION - 1
        brackets = []
        for group in connected_groups(len(areas), pairs_at_one_position):
            is_bracket = all(
                self._shared_area(i, j) > least_share * areas[i] for i, j in combinations(group, 2)
            )
            dark_to_bright = sorted(group, key=self.brightness)
            if is_bracket:
                brackets.append(dark_to_bright)
            else:
                brackets.extend([view] for view in dark_to_bright)
        return brackets

    def disagreement(self, pairs: Iterable[tuple[int, int]]) -> Array:
        """Return where on the canvas any of these pairs of views show different things."""
        disagree = np.zeros(self.canvas, bool)
        for i, j in pairs:
            first = self.layers[i]
            second = self.layers[j]
            shared = first.shared_with(second)
            if not shared.any():
                continue
            # At both exposures, since each hides what the other view has lost.
            differs_at_first = self._detail_differs(i, j, shared, target=i)
            differs_at_second = self._detail_differs(i, j, shared, target=j)
            common_rectangle = disagree[first.window][first.part_within(second)]
            common_rectangle |= shared & differs_at_first & differs_at_second
        return dilate(disagree, _DISAGREEMENT_MARGIN)

    def _shared_area(self, i: int, j: int) -> int:
        return int(np.count_nonzero(self.layers[i].shared_with(self.layers[j])))

    def _detail_differs(self, i: int, j: int, shared: Array, target: int) -> Array:
        """Return where two views differ at the target's exposure, in their common rectangle."""
        first = self._detail(i, target, self.layers[i].part_within(self.layers[j]))
        second = self._detail(j, target, self.layers[j].part_within(self.layers[i]))
        squared_difference = np.where(shared, (first - second) ** 2, 0)
        tolerated = _TOLERATED_SHARE * (first**2 + second**2)
        return _blur(squared_difference - tolerated, _DETAIL_SIGMA) > _TOLERATED_POWER

    def _detail(self, view: int, target: int, part: tuple[slice, slice]) -> Array:
        """Return the grey detail of a part of a view at the target's exposure, in 8-bit levels."""
        pixels = self.at_exposure(view, target, part)
        n_channels = pixels.shape[-1]
        to_grey = np.full((1, n_channels), 255 / self.white / n_channels)
        grey = cv2.transform(pixels.astype(np.float32), to_grey)
        return grey - _blur(grey, _DETAIL_SIGMA)


def dilate(mask: Array, margin: int) -> Array:
    side = 2 * margin + 1
    return cv2.dilate(mask.view(np.uint8), np.ones((side, side), np.uint8)).view(bool)


def _blur(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma)


def _greatest_channel(pixels: Array) -> Array:
    # Plane by plane, since numpy is slow along a short last axis.
    return np.maximum.reduce(list(pixels.transpose(2, 0, 1)))
