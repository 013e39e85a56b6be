"""The work of Equalise tiles: from layers that are placed in the world to a mapping for each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from exposure_wha import IntensityMapping

from .._job_token import JobToken
from .._layers.snapshot import ImageSnapshot, require_same_channels
from .mapper import LayerMapper, map_layers

# The library takes tiles with at most this many axes, besides the channels.
_MAX_TILE_AXES = 3
# How far, in pixels, a difference of scale or rotation may move a tile's far corner. With more,
# overlaps would compare different places. With none, rounded pixel sizes would be refused.
_MAX_DRIFT_PIXELS = 1

# A tile's first pixel among the first tile's pixels, without the axis of the channels.
_Offset = tuple[int, ...]


class TileOptions(NamedTuple):
    """The options of `equalise_layers`. Their names are also keys of a result's record."""

    channel_axis: int | None = None
    # One of the layers.
    anchor: Any = None
    shading: bool = True
    strength: float = 1.0
    nodata: float | None = None


class TileGroup(NamedTuple):
    """Tiles that are solved together: all, or those of one channel."""

    # Their indices among all tiles.
    indices: list[int]
    # The position in `indices` of the tile that stays as it is.
    anchor: int | None


class EqualisedTiles(NamedTuple):
    """Each tile's mapping and its mapped pyramid, in the order of the layers."""

    mappings: list[IntensityMapping]
    pyramids: list[list[Any]]


class Mosaic(NamedTuple):
    """Tiles and their places, checked but not yet solved."""

    tiles: list[ImageSnapshot]
    offsets: list[_Offset]
    groups: list[TileGroup]
    options: TileOptions

    @classmethod
    def from_layers(cls, layers: Sequence[Any], options: TileOptions) -> "Mosaic":
        """Read where the layers lie, and raise if they do not form a mosaic."""
        if len(layers) < 2:
            raise ValueError("Open or select two or more tiles first.")
        if options.anchor is not None and options.anchor not in layers:
            raise ValueError(f"anchor is {options.anchor!r}. Pass one of the tiles' layers.")
        tiles = [ImageSnapshot.from_layer(layer, options.channel_axis) for layer in layers]
        offsets = [_find_offset(tile, tiles[0]) for tile in tiles]

        groups = []
        for indices in _group_by_channel(layers, offsets):
            anchor = _find_anchor(options.anchor, indices, layers, offsets)
            groups.append(TileGroup(indices, anchor))
        return cls(tiles, offsets, groups, options)

    def equalise(self, token: JobToken) -> EqualisedTiles:
        """Solve for the tiles' mappings, and apply them."""
        mappers = self.solve(token)
        mappings = [mapper.mapping for mapper in mappers]
        return EqualisedTiles(mappings, map_layers(mappers, token))

    def solve(self, token: JobToken) -> list[LayerMapper]:
        """Return a mapper for each tile, in the order of the layers."""
        mappings: dict[int, IntensityMapping] = {}
        for group in self.groups:
            group_mappings = self._solve_group(group, token)
            mappings.update(zip(group.indices, group_mappings, strict=True))
        return [
            LayerMapper(tile, mappings[i], self.options.strength, self.options.nodata)
            for i, tile in enumerate(self.tiles)
        ]

    def _solve_group(self, group: TileGroup, token: JobToken) -> Sequence[IntensityMapping]:
        """Return the mappings of one group's tiles, in the order of its indices."""
        # Imported here, since it needs the scene extra.
        from exposure_wha.scene import estimate_tile_mappings

        tiles = [self.tiles[i] for i in group.indices]
        token.aliases = {f"tiles[{i}]": f"'{tile.name}'" for i, tile in enumerate(tiles)}
        arrays = []
        masks = []
        for tile in tiles:
            arrays.append(_merge_leading_axes(tile.channels_last(), _MAX_TILE_AXES + 1))
            mask = tile.opaque_mask()
            masks.append(None if mask is None else _merge_leading_axes(mask, _MAX_TILE_AXES))
        offsets = np.array([self.offsets[i] for i in group.indices])
        return estimate_tile_mappings(
            arrays,
            offsets=offsets[:, -_MAX_TILE_AXES:],
            channel_axis=-1,
            anchor=group.anchor,
            masks=masks,
            nodata=self.options.nodata,
            shading=self.options.shading,
            progress=token.report_progress,
        )


