"""Finds, loads and names the overlapping images that `panorama` and `tiles` work on."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .. import files
from ._inputs import find_image_paths
from ._pictures import open_sources
from ._report import reporting_on, usage_error

# How a user can say where the tiles are.
OFFSETS_ADVICE = "--offset for each file, or a tile configuration"


def tile_config_path(names: Sequence[str]) -> Path | None:
    """Return the tile configuration, if that is what the command line names as its input."""
    if len(names) == 1 and names[0].lower().endswith(".txt"):
        return Path(names[0])
    return None


def find_tiles(
    names: Sequence[str], offsets: Sequence[tuple[float, ...]]
) -> list[files.PlacedTile]:
    """Return the files with their offsets, which are empty if they are not known."""
    config = tile_config_path(names)
    if config is None:
        tiles = _tiles_from_names(names, offsets)
    elif offsets:
        raise usage_error(f"pass --offset or {config}, not both")
    else:
        tiles = _tiles_from_config(config)
    if len(tiles) < 2:
        raise usage_error("it takes two or more files that overlap")
    return tiles


def _tiles_from_config(config: Path) -> list[files.PlacedTile]:
    with reporting_on(config):
        tiles = files.read_tile_config(config)
        missing = [tile.path for tile in tiles if not tile.path.exists()]
        if missing:
            raise ValueError(f"it lists {missing[0]}, which does not exist")
    return tiles


def _tiles_from_names(
    names: Sequence[str], offsets: Sequence[tuple[float, ...]]
) -> list[files.PlacedTile]:
    """Return a tile for each image that the names stand for, with its --offset if given."""
    paths = find_image_paths(names)
    # Unless each file has an offset of its own, an OME image in several files is one tile.
    if len(offsets) != len(paths):
        paths = _one_file_of_each_image(paths)
    if not offsets:
        return [files.PlacedTile(path, series=None, offset=()) for path in paths]
    if len(offsets) != len(paths):
        raise usage_error(
            f"there are {len(paths)} files but {len(offsets)} --offset; give one each"
        )
    return [
        files.PlacedTile(path, series=None, offset=offset)
        for path, offset in zip(paths, offsets, strict=True)
    ]


def _one_file_of_each_image(paths: Sequence[Path]) -> list[Path]:
    """Return the paths without those that belong to the OME set of an earlier one."""
    kept = []
    members_so_far: set[Path] = set()
    for path in paths:
        if path not in members_so_far:
            kept.append(path)
            members_so_far.update(file_set_of(path).members)
    return kept


def file_set_of(path: Path) -> files.FileSet:
    """Return the set of files that holds a tile's image, in which only this one is named."""
    return files.file_sets([path])[0]


def tile_title(tile: files.PlacedTile) -> str:
    """Return a name for a tile in a message."""
    if tile.series is None:
        return str(tile.path)
    return f"{tile.path}, series {tile.series}"


def load_tile(
    tile: files.PlacedTile, max_pixels: int, nodata: float | None = None
) -> files.Picture:
    """Read all of a tile into memory."""
    series = None if tile.series is None else str(tile.series)
    with ExitStack() as opened, reporting_on(tile_title(tile)):
        sources = open_sources([tile.path], opened, max_pixels, nodata, series)
        if len(sources) > 1:
            raise ValueError(
                f"it holds {len(sources)} images; list them in a tile configuration, each with "
                "its series"
            )
        return sources[0].whole()


def known_offsets(tiles: Sequence[files.PlacedTile], n_axes: int) -> list[tuple[float, ...]] | None:
    """Return each tile's offset along the last `n_axes` axes, or None if they are not known."""
    if not tiles[0].offset:
        return None
    # Fiji gives single planes a third coordinate too, if the stage has one.
    return [tile.offset[-n_axes:] for tile in tiles]


@contextmanager
def naming_tiles(tiles: Sequence[files.PlacedTile]) -> Iterator[None]:
    """Reword the library's errors and warnings, to speak of these files and of options."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except (TypeError, ValueError) as error:
        raise ValueError(_in_terms_of_files(error, tiles)) from None
    for warning in caught:
        warnings.warn(_in_terms_of_files(warning.message, tiles), warning.category, stacklevel=1)


def _in_terms_of_files(message: object, tiles: Sequence[files.PlacedTile]) -> str:
    """Return a message of the library, with a file's name for such as "tiles[3]"."""

    def title_at_index(found: re.Match[str]) -> str:
        return tile_title(tiles[int(found["index"])])

    text = re.sub(r"pass (their )?offsets", f"pass {OFFSETS_ADVICE}", str(message))
    text = re.sub(r" with channel_axis=-1|the axis of its channels, or ", "", text)
    return re.sub(r"(?:tiles|images)\[(?P<index>\d+)\]", title_at_index, text)
