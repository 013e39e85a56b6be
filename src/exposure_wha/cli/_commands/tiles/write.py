"""Writes the mapped tiles, and a tile configuration for them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .... import IntensityMapping, files
from ..._batch import Job
from ..._outputs import Target
from ..._pictures import changed_lazily, open_sources, save_results
from ..._report import note_losses, reporting_on


class _ImageInFile(NamedTuple):
    """An image as a tile configuration names it."""

    path: Path
    series: int


class TileWriter:
    """Writes each file of a mosaic, with every tile in it mapped by its own mapping."""

    def __init__(
        self,
        tiles: Sequence[files.PlacedTile],
        mappings: Sequence[IntensityMapping],
        *,
        nodata: float | None,
        dtype: np.dtype | None,
        max_pixels: int,
    ) -> None:
        self._mappings: dict[_ImageInFile, IntensityMapping] = {}
        for tile, mapping in zip(tiles, mappings, strict=True):
            self._mappings[_ImageInFile(tile.path, tile.series or 0)] = mapping
        self._nodata = nodata
        self._dtype = dtype
        self._max_pixels = max_pixels

    def do_job(self, job: Job) -> None:
        """Write the result of all the images in one file or OME set."""
        assert job.image is not None  # It is the job's only output.
        paths = job.file_set.named
        with ExitStack() as opened:
            sources = open_sources(paths, opened, self._max_pixels, self._nodata)
            names_by_id = _names_of_images(sources, paths)

            def result_of(source: files.Source) -> files.Source:
                return self._mapped(source, names_by_id[id(source)])

            save_results(sources, result_of, job.image, self._dtype, opened)

    def _mapped(self, source: files.Source, names: list[_ImageInFile]) -> files.Source:
        """Return an image mapped as the tile of one of its names, or as it is if it is no tile."""
        for name in names:
            if name in self._mappings:
                mapping = self._mappings[name]
                apply = partial(files.apply_estimate, mapping, strength=1, dtype=self._dtype)
                return changed_lazily(source, apply, name.path)
        return source.changed(self._in_result_dtype)

    def _in_result_dtype(self, picture: files.Picture) -> files.Picture:
        return picture.with_pixels(np.array(picture.pixels, self._dtype), rescale=False)


def _names_of_images(
    sources: Sequence[files.Source], paths: Sequence[Path]
) -> dict[int, list[_ImageInFile]]:
    """Return, by each source's `id`, its series within each of these files that holds it."""
    named_paths = {path.absolute(): path for path in paths}
    n_images_so_far: Counter[Path] = Counter()
    names_by_id = {}
    for source in sources:
        holders = [named_paths[file] for file in source.head.read_from if file in named_paths]
        names_by_id[id(source)] = [_ImageInFile(path, n_images_so_far[path]) for path in holders]
        n_images_so_far.update(holders)
    return names_by_id


def write_config(
    path: Path, old_path: Path, tiles: Sequence[files.PlacedTile], targets: Mapping[Path, Target]
) -> None:
    """Write a tile configuration like that at `old_path`, which lists the tiles' targets."""
    results = [tile._replace(path=targets[tile.path].path) for tile in tiles]
    with reporting_on(path):
        is_in_place = is_same_file(path, old_path)
        if is_in_place and all(targets[tile.path].path.samefile(tile.path) for tile in tiles):
            return  # The old one still holds, with its comments.
        files.write_tile_config(results, path)
    if is_in_place:
        note_losses(path, ["its comments", "the names of the old tiles"])


def is_same_file(output: Path, input_path: Path) -> bool:
    """Tell whether an output, which need not exist, would replace this input."""
    return output.exists() and output.samefile(input_path)