def _merge_leading_axes(data: Any, ndim: int) -> Any:
    """Return data of at most `ndim` axes, with leading ones such as time and depth made one."""
    if data.ndim <= ndim:
        return data
    kept_shape = data.shape[-(ndim - 1) :]
    return data.reshape(-1, *kept_shape)


def _find_offset(tile: ImageSnapshot, first: ImageSnapshot) -> _Offset:
    """Return where a tile lies on the first, in whole pixels. Raise unless it is only shifted."""
    require_same_channels(tile, first)
    both = f"'{tile.name}' and '{first.name}'"
    ndim = tile.placement.ndim
    if ndim != first.placement.ndim:
        raise ValueError(f"{both} differ in their number of axes. Select only the tiles.")
    if not tile.placement.has_convertible_units(first.placement):
        raise ValueError(f"{both} have units that do not convert. Give all tiles units.")

    tile_to_first = tile.placement.matrix_to(first.placement)
    linear_part = tile_to_first[:-1, :-1]
    translation = tile_to_first[:-1, -1]
    drift = np.abs(linear_part - np.eye(ndim)) @ tile.data.shape[:ndim]
    if drift.max() > _MAX_DRIFT_PIXELS:
        raise ValueError(f"{both} differ in pixel size or rotation. Tiles may only be shifted.")

    offset = np.rint([translation[axis] for axis in range(ndim) if axis != tile.channel_axis])
    if len(offset) > _MAX_TILE_AXES:
        # The axes before the plane will be merged into one, so they must line up.
        is_shifted_out_of_plane = offset[:-2].any()
        if is_shifted_out_of_plane or _shape_before_plane(tile) != _shape_before_plane(first):
            raise ValueError(
                f"{both} have over three axes besides the channels, so they may differ only in "
                "the last two."
            )
    return tuple(offset.astype(int))


def _shape_before_plane(tile: ImageSnapshot) -> list[int]:
    *leading, _n_rows, _n_columns, _n_channels = tile.channels_last().shape
    return leading


def _group_by_channel(layers: Sequence[Any], offsets: list[_Offset]) -> list[list[int]]:
    """Return the indices of each channel's layers, or one list of all if each has its own place.

    napari splits channels into layers that lie at one place, each with a colormap of its own.
    """
    n_places = len(set(offsets))
    if n_places == len(layers):
        return [list(range(len(layers)))]
    if n_places == 1:
        raise ValueError("The layers all lie at one place. Set each tile's translate first.")

    by_colormap: dict[str, dict[_Offset, int]] = {}
    for index, (layer, offset) in enumerate(zip(layers, offsets, strict=True)):
        index_by_offset = by_colormap.setdefault(layer.colormap.name, {})
        if offset in index_by_offset:
            earlier = layers[index_by_offset[offset]]
            raise ValueError(
                f"'{earlier.name}' and '{layer.name}' lie at one place. Leave one out, or "
                "give each channel a colormap of its own."
            )
        index_by_offset[offset] = index

    groups = [list(index_by_offset.values()) for index_by_offset in by_colormap.values()]
    for group in groups:
        if len(group) == 1:
            raise ValueError(
                f"'{layers[group[0]].name}' is the only layer of its colormap. Leave it out, or "
                "give the tiles of each channel one colormap."
            )
    return groups


def _find_anchor(
    anchor_layer: Any, indices: list[int], layers: Sequence[Any], offsets: list[_Offset]
) -> int | None:
    """Return the position in `indices` of the tile at the anchor's place, or None without one."""
    if anchor_layer is None:
        return None
    anchor_offset = offsets[list(layers).index(anchor_layer)]
    for position, index in enumerate(indices):
        if offsets[index] == anchor_offset:
            return position
    raise ValueError(
        f"The channel of '{layers[indices[0]].name}' has no tile where the anchor lies. Choose "
        "another anchor."
    )
