"""One mapping for each of many overlapping images, for those who stitch elsewhere."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..._api.mapping import IntensityMapping
from .._arrange import (
    Arrangement,
    LeftOutWarning,
    arrange_by_content,
    checked_offsets,
    name_images,
    nothing_joins_error,
)
from .._progress import StepCounter
from .._registration.layout import Layout, Shape, ShiftedLayout
from .._registration.view_matches import View
from .curves import TileCurves, equalise_group
from .quantile_bands import Tile
from .reader import TileReader
from .survey import survey_overlaps


def estimate_tile_mappings(
    tiles: Iterable[Any],
    *,
    offsets: Any = None,
    channel_axis: int | None = None,
    anchor: int | None = None,
    masks: Sequence[Any] | None = None,
    nodata: float | None = None,
    shading: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> list[IntensityMapping]:
    """Estimate the mappings that bring overlapping tiles to one exposure.

    All tiles are solved together, over all their overlaps. Each mapping stays close to a
    plain gain unless the overlaps show otherwise.

    Parameters
    ----------
    tiles : sequence of array_like
        Two or more images of one dtype and number of channels, in any order and size. With
        `offsets` they may be z-stacks, and only one is held at a time, so they may be dask
        or zarr arrays, or come from a sequence that reads them on demand.
    offsets : array_like of shape (tiles, 2) or (tiles, 3), optional
        The (row, column), or (plane, row, column), of each tile's first pixel. They may be
        a few pixels out. By default the tiles are registered, as by `stitch_hdr`.
    channel_axis : int, optional
        The axis of the channels in each tile, or None for a single channel.
    anchor : int, optional
        The index of a tile that stays as it is. By default the set keeps its mean level.
    masks : sequence of array_like or None, optional
        One for each tile. True marks the pixels to estimate from.
    nodata : float, optional
        Samples of this value stay out of the estimate. Pass it to ``apply`` too.
    shading : bool, optional
        Whether to allow for shading that all tiles share, which would otherwise add up to a
        ramp. The mappings do not remove it. Pass False for tiles that are flat-fielded.
    progress : callable, optional
        Called as ``progress(done, total)`` after each step.

    Returns
    -------
    list of IntensityMapping
        In the order of the tiles.

    Raises
    ------
    ValueError
        If no two tiles overlap.

    Warns
    -----
    LeftOutWarning
        If overlaps do not join all tiles. One that joins none is left as it is.
    AmbiguousJoinWarning
        If registration met a pattern that repeats.

    Examples
    --------
    >>> scene = np.random.default_rng(0).uniform(100, 200, (40, 100))
    >>> tiles = [scene[:, :60], scene[:, 40:] / 2]
    >>> mappings = estimate_tile_mappings(tiles, offsets=[(0, 0), (0, 40)], anchor=0)
    >>> mappings[1].apply([60.0, 90.0]).round()
    array([120., 180.])
    """
    reader = TileReader(tiles, channel_axis, masks, nodata)
    n_tiles = len(reader.shapes)
    anchor = _checked_anchor(anchor, n_tiles)
    # Each tile is registered, if need be, and surveyed. The solve is one more step.
    steps_a_tile = 2 if offsets is None else 1
    steps = StepCounter(progress, n_tiles * steps_a_tile + 1)

    layout: Layout
    if offsets is None:
        arrangement = _register(reader, channel_axis, steps)
        arrangement.warn_if_ambiguous("tiles")
        placed = arrangement.placed
        layout = arrangement.placement.layout
    else:
        placed = list(range(n_tiles))
        layout = _layout_at_offsets(reader.shapes, offsets)

    survey = survey_overlaps(layout, _read_each(reader, placed, steps), smooth=True)
    groups = [group for group in survey.groups() if len(group) > 1]
    if not groups:
        raise nothing_joins_error(n_tiles)
    # The survey numbers tiles by their order in `placed`; `members` has the caller's indices.
    members_by_group = [[placed[i] for i in group] for group in groups]
    _report_unjoined(members_by_group, n_tiles, anchor)

    curves = [TileCurves.identity(reader.ranges[i], reader.dtype) for i in range(n_tiles)]
    for group, members in zip(groups, members_by_group, strict=True):
        group_curves = [curves[i] for i in members]
        group_anchor = members.index(anchor) if anchor in members else None
        equalise_group(survey.select_group(group), group_curves, group_anchor, shading)
    steps.finish()
    return [tile_curves.to_mapping() for tile_curves in curves]


def _checked_anchor(anchor: Any, n_tiles: int) -> int | None:
    """Return the anchor as an index from 0, or None."""
    if anchor is None:
        return None
    if isinstance(anchor, bool) or not isinstance(anchor, Integral):
        raise TypeError(f"anchor is {anchor!r:.60}; pass the index of a tile, or None")
    if not -n_tiles <= int(anchor) < n_tiles:
        raise ValueError(f"anchor is {anchor}; pass the index of one of the {n_tiles} tiles")
    return int(anchor) % n_tiles


def _register(reader: TileReader, channel_axis: int | None, steps: StepCounter) -> Arrangement:
    """Find where the tiles lie from their content, which needs all of them in memory."""
    if len(reader.shapes[0]) > 2:
        raise ValueError(
            f"tiles[0] has shape {reader.shapes[0]} with channel_axis={channel_axis}; pass "
            "the axis of its channels, or offsets for z-stacks, which are not registered"
        )
    views = []
    for index in range(len(reader.shapes)):
        tile = reader.read(index)
        valid_pixels = None if tile.valid is None else np.all(tile.valid, axis=-1)
        views.append(View(tile.pixels, valid_pixels))
    return arrange_by_content(views, "auto", steps.advance)


def _layout_at_offsets(shapes: Sequence[Shape], offsets: Any) -> ShiftedLayout:
    """Return the layout at the caller's offsets, rounded to whole pixels."""
    n_axes = len(shapes[0])
    offsets = checked_offsets(offsets, len(shapes), most_axes=n_axes)
    whole_offsets = np.rint(offsets - offsets[0]).astype(int)
    # Z-stacks that are given only (row, column) all start at plane 0.
    missing_axes = n_axes - offsets.shape[1]
    return ShiftedLayout(shapes, np.pad(whole_offsets, [(0, 0), (missing_axes, 0)]))


def _read_each(reader: TileReader, indices: list[int], steps: StepCounter) -> Iterator[Tile]:
    for index in indices:
        yield reader.read(index)
        steps.advance()


def _report_unjoined(groups: list[list[int]], n_tiles: int, anchor: int | None) -> None:
    """Warn of tiles outside the main group, which is the anchor's, or else the first."""
    alone = sorted(set(range(n_tiles)).difference(*groups))
    if anchor in alone:
        raise ValueError(f"tiles[{anchor}] is the anchor but joins no other; pass one that does")

    messages = []
    if alone:
        names = name_images("tiles", alone)
        messages.append(f"{names}: joined to no other tile, so left unchanged")
    _, *other_groups = sorted(groups, key=lambda group: anchor not in group)
    for group in other_groups:
        names = name_images("tiles", group)
        messages.append(f"{names}: not joined to the rest, so equalised apart")
    for message in messages:
        warnings.warn(message, LeftOutWarning, stacklevel=3)
