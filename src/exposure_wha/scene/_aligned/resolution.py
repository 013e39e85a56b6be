"""Compares two shots of different scales at a resolution that both have.

A reduced copy has a narrower histogram, and each of its pixels mixes several of the original's.
Matched as they are, the finer shot would lose contrast. So both go on one coarse grid, and are
blurred until it does not matter which filter reduced them. The image is mapped before it is
reduced, because a curve and an average do not commute.

Sizes are (width, height), as in OpenCV.
"""

from math import inf
from typing import NamedTuple, Self

import cv2
import numpy as np

from ... import estimate_mapping
from ..._api.mapping import IntensityMapping
from ..._pixels.dtypes import can_hold, cast, gamut_of, intersect, type_range
from ..._types import Array, Range
from .._registration.geometry import local_scales, map_points, scaling, translation
from .._views import with_channel_axis
from .shots import Shot

# In pixels of the grid. With less, aliasing and errors of registration pass for a change of
# contrast. More hides the colours of small things.
_BLUR_SIGMA = 1.3
# In pixels. A larger grid costs time and memory, and may be wider than OpenCV can resample.
_MOST_GRID_AREA = 1_200_000
# In pixels of the grid: how far cubic interpolation reads.
_CUBIC_REACH = 2
# A mean over less weight than this is only rounding.
_LEAST_WEIGHT = 1e-6
# The coordinate of points behind the camera.
_OUTSIDE = -1000

# Averaging must change the ratio of the shots' roughness by this factor for aliasing to matter.
# Lanczos's sharpening would pass for it with less.
_LEAST_ALIASING = 1.1
# Aliasing explains an error of up to this many times the expected one. Less distrusts WHA by
# chance, and more gives up corrections that help.
_ALIASING_ALLOWANCE = 1.7
# A texture like noise is as rough when averaged and stretched as when picked. It was averaged if
# assuming so leaves this share of the error. With more, picked copies would pass for averaged.
_CLEARLY_LESS_ERROR = 0.5

_Size = tuple[int, int]


class _Weighted(NamedTuple):
    """Finite floats of (rows, columns, channels), and the valid share of each pixel."""

    values: Array
    # (rows, columns, 1)
    weights: Array

    def blurred(self) -> Array:
        """Return the weighted mean around each pixel."""
        totals, weights = (
            with_channel_axis(cv2.GaussianBlur(layer, (0, 0), _BLUR_SIGMA))
            for layer in (self.values * self.weights, self.weights)
        )
        return totals / np.maximum(weights, _LEAST_WEIGHT)

    def mean_size(self, values: Array) -> float:
        """Return the mean of the absolute values, by these weights."""
        sizes = np.abs(values).mean(axis=-1, keepdims=True)
        return float(np.average(sizes, weights=self.weights))

    def bias(self) -> float:
        """Return the mean size of what the blur leaves."""
        return self.mean_size(self.blurred())

    def roughness(self) -> float:
        """Return the mean size of what the blur removes."""
        return self.mean_size(self.values - self.blurred())


