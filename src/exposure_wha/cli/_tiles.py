"""The tiles command."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from . import _options
from ._report import about, progress_callback, run_batch, say_lost

if TYPE_CHECKING:
    from .. import IntensityMapping, files


@click.command(
    epilog="""\b
Examples:
  exposure-wha tiles scan/TileConfiguration.registered.txt --output even/
  exposure-wha tiles views/ -o even/ --anchor views/middle.jpg
  exposure-wha tiles left.tif right.tif -o even/ --offset 0 0 --offset 0 1843"""
)
@_options.files
@click.option(
    "--output",
    "-o",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="A folder for the tiles.",
)
@_options.file_format
@_options.offsets
@click.option(
    "--anchor",
    metavar="FILE",
    help="The tile that stays as it is: its name, or its number from 0.  [default: the set "
    "keeps its mean level]",
)
@click.option(
    "--shading/--no-shading",
    default=True,
    help="Allow for shading that all tiles share (the default), or take them as flat-fielded.",
)
@_options.nodata
@_options.dtype
@_options.overwrite
@_options.max_pixels
def tiles(
    names: tuple[str, ...],
    output: Path,
    suffix: str | None,
    offsets: tuple[tuple[float, float], ...],
    anchor: str | None,
    shading: bool,
    nodata: float | None,
    dtype: str | None,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Bring overlapping tiles to one exposure, to stitch them elsewhere.

    FILES are the tiles, or one of Fiji's tile configuration files (.txt), which is written
    to the output folder too. Without that or --offset, the tiles are registered.
    """
    from .. import files
    from . import _pictures, _places, _plan

    placed, config = _places.find_tiles(names, offsets), _places.config_among(names)
    inputs = list(dict.fromkeys(tile.path for tile in placed))
    targets = dict(zip(inputs, _plan.image_targets(inputs, f"{output}/", suffix), strict=True))
    new_config = config and output / config.name
    is_in_place = any(_is_same_file(target, path) for path, (target, _) in targets.items())
    if is_in_place:  # The files of an OME set stay one set.
        sets = files.file_sets(inputs)
    else:  # Each tile comes to describe itself.
        sets = [files.file_sets([path])[0] for path in inputs]
    with _plan.planning(overwrite) as plan:
        _plan.plan_results(plan, sets, [targets[named[0]] for named, _ in sets])
        if config and new_config:
            plan.reads(config, "the tile configuration")
            plan.writes(new_config, "the new tile configuration", own_input=config)
    if is_in_place:  # A mosaic of which only some tiles were replaced could not be corrected again.
        for named, _ in sets:
            with ExitStack() as opened:
                sources = _pictures.open_images(named, opened, max_pixels)
                _pictures.refuse_loss_in_place(sources, targets[named[0]][0])
    fixed = None if anchor is None else _index_of(anchor, placed)
    with about("tiles"):
        from ..scene import estimate_tile_mappings

    new_dtype = np.dtype(dtype) if dtype else None
    on_demand = _OnDemand(placed, max_pixels, nodata, new_dtype)
    # Fiji gives single planes a third coordinate too, if the stage has one.
    axes = on_demand[0].ndim - 1
    with about("tiles"), _places.naming(placed), progress_callback("step") as progress:
        mappings = estimate_tile_mappings(
            on_demand,
            offsets=[tile.offset[-axes:] for tile in placed] if placed[0].offset else None,
            channel_axis=-1,
            anchor=fixed,
            shading=shading,
            progress=progress,
        )
    by_image: dict[tuple[Path, int], IntensityMapping] = {
        (tile.path, tile.series or 0): m for tile, m in zip(placed, mappings, strict=True)
    }

    def write(named: Sequence[Path]) -> None:
        def result_of(source: files.Source) -> files.Source:
            for path, number in places[id(source)]:
                if (mapping := by_image.get((path, number))) is not None:
                    change = partial(files.apply_estimate, mapping, strength=1, dtype=new_dtype)
                    return source.changed(about(path)(change))
            return source.changed(unmatched)

        with ExitStack() as opened:
            sources = _pictures.open_images(named, opened, max_pixels, nodata)
            places = _places_of(sources, named)
            _pictures.save_results(sources, result_of, targets[named[0]], new_dtype, opened)

    def unmatched(picture: files.Picture) -> files.Picture:
        return picture.with_pixels(np.array(picture.pixels, new_dtype), rescale=False)

    run_batch(write, {tuple(named): named[0] for named, _ in sets})
    if config and new_config:
        moved = [tile._replace(path=targets[tile.path][0]) for tile in placed]
        _write_config(moved, new_config, placed, config)


def _is_same_file(output: Path, source: Path) -> bool:
    return output.exists() and output.samefile(source)


def _places_of(
    sources: Sequence["files.Source"], paths: Sequence[Path]
) -> dict[int, list[tuple[Path, int]]]:
    """Return, by each image's id, the named files that hold it and its number within each."""
    named = {path.absolute(): path for path in paths}
    images_so_far: Counter[Path] = Counter()
    places = {}
    for source in sources:
        own = [named[file] for file in source.head.read_from if file in named]
        places[id(source)] = [(path, images_so_far[path]) for path in own]
        images_so_far.update(own)
    return places


def _write_config(
    tiles: Sequence["files.PlacedTile"],
    path: Path,
    old_tiles: Sequence["files.PlacedTile"],
    old_path: Path,
) -> None:
    from .. import files

    with about(path):
        is_in_place = _is_same_file(path, old_path)
        pairs = zip(tiles, old_tiles, strict=True)
        if is_in_place and all(new.path.samefile(old.path) for new, old in pairs):
            return  # It still holds, with its comments.
        files.write_tile_config(tiles, path)
    if is_in_place:
        say_lost(path, ["its comments", "the names of the old tiles"])


def _index_of(anchor: str, placed: Sequence["files.PlacedTile"]) -> int:
    from ._plan import refuse

    named = [
        i
        for i, tile in enumerate(placed)
        if anchor == tile.path.name or Path(anchor).resolve() == tile.path.resolve()
    ]
    if len(named) == 1:
        return named[0]
    if anchor.isdecimal() and int(anchor) < len(placed):
        return int(anchor)
    raise refuse(f"--anchor is {anchor}; name one tile, or its number from 0 to {len(placed) - 1}")


class _OnDemand(Sequence[Any]):
    """Reads a tile each time that it is asked for, so that a large scan is never in memory."""

    def __init__(
        self,
        placed: Sequence["files.PlacedTile"],
        max_pixels: int,
        nodata: float | None,
        dtype: np.dtype | None,
    ) -> None:
        self._placed, self._max_pixels, self._nodata = placed, max_pixels, nodata
        self._dtype = dtype  # Mappings keep within the range of the type that they come from.
        self._units: set[object] = set()

    def __len__(self) -> int:
        return len(self._placed)

    def __getitem__(self, i: Any) -> Any:
        from ._places import load, title

        picture = load(self._placed[i], self._max_pixels, self._nodata)
        self._units.add((picture.scale, picture.offset))
        if len(self._units) > 1:
            with about(title(self._placed[i])):
                raise ValueError("it declares another scale or offset than the first tile")
        pixels, valid = np.asarray(picture.pixels, self._dtype), picture.valid()
        return pixels if valid is None else np.ma.array(pixels, mask=~valid)
