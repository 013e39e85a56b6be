"""The options and the help of the `panorama` command. `run` does its work."""

from pathlib import Path
from typing import Any

import click

from ... import _options


@click.command(
    epilog="""\b
Examples:
  exposure-wha panorama views/ --output wide.jpg --crop
  exposure-wha panorama *.tif -o wide.tif --exposures each/ --valid valid.png
  exposure-wha panorama left.tif right.tif -o both.tif --offset 0 0 --offset 0 1843"""
)
@_options.input_names
@click.option("--output", "-o", type=_options.FILE, required=True, help="The fused panorama.")
@click.option(
    "--exposures",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for the panorama at each view's exposure.",
)
@click.option("--valid", type=_options.FILE, help="An image that is white where a view covers it.")
@click.option("--crop", is_flag=True, help="Keep the largest rectangle without empty pixels.")
@click.option(
    "--motion",
    type=click.Choice(["auto", "rotation", "flat"]),
    default="auto",
    show_default=True,
    help="A turning camera, or flat tiles.",
)
@_options.offsets
@click.option(
    "--max-exposures",
    type=click.IntRange(2),
    default=8,
    show_default=True,
    metavar="N",
    help="With more views, use this many of their exposures.",
)
@_options.overwrite
@_options.max_pixels
def panorama(**options: Any) -> None:
    """Stitch views of different exposures into one HDR panorama.

    FILES overlap, and come in any order; or they are one of Fiji's tile configuration files
    (.txt). Empty corners are transparent, or black in a JPEG.
    """
    from .run import PanoramaOptions, run_panorama

    run_panorama(PanoramaOptions(**options))
