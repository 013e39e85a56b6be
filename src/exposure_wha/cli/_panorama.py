"""The panorama command."""

from pathlib import Path
from typing import Any

import click

from . import _options
from ._report import about, progress_callback, say


@click.command(
    epilog="""\b
Examples:
  exposure-wha panorama views/ --output wide.jpg --crop
  exposure-wha panorama *.tif -o wide.tif --exposures each/ --valid valid.png
  exposure-wha panorama left.tif right.tif -o both.tif --offset 0 0 --offset 0 1843"""
)
@_options.files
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
def panorama(
    names: tuple[str, ...],
    output: Path,
    exposures: Path | None,
    valid: Path | None,
    crop: bool,
    motion: str,
    offsets: tuple[tuple[float, float], ...],
    max_exposures: int,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Stitch views of different exposures into one HDR panorama.

    FILES overlap, and come in any order; or they are one of Fiji's tile configuration files
    (.txt). Empty corners are transparent, or black in a JPEG.
    """
    from .. import files
    from . import _pictures, _places, _plan

    tiles = _places.find_tiles(names, offsets)
    inputs = [tile.path for tile in tiles]
    for path in (output, valid):
        if path and not files.format_for(path):
            raise _plan.refuse(f"{path} does not end in {', '.join(sorted(files.FORMATS))}")
    each = [exposures and exposures / (path.stem + output.suffix) for path in inputs]
    with _plan.planning(overwrite) as plan:
        _plan.plan_reading(plan, inputs, "a view")
        plan.writes_image(output, "the panorama")
        if valid:
            plan.writes_image(valid, "the valid area")
        for view_path, path in zip(inputs, each, strict=True):
            if path:
                plan.writes_image(path, f"the panorama at the exposure of {view_path}")
    with about("panorama"):
        from ..scene import stitch_hdr

    views: list[files.Picture] = []
    for tile in tiles:
        view = _places.load(tile, max_pixels)
        with about(_places.title(tile)):
            views.append(files.as_view(view, views[0] if views else view))
    with about("panorama"), _places.naming(tiles), progress_callback("step") as progress:
        result = stitch_hdr(
            [view.pixels for view in views],
            channel_axis=-1,
            motion=motion,
            offsets=[tile.offset[-2:] for tile in tiles] if tiles[0].offset else None,
            max_exposures=max_exposures,
            warn=False,
            progress=progress,
        )
    for i in result.left_out:
        say(f"Warning: {_places.title(tiles[i])} joins no other view and is left out")
    if result.ambiguous:
        say(
            f"Warning: a pattern repeats, so {_places.title(tiles[result.ambiguous[0]])} and "
            f"{len(result.ambiguous) - 1} more fit in several places and may be joined wrongly; "
            f"pass {_places.OFFSETS_ADVICE}"
        )

    box = result.valid_rectangle() if crop else (slice(None), slice(None))

    def save(pixels: Any, path: Path, like: files.Picture | None) -> None:
        name = files.format_for(path)
        covered = None if name == "JPEG" else result.valid[box]
        _pictures.save(files.panorama_picture(pixels[box], covered, like), path, name)

    save(result.image, output, views[result.exposure_views[0]])
    for pixels, i in zip(result.exposures, result.exposure_views, strict=True):
        if target := each[i]:
            save(pixels, target, views[i])
    if valid:
        save(result.valid, valid, None)
