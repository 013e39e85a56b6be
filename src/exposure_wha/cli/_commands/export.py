"""The `export` command, which writes a saved mapping in another program's format."""

from pathlib import Path

import click

from .. import _options
from .._report import reporting_on


@click.command(
    epilog="""\b
Example:
  exposure-wha export look.json --output look.cube
  ffmpeg -i in.mp4 -vf lut1d=look.cube out.mp4
  exposure-wha export look.json --output look.curves"""
)
@click.argument("mapping_path", metavar="MAPPING", type=_options.FILE)
@click.option("--output", "-o", type=_options.FILE, required=True, help="A .cube or .curves file.")
@click.option(
    "--size-3d",
    type=click.IntRange(2, 256),
    help="Write a 3D table with this many points a side, for editors that read no 1D table.",
)
@_options.overwrite
def export(mapping_path: Path, output: Path, size_3d: int | None, overwrite: bool) -> None:
    """Export a saved mapping as a .cube LUT for editors, or as a GIMP Curves preset."""
    from ... import files
    from .._outputs import with_parent_created
    from .._plan import planning

    as_curves = output.suffix.lower() == ".curves"
    if as_curves and size_3d:
        raise click.UsageError("--size-3d is for a .cube file, not a Curves preset")
    with planning(overwrite) as plan:
        plan.reads(mapping_path, "the mapping")
        plan.writes(output, "its export")
    with reporting_on(mapping_path):
        saved = files.read_mapping(mapping_path)
    with reporting_on(output):
        if as_curves:
            files.export_curves(saved, with_parent_created(output))
        else:
            files.export_cube(saved, with_parent_created(output), size_3d)
