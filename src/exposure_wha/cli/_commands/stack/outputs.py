"""Decides where the results of `stack` go: into one file, an OME set or a folder of frames."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .... import files
from ..._outputs import Target, image_targets, means_folder, targets_in_folder
from ..._report import usage_error

_STACK_FORMATS = ("TIFF", "OME-Zarr")
_DEFAULT_FRAME_SUFFIX = "tif"


class StackOutputs(NamedTuple):
    """The planned outputs of all the stacks in one input."""

    # Where all the files lie.
    folder: Path
    # Takes the results' dtype and a list to add losses to, and gives an `out` for each stack.
    open_writers: Callable[[np.dtype | None, list[str]], AbstractContextManager[Sequence[Any]]]


def plan_outputs(
    plan: files.Plan,
    stacks: Sequence[files.StackFile],
    file_sets: Sequence[files.FileSet],
    output: str,
    suffix: str | None,
) -> StackOutputs:
    """Name the results and add them to the plan. `suffix` is the value of --format."""
    first_input = file_sets[0].named[0]
    # These are empty unless each frame is a file of its own.
    frame_files = stacks[0].files

    if not means_folder(output, n_inputs=1, suffixes=files.FORMATS):
        if files.format_for(Path(output)) not in _STACK_FORMATS:
            raise usage_error(f"{output} cannot hold a stack; name a .tif, a .zarr or a folder")
        (target,) = image_targets([Path(first_input.name)], output, suffix)
        return _plan_whole_stacks(plan, stacks, file_sets[0], target)

    is_ome_set = len(file_sets[0].members) > 1
    if is_ome_set and not frame_files and suffix is None:
        # It becomes files of the same names.
        target = Target(Path(output, first_input.name), format_name=None)
        return _plan_whole_stacks(plan, stacks, file_sets[0], target)

    if frame_files:
        targets_by_stack = [_plan_frames_like_inputs(plan, frame_files, file_sets, output, suffix)]
    else:
        frame_suffix = suffix or _DEFAULT_FRAME_SUFFIX
        targets_by_stack = _plan_numbered_frames(plan, stacks, first_input, output, frame_suffix)
    return StackOutputs(Path(output), partial(files.frame_writers, stacks, targets_by_stack))


def _plan_whole_stacks(
    plan: files.Plan, stacks: Sequence[files.StackFile], first_set: files.FileSet, target: Target
) -> StackOutputs:
    """Plan one file, store or OME set that holds all the frames."""
    joins_frame_files = bool(stacks[0].files)
    if joins_frame_files:
        plan.writes_image(target.path, "the whole stack", sidecars_from=first_set.named[0])
    else:
        plan.writes_result(first_set, target.path, target.format_name)
    return StackOutputs(target.path.parent, partial(files.stack_writers, stacks, target))


def _plan_frames_like_inputs(
    plan: files.Plan,
    frame_files: Sequence[Path],
    file_sets: Sequence[files.FileSet],
    folder: str,
    suffix: str | None,
) -> list[Target]:
    """Plan a file for each frame with the name of its input, and return their targets."""
    targets = targets_in_folder(frame_files, folder, suffix)
    if len(file_sets) != len(frame_files):  # The files of one OME set are the frames.
        file_sets = [files.FileSet(named=[path], members=[path]) for path in frame_files]
    for frame, target in zip(file_sets, targets, strict=True):
        # A frame that is an OME set becomes one file. Any format tells the plan so, where None
        # would plan a file for each member.
        plan.writes_result(frame, target.path, target.format_name or "TIFF")
    return targets


def _plan_numbered_frames(
    plan: files.Plan, stacks: Sequence[files.StackFile], input_path: Path, folder: str, suffix: str
) -> list[list[Target]]:
    """Plan a numbered file for each frame of one input, and return the targets of each stack."""
    format_name = files.FORMATS[f".{suffix}"]
    targets_by_stack = []
    for frame_names in files.frame_names(stacks, input_path, suffix):
        targets = []
        for name in frame_names:
            path = Path(folder, name)
            plan.writes_image(path, f"the frame {name}", sidecars_from=input_path)
            targets.append(Target(path, format_name))
        targets_by_stack.append(targets)
    return targets_by_stack
