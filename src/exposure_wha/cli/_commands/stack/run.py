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
from .named_references import KEEP, NAMED_REFERENCES, WINDOWS, one_of
from .outputs import StackOutputs, plan_outputs


@dataclass(frozen=True)
class StackOptions:
    """The command line of `stack`."""

    names: tuple[str, ...]
    reference: str | None
    keys: tuple[tuple[int, str], ...]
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
    def own_reference(self) -> int | str | None:
        """The index or the word that makes a reference of the stack's own frames, if one does."""
        if self.reference is None:
            return None if self.keys else 0
        if re.fullmatch(r"-?[0-9]+", self.reference):
            return int(self.reference)
        return self.reference if self.reference in NAMED_REFERENCES else None

    @property
    def reference_names(self) -> list[str]:
        """The files, folders or wildcards that --reference or --key names, each once."""
        if self.reference is not None and self.own_reference is None:
            return [self.reference]
        return list(dict.fromkeys(name for _, name in self.keys if name != KEEP))

    @property
    def result_dtype(self) -> np.dtype | None:
        return np.dtype(self.dtype) if self.dtype else None


def run_stack(options: StackOptions) -> None:
    """Check the whole command line, then correct and write each stack that the input holds."""
    _check_reference_options(options)
    input_paths = sorted(find_image_paths(options.names), key=files.natural_key)
    file_sets = files.file_sets(input_paths)
    paths_by_name = {name: find_image_paths([name]) for name in options.reference_names}
    reference_paths = [path for paths in paths_by_name.values() for path in paths]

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
        references = {
            name: _load_reference(options, paths) for name, paths in paths_by_name.items()
        }

        outputs.folder.mkdir(parents=True, exist_ok=True)
        with outputs.open_writers(options.result_dtype, lost) as writers:
            for series, (frames, writer) in enumerate(zip(stacks, writers, strict=True)):
                title = f"{input_name}, series {series}" if len(stacks) > 1 else input_name
                with reporting_on(title):
                    frames.use_mask(mask)
                    _correct_stack(options, frames, references, writer)
            opened.close()  # Windows cannot replace a file that is open.
    lost_without_repeats = dict.fromkeys(lost)
    note_losses(Path(options.output), lost_without_repeats)


def _check_reference_options(options: StackOptions) -> None:
    """Refuse a --reference that means nothing, and options that do not go with its kind."""
    if options.keys and options.reference is not None:
        raise usage_error("pass --reference or --key, not both")
    _check_window(options.window, options.reference)
    frames = [frame for frame, _ in options.keys]
    for frame in frames:
        if frames.count(frame) > 1:
            raise usage_error(f"--key names frame {frame} twice; leave out one of them")

    for name in options.reference_names:
        is_misspelt_word = name.isalpha() and not Path(name).exists()
        if is_misspelt_word and options.keys:
            raise usage_error(f"--key has {name} as its image; pass a file, or {KEEP}")
        if is_misspelt_word:
            words = one_of(NAMED_REFERENCES)
            raise usage_error(f"--reference is {name}; pass a frame's index, a file, {words}")
    if options.reference_names:
        return
    option = "--key" if options.keys else "--reference"
    if options.reference_mask:
        raise usage_error(
            f"--reference-mask needs an image file as {option}; for frames, pass --mask"
        )
    if options.scale != "auto":
        raise usage_error(f"--scale needs an image file as {option}")


def _check_window(window: int | None, reference: str | None) -> None:
    if window is None:
        return
    if reference not in WINDOWS:
        raise usage_error(f"--window needs --reference {one_of(WINDOWS)}")
    least = WINDOWS[reference].least
    if window < least or window % 2 == 0:
        raise usage_error(
            f"--window is {window}; for {reference}, pass an odd number of frames, at least {least}"
        )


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


def _load_reference(options: StackOptions, paths: Sequence[Path]) -> files.Reference:
    return load_reference(
        paths, options.reference_mask, options.max_pixels, options.nodata, options.scale
    )


def _correct_stack(
    options: StackOptions,
    frames: files.StackFile,
    references: dict[str, files.Reference],
    writer: Any,
) -> None:
    """Match every frame of one stack, and hand the results to its writer."""
    head = frames.source.head
    luminance_only = options.luminance_only and head.colours != "grey"
    luminance_only = luminance_only or any(x.wants_luminance(head) for x in references.values())
    histograms = {}
    if references:
        settled_head = frames.source.settled().head
        for name, loaded in references.items():
            histograms[name] = loaded.histogram_for(
                settled_head, options.result_dtype, luminance_only
            )

    reference: Any = options.own_reference
    if options.keys:
        reference = {
            frame: None if name == KEEP else histograms[name] for frame, name in options.keys
        }
    elif histograms:
        (reference,) = histograms.values()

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
