"""What the panorama and tiles commands share: which files are where, and their names."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .. import files
from ._pictures import open_images
from ._plan import find_inputs, refuse
from ._report import about

OFFSETS_ADVICE = "--offset for each file, or a tile configuration"


def config_among(names: Sequence[str]) -> Path | None:
    return Path(names[0]) if len(names) == 1 and names[0].lower().endswith(".txt") else None


def find_tiles(
    names: Sequence[str], offsets: Sequence[tuple[float, ...]]
) -> list[files.PlacedTile]:
    """Return the files with their offsets, which are empty if they are not known."""
    if config := config_among(names):
        if offsets:
            raise refuse(f"pass --offset or {config}, not both")
        with about(config):
            tiles = files.read_tile_config(config)
            if missing := [tile.path for tile in tiles if not tile.path.exists()]:
                raise ValueError(f"it lists {missing[0]}, which does not exist")
    else:
        inputs = find_inputs(names)
        if len(offsets) != len(inputs):
            inputs = _one_file_of_each_image(inputs)
        if offsets and len(offsets) != len(inputs):
            raise refuse(
                f"there are {len(inputs)} files but {len(offsets)} --offset; give one each"
            )
        tiles = [
            files.PlacedTile(p, None, offsets[i] if offsets else ()) for i, p in enumerate(inputs)
        ]
    if len(tiles) < 2:
        raise refuse("it takes two or more files that overlap")
    return tiles


def _one_file_of_each_image(paths: Sequence[Path]) -> list[Path]:
    """Take an OME image that lies in several files for one tile."""
    kept, covered = [], set[Path]()
    for path in paths:
        if path not in covered:
            kept.append(path)
            covered.update(files.file_sets([path])[0].members)
    return kept


def title(tile: files.PlacedTile) -> str:
    return str(tile.path) if tile.series is None else f"{tile.path}, series {tile.series}"


def load(tile: files.PlacedTile, max_pixels: int, nodata: float | None = None) -> files.Picture:
    series = None if tile.series is None else str(tile.series)
    with ExitStack() as opened, about(title(tile)):
        source, *others = open_images([tile.path], opened, max_pixels, nodata, series)
        if others:
            raise ValueError(
                f"it holds {len(others) + 1} images; list them in a tile configuration, each with "
                "its series"
            )
        return source.whole()


@contextmanager
def naming(tiles: Sequence[files.PlacedTile]) -> Iterator[None]:
    """Put the library's errors and warnings in terms of files and options."""

    def reworded(message: object) -> str:
        text = re.sub(r"pass (their )?offsets", f"pass {OFFSETS_ADVICE}", str(message))
        text = re.sub(r" with channel_axis=-1|the axis of its channels, or ", "", text)
        return re.sub(r"(?:tiles|images)\[(\d+)\]", lambda found: title(tiles[int(found[1])]), text)

    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except (TypeError, ValueError) as error:
        raise ValueError(reworded(error)) from None
    for warning in caught:
        warnings.warn(reworded(warning.message), warning.category, stacklevel=1)
