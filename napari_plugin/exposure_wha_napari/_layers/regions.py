"""Regions of the world, from Labels, Shapes or an image's extent, and the pixels that they cover.

A region with fewer axes than the image is repeated along the others, so 2D labels serve every
frame of a stack. With `all_slices`, what is drawn on just one slice is repeated in the same way.

Both kinds of region have the same two methods:

- ``reduce_to(ndim)`` readies the region for an image with which it shares its last `ndim` axes.
- ``rasterise(image_to_region, window)`` then returns a boolean array that broadcasts to a window
  of the image. The matrix takes the image's homogeneous pixel coordinates to the region's.
"""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels, Shapes
from skimage.draw import polygon

from .placement import Placement
from .snapshot import ImageSnapshot, read_pyramid

# A box of an image's pixels: their indices along each axis.
Window = list[range]

# Multiscale labels are read on their finest pyramid level of at most this many pixels. The limit
# trades time and memory against the detail of the region's edge.
_MAX_LABEL_PIXELS = 1 << 28
# An ellipse is drawn as a polygon with this many vertices. Fewer cut into it, and more are slower.
_ELLIPSE_VERTICES = 180


class GridRegion(NamedTuple):
    """The labelled pixels of a grid, or the whole grid if `labels` is None."""

    placement: Placement
    shape: tuple[int, ...]
    labels: Any = None
    all_slices: bool = False
    # The axes along which the labels' only slice is repeated.
    broadcast_axes: tuple[int, ...] = ()

    def reduce_to(self, ndim: int) -> "GridRegion":
        """Load the labels as booleans, and merge the slices of axes that the image lacks."""
        if self.labels is None:
            return self._replace(shape=self.shape[-ndim:])
        extra_axes = tuple(range(len(self.shape) - ndim))
        labelled: Any = np.asarray((self.labels != 0).any(axis=extra_axes))
        if self.all_slices:
            return self._with_single_slices_broadcast(labelled)
        return self._replace(shape=labelled.shape, labels=labelled)

    def _with_single_slices_broadcast(self, labelled: Any) -> "GridRegion":
        """Return a region that is repeated along each axis on which just one slice is labelled."""
        ndim = labelled.ndim
        broadcast_axes: list[int] = []
        for axis in range(ndim):
            if len(broadcast_axes) >= ndim - 2:  # Two axes must be left for the plane.
                break
            other_axes = tuple(other for other in range(ndim) if other != axis)
            n_painted_slices = labelled.any(axis=other_axes).sum()
            if n_painted_slices == 1:
                labelled = labelled.any(axis=axis, keepdims=True)
                broadcast_axes.append(axis)
        return self._replace(
            shape=labelled.shape, labels=labelled, broadcast_axes=tuple(broadcast_axes)
        )

    def rasterise(self, image_to_region: Any, window: Window) -> Any:
        """Return which pixels of the window are covered, by the nearest pixel of the grid."""
        coordinates = np.ix_(*(np.arange(span.start, span.stop) for span in window))
        inside: Any = True
        indices = []
        for axis, length in enumerate(self.shape):
            index: Any = np.intp(0)
            if axis not in self.broadcast_axes:
                index = _nearest_index(image_to_region[axis], coordinates)
            inside = inside & (index >= 0) & (index < length)
            indices.append(index.clip(0, length - 1))
        if self.labels is None:
            return inside
        return inside & self.labels[tuple(indices)]


def _nearest_index(matrix_row: Any, coordinates: tuple[Any, ...]) -> Any:
    """Apply one row of a homogeneous matrix to an open mesh of coordinates, and round."""
    *weights, offset = matrix_row
    position: Any = 0
    for weight, coordinate in zip(weights, coordinates, strict=True):
        if weight:  # Without rotation, this keeps the array as small as one axis.
            position = position + weight * coordinate
    return np.floor(position + offset + 0.5).astype(np.intp)


