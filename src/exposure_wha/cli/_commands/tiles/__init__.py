"""The options and the help of the `tiles` command. `run` does its work."""

from pathlib import Path
from typing import Any

import click

from ... import _options


@click.command(
    epilog="""\b
Examples:
  exposure-wha tiles scan/TileConfiguration.registered.txt --output even/
  exposure-wha tiles views/ -o even/ --anchor views/middle.jpg
  exposure-wha tiles left.tif right.tif -o even/ --offset 0 0 --offset 0 1843"""
)
@_options.input_names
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
def tiles(**options: Any) -> None:
    """Bring overlapping tiles to one exposure, to stitch them elsewhere.

    FILES are the tiles, or one of Fiji's tile configuration files (.txt), which is written
    to the output folder too. Without that or --offset, the tiles are registered.
    """
    from .run import TilesOptions, run_tiles

    run_tiles(TilesOptions(**options))