class CommonResolution(NamedTuple):
    """An image, and its reference on a reduced copy of the image's grid."""

    # Valid only where the reference is too.
    image: Shot
    # (rows, columns, 2): the (x, y) in the image of each of the grid's pixels.
    points: Array
    reference: _Weighted
    # The same from single pixels, without averaging.
    picked_reference: Array
    reference_dtype: np.dtype
    # The values that a result may have.
    gamut: Range

    @classmethod
    def of(
        cls, image: Shot, reference: Shot, homography: Array, centre: Array, flow: Array
    ) -> Self | None:
        """Return the comparison, or None if the shots share no valid pixel.

        The scale is taken at `centre`, an (x, y) in the image. `flow` is as in `Motion`.
        """
        image = _only_finite(image)
        reference = _only_finite(reference)
        height, width = image.pixels.shape[:2]
        greatest_scale = min(np.sqrt(_MOST_GRID_AREA / (width * height)), 1)
        size = _scaled_size(image.pixels, local_scales(homography, centre).clip(0, greatest_scale))
        to_image = scaling(width / size[0], height / size[1])

        points = map_points(to_image, np.dstack(np.meshgrid(*map(np.arange, size))).reshape(-1, 2))
        steps = cv2.resize(flow, size, interpolation=cv2.INTER_NEAREST_EXACT).reshape(-1, 2)
        partners = map_points(homography, points + steps / image.thumbnail.reduction.diagonal()[:2])
        points = points.reshape(size[1], size[0], 2)
        partners = np.nan_to_num(partners, nan=_OUTSIDE).reshape(points.shape)

        to_grid = np.linalg.inv(homography @ to_image)
        reference_scales = local_scales(to_grid, map_points(homography, centre[np.newaxis])[0])
        on_grid = _sample(reference, partners, reference_scales)

        image = image.restricted_to(on_grid.weights[..., 0] > 0)
        if image.is_empty():
            return None
        gamut = _gamut(image.pixels.dtype, reference)
        return cls(
            image,
            points,
            on_grid,
            _pick(reference, partners, on_grid.values),
            reference.pixels.dtype,
            gamut,
        )

    def rough_wha(self) -> IntensityMapping:
        """Return WHA between the blurred shots, which lack the image's extreme levels."""
        image = self._on_grid(self.image.pixels)
        reference = self.reference._replace(weights=image.weights)
        shared = image.weights[..., 0] > 0
        return estimate_mapping(
            image.blurred(),
            reference.blurred(),
            channel_axis=-1,
            mask=shared,
            reference_mask=shared,
        )

    def error_of(self, mapping: IntensityMapping) -> float:
        """Return the mean absolute difference that a mapping leaves, after the blur."""
        return self._difference(self._mapped(mapping)).bias()

    def leaves_only_aliasing(self, mapping: IntensityMapping, rival: IntensityMapping) -> bool:
        """Tell whether the coarser shot only skipped pixels, and that explains a mapping's error.

        Such a copy keeps the histogram, so WHA suits it. No blur removes its aliasing, which a fit
        would take for a change of contrast. The `rival` is a mapping for a copy that was averaged.
        """
        mapped = self._mapped(mapping)
        image, weights = self._on_grid(mapped)
        reference = self.reference.values
        picked_image = _pick(self.image._replace(pixels=mapped), self.points, image)

        def roughness_ratio(*shots: Array) -> float:
            lesser, greater = sorted(_Weighted(shot, weights).roughness() for shot in shots)
            return greater / lesser if lesser else inf

        when_averaged = roughness_ratio(image, reference)
        when_picked = roughness_ratio(picked_image, self.picked_reference)
        # Picking must close half of that gap, in logarithms.
        if when_averaged < max(_LEAST_ALIASING, when_picked**2):
            return False
        error = reference - image
        aliasing = self.picked_reference - picked_image - error
        expected = _Weighted(aliasing, weights).bias()
        bias = _Weighted(error, weights).bias()
        if bias >= _ALIASING_ALLOWANCE * expected:
            return False
        return self.error_of(rival) > _CLEARLY_LESS_ERROR * bias

    def reference_with_detail_of(self, mapping: IntensityMapping) -> Array:
        """Return the reference on the image's own grid, with the detail of the mapped image."""
        mapped = self._mapped(mapping)
        difference = self._difference(mapped).blurred()
        height, width, n_channels = mapped.shape
        result = np.empty(mapped.shape, self.reference_dtype)
        for channel in range(n_channels):  # One at a time, to spare memory.
            plane = cv2.resize(difference[..., channel], (width, height))
            plane += mapped[..., channel]
            result[..., channel] = cast(plane.clip(*self.gamut, out=plane), result.dtype)
        return result

    def _mapped(self, mapping: IntensityMapping) -> Array:
        dtype = self.reference.values.dtype
        mapped = mapping.apply(self.image.pixels, channel_axis=-1, dtype=dtype)
        return mapped.clip(*self.gamut, out=mapped)

    def _difference(self, mapped: Array) -> _Weighted:
        on_grid = self._on_grid(mapped)
        return on_grid._replace(values=self.reference.values - on_grid.values)

    def _on_grid(self, pixels: Array) -> _Weighted:
        """Reduce pixels of the image's shape, and weigh them by both shots' valid shares."""
        height, width = self.reference.values.shape[:2]
        values, weights = _reduce(pixels, self.image.valid, (width, height))
        return _Weighted(values, weights * self.reference.weights)


