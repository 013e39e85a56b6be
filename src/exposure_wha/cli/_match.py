"""The commands that map single images: match, apply and export."""

from pathlib import Path

import click

from .. import IntensityMapping, load_mapping
from . import _options
from ._report import about, run_batch, say

_output = click.option(
    "--output", "-o", required=True, metavar="PATH", help="A file, or a folder for several."
)


def _save_mapping(mapping: IntensityMapping, path: Path) -> None:
    from ._plan import make_room

    with about(path):
        (mapping.export_cube if path.suffix.lower() == ".cube" else mapping.save)(make_room(path))


@click.command(
    epilog="""\b
Examples:
  exposure-wha match dark.jpg --reference good.jpg --output fixed.jpg
  exposure-wha match holiday/ -r good.jpg -r also-good.jpg -o fixed/ --luminance-only
  exposure-wha match tile.tif -r scene.tif -o out.tif --nodata 0 --plot curve.png"""
)
@_options.files
@click.option(
    "--reference",
    "-r",
    "references",
    multiple=True,
    required=True,
    metavar="FILE",
    help="The exposure to match. Repeat it to pool several.",
)
@_output
@_options.file_format
@_options.mask
@_options.reference_mask
@_options.nodata
@_options.strength
@_options.luminance_only
@click.option(
    "--same-scene",
    is_flag=True,
    help="The reference shows the same scene: align it, for truer colours.",
)
@click.option("--save-mapping", metavar="PATH", help="A .json or .cube file, or a folder.")
@click.option("--plot", metavar="PATH", help="Draw the curve and histograms: a .png, or a folder.")
@_options.overwrite
@_options.max_pixels
def match(
    names: tuple[str, ...],
    references: tuple[str, ...],
    output: str,
    suffix: str | None,
    mask: Path | None,
    reference_mask: Path | None,
    nodata: float | None,
    strength: float,
    luminance_only: bool,
    same_scene: bool,
    save_mapping: str | None,
    plot: str | None,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Match images to a reference.

    FILES are JPEG, PNG, TIFF or WebP files, folders of them, or wildcards.
    """
    from .. import files
    from . import _pictures, _plan

    inputs = _plan.find_inputs(names)
    targets = _plan.image_targets(inputs, output, suffix)
    mappings = _plan.side_targets(inputs, save_mapping, (".json", ".cube"))
    plots = _plan.side_targets(inputs, plot, (".png", ".pdf", ".svg"))
    groups: dict[str, list[Path | None]] = {
        "": [path for path, _ in targets],
        "the mapping of ": mappings,
        "the plot of ": plots,
    }
    _plan.check_targets(
        [
            (f"{what}{inputs[i]}", path)
            for what, paths in groups.items()
            for i, path in enumerate(paths)
        ],
        overwrite,
    )
    reference = _pictures.load_reference(references, reference_mask, max_pixels, nodata)
    if same_scene and (luminance_only or len(reference.pictures) > 1):
        raise _plan.refuse("--same-scene takes one reference, and no --luminance-only")
    chosen = _pictures.load_mask(mask, max_pixels)

    def estimate(picture: files.Picture, path: Path) -> IntensityMapping:
        if not same_scene:
            return files.estimate(picture, reference, chosen, luminance_only)
        mapping = files.estimate_aligned(picture, reference, chosen)
        if mapping.fallback:
            say(f"Note: {path} gets plain WHA: {mapping.fallback}")
        return mapping

    def match_file(i: int) -> None:
        picture = _pictures.load(inputs[i], max_pixels, nodata)
        with about(inputs[i]):
            mapping = estimate(picture, inputs[i])
            result = files.apply_mapping(mapping, picture, strength)
        _pictures.save(result, *targets[i])
        if mapping_path := mappings[i]:
            _save_mapping(mapping, mapping_path)
        if plot_path := plots[i]:
            from ._figures import save_diagnosis

            histograms = {
                "image": files.histogram_of(picture, chosen),
                "reference": reference.histogram_for(picture),
                "result": files.histogram_of(result, chosen),
            }
            with about(plot_path):
                save_diagnosis(mapping, histograms, _plan.make_room(plot_path))

    run_batch(match_file, range(len(inputs)))


@click.command(
    epilog="""\b
Example:
  exposure-wha match first.jpg -r good.jpg -o fixed/ --save-mapping look.json
  exposure-wha apply look.json others/ --output fixed/"""
)
@click.argument("mapping_path", metavar="MAPPING", type=_options.FILE)
@_options.files
@_output
@_options.file_format
@_options.nodata
@_options.strength
@_options.overwrite
@_options.max_pixels
def apply(
    mapping_path: Path,
    names: tuple[str, ...],
    output: str,
    suffix: str | None,
    nodata: float | None,
    strength: float,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Apply a saved mapping to images of any bit depth."""
    from .. import files
    from . import _pictures, _plan

    inputs = _plan.find_inputs(names)
    targets = _plan.image_targets(inputs, output, suffix)
    _plan.check_targets(zip(inputs, (path for path, _ in targets), strict=True), overwrite)
    with about(mapping_path):
        mapping = load_mapping(mapping_path)

    def map_file(i: int) -> None:
        picture = _pictures.load(inputs[i], max_pixels, nodata)
        with about(inputs[i]):
            result = files.apply_mapping(mapping, picture, strength)
        _pictures.save(result, *targets[i])

    run_batch(map_file, range(len(inputs)))


@click.command(
    epilog="""\b
Example:
  exposure-wha export look.json --output look.cube
  ffmpeg -i in.mp4 -vf lut1d=look.cube out.mp4"""
)
@click.argument("mapping_path", metavar="MAPPING", type=_options.FILE)
@click.option("--output", "-o", type=_options.FILE, required=True, help="The .cube file.")
@click.option(
    "--size-3d",
    type=click.IntRange(2, 256),
    help="Write a 3D table with this many points a side, for editors that read no 1D table.",
)
@_options.overwrite
def export(mapping_path: Path, output: Path, size_3d: int | None, overwrite: bool) -> None:
    """Export a saved mapping as a .cube LUT for video and photo editors."""
    from . import _plan

    _plan.check_targets([(mapping_path, output)], overwrite)
    with about(mapping_path):
        mapping = load_mapping(mapping_path)
    with about(output):
        mapping.export_cube(_plan.make_room(output), size_3d=size_3d)
