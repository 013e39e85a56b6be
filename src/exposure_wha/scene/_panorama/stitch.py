"""HDR panoramas: one panorama at each view's exposure, then their fusion."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from ..._pixels.depth import to_depth
from ..._types import Array
from .._arrange import (
    Arrangement,
    LeftOutWarning,
    arrange,
    checked_offsets,
    nothing_joins,
    step_counter,
)
from .._fusion import fill_empty, fuse, white_of
from .._registration import placement as _placement
from .._registration.placement import Layer
from .._tiles.survey import Source, survey
from .._views import checked_views, restored, with_channels
from .blend import blend
from .exposures import Exposures, look_up
from .seams import Seams


@dataclass(frozen=True, eq=False)
class Panorama:
    """The result of `stitch_hdr`. Pixels outside `valid` are zero.

    Attributes
    ----------
    image : ndarray
        The fused panorama.
    exposures : tuple of ndarray
        The panorama at each exposure, in the order of the views.
    valid : ndarray of bool
        For each row and column, whether a view covers it.
    exposure_views : tuple of int
        For each of `exposures`, the index of the view whose exposure it has.
    left_out : tuple of int
        The indices of the views that joined no other.
    ambiguous : tuple of int
        The indices of the views that fit in more than one place, because a pattern repeats.
        Do not trust the panorama then, but pass `offsets`.
    """

    image: Array
    exposures: tuple[Array, ...]
    valid: Array
    exposure_views: tuple[int, ...]
    left_out: tuple[int, ...]
    ambiguous: tuple[int, ...] = ()

    def valid_rectangle(self) -> tuple[slice, slice]:
        """Find the largest rectangle without an empty pixel.

        Returns
        -------
        rows, columns : slice
        """
        width = self.valid.shape[1]
        columns = np.arange(width)
        # For each column: the valid run above this row, and how far that run can widen.
        height, left, right = np.zeros(width, int), np.zeros(width, int), np.full(width, width)
        best, rectangle = 0, (slice(0, 0), slice(0, 0))
        for bottom, row in enumerate(self.valid, 1):
            starts = np.maximum.accumulate(np.where(row, 0, columns + 1))
            stops = np.minimum.accumulate(np.where(row, width, columns)[::-1])[::-1]
            height = (height + 1) * row
            left = np.maximum(left, starts) * row
            right = np.where(row, np.minimum(right, stops), width)
            areas = height * (right - left)
            if areas[at := int(areas.argmax())] > best:
                best = areas[at]
                rectangle = (
                    slice(bottom - int(height[at]), bottom),
                    slice(int(left[at]), int(right[at])),
                )
        return rectangle


def stitch_hdr(
    images: Iterable[Any],
    *,
    channel_axis: int | None = None,
    motion: str = "auto",
    offsets: Any = None,
    max_exposures: int = 8,
    warn: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> Panorama:
    """Stitch overlapping views of different exposures into one well-exposed panorama.

    The views' exposures and their shared shading are solved together, as by
    `estimate_tile_mappings`. Every view is mapped to each view's exposure, which gives one
    panorama for each, and these are fused as by `fuse_exposures`.

    Parameters
    ----------
    images : sequence of array_like
        Two or more grey or RGB views in any order and size: uint8, uint16, or floats
        from 0 to 1, which are worked on at 16 bits.
    channel_axis : int, optional
        The axis of the channels in each view, or None for grey.
    motion : {"auto", "rotation", "flat"}, optional
        A camera that turns, whose views go onto a sphere, or flat tiles that differ by
        shift, turn and zoom. By default the views are flat if that fits them.
    offsets : array_like of shape (views, 2), optional
        The known (row, column) of each flat tile's first pixel, in place of registration.
    max_exposures : int, optional
        With more views than this, use this many exposures, from darkest to brightest.
    warn : bool, optional
        Whether `left_out` and `ambiguous` views also give a `LeftOutWarning` and an
        `AmbiguousJoinWarning`.
    progress : callable, optional
        Called as ``progress(done, total)`` after each step.

    Returns
    -------
    Panorama

    Raises
    ------
    ValueError
        If no two views join.

    Examples
    --------
    >>> from exposure_wha.simulate import exposure_pair
    >>> dark, bright = exposure_pair()
    >>> panorama = stitch_hdr([dark[:, :400], bright[:, 200:]], channel_axis=-1)
    >>> panorama.image.shape, len(panorama.exposures)
    ((500, 741, 3), 2)
    """
    views = checked_views(images, channel_axis)
    if motion not in ("auto", "rotation", "flat"):
        raise ValueError(f"motion is {motion!r}; pass 'auto', 'rotation' or 'flat'")
    if not (hasattr(max_exposures, "__index__") and max_exposures >= 2):
        raise ValueError(f"max_exposures is {max_exposures!r}; pass a whole number from 2")
    if offsets is not None:
        if motion == "rotation":
            raise ValueError("offsets are for flat tiles, but motion is 'rotation'; pass only one")
        offsets = checked_offsets(offsets, len(views))
    dtype = views[0].dtype
    if dtype.kind == "f":
        views = [to_depth(view, np.dtype(np.uint16)) for view in views]
    white = 65535 if dtype.kind == "f" else white_of(views)

    step = step_counter(
        progress, len(views) * (offsets is None) + min(len(views), max_exposures) + 2
    )
    arrangement = arrange(views, motion, offsets, step)
    used, layers, tables = _joined(views, arrangement, white)
    if warn:
        arrangement.warn_if_ambiguous("images")
    left_out = tuple(i for i in range(len(views)) if i not in used)
    for i in left_out if warn else ():
        warnings.warn(
            f"images[{i}] joins no other view and is left out", LeftOutWarning, stacklevel=2
        )
    step()

    canvas = _placement.canvas_of(layers)
    valid = np.zeros(canvas, bool)
    for layer in layers:
        valid[layer.window] |= layer.valid
    panoramas = _at_each_exposure(layers, tables, white, max_exposures, step)
    for panorama in panoramas.values() if not valid.all() else ():
        fill_empty(panorama, valid)
    del layers
    fused = fuse(list(panoramas.values()), white)
    step(last=True)

    def finished(pixels: Array) -> Array:
        pixels = with_channels(cv2.copyTo(pixels, valid.view(np.uint8), np.zeros_like(pixels)))
        return restored(to_depth(pixels, dtype), channel_axis)

    order = sorted(panoramas, key=used.__getitem__)
    exposures = tuple(finished(panoramas[i]) for i in order)
    indices = tuple(used[i] for i in order)
    return Panorama(finished(fused), exposures, valid, indices, left_out, arrangement.ambiguous)


def _joined(
    views: Sequence[Array], arrangement: Arrangement, white: float
) -> tuple[list[int], list[Layer], Exposures]:
    """Return the largest group of views that join: by index, as layers, and their exposures."""
    used, placement, _ = arrangement
    seen = survey(placement.layout, (Source(views[i], None, white) for i in used), smooth=False)
    if len(group := seen.groups()[0]) < 2:
        raise nothing_joins(len(views))
    exposures = Exposures(seen.only(group), views[0].dtype, white)
    layers = [placement.warp(i, exposures.unshaded(views[used[i]])) for i in group]
    return [used[i] for i in group], _placement.from_the_corner(layers), exposures


def _at_each_exposure(
    layers: Sequence[Layer],
    exposures: Exposures,
    white: float,
    max_exposures: int,
    step: Callable[[], None],
) -> dict[int, Array]:
    seams, canvas = Seams(layers, exposures, white), _placement.canvas_of(layers)
    ranks = np.linspace(0, len(layers) - 1, min(len(layers), max_exposures)).round().astype(int)
    panoramas = {}
    for target in np.argsort(exposures.brightness, kind="stable")[ranks].tolist():
        mapped = []
        for i, (layer, mask) in enumerate(zip(layers, seams.masks(target), strict=True)):
            for piece in layer._replace(valid=mask).pieces(3 * seams.margin):
                table = exposures.table(i, target)
                mapped.append(piece._replace(pixels=look_up(piece.pixels, table)))
        panoramas[target] = blend(mapped, canvas, white, seams.margin, seams.grid)
        step()
    return panoramas
