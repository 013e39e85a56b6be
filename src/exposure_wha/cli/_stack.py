"""The stack command."""

import re
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import match_stack
from . import _options
from ._report import about, progress_callback, say_lost


@click.command(
    epilog="""\b
Examples:
  exposure-wha stack cells.ome.tif --output corrected.ome.tif
  exposure-wha stack frames/ --output steady/ --reference rolling --window 9
  exposure-wha stack depth.tif -o out.tif --axis Z --reference mean --dtype float32"""
)
@_options.files
@click.option(
    "--reference",
    "-r",
    default="0",
    show_default=True,
    metavar="REF",
    help="A frame's index from 0, an image file, 'mean' or 'rolling'.",
)
@click.option(
    "--output", "-o", required=True, metavar="PATH", help="A TIFF file, or a folder of frames."
)
@_options.file_format
@click.option("--axis", metavar="LETTER", help="A TIFF's axis of frames.  [default: T, else Z]")
@click.option("--window", type=int, help="For 'rolling': an odd number of frames.  [default: 5]")
@_options.mask
@_options.reference_mask
@_options.nodata
@_options.strength
@_options.luminance_only
@click.option(
    "--dtype", type=click.Choice(["float32"]), help="Keep the fractions, on the same scale."
)
@_options.overwrite
@_options.max_pixels
def stack(
    names: tuple[str, ...],
    reference: str,
    output: str,
    suffix: str | None,
    axis: str | None,
    window: int | None,
    mask: Path | None,
    reference_mask: Path | None,
    nodata: float | None,
    strength: float,
    luminance_only: bool,
    dtype: str | None,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Correct bleaching or flicker in a time-lapse, one frame at a time.

    FILES is one multi-page, ImageJ or OME TIFF, or frames in natural order: a folder, a
    wildcard or a list. Real changes in intensity are removed too, so do not measure on
    the result.
    """
    from .. import files
    from . import _pictures, _plan

    inputs = sorted(_plan.find_inputs(names), key=files.natural_key)
    targets: Any = Path(output)
    if files.format_for(targets) == "TIFF" and not targets.is_dir():
        _plan.check_targets([(names[0], targets)], overwrite)
    elif len(inputs) == 1 or files.format_for(targets):
        raise _plan.refuse(f"{output} cannot hold a stack; name a .tif file")
    else:
        targets = _plan.image_targets(inputs, output, suffix)
        _plan.check_targets(zip(inputs, (path for path, _ in targets), strict=True), overwrite)
    is_index = re.fullmatch(r"-?[0-9]+", reference) is not None
    is_file = not is_index and reference not in ("mean", "rolling")
    if window is not None and (reference != "rolling" or window < 1 or window % 2 == 0):
        raise _plan.refuse("--window needs --reference rolling, and an odd number of frames")
    if reference_mask and not is_file:
        raise _plan.refuse(
            "--reference-mask needs an image file as --reference; for frames, pass --mask"
        )

    chosen = _pictures.load_mask(mask, max_pixels)
    target: Any = int(reference) if is_index else reference
    if is_file:
        target = _pictures.load_reference([reference], reference_mask, max_pixels, nodata)
    lost: set[str] = set()
    with about(names[0]), files.open_stack(inputs, axis, nodata, chosen, max_pixels) as frames:
        _plan.make_room(targets if isinstance(targets, Path) else targets[0][0])
        with (
            files.stack_writer(frames, targets, np.dtype(dtype or frames.dtype), lost) as out,
            progress_callback("frame") as progress,
        ):
            match_stack(
                frames,
                target.histogram_for(frames.first) if is_file else target,
                channel_axis=-1,
                window=window,
                mask=frames.mask,
                strength=strength,
                luminance_only=luminance_only and frames.first.colours != "grey",
                out=out,
                progress=progress,
            )
            frames.close()  # Windows cannot replace a file that is open.
    say_lost(Path(output), sorted(lost))
