"""Turns Labels, Shapes and the overlap of two layers into masks on an image's pixels.

As in napari, axes line up from the last, so a 2D region holds for every slice.
"""

from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from napari.layers import Labels
from skimage.draw import polygon

from ._source import Source, levels_of, on_level, to_world

Window = list[tuple[int, int]]

_LABEL_PIXELS = 1 << 28
_TURN = np.linspace(0, 2 * np.pi, 180, endpoint=False)[:, np.newaxis]


def _last_axes(matrix: Any, count: int) -> Any:
    return matrix[-count - 1 :, -count - 1 :]


def _nearest_pixels(matrix: Any, window: Window, shape: tuple[int, ...]) -> tuple[list[Any], Any]:
    """Return the pixel that each of the window's falls on, and whether it is in `shape`."""
    grids = np.ix_(*(np.arange(*span) for span in window))
    inside: Any = True
    indices = []
    for row, length in zip(matrix[:-1], shape, strict=True):
        place = sum(step * grid for step, grid in zip(row, grids, strict=False) if step) + row[-1]
        index = np.floor(place + 0.5).astype(np.intp)
        inside = inside & (index >= 0) & (index < length)
        indices.append(index.clip(0, length - 1))
    return indices, inside


class Painted(NamedTuple):
    """The labelled pixels of a grid, or all of them."""

    to_world: Any
    shape: tuple[int, ...]
    labels: Any = None

    def prepared(self, ndim: int) -> "Painted":
        """Load the labels, and merge the slices of axes that the image lacks."""
        if self.labels is None:
            return self
        extra = tuple(range(len(self.shape) - ndim))
        return self._replace(labels=np.asarray((self.labels != 0).any(axis=extra)))

    def covers(self, from_pixels: Any, window: Window) -> Any:
        indices, inside = _nearest_pixels(from_pixels, window, self.shape[-len(window) :])
        return inside if self.labels is None else inside & self.labels[tuple(indices)]


class Outlined(NamedTuple):
    """The inside of polygons, each in the plane of two axes."""

    to_world: Any
    outlines: list[Any]

    def prepared(self, ndim: int) -> "Outlined":
        return self

    def covers(self, from_pixels: Any, window: Window) -> Any:
        starts, stops = np.transpose(window)
        mask = np.zeros(stops - starts, bool)
        back = np.linalg.inv(from_pixels)
        for outline in self.outlines:
            points = outline[:, -mask.ndim :] @ back[:-1, :-1].T + back[:-1, -1] - starts
            plane = np.sort(np.argsort(np.ptp(points, axis=0))[-2:])
            index: list[Any] = np.rint(points[0]).astype(int).tolist()
            if all(0 <= index[axis] < n or axis in plane for axis, n in enumerate(mask.shape)):
                index[plane[0]], index[plane[1]] = polygon(
                    *points[:, plane].T, np.take(mask.shape, plane)
                )
                mask[tuple(index)] = True
        return mask


Region = Painted | Outlined


def region_of(layer: Any) -> Region:
    if isinstance(layer, Labels):
        levels = levels_of(layer)
        level = next((x for x in levels if x.size <= _LABEL_PIXELS), levels[-1])
        return Painted(on_level(to_world(layer), levels[0].shape, level.shape), level.shape, level)
    outlines = []
    for points, kind in zip(layer.data, layer.shape_type, strict=True):
        if kind == "ellipse":  # Its points are the corners of its box.
            across, down = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
            outlines.append(points.mean(axis=0) + np.cos(_TURN) * across + np.sin(_TURN) * down)
        elif kind in ("rectangle", "polygon"):
            outlines.append(np.array(points))
    return Outlined(to_world(layer), outlines)


def extent_of(source: Source) -> Region:
    return Painted(source.to_world, source.levels[0].shape[: len(source.to_world) - 1])


def mask_on(source: Source, region: Region) -> Any:
    """Return the region as a mask for the source's `colours`; lazy if the source is."""
    data, ndim = source.levels[0], len(source.to_world) - 1
    shared = min(ndim, len(region.to_world) - 1)
    region = region.prepared(shared)
    from_pixels = np.linalg.inv(_last_axes(region.to_world, shared)) @ _last_axes(
        source.to_world, shared
    )
    axes = slice(ndim - shared, ndim)

    def covered(window: Window) -> Any:
        return np.broadcast_to(region.covers(from_pixels, window), [b - a for a, b in window])

    if isinstance(data, da.Array):
        mask = da.map_blocks(
            lambda block_info: covered(block_info[None]["array-location"]),
            chunks=data.chunks[axes],
            meta=np.empty((0,) * shared, bool),
        )
    else:
        mask = covered([(0, length) for length in data.shape[axes]])
    mask = np.broadcast_to(mask, data.shape[:ndim])
    if source.rgb or source.channel_axis is None:
        return mask
    # A shape drawn on one channel holds for all of them.
    return mask.any(axis=source.channel_axis)
