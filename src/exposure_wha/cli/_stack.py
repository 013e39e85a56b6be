"""The stack command."""

import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click
import numpy as np

from .. import match_stack
from . import _options
from ._report import about, progress_callback, say_lost

if TYPE_CHECKING:
    from ..files import FileSet, Plan, StackFile
    from ._plan import Target

_WINDOWED = ("rolling", "trend")


class _Writers(NamedTuple):
    first_path: Path
    # From the results' dtype and the list of losses, to a writer for each stack.
    open: Callable[[np.dtype | None, list[str]], AbstractContextManager[Sequence[Any]]]


def _writers(
    plan: "Plan",
    stacks: Sequence["StackFile"],
    sets: Sequence["FileSet"],
    output: str,
    suffix: str | None,
) -> _Writers:
    """Settle the names of the results and add them to the plan: one file, a set, or frames."""
    from .. import files
    from . import _plan

    first = sets[0].named[0]
    is_sequence = bool(stacks[0].files)
    if not _plan.is_folder(output, [first], files.FORMATS):
        if files.format_for(Path(output)) not in ("TIFF", "OME-Zarr"):
            raise _plan.refuse(f"{output} cannot hold a stack; name a .tif, a .zarr or a folder")
        (target,) = _plan.image_targets([first], output, suffix)
    elif not is_sequence and len(sets[0].members) > 1 and suffix is None:
        target = Path(output, first.name), None
    else:
        if is_sequence:
            frames = [_frames_like_inputs(plan, stacks[0].files, sets, output, suffix)]
        else:
            frames = _numbered_frames(plan, stacks, first, output, suffix or "tif")
        first_path, _ = frames[0][0]
        return _Writers(first_path, partial(files.frame_writers, stacks, frames))

    if is_sequence:
        plan.writes_image(target[0], "the whole stack", sidecars_from=first)
    else:
        plan.writes_result(sets[0], *target)
    return _Writers(target[0], partial(files.stack_writers, stacks, target))


def _frames_like_inputs(
    plan: "Plan", paths: Sequence[Path], sets: Sequence["FileSet"], folder: str, suffix: str | None
) -> list["Target"]:
    from .. import files
    from . import _plan

    targets = _plan.image_targets(paths, f"{folder}/", suffix)
    if len(sets) != len(paths):  # The files of one OME set are the frames.
        sets = [files.FileSet([path], [path]) for path in paths]
    for frame, (path, name) in zip(sets, targets, strict=True):
        # With a format, a frame that lies in several files is planned as the one that it becomes.
        plan.writes_result(frame, path, name or "TIFF")
    return targets


def _numbered_frames(
    plan: "Plan", stacks: Sequence["StackFile"], source: Path, folder: str, suffix: str
) -> list[list["Target"]]:
    from .. import files

    targets: list[list[Target]] = []
    for names in files.frame_names(stacks, source, suffix):
        targets.append([(Path(folder, name), files.FORMATS[f".{suffix}"]) for name in names])
        for name in names:
            plan.writes_image(Path(folder, name), f"the frame {name}", sidecars_from=source)
    return targets


@click.command(
    epilog="""\b
Examples:
  exposure-wha stack cells.ome.tif --output corrected.ome.tif --reference trend
  exposure-wha stack frames/ --output steady/ --reference rolling --window 9
  exposure-wha stack plate.ome.zarr --series B/3/0 --output well.ome.zarr
  exposure-wha stack depth.tif -o planes/ --axis Z --reference mean --dtype float32"""
)
@_options.files
@click.option(
    "--reference",
    "-r",
    default="0",
    show_default=True,
    metavar="REF",
    help="A frame's index from 0, an image file, a saved histogram, 'mean', 'rolling' or 'trend'.",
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
    help="For 'rolling' and 'trend': an odd number of frames.  [default: 5 and 31]",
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
def stack(
    names: tuple[str, ...],
    reference: str,
    output: str,
    suffix: str | None,
    axis: str | None,
    window: int | None,
    series: str | None,
    mask: Path | None,
    reference_mask: Path | None,
    nodata: float | None,
    strength: float,
    max_gain: float | None,
    luminance_only: bool,
    scale: str,
    dtype: str | None,
    overwrite: bool,
    max_pixels: int,
) -> None:
    """Correct bleaching or flicker in a time-lapse, one frame at a time.

    FILES is one multi-page, ImageJ or OME TIFF, one OME-Zarr store, or frames in natural
    order: a folder, a wildcard or a list. Each position is corrected on its own.

    'trend' removes slow fading and keeps brief events. Every other reference removes real
    changes in intensity too, so do not measure on those results.
    """
    from .. import files
    from . import _pictures, _plan

    sets = files.file_sets(sorted(_plan.find_inputs(names), key=files.natural_key))
    is_index = re.fullmatch(r"-?[0-9]+", reference) is not None
    is_file = not is_index and reference not in ("mean", *_WINDOWED)
    if window is not None and (reference not in _WINDOWED or window < 1 or window % 2 == 0):
        raise _plan.refuse(
            "--window needs --reference rolling or trend, and an odd number of frames"
        )
    if is_file and reference.isalpha() and not Path(reference).exists():
        raise _plan.refuse(
            f"--reference is {reference}; pass a frame's index, a file, mean, rolling or trend"
        )
    if reference_mask and not is_file:
        raise _plan.refuse(
            "--reference-mask needs an image file as --reference; for frames, pass --mask"
        )
    if scale != "auto" and not is_file:
        raise _plan.refuse("--scale needs an image file as --reference")

    reference_paths = _plan.find_inputs([reference]) if is_file else []
    written = np.dtype(dtype) if dtype else None

    def correct(frames: "StackFile", out: Any) -> None:
        head = frames.source.head
        frames.use_mask(chosen)
        by_luminance = luminance_only and head.colours != "grey"
        target: Any = int(reference) if is_index else reference
        if image:
            by_luminance = by_luminance or image.wants_luminance(head)
            target = image.histogram_for(frames.source.settled().head, written, by_luminance)
        with progress_callback("frame") as progress:
            match_stack(
                frames,
                target,
                channel_axis=-1,
                window=window,
                mask=frames.mask,
                nodata=nodata if frames.files else head.nodata,
                strength=strength,
                max_gain=max_gain,
                luminance_only=by_luminance,
                out=out,
                progress=progress,
            )

    lost: list[str] = []
    with about(names[0]), ExitStack() as opened:
        stacks = files.open_stacks(
            sets, opened, max_pixels, axis=axis, series=series, nodata=nodata
        )
        _plan.say_unnamed_members(sets)
        with _plan.planning(overwrite) as plan:
            _plan.plan_reading(plan, reference_paths, "the reference")
            _plan.plan_masks(plan, [mask, reference_mask], len(sets))
            for each in sets:
                plan.reads_images(each, "an input")
            writers = _writers(plan, stacks, sets, output, suffix)
        chosen = _pictures.load_mask(mask, max_pixels)
        image = None
        if is_file:
            image = _pictures.load_reference(
                reference_paths, reference_mask, max_pixels, nodata, scale
            )
        _plan.make_room(writers.first_path)
        with writers.open(written, lost) as outs:
            for number, (frames, out) in enumerate(zip(stacks, outs, strict=True)):
                with about(names[0] + f", series {number}" * (len(stacks) > 1)):
                    correct(frames, out)
            opened.close()  # Windows cannot replace a file that is open.
    say_lost(Path(output), dict.fromkeys(lost))
