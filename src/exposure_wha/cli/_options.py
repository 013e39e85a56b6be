"""The options that several commands share, each as a decorator."""

from math import isnan
from pathlib import Path

import click

# The default of --max-pixels. Lower would refuse more whole slides and mosaics. Higher would
# let a damaged header start more work.
MAX_PIXELS = 20_000_000_000

# One suffix for each of `files.FORMATS`, which is not imported here because it loads the codecs.
SUFFIXES = ("jpg", "png", "tif", "webp", "avif", "heic", "jxl", "jp2", "bmp", "gif", "exr", "zarr")

# The commands report an unreadable file themselves, with its name.
IMAGE = click.Path(readable=False, path_type=Path)  # An OME-Zarr image is a folder.
FILE = click.Path(dir_okay=False, readable=False, path_type=Path)


def _refuse_nan(
    context: click.Context, option: click.Parameter, value: float | None
) -> float | None:
    """Return an option's value unless it is NaN, which click's ranges let through."""
    if value is not None and isnan(value):
        raise click.BadParameter("nan is not a number.")
    return value


input_names = click.argument("names", metavar="FILES...", nargs=-1, required=True)
output = click.option(
    "--output", "-o", required=True, metavar="PATH", help="A file, or a folder for several."
)
file_format = click.option(
    "--format",
    "suffix",
    type=click.Choice(SUFFIXES, case_sensitive=False),
    help="The format of files written into a folder.  [default: each input's]",
)
mask = click.option("--mask", type=IMAGE, help="An image that is not black where to estimate from.")
reference_mask = click.option("--reference-mask", type=IMAGE, help="The same for the reference.")
nodata = click.option(
    "--nodata",
    type=float,
    help="Samples of this value are ignored and kept.  [default: each file's GeoTIFF tag]",
)
strength = click.option(
    "--strength",
    type=click.FloatRange(0, 1),
    default=1.0,
    callback=_refuse_nan,
    help="0 keeps the image and 1, the default, is the full match.",
)
max_gain = click.option(
    "--max-gain",
    type=click.FloatRange(0, min_open=True),
    metavar="SLOPE",
    callback=_refuse_nan,
    help="The steepest that the curve may be, such as 3. Tames noise, but can lift the blacks.",
)
deband = click.option(
    "--deband", is_flag=True, help="Smooth the stripes that brightening leaves in skies."
)
extrapolate = click.option(
    "--extrapolate/--no-extrapolate",
    default=True,
    help="Beyond the levels that the estimate saw: continue the curve (the default), or hold its "
    "end values.",
)
luminance_only = click.option(
    "--luminance-only", is_flag=True, help="Match brightness and keep the hues."
)
scale = click.option(
    "--scale",
    type=click.Choice(["auto", "range", "none"]),
    default="auto",
    help="Between different types: 'range' rescales by their ranges, and 'none' takes values as "
    "they are. 'auto', the default, rescales photographs and not measurements.",
)
dtype = click.option(
    "--dtype",
    type=click.Choice(["float32", "float64"]),
    help="Write floats on the same scale, for fractions or values that the input's type lacks.",
)
series = click.option(
    "--series",
    metavar="N",
    help="Only this image of a file with several positions: its number from 0, or its name.",
)
offsets = click.option(
    "--offset",
    "offsets",
    type=(float, float),
    multiple=True,
    metavar="ROW COLUMN",
    help="A tile's known place, in pixels. Give one for each file, in their order.",
)
recursive = click.option(
    "--recursive", is_flag=True, help="Include subfolders, and mirror them in the output."
)
skip_existing = click.option(
    "--skip-existing", is_flag=True, help="Leave outputs that exist, to resume a batch."
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace files that exist.")
max_pixels = click.option(
    "--max-pixels",
    type=click.IntRange(1),
    default=MAX_PIXELS,
    show_default=True,
    metavar="N",
    help="Refuse an image whose header claims more.",
)