def _only_finite(shot: Shot) -> Shot:
    if shot.pixels.dtype.kind != "f":
        return shot
    finite = np.logical_and.reduce(np.moveaxis(np.isfinite(shot.pixels), -1, 0))
    return shot.restricted_to(finite)


def _gamut(image_dtype: np.dtype, reference: Shot) -> Range:
    """Return the limits for detail, which may well be brighter or darker than all the reference."""
    samples = reference.pixels if reference.valid is None else reference.pixels[reference.valid]
    reference_range = (samples.min().item(), samples.max().item())
    gamut = gamut_of(samples.dtype, reference_range)
    if samples.dtype.kind != "f" and can_hold(image_dtype, reference_range):
        # Values beyond the image's dtype would change the result's.
        return intersect(gamut, type_range(image_dtype))
    return gamut


def _scaled_size(pixels: Array, scales: Array) -> _Size:
    height, width = pixels.shape[:2]
    x_scale, y_scale = scales
    return max(round(width * x_scale), 1), max(round(height * y_scale), 1)


def _pick(shot: Shot, points: Array, otherwise: Array) -> Array:
    """Return the pixels nearest to (rows, columns, 2) of (x, y), where those are valid."""
    last = np.subtract(shot.pixels.shape[1::-1], 1)
    x, y = np.moveaxis(np.rint(points).clip(0, last).astype(np.intp), -1, 0)
    picked = shot.pixels[y, x].astype(otherwise.dtype)
    if shot.valid is None:
        return picked
    return np.where(shot.valid[y, x, np.newaxis], picked, otherwise)


def _sample(shot: Shot, points: Array, scales: Array) -> _Weighted:
    """Read a shot at (rows, columns, 2) of (x, y), after reducing it by any scales below 1."""
    scales = scales.clip(0, 1)
    margin = _CUBIC_REACH / scales

    # Only the part that the points reach is worth reducing.
    last = np.subtract(shot.pixels.shape[1::-1], 1)
    left, top = (points.min(axis=(0, 1)) - margin).clip(0, last).astype(int)
    right, bottom = (points.max(axis=(0, 1)) + margin).clip(0, last).astype(int)
    part = np.s_[top : bottom + 1, left : right + 1]
    pixels = shot.pixels[part]
    size = _scaled_size(pixels, scales)
    small = _reduce(pixels, None if shot.valid is None else shot.valid[part], size)

    to_small = scaling(*np.divide(size, pixels.shape[1::-1])) @ translation(-left, -top)
    points = map_points(to_small, points.reshape(-1, 2)).reshape(points.shape).astype(np.float32)
    # Interpolation reads into holes, so they get the mean around them.
    filled = np.where(small.weights > 0, small.values, small.blurred())
    values = cv2.remap(filled, points, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    weights = cv2.remap(small.weights, points, None, cv2.INTER_NEAREST)
    return _Weighted(with_channel_axis(values), with_channel_axis(weights))


def _reduce(pixels: Array, valid: Array | None, size: _Size) -> _Weighted:
    """Return the means of the valid pixels, by area."""
    dtype = np.result_type(pixels.dtype, np.float32)

    def by_area(plane: Array) -> Array:
        return cv2.resize(np.ascontiguousarray(plane, dtype), size, interpolation=cv2.INTER_AREA)

    planes = np.moveaxis(pixels, -1, 0)
    if valid is None:
        means = np.dstack([by_area(plane) for plane in planes])
        return _Weighted(means, np.ones_like(means[..., :1]))
    totals = np.dstack([by_area(np.where(valid, plane, 0)) for plane in planes])
    shares = by_area(valid)[..., np.newaxis]
    return _Weighted(totals / np.maximum(shares, _LEAST_WEIGHT), shares)
