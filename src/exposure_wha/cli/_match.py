"""The commands that map single images: match, apply and export."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click
import numpy as np

from .. import IntensityMapping
from . import _options
from ._report import about, run_batch, say

_output = click.option(
    "--output", "-o", required=True, metavar="PATH", help="A file, or a folder for several."
)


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
    help="The exposure to match: an image, or a saved histogram. Repeat it to pool several.",
)
@_output
@_options.file_format
@_options.mask
@_options.reference_mask
@_options.nodata
@_options.strength
@_options.max_gain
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
def match(
    names: tuple[str, ...],
    references: tuple[str, ...],
    output: str,
    suffix: str | None,
    mask: Path | None,
    reference_mask: Path | None,
    nodata: float | None,
    strength: float,
    max_gain: float | None,
    extrapolate: bool,
    luminance_only: bool,
    cross_channel: bool,
    same_scene: bool,
    save_mapping: str | None,
    plot: str | None,
    scale: str,
    dtype: str | None,
    series: str | None,
    recursive: bool,
    skip_existing: bool,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Match images to a reference.

    FILES are images, folders of them, or wildcards: JPEG, PNG, TIFF, WebP, AVIF, HEIC,
    JPEG XL, JPEG 2000, BMP, GIF, OpenEXR or OME-Zarr.
    """
    from .. import files
    from . import _pictures, _plan

    _plan.at_most_one(same_scene=same_scene, cross_channel=cross_channel, max_gain=max_gain)
    _plan.at_most_one(
        same_scene=same_scene, cross_channel=cross_channel, luminance_only=luminance_only
    )
    found, sets = _plan.find_sets(names, recursive, (output, save_mapping, plot))
    inputs, targets = list(found), _plan.image_targets(found, output, suffix)
    mapping_paths = _plan.side_targets(found, save_mapping, (".json", ".cube"))
    plot_paths = _plan.side_targets(found, plot, (".png", ".pdf", ".svg"))
    reference_paths = _plan.find_inputs(references)
    with _plan.planning(overwrite, skip_existing, is_batch=len(sets) > 1) as plan:
        _plan.plan_reading(plan, reference_paths, "the reference")
        _plan.plan_masks(plan, [mask, reference_mask], len(sets))
        _plan.plan_results(plan, sets, targets)
        for what, paths in (("mapping", mapping_paths), ("plot", plot_paths)):
            for image, path in zip(inputs, paths, strict=True):
                if path:
                    plan.writes(path, f"the {what} of {image}")
    image_paths = [path for path, _ in targets]
    outputs = list(zip(image_paths, mapping_paths, plot_paths, strict=True))
    jobs = _plan.still_to_write(plan, outputs)
    reference = _pictures.load_reference(reference_paths, reference_mask, max_pixels, nodata, scale)
    if same_scene and reference.histograms:
        raise _plan.refuse("--same-scene aligns pixels, so its reference cannot be a histogram")
    if same_scene and len(reference.sources) > 1:
        raise _plan.refuse("--same-scene takes one reference")
    chosen = _pictures.load_mask(mask, max_pixels)
    written = np.dtype(dtype) if dtype else None

    def matched(source: files.Source, title: str) -> tuple[IntensityMapping, files.Source]:
        with about(title):
            mapping: IntensityMapping
            if same_scene:
                mapping = aligned = files.estimate_aligned(source, reference, chosen, written)
                if aligned.fallback:
                    say(f"Note: {title} gets plain WHA: {aligned.fallback}")
            else:
                mapping = files.estimate(
                    source,
                    reference,
                    chosen,
                    luminance_only,
                    dtype=written,
                    max_gain=max_gain,
                    cross_channel=cross_channel,
                )
        change = partial(
            files.apply_estimate, mapping, strength=strength, dtype=written, extrapolate=extrapolate
        )
        return mapping, source.changed(about(title)(change))

    def match_file(i: int) -> None:
        image_path, mapping_path, plot_path = jobs[i]
        with ExitStack() as opened, about(inputs[i]):
            sources = _pictures.open_images(sets[i].named, opened, max_pixels, nodata, series)
            if len(sources) > 1 and (mapping_path or plot_path):
                raise ValueError(
                    f"each of its {len(sources)} images has a mapping of its own; to save or "
                    "plot one, pick it with --series"
                )
            if image_path:
                _pictures.refuse_loss_in_place(sources, image_path)
            title = partial(_pictures.title, inputs[i], sources)
            sources[0] = first = sources[0].held()
            mapping, result = matched(first, title(first))
            like = first.settled().head if mapping_path or plot_path else first.head
            if plot_path:
                histograms = {
                    "image": files.histogram_of(first, chosen),
                    "reference": reference.histogram_for(like, written),
                    "result": files.histogram_of(result, chosen),
                }

            def result_of(source: files.Source) -> files.Source:
                return result if source is first else matched(source.held(), title(source))[1]

            if image_path:
                _pictures.save_results(sources, result_of, targets[i], written, opened)
        if mapping_path:
            with about(mapping_path):
                files.save_mapping(mapping, like, _plan.make_room(mapping_path))
        if plot_path:
            from ._figures import save_diagnosis

            with about(plot_path):
                save_diagnosis(mapping, histograms, _plan.make_room(plot_path))

    run_batch(match_file, {i: inputs[i] for i in jobs})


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
@_options.extrapolate
@_options.scale
@_options.dtype
@_options.series
@_options.recursive
@_options.skip_existing
@_options.overwrite
@_options.max_pixels
def apply(
    mapping_path: Path,
    names: tuple[str, ...],
    output: str,
    suffix: str | None,
    nodata: float | None,
    strength: float,
    extrapolate: bool,
    scale: str,
    dtype: str | None,
    series: str | None,
    recursive: bool,
    skip_existing: bool,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Apply a saved mapping to images of any bit depth and colour space."""
    from .. import files
    from . import _pictures, _plan

    found, sets = _plan.find_sets(names, recursive, (output,))
    inputs, targets = list(found), _plan.image_targets(found, output, suffix)
    with _plan.planning(overwrite, skip_existing, is_batch=len(sets) > 1) as plan:
        plan.reads(mapping_path, "the mapping")
        _plan.plan_results(plan, sets, targets)
    jobs = _plan.still_to_write(plan, [[path] for path, _ in targets])
    with about(mapping_path):
        saved = files.read_mapping(mapping_path)
    written = np.dtype(dtype) if dtype else None

    change = partial(
        files.apply_saved,
        saved,
        strength=strength,
        scale=scale,
        dtype=written,
        extrapolate=extrapolate,
    )

    def map_file(i: int) -> None:
        def result_of(source: files.Source) -> files.Source:
            with about(title := _pictures.title(inputs[i], sources, source)):
                return source.held().settled().changed(about(title)(change))

        with ExitStack() as opened:
            sources = _pictures.open_images(sets[i].named, opened, max_pixels, nodata, series)
            _pictures.save_results(sources, result_of, targets[i], written, opened)

    run_batch(map_file, {i: inputs[i] for i in jobs})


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
    from .. import files
    from . import _plan

    as_curves = output.suffix.lower() == ".curves"
    if as_curves and size_3d:
        raise click.UsageError("--size-3d is for a .cube file, not a Curves preset")
    with _plan.planning(overwrite) as plan:
        plan.reads(mapping_path, "the mapping")
        plan.writes(output, "its export")
    with about(mapping_path):
        saved = files.read_mapping(mapping_path)
    with about(output):
        if as_curves:
            files.export_curves(saved, _plan.make_room(output))
        else:
            files.export_cube(saved, _plan.make_room(output), size_3d)
