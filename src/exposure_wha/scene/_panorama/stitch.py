"""The steps of an HDR panorama: place the views, stitch them at each exposure, and fuse."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cv2
import numpy as np

from ..._pixels.depth import to_depth
from ..._pixels.results import tensor_like
from ..._types import Array
from .._arrange import (
    Arrangement,
    LeftOutWarning,
    arrange_at_offsets,
    arrange_by_content,
    checked_offsets,
    nothing_joins_error,
)
from .._fusion import fuse_views
from .._progress import StepCounter
from .._registration.layer import Layer, canvas_shape, move_to_origin
from .._registration.view_matches import View
from .._tiles.quantile_bands import Tile
from .._tiles.survey import survey_overlaps
from .._views import (
    checked_views,
    listed_images,
    restore_channel_axis,
    white_level,
    with_channel_axis,
)
from .blend import blend
from .exposures import Exposures, apply_table
from .fill import fill_empty_areas
from .result import Panorama
from .seams import Seams

# In seam margins: how much of a view, around the part that shows, the blender's pyramid needs.
_BLEND_CONTEXT = 3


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
    images = listed_images(images)
    views = checked_views(images, channel_axis)
    _check_options(motion, offsets, max_exposures)
    if offsets is not None:
        offsets = checked_offsets(offsets, len(views))
    dtype = views[0].dtype
    if dtype.kind == "f":
        views = [to_depth(view, np.dtype(np.uint16)) for view in views]
        white: float = np.iinfo(np.uint16).max
    else:
        white = white_level(views)

    # One step for each view that is registered and each exposure, one to solve, and one to fuse.
    n_registered = len(views) if offsets is None else 0
    steps = StepCounter(progress, n_registered + min(len(views), max_exposures) + 2)

    arrangement = _arrange(views, motion, offsets, steps)
    joined, layers, exposures = _solve_and_warp(views, arrangement, white)
    left_out = tuple(i for i in range(len(views)) if i not in joined)
    if warn:
        arrangement.warn_if_ambiguous("images")
        for i in left_out:
            message = f"images[{i}] joins no other view and is left out"
            warnings.warn(message, LeftOutWarning, stacklevel=2)
    steps.advance()

    valid = _covered_pixels(layers)
    targets = _choose_exposures(exposures, max_exposures)
    panoramas = _stitch_each_exposure(targets, layers, exposures, white, steps)
    del layers  # Fusion needs the memory.
    if not valid.all():
        for panorama in panoramas:
            fill_empty_areas(panorama, valid)
    fused = fuse_views(panoramas, white)
    steps.finish()

    def for_the_caller(pixels: Array) -> Any:
        """Clear the filled areas, and restore the images' dtype, axes and kind of array."""
        pixels = cv2.copyTo(pixels, valid.view(np.uint8), np.zeros_like(pixels))
        pixels = restore_channel_axis(to_depth(with_channel_axis(pixels), dtype), channel_axis)
        return tensor_like(images, pixels)

    by_view = {joined[target]: pixels for target, pixels in zip(targets, panoramas, strict=True)}
    exposure_views = tuple(sorted(by_view))
    return Panorama(
        exposures=tuple(for_the_caller(by_view[i]) for i in exposure_views),
        image=for_the_caller(fused),
        valid=tensor_like(images, valid),
        exposure_views=exposure_views,
        left_out=left_out,
        ambiguous=arrangement.ambiguous,
    )


def _check_options(motion: str, offsets: Any, max_exposures: int) -> None:
    if motion not in ("auto", "rotation", "flat"):
        raise ValueError(f"motion is {motion!r}; pass 'auto', 'rotation' or 'flat'")
    if not (hasattr(max_exposures, "__index__") and max_exposures >= 2):
        raise ValueError(f"max_exposures is {max_exposures!r}; pass a whole number from 2")
    if offsets is not None and motion == "rotation":
        raise ValueError("offsets are for flat tiles, but motion is 'rotation'; pass only one")


def _arrange(
    views: Sequence[Array], motion: str, offsets: Array | None, steps: StepCounter
) -> Arrangement:
    unmasked = [View(pixels, valid=None) for pixels in views]
    if offsets is None:
        return arrange_by_content(unmasked, motion, steps.advance)
    return arrange_at_offsets(unmasked, offsets)


def _solve_and_warp(
    views: Sequence[Array], arrangement: Arrangement, white: float
) -> tuple[list[int], list[Layer], Exposures]:
    """Solve the exposures of the largest group of views that overlaps join, and warp them.

    Return the caller's indices of those views, their layers without shading, and their exposures.
    """
    placed = arrangement.placed
    tiles = (Tile(views[i], valid=None, saturation=white) for i in placed)
    survey = survey_overlaps(arrangement.placement.layout, tiles, smooth=False)
    largest_group = survey.groups()[0]
    if len(largest_group) < 2:
        raise nothing_joins_error(len(views))
    exposures = Exposures(survey.select_group(largest_group), views[0].dtype, white)

    joined = []
    layers = []
    for i in largest_group:
        joined.append(placed[i])
        unshaded = exposures.remove_shading(views[placed[i]])
        layers.append(arrangement.placement.to_layer(i, unshaded))
    return joined, move_to_origin(layers), exposures


def _covered_pixels(layers: Sequence[Layer]) -> Array:
    covered = np.zeros(canvas_shape(layers), bool)
    for layer in layers:
        covered[layer.window] |= layer.valid
    return covered


def _choose_exposures(exposures: Exposures, max_exposures: int) -> list[int]:
    """Return the layers whose exposures get a panorama, evenly from darkest to brightest."""
    by_brightness = np.argsort(exposures.brightness, kind="stable")
    n_layers = len(by_brightness)
    ranks = np.linspace(0, n_layers - 1, min(n_layers, max_exposures)).round().astype(int)
    return by_brightness[ranks].tolist()


def _stitch_each_exposure(
    targets: Sequence[int],
    layers: Sequence[Layer],
    exposures: Exposures,
    white: float,
    steps: StepCounter,
) -> list[Array]:
    """Return a panorama at the exposure of each target layer. Each is one step."""
    seams = Seams(layers, exposures, white)
    panoramas = []
    for target in targets:
        panoramas.append(_stitch_at_exposure(target, layers, seams, exposures, white))
        steps.advance()
    return panoramas


def _stitch_at_exposure(
    target: int, layers: Sequence[Layer], seams: Seams, exposures: Exposures, white: float
) -> Array:
    """Return the (rows, columns, channels) panorama at the exposure of `layers[target]`."""
    pieces = []
    for index, shown in enumerate(seams.masks(target)):
        layer = layers[index]._replace(valid=shown)
        for piece in layer.valid_pieces(_BLEND_CONTEXT * seams.margin):
            pixels = apply_table(piece.pixels, exposures.table(index, target))
            pieces.append(piece._replace(pixels=pixels))
    return blend(pieces, canvas_shape(layers), white, seams.margin, seams.grid)
