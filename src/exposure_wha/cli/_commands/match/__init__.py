"""The options and the help of the `match` command. `run` does its work."""

from typing import Any

import click

from ... import _options


@click.command(
    epilog="""\b
Examples:
  exposure-wha match dark.jpg --reference good.jpg --output fixed.jpg
  exposure-wha match holiday/ -r good.jpg -r also-good.jpg -o fixed/ --luminance-only
  exposure-wha match tile.tif -r scene.tif -o out.tif --nodata 0 --plot curve.png"""
)
@_options.input_names
@click.option(
    "--reference",
    "-r",
    "references",
    multiple=True,
    required=True,
    metavar="FILE",
    help="The exposure to match: an image, or a saved histogram. Repeat it to pool several.",
)
@_options.output
@_options.file_format
@_options.mask
@_options.reference_mask
@_options.nodata
@_options.strength
@_options.max_gain
@_options.deband
@_options.extrapolate
@_options.luminance_only
@click.option(
    "--cross-channel",
    is_flag=True,
    help="Let each result depend on all three channels. Removes false colour near clipped "
    "highlights and in lifted shadows.",
)
@click.option(
    "--same-scene",
    is_flag=True,
    help="The reference shows the same scene: align it, for truer colours.",
)
@click.option("--save-mapping", metavar="PATH", help="A .json or .cube file, or a folder.")
@click.option("--plot", metavar="PATH", help="Draw the curve and histograms: a .png, or a folder.")
@_options.scale
@_options.dtype
@_options.series
@_options.recursive
@_options.skip_existing
@_options.overwrite
@_options.max_pixels
def match(**options: Any) -> None:
    """Match images to a reference.

    FILES are images, folders of them, or wildcards: JPEG, PNG, TIFF, WebP, AVIF, HEIC,
    JPEG XL, JPEG 2000, BMP, GIF, OpenEXR or OME-Zarr.
    """
    from .run import MatchOptions, run_match

    run_match(MatchOptions(**options))
