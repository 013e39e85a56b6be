"""The options and the help of the `apply` command. `run` does its work."""

from typing import Any

import click

from ... import _options


@click.command(
    epilog="""\b
Example:
  exposure-wha match first.jpg -r good.jpg -o fixed/ --save-mapping look.json
  exposure-wha apply look.json others/ --output fixed/"""
)
@click.argument("mapping_path", metavar="MAPPING", type=_options.FILE)
@_options.input_names
@_options.output
@_options.file_format
@_options.nodata
@_options.strength
@_options.deband
@_options.extrapolate
@_options.scale
@_options.dtype
@_options.series
@_options.recursive
@_options.skip_existing
@_options.overwrite
@_options.max_pixels
def apply(**options: Any) -> None:
    """Apply a saved mapping to images of any bit depth and colour space."""
    from .run import ApplyOptions, run_apply

    run_apply(ApplyOptions(**options))