class PolygonRegion(NamedTuple):
    """The inside of polygons, each in the plane of two axes."""

    placement: Placement
    # The vertices of each, with the shape (vertex, axis).
    polygons: list[Any]
    all_slices: bool

    def reduce_to(self, ndim: int) -> "PolygonRegion":
        """Return the region as it is, since `rasterise` takes just the axes that it needs."""
        return self

    def rasterise(self, image_to_region: Any, window: Window) -> Any:
        """Return which pixels of the window lie in any of the polygons."""
        ndim = len(window)
        window_origin = np.array([span.start for span in window])
        window_shape = np.array([len(span) for span in window])
        region_to_image = np.linalg.inv(image_to_region)
        linear_part = region_to_image[:-1, :-1]
        translation = region_to_image[:-1, -1]

        mask = np.zeros((1,) * ndim, bool)
        for vertices in self.polygons:
            in_window = vertices[:, -ndim:] @ linear_part.T + translation - window_origin
            mask = mask | self._fill_polygon(in_window, window_shape)
        return mask

    def _fill_polygon(self, vertices: Any, shape: Any) -> Any:
        """Return one polygon's inside, as a boolean array that broadcasts to `shape`."""
        # Its plane is that of the two axes along which it is widest.
        axes_by_extent = np.argsort(np.ptp(vertices, axis=0), kind="stable")
        plane_axes = np.sort(axes_by_extent[-2:])
        other_axes = [axis for axis in range(len(shape)) if axis not in plane_axes]

        rows, columns = vertices[:, plane_axes].T
        inside = np.zeros(shape[plane_axes], bool)
        inside[polygon(rows, columns, inside.shape)] = True
        inside = np.expand_dims(inside, other_axes)
        if self.all_slices:
            return inside

        coordinates = np.ix_(*(np.arange(length) for length in shape))
        for axis in other_axes:
            drawn_slice = np.rint(vertices[0, axis])
            inside = inside & (coordinates[axis] == drawn_slice)
        return inside


Region = GridRegion | PolygonRegion


def region_from_layer(layer: Any, all_slices: bool) -> Region | None:
    """Return the region that a Labels or a Shapes layer marks, or None for no layer."""
    if layer is None:
        return None
    if isinstance(layer, Labels):
        return _region_from_labels(layer, all_slices)
    if isinstance(layer, Shapes):
        return _region_from_shapes(layer, all_slices)
    raise TypeError(f"A region is {layer!r}. Pass a Labels or a Shapes layer.")


def region_from_extent(image: ImageSnapshot) -> Region:
    """Return the part of the world where an image lies."""
    return GridRegion(image.placement, image.data.shape[: image.placement.ndim])


def _region_from_labels(layer: Any, all_slices: bool) -> GridRegion:
    pyramid = read_pyramid(layer)
    small_enough = [labels for labels in pyramid if labels.size <= _MAX_LABEL_PIXELS]
    labels = small_enough[0] if small_enough else pyramid[-1]
    placement = Placement.from_layer(layer).for_pyramid_level(pyramid[0].shape, labels.shape)
    return GridRegion(placement, labels.shape, labels, all_slices)


def _region_from_shapes(layer: Any, all_slices: bool) -> PolygonRegion:
    """Return the inside of a layer's closed shapes. Lines and paths cover nothing."""
    polygons = []
    for points, shape_type in zip(layer.data, layer.shape_type, strict=True):
        if shape_type == "ellipse":
            polygons.append(_ellipse_vertices(points))
        elif shape_type in ("rectangle", "polygon"):
            polygons.append(np.array(points))
    return PolygonRegion(Placement.from_layer(layer), polygons, all_slices)


def _ellipse_vertices(box: Any) -> Any:
    """Return points on an ellipse, which napari gives as the four corners of its box, in turn."""
    corner, next_corner, _opposite_corner, previous_corner = box
    centre = box.mean(axis=0)
    first_radius = (next_corner - corner) / 2
    second_radius = (previous_corner - corner) / 2
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)[:, np.newaxis]
    return centre + np.cos(angles) * first_radius + np.sin(angles) * second_radius
