"""One mapping for each of many overlapping images, for those who stitch elsewhere."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..._api.mapping import IntensityMapping
from ..._method.curves.curve import Curve
from ..._method.transform import Transform
from ..._pixels.dtypes import native, type_range
from ..._pixels.image import Pixels
from ..._types import Array
from .._arrange import LeftOutWarning, arrange, checked_offsets, named, nothing_joins, step_counter
from .._registration.layout import Layout, Shape, Shifted
from .joint_solve import Balance, balance
from .survey import Source, Survey, survey

_LEVELS = 256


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
    reader = _Reader(tiles, channel_axis, masks, nodata)
    count = len(reader.shapes)
    anchor = _checked_anchor(anchor, count)
    step = step_counter(progress, count * (1 + (offsets is None)) + 1)
    layout: Layout
    if offsets is not None:
        used, layout = list(range(count)), _shifted(reader.shapes, offsets)
    else:
        if len(reader.shapes[0]) > 2:
            raise ValueError(
                f"tiles[0] has shape {reader.shapes[0]} with channel_axis={channel_axis}; pass "
                "the axis of its channels, or offsets for z-stacks, which are not registered"
            )
        sources = [reader.read(i) for i in range(count)]
        valid = [None if x.valid is None else np.all(x.valid, axis=-1) for x in sources]
        found = arrange([x.pixels for x in sources], "auto", None, step, valid)
        found.warn_if_ambiguous("tiles")
        used, layout = found.used, found.placement.layout

    def each_source() -> Iterator[Source]:
        for i in used:
            yield reader.read(i)
            step()

    seen = survey(layout, each_source(), smooth=True)
    groups = seen.groups()
    if len(groups[0]) < 2:
        raise nothing_joins(count)
    _report_apart([[used[i] for i in group] for group in groups], count, anchor)
    levels = [_levels(reader.ranges[i], reader.dtype) for i in range(count)]
    values = [x.astype(float) for x in levels]
    for group in groups:
        members = [used[i] for i in group]
        if len(members) > 1:
            _equalise(seen.only(group), members, values, reader.dtype, anchor, shading)
    step(last=True)
    return [_mapping(*curves) for curves in zip(levels, values, strict=True)]


class _Reader:
    """Checks all tiles at once, and reads them one by one."""

    def __init__(self, tiles: Any, channel_axis: Any, masks: Any, nodata: Any) -> None:
        self._tiles = tiles if isinstance(tiles, Sequence) else list(tiles)
        self._channel_axis, self._nodata, count = channel_axis, nodata, len(self._tiles)
        if count < 2:
            raise ValueError(f"tiles holds {count} image(s); pass two or more")
        self._masks = [None] * count if masks is None else masks
        if len(self._masks) != count:
            raise ValueError(f"masks holds {len(masks)}; pass {count}, each a mask or None")
        first = self._checked(0)
        self.dtype = native(first.dtype)
        self.shapes = [self._shape(i, first) for i in range(count)]
        #: For each tile that has been read, (channels, 2): the least and greatest valid level.
        self.ranges: dict[int, Array] = {}

    def _checked(self, i: int) -> Pixels:
        name, mask = f"tiles[{i}]", self._masks[i]
        return Pixels.checked(
            self._tiles[i], name, self._channel_axis, mask, f"masks[{i}]", nodata=self._nodata
        )

    def _shape(self, i: int, first: Pixels) -> Shape:
        tile = self._checked(i)
        shape = tuple(n for axis, n in enumerate(tile.array.shape) if axis != tile.channel_axis)
        if len(shape) not in (2, 3) or 0 in tile.array.shape:
            raise ValueError(
                f"tiles[{i}] has shape {tile.array.shape} with channel_axis={self._channel_axis}; "
                "pass images or z-stacks"
            )
        if (tile.array.ndim, tile.n_channels) != (first.array.ndim, first.n_channels):
            raise ValueError(
                f"tiles[{i}] has shape {tile.array.shape} and tiles[0] {first.array.shape}; pass "
                "the same number of dimensions and channels"
            )
        if native(tile.dtype) != self.dtype or tile.dtype == bool:
            raise TypeError(
                f"tiles[{i}] has dtype {tile.dtype} and tiles[0] {self.dtype}; pass integers or "
                "floats of one dtype"
            )
        return shape

    def read(self, i: int) -> Source:
        tile = self._checked(i)
        pixels, valid = np.ascontiguousarray(tile.values(), self.dtype), tile.chosen()
        if self.dtype.kind == "f":
            pixels = pixels.copy()  # So what is finite stays so, whatever other threads do.
            valid = np.isfinite(pixels) & (True if valid is None else valid)
        # A copy, as numpy overruns if another thread changes a mask while it is an index.
        valid = None if valid is None or valid.all() else valid.copy()
        channels = (
            pixels[..., c] if valid is None else pixels[..., c][valid[..., c]]
            for c in range(tile.n_channels)
        )
        self.ranges[i] = np.array(
            [(x.min(), x.max()) if x.size else (0, 1) for x in channels], float
        )
        return Source(pixels, valid, _ceiling(self.ranges[i].max(), self.dtype))


def _ceiling(top: float, dtype: np.dtype) -> float:
    """Return a tile's greatest level if that is a sensor's: all bits set, perhaps shifted up."""
    if top != int(top) or top == 1:
        return top if top == 1 and dtype.kind == "f" else np.inf
    bits = f"{max(int(top), 0):b}".rstrip("0")
    return top if len(bits) >= 8 and "0" not in bits else np.inf


def _checked_anchor(anchor: Any, count: int) -> int | None:
    if anchor is None:
        return None
    if isinstance(anchor, bool) or not isinstance(anchor, Integral):
        raise TypeError(f"anchor is {anchor!r:.60}; pass the index of a tile, or None")
    if not -count <= int(anchor) < count:
        raise ValueError(f"anchor is {anchor}; pass the index of one of the {count} tiles")
    return int(anchor) % count


def _shifted(shapes: Sequence[Shape], offsets: Any) -> Shifted:
    offsets = checked_offsets(offsets, len(shapes), len(shapes[0]))
    missing = len(shapes[0]) - offsets.shape[1]
    return Shifted(
        shapes, np.pad(np.rint(offsets - offsets[0]).astype(int), [(0, 0), (missing, 0)])
    )


def _report_apart(groups: list[list[int]], count: int, anchor: int | None) -> None:
    groups = [group for group in groups if len(group) > 1]
    alone = sorted(set(range(count)).difference(*groups))
    if anchor in alone:
        raise ValueError(f"tiles[{anchor}] is the anchor but joins no other; pass one that does")
    messages = [f"{named('tiles', alone)}: joined to no other tile, so left unchanged"] * bool(
        alone
    )
    groups.sort(key=lambda group: anchor not in group)
    for group in groups[1:]:
        messages.append(f"{named('tiles', group)}: not joined to the rest, so equalised apart")
    for message in messages:
        warnings.warn(message, LeftOutWarning, stacklevel=3)


def _levels(ranges: Array, dtype: np.dtype) -> Array:
    """Return (channels, levels) that follow a curve closely, with some perhaps twice."""
    if dtype == np.uint8:
        return np.tile(np.arange(256, dtype=dtype), (len(ranges), 1))
    low, high = ranges.T[..., np.newaxis]
    # A flat tile needs a second level, or its mapping would be a constant.
    low = np.where(low < high, low, np.where(low, np.minimum(low / 2, low * 2), -1))
    shares = np.linspace(0, 1, _LEVELS) ** 3
    levels = (low * (1 - shares) + high * shares).clip(*type_range(dtype))
    return levels.astype(dtype)


def _equalise(
    seen: Survey,
    members: list[int],
    values: list[Array],
    dtype: np.dtype,
    anchor: int | None,
    shading: bool,
) -> None:
    """Replace the members' values by those at their common exposure."""
    channels = seen.typical.shape[1]
    # A photograph's channels go together. Others, such as stains, have nothing in common.
    spans = [slice(c, c + 1) for c in range(channels)]
    for span in [slice(0, 3)] if dtype == np.uint8 and channels == 3 else spans:
        part = seen.of_channels(span)
        found = balance(part, shading=shading, white=255 if dtype == np.uint8 else np.inf)
        lift = _lift_to_keep_the_mean(found, part.typical)
        for i, tile in enumerate(members):
            if tile == anchor:
                continue
            common = found.common(i, values[tile][span])
            if anchor in members:
                values[tile][span] = found.shown(members.index(anchor), common)
            else:
                values[tile][span] = found.response.lifted(common, lift)


def _lift_to_keep_the_mean(found: Balance, typical: Array) -> Array:
    common = np.hstack([found.common(*tile) for tile in enumerate(typical)])
    wanted = np.nansum(np.hstack(list(typical)) - found.response.black, axis=1, keepdims=True)
    lift = np.zeros(wanted.shape)
    for _ in range(8):  # One is enough, unless the response bends.
        got = found.response.lifted(common, lift) - found.response.black
        got = np.nansum(got, axis=1, keepdims=True)
        lift += np.log(np.divide(wanted, got, np.ones(got.shape), where=(wanted > 0) & (got > 0)))
    return lift


def _mapping(levels: Array, values: Array) -> IntensityMapping:
    values = np.maximum.accumulate(values.clip(*type_range(levels.dtype)), axis=1)
    curves = []
    for ours, theirs in zip(levels, values, strict=True):
        distinct, first = np.unique(ours, return_index=True)
        curves.append(Curve(distinct, theirs[first]))
    reach = float(values.min()), float(values.max())
    return IntensityMapping(Transform(curves, levels.dtype, levels.dtype, reach))
