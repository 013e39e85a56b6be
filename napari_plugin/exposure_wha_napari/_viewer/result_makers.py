"""Puts each kind of result together: its data, its contrast and its record."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from exposure_wha import IntensityMapping

from .._work.exposure import ExposureOptions
from .._work.stack import StackOptions
from .._work.tiles import Mosaic
from .display import Contrast
from .provenance import (
    record_for_match,
    record_for_saved_mapping,
    record_for_stack,
    record_for_tiles,
)
from .results import Result

# Makes a layer's result once its data has come, which it takes as a list of pyramid levels.
ResultMaker = Callable[[list[Any]], Result]


def prepare_matched_result(layer: Any, reference: Any, options: ExposureOptions) -> ResultMaker:
    """Return the maker of a layer's result in Match exposure, with the contrast as it is now."""
    contrast = _contrast_towards(layer, Contrast.from_layer(reference), options.strength)

    def make_result(pyramid: list[Any]) -> Result:
        record = record_for_match(layer, reference, options, pyramid[0].dtype)
        return Result(layer, pyramid, contrast, record)

    return make_result


def prepare_saved_mapping_result(
    layer: Any, mapping: IntensityMapping, path: str, options: ExposureOptions
) -> ResultMaker:
    """Return the maker of a layer's result from the mapping that was loaded from `path`."""
    contrast = _contrast_towards(layer, Contrast.from_mapping(layer, mapping), options.strength)
    record = record_for_saved_mapping(layer, path, options)
    return partial(Result, layer, contrast=contrast, record=record)


def make_stack_result(
    layer: Any, reference: Any, options: StackOptions, pyramid: list[Any]
) -> Result:
    """Return a stack's result. `reference` is a frame's index, a name, or another layer."""
    # Frames that are matched among themselves keep their own layer's range of values.
    contrast_layer = layer if isinstance(reference, int | str) else reference
    contrast = _contrast_towards(layer, Contrast.from_layer(contrast_layer), options.strength)
    record = record_for_stack(layer, reference, options, pyramid[0].dtype)
    return Result(layer, pyramid, contrast, record)


def make_tile_results(
    tiles: Sequence[Any], mosaic: Mosaic, pyramids: Sequence[list[Any]]
) -> list[Result]:
    """Return the result of each tile's layer, in their order."""
    # The tiles of a group share a contrast, since limits of their own would bring the seams back.
    contrasts = {}
    for group in mosaic.groups:
        shared = Contrast.spanning([tiles[i] for i in group.indices])
        for i in group.indices:
            contrasts[i] = shared
    record = record_for_tiles(tiles, mosaic.options)
    return [Result(tile, pyramids[i], contrasts[i], record) for i, tile in enumerate(tiles)]


def _contrast_towards(layer: Any, target: Contrast, strength: float) -> Contrast:
    return Contrast.from_layer(layer).blend_towards(target, strength)
