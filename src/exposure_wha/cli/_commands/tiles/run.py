"""The work of the `tiles` command: estimates all tiles' mappings together, then writes each."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .... import files
from ..._batch import Job, run_batch
from ..._outputs import Target, targets_in_folder
from ..._pictures import open_sources, refuse_loss_in_place
from ..._placed_tiles import file_set_of, find_tiles, tile_config_path
from ..._plan import plan_results, planning
from ..._report import usage_error
from .estimate import estimate_mappings
from .write import TileWriter, is_same_file, write_config


@dataclass(frozen=True)
class TilesOptions:
    """The command line of `tiles`."""

    names: tuple[str, ...]
    output: Path
    suffix: str | None
    offsets: tuple[tuple[float, float], ...]
    anchor: str | None
    shading: bool
    nodata: float | None
    dtype: str | None
    overwrite: bool
    max_pixels: int


def run_tiles(options: TilesOptions) -> None:
    """Check the whole command line, estimate the mappings, and write the mapped tiles."""
    tiles = find_tiles(options.names, options.offsets)
    config = tile_config_path(options.names)
    targets = _targets_by_input(options, tiles)
    jobs = _plan_jobs(options, targets, config)
    anchor = None if options.anchor is None else _anchor_index(options.anchor, tiles)
    dtype = np.dtype(options.dtype) if options.dtype else None

    mappings = estimate_mappings(
        tiles,
        anchor=anchor,
        shading=options.shading,
        nodata=options.nodata,
        dtype=dtype,
        max_pixels=options.max_pixels,
    )
    writer = TileWriter(
        tiles, mappings, nodata=options.nodata, dtype=dtype, max_pixels=options.max_pixels
    )
    run_batch(writer.do_job, jobs)
    if config:
        write_config(options.output / config.name, config, tiles, targets)


def _targets_by_input(
    options: TilesOptions, tiles: Sequence[files.PlacedTile]
) -> dict[Path, Target]:
    """Return the target of each file. Several tiles can lie in one."""
    paths = list(dict.fromkeys(tile.path for tile in tiles))
    targets = targets_in_folder(paths, options.output, options.suffix)
    return dict(zip(paths, targets, strict=True))


def _plan_jobs(
    options: TilesOptions, targets: Mapping[Path, Target], config: Path | None
) -> list[Job]:
    """Return a job for each file or OME set, and refuse any output that must not be written."""
    is_in_place = any(is_same_file(target.path, path) for path, target in targets.items())
    if is_in_place:
        # The files of an OME set stay one set.
        file_sets = files.file_sets(list(targets))
    else:
        # Each tile becomes a file that describes itself.
        file_sets = [file_set_of(path) for path in targets]
    set_targets = [targets[file_set.named[0]] for file_set in file_sets]

    with planning(options.overwrite) as plan:
        plan_results(plan, file_sets, set_targets)
        if config:
            plan.reads(config, "the tile configuration")
            new_config = options.output / config.name
            plan.writes(new_config, "the new tile configuration", own_input=config)
    if is_in_place:
        # A mosaic of which only some tiles were replaced could not be corrected again.
        for file_set, target in zip(file_sets, set_targets, strict=True):
            with ExitStack() as opened:
                sources = open_sources(file_set.named, opened, options.max_pixels)
                refuse_loss_in_place(sources, target.path)
    return list(map(Job, file_sets, set_targets))


def _anchor_index(anchor: str, tiles: Sequence[files.PlacedTile]) -> int:
    """Return the index of the tile that --anchor gives by its name, its path or its number."""
    matching = []
    for index, tile in enumerate(tiles):
        if anchor == tile.path.name or Path(anchor).resolve() == tile.path.resolve():
            matching.append(index)
    if len(matching) == 1:
        return matching[0]
    if anchor.isdecimal() and int(anchor) < len(tiles):
        return int(anchor)
    raise usage_error(
        f"--anchor is {anchor}; name one tile, or its number from 0 to {len(tiles) - 1}"
    )
