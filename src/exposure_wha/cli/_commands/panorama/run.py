"""The work of the `panorama` command: stitches the views, and writes what was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .... import files
from ..._outputs import Target
from ..._pictures import save_picture
from ..._placed_tiles import (
    OFFSETS_ADVICE,
    find_tiles,
    known_offsets,
    load_tile,
    naming_tiles,
    tile_title,
)
from ..._plan import plan_reading, planning
from ..._report import print_message, progress_callback, reporting_on, usage_error

if TYPE_CHECKING:
    from ....scene import Panorama


@dataclass(frozen=True)
class PanoramaOptions:
    """The command line of `panorama`."""

    names: tuple[str, ...]
    output: Path
    exposures: Path | None
    valid: Path | None
    crop: bool
    motion: str
    offsets: tuple[tuple[float, float], ...]
    max_exposures: int
    overwrite: bool
    max_pixels: int

    def exposure_path(self, view: files.PlacedTile) -> Path | None:
        """Return where the panorama at a view's exposure goes, or None without --exposures."""
        if self.exposures is None:
            return None
        return self.exposures / (view.path.stem + self.output.suffix)


def run_panorama(options: PanoramaOptions) -> None:
    """Check the whole command line, then load all views, stitch them and write the results."""
    tiles = find_tiles(options.names, options.offsets)
    _check_outputs(options, tiles)
    with reporting_on("panorama"):  # It needs OpenCV, which may be missing.
        from ....scene import stitch_hdr

    views = _load_views(tiles, options.max_pixels)
    with reporting_on("panorama"), naming_tiles(tiles), progress_callback("step") as progress:
        panorama = stitch_hdr(
            [view.pixels for view in views],
            channel_axis=-1,
            motion=options.motion,
            offsets=known_offsets(tiles, n_axes=2),
            max_exposures=options.max_exposures,
            warn=False,
            progress=progress,
        )
    _warn_of_doubtful_views(panorama, tiles)
    _save_outputs(options, panorama, tiles, views)


def _check_outputs(options: PanoramaOptions, tiles: Sequence[files.PlacedTile]) -> None:
    """Refuse any output that has no known format, or that must not be written."""
    for path in (options.output, options.valid):
        if path and not files.format_for(path):
            raise usage_error(f"{path} does not end in {', '.join(sorted(files.FORMATS))}")
    with planning(options.overwrite) as plan:
        plan_reading(plan, [tile.path for tile in tiles], "a view")
        plan.writes_image(options.output, "the panorama")
        if options.valid:
            plan.writes_image(options.valid, "the valid area")
        for tile in tiles:
            exposure_path = options.exposure_path(tile)
            if exposure_path:
                plan.writes_image(exposure_path, f"the panorama at the exposure of {tile.path}")


def _load_views(tiles: Sequence[files.PlacedTile], max_pixels: int) -> list[files.Picture]:
    """Read every view, and make each fit to be stitched with the first."""
    views: list[files.Picture] = []
    for tile in tiles:
        picture = load_tile(tile, max_pixels)
        first_view = views[0] if views else picture
        with reporting_on(tile_title(tile)):
            views.append(files.as_view(picture, first_view))
    return views


def _warn_of_doubtful_views(panorama: "Panorama", tiles: Sequence[files.PlacedTile]) -> None:
    """Name the views that were left out, and those that may be in the wrong place."""
    for index in panorama.left_out:
        print_message(f"Warning: {tile_title(tiles[index])} joins no other view and is left out")
    if panorama.ambiguous:
        first_index, *other_indices = panorama.ambiguous
        print_message(
            f"Warning: a pattern repeats, so {tile_title(tiles[first_index])} and "
            f"{len(other_indices)} more fit in several places and may be joined wrongly; "
            f"pass {OFFSETS_ADVICE}"
        )


def _save_outputs(
    options: PanoramaOptions,
    panorama: "Panorama",
    tiles: Sequence[files.PlacedTile],
    views: Sequence[files.Picture],
) -> None:
    """Write the fused panorama, and if asked for its single exposures and its valid area."""
    everything = (slice(None), slice(None))
    rectangle = panorama.valid_rectangle() if options.crop else everything

    def save(pixels: np.ndarray, path: Path, metadata_from: files.Picture | None) -> None:
        format_name = files.format_for(path)
        # JPEG has no alpha, so its empty corners stay black.
        covered = None if format_name == "JPEG" else panorama.valid[rectangle]
        picture = files.panorama_picture(pixels[rectangle], covered, metadata_from)
        save_picture(picture, Target(path, format_name))

    save(panorama.image, options.output, metadata_from=views[panorama.exposure_views[0]])
    for pixels, index in zip(panorama.exposures, panorama.exposure_views, strict=True):
        exposure_path = options.exposure_path(tiles[index])
        if exposure_path:
            save(pixels, exposure_path, metadata_from=views[index])
    if options.valid:
        save(panorama.valid, options.valid, metadata_from=None)
