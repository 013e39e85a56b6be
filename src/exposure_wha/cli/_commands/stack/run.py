"""The work of the `stack` command: corrects each stack of one input, frame by frame."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .... import files, match_stack
from ..._inputs import find_image_paths, note_unnamed_members
from ..._pictures import load_mask, load_reference
from ..._plan import plan_masks, plan_reading, planning
from ..._report import note_losses, progress_callback, reporting_on, usage_error
from .outputs import StackOutputs, plan_outputs

# The words that --reference takes, and those of them that take --window.
_WINDOWED_REFERENCES = ("rolling", "trend")
_NAMED_REFERENCES = ("mean", *_WINDOWED_REFERENCES)


@dataclass(frozen=True)
class StackOptions:
    """The command line of `stack`."""

    names: tuple[str, ...]
    reference: str
    output: str
    suffix: str | None
    axis: str | None
    window: int | None
    series: str | None
    mask: Path | None
    reference_mask: Path | None
    nodata: float | None
    strength: float
    max_gain: float | None
    luminance_only: bool
    scale: str
    dtype: str | None
    overwrite: bool
    max_pixels: int

    @property
    def reference_is_index(self) -> bool:
        return re.fullmatch(r"-?[0-9]+", self.reference) is not None

    @property
    def reference_is_file(self) -> bool:
        return not self.reference_is_index and self.reference not in _NAMED_REFERENCES

    @property
    def result_dtype(self) -> np.dtype | None:
        return np.dtype(self.dtype) if self.dtype else None


def run_stack(options: StackOptions) -> None:
    """Check the whole command line, then correct and write each stack that the input holds."""
    input_paths = sorted(find_image_paths(options.names), key=files.natural_key)
    file_sets = files.file_sets(input_paths)
    _check_reference_options(options)
    reference_paths = find_image_paths([options.reference]) if options.reference_is_file else []

    input_name = options.names[0]
    lost: list[str] = []
    with reporting_on(input_name), ExitStack() as opened:
        stacks = files.open_stacks(
            file_sets,
            opened,
            options.max_pixels,
            axis=options.axis,
            series=options.series,
            nodata=options.nodata,
        )
        note_unnamed_members(file_sets)
        outputs = _plan_work(options, stacks, file_sets, reference_paths)
        mask = load_mask(options.mask, options.max_pixels)
        reference = _load_reference_file(options, reference_paths)

        outputs.folder.mkdir(parents=True, exist_ok=True)
        with outputs.open_writers(options.result_dtype, lost) as writers:
            for series, (frames, writer) in enumerate(zip(stacks, writers, strict=True)):
                title = f"{input_name}, series {series}" if len(stacks) > 1 else input_name
                with reporting_on(title):
                    frames.use_mask(mask)
                    _correct_stack(options, frames, reference, writer)
            opened.close()  # Windows cannot replace a file that is open.
    lost_without_repeats = dict.fromkeys(lost)
    note_losses(Path(options.output), lost_without_repeats)


def _check_reference_options(options: StackOptions) -> None:
    """Refuse a --reference that means nothing, and options that do not go with its kind."""
    reference = options.reference
    if options.window is not None:
        is_odd_count = options.window >= 1 and options.window % 2 == 1
        if reference not in _WINDOWED_REFERENCES or not is_odd_count:
            raise usage_error(
                "--window needs --reference rolling or trend, and an odd number of frames"
            )
    if options.reference_is_file:
        is_misspelt_word = reference.isalpha() and not Path(reference).exists()
        if is_misspelt_word:
            raise usage_error(
                f"--reference is {reference}; pass a frame's index, a file, mean, rolling or trend"
            )
        return
    if options.reference_mask:
        raise usage_error(
            "--reference-mask needs an image file as --reference; for frames, pass --mask"
        )
    if options.scale != "auto":
        raise usage_error("--scale needs an image file as --reference")


def _plan_work(
    options: StackOptions,
    stacks: Sequence[files.StackFile],
    file_sets: Sequence[files.FileSet],
    reference_paths: Sequence[Path],
) -> StackOutputs:
    """Name every output, and refuse any that must not be written."""
    with planning(options.overwrite) as plan:
        plan_reading(plan, reference_paths, "the reference")
        plan_masks(plan, [options.mask, options.reference_mask], n_inputs=len(file_sets))
        for file_set in file_sets:
            plan.reads_images(file_set, "an input")
        outputs = plan_outputs(plan, stacks, file_sets, options.output, options.suffix)
    return outputs


def _load_reference_file(options: StackOptions, paths: Sequence[Path]) -> files.Reference | None:
    """Return the reference, or None if it comes from the stack's own frames."""
    if not options.reference_is_file:
        return None
    return load_reference(
        paths, options.reference_mask, options.max_pixels, options.nodata, options.scale
    )


def _correct_stack(
    options: StackOptions,
    frames: files.StackFile,
    reference_file: files.Reference | None,
    writer: Any,
) -> None:
    """Match every frame of one stack, and hand the results to its writer."""
    head = frames.source.head
    luminance_only = options.luminance_only and head.colours != "grey"
    reference: Any
    if reference_file is not None:
        luminance_only = luminance_only or reference_file.wants_luminance(head)
        settled_head = frames.source.settled().head
        reference = reference_file.histogram_for(settled_head, options.result_dtype, luminance_only)
    elif options.reference_is_index:
        reference = int(options.reference)
    else:
        reference = options.reference

    # Frames in separate files can each declare a nodata value of their own.
    has_file_per_frame = bool(frames.files)
    nodata = options.nodata if has_file_per_frame else head.nodata
    with progress_callback("frame") as progress:
        match_stack(
            frames,
            reference,
            channel_axis=-1,
            window=options.window,
            mask=frames.mask,
            nodata=nodata,
            strength=options.strength,
            max_gain=options.max_gain,
            luminance_only=luminance_only,
            out=writer,
            progress=progress,
        )
