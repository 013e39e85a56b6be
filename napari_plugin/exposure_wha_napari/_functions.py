"""What the widgets do, for scripts. Each function returns layer data and needs no viewer."""

import os
from collections.abc import Sequence
from typing import Any

from exposure_wha import load_mapping

from ._job_token import JobToken
from ._layers.snapshot import ImageSnapshot, as_layer_data
from ._work.exposure import ExposureOptions, ImagePair
from ._work.mapper import LayerMapper
from ._work.stack import Stack, StackOptions
from ._work.tiles import Mosaic, TileOptions


def match_layer(image: Any, reference: Any, **options: Any) -> Any:
    """Match an image layer to another, as the Match exposure widget does.

    Parameters
    ----------
    image, reference : napari.layers.Image
    **options
        `channel_axis`, `strength`, `luminance_only`, `cross_channel`, `nodata` and `max_gain`
        as for `exposure_wha.match_exposure_wha`; `same_scene`; `region` and `reference_region`,
        each a Labels or Shapes layer, or ``region="overlap"``; and `all_slices`.

    Returns
    -------
    array, or a list of them for a multiscale layer
    """
    settings = ExposureOptions(**options)
    counted = ImagePair.from_layers(image, reference, settings).count_pixels(JobToken())
    mapper = counted.make_mapper(settings)
    return as_layer_data(mapper.map_pyramid(), like=image)


def apply_to_layer(
    image: Any,
    mapping: str | os.PathLike[str],
    *,
    channel_axis: int | None = None,
    strength: float = 1.0,
    nodata: float | None = None,
) -> Any:
    """Apply a mapping file to an image layer, as Apply saved does.

    Parameters
    ----------
    image : napari.layers.Image
    mapping : path-like
    channel_axis, strength, nodata
        As for `exposure_wha.IntensityMapping.apply`.

    Returns
    -------
    array, or a list of them for a multiscale layer
    """
    snapshot = ImageSnapshot.from_layer(image, channel_axis)
    mapper = LayerMapper(snapshot, load_mapping(mapping), strength, nodata)
    return as_layer_data(mapper.map_pyramid(), like=image)


def match_stack_layer(stack: Any, reference: Any = 0, **options: Any) -> Any:
    """Correct the frames of an image layer, as the Match stack widget does.

    Parameters
    ----------
    stack : napari.layers.Image
    reference : int, "mean", "rolling", "trend", "deflicker" or napari.layers.Image, optional
    **options
        `axis`, `channel_axis`, `window`, `strength`, `luminance_only`, `nodata`, `max_gain` and
        `dtype` as for `exposure_wha.match_stack`; `region` and `reference_region`, each a Labels
        or Shapes layer; and `all_slices`.

    Returns
    -------
    array, or a list of them for a multiscale layer
    """
    settings = StackOptions(**options)
    corrected = Stack.from_layer(stack, reference, settings).correct(JobToken())
    return as_layer_data(corrected.pyramid, like=stack)


def equalise_layers(tiles: Sequence[Any], **options: Any) -> list[Any]:
    """Equalise image layers that overlap in the world, as the Equalise tiles widget does.

    Parameters
    ----------
    tiles : sequence of napari.layers.Image
    **options
        `channel_axis`, `shading` and `nodata` as for `exposure_wha.scene.estimate_tile_mappings`;
        `anchor`, one of the layers; and `strength`.

    Returns
    -------
    list
        For each tile an array, or a list of them for a multiscale layer.
    """
    settings = TileOptions(**options)
    mappers = Mosaic.from_layers(tiles, settings).solve(JobToken())
    return [
        as_layer_data(mapper.map_pyramid(), like=tile)
        for tile, mapper in zip(tiles, mappers, strict=True)
    ]
