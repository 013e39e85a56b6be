"""The options and the help of the `stack` command. `run` does its work."""

from typing import Any

import click

from ... import _options
from .named_references import KEEP, NAMED_REFERENCES, WINDOWS, one_of

_DEFAULT_WINDOWS = ", ".join(f"{window.default} for {name}" for name, window in WINDOWS.items())


@click.command(
    epilog="""\b
Examples:
  exposure-wha stack cells.ome.tif --output corrected.ome.tif --reference trend
  exposure-wha stack frames/ --output steady/ --reference deflicker
  exposure-wha stack sunset/ --output graded/ --key 0 keep --key -1 edited.jpg
  exposure-wha stack plate.ome.zarr --series B/3/0 --output well.ome.zarr
  exposure-wha stack depth.tif -o planes/ --axis Z --reference mean --dtype float32"""
)
@_options.input_names
@click.option(
    "--reference",
    "-r",
    metavar="REF",
    help="A frame's index from 0, an image file, a saved histogram, "
    f"{one_of(map(repr, NAMED_REFERENCES))}.  [default: 0]",
)
@click.option(
    "--key",
    "keys",
    type=(int, str),
    multiple=True,
    metavar="FRAME IMAGE",
    help=f"In place of --reference: give this frame the look of an image or a saved histogram, or "
    f"'{KEEP}' it as it is. Repeat it, and the frames between two keys get a blend.",
)
@click.option(
    "--output",
    "-o",
    required=True,
    metavar="PATH",
    help="A TIFF file, an OME-Zarr store, or a folder of frames.",
)
@_options.file_format
@click.option("--axis", metavar="LETTER", help="The file's axis of frames.  [default: T, else Z]")
@click.option(
    "--window",
    type=int,
    help=f"An odd number of frames around each.  [default: {_DEFAULT_WINDOWS}]",
)
@_options.series
@_options.mask
@_options.reference_mask
@_options.nodata
@_options.strength
@_options.max_gain
@_options.luminance_only
@_options.scale
@_options.dtype
@_options.overwrite
@_options.max_pixels
def stack(**options: Any) -> None:
    """Correct bleaching or flicker in a time-lapse, one frame at a time.

    FILES is one multi-page, ImageJ or OME TIFF, one OME-Zarr store, or frames in natural
    order: a folder, a wildcard or a list. Each position is corrected on its own.

    'trend' removes slow fading and keeps brief events. 'deflicker' removes quick changes and
    keeps slow ones and cuts. A frame, an image, 'mean' and 'rolling' also remove what the scene
    itself does, so do not measure on those results.
    """
    from .run import StackOptions, run_stack

    run_stack(StackOptions(**options))
