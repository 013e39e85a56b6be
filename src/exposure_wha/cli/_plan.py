"""Settles every output's name before any work, so that a clash costs nothing."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from .. import files
from ._report import about, plain, say

# Files, perhaps each with its place in an output folder.
Inputs = Sequence[Path] | dict[Path, Path]
# An output and its format; None is the format that the input has.
Target = tuple[Path, str | None]


def refuse(message: str) -> click.UsageError:
    return click.UsageError(plain(message))


def at_most_one(**options: object) -> None:
    given = [f"--{name.replace('_', '-')}" for name, value in options.items() if value]
    if len(given) > 1:
        raise refuse(f"pass {given[0]} or {given[1]}, not both")


def _some(paths: Sequence[Path]) -> str:
    return ", ".join(path.name for path in paths[:3]) + ", ..." * (len(paths) > 3)


def find_images(
    names: Sequence[str], recursive: bool | None = None, outputs: Iterable[str | None] = ()
) -> dict[Path, Path]:
    """Return each image with its place in an output folder.

    `recursive` is None for a command that has no such option.
    """
    with about(names[0]):
        images, others, subfolders = files.expand(names, bool(recursive), filter(None, outputs))
    if others:
        say(f"Note: passed over {len(others)} file(s) in other formats: {_some(others)}")
    if subfolders:
        advice = "; --recursive includes them" * (recursive is not None)
        say(f"Note: passed over {len(subfolders)} subfolder(s): {_some(subfolders)}{advice}")
    if not images:
        raise refuse(f"there is no JPEG, PNG, TIFF or other image in {', '.join(names)}")
    return images


def find_inputs(names: Sequence[str]) -> list[Path]:
    return list(find_images(names))


def find_sets(
    names: Sequence[str], recursive: bool, outputs: Iterable[str | None]
) -> tuple[dict[Path, Path], list[files.FileSet]]:
    """As `find_images`, with the files of an OME set as one input, under the first one's name."""
    found = find_images(names, recursive, outputs)
    sets = files.file_sets(found)
    say_unnamed_members(sets)
    return {named[0]: found[named[0]] for named, _ in sets}, sets


def say_unnamed_members(sets: Sequence[files.FileSet]) -> None:
    if unnamed := sum(len(set(members) - set(named)) for named, members in sets):
        say(f"Note: {unnamed} more file(s) belong to the same OME image, and are included")


def _places(inputs: Inputs) -> list[Path]:
    return list(inputs.values()) if isinstance(inputs, dict) else [Path(p.name) for p in inputs]


def is_folder(output: str, inputs: Inputs, suffixes: Iterable[str]) -> bool:
    """Tell whether the user means a folder, or one file with one of these suffixes."""
    suffix = Path(output).suffix
    is_store = suffix.lower() == ".zarr" and ".zarr" in suffixes
    if not is_store and (os.path.isdir(output) or output.endswith(("/", os.sep))):
        return True
    if suffix.lower() in suffixes:
        if len(inputs) > 1:
            raise refuse(f"{len(inputs)} files cannot all go to {output}; name a folder")
        return False
    if os.path.exists(output) or (len(inputs) == 1 and suffix[1:2].isalpha()):
        raise refuse(f"{output} is no folder, and does not end in {', '.join(sorted(suffixes))}")
    return True


def image_targets(inputs: Inputs, output: str, suffix: str | None) -> list[Target]:
    chosen = files.FORMATS[f".{suffix}"] if suffix else None
    if is_folder(output, inputs, files.FORMATS):
        return [
            (Path(output, p.with_suffix(f".{suffix}") if suffix else p), chosen)
            for p in _places(inputs)
        ]
    named = files.format_for(Path(output))
    if chosen not in (None, named):
        raise refuse(f"--format is {suffix}, but {output} names a {named} file; pass only one")
    return [(Path(output), named)]


def side_targets(inputs: Inputs, output: str | None, suffixes: Sequence[str]) -> list[Path | None]:
    """Return where each input's mapping or plot goes."""
    if output is None:
        return [None] * len(inputs)
    if is_folder(output, inputs, suffixes):
        return [Path(output, place.with_suffix(suffixes[0])) for place in _places(inputs)]
    return [Path(output)]


@contextmanager
def planning(
    overwrite: bool, skip_existing: bool = False, is_batch: bool = False
) -> Iterator[files.Plan]:
    """Yield a plan to fill in, and then refuse the command if the plan would do harm."""
    at_most_one(overwrite=overwrite, skip_existing=skip_existing)
    plan = files.Plan(overwrite=overwrite, skip_existing=skip_existing)
    with about("the outputs"):
        try:
            yield plan
            plan.check(" or --skip-existing to leave it" if is_batch else "")
        except ValueError as error:
            raise refuse(str(error)) from None


def plan_reading(plan: files.Plan, paths: Iterable[Path], role: str) -> None:
    """Add image files to a plan's inputs."""
    for each in files.file_sets(paths):
        plan.reads_images(each, role)


def plan_masks(plan: files.Plan, masks: Iterable[Path | None], n_inputs: int) -> None:
    """Add masks to a plan. One in a folder of inputs would be matched along with them."""
    for mask in filter(None, masks):
        plan_reading(plan, [mask], "a mask")
        if n_inputs > 1:
            plan.keeps(mask)


def plan_results(
    plan: files.Plan, sets: Sequence[files.FileSet], targets: Sequence[Target]
) -> None:
    """Add the files of a batch to a plan, each with its result."""
    for each, (path, name) in zip(sets, targets, strict=True):
        plan.reads_images(each, "an input")
        plan.writes_result(each, path, name)


def still_to_write(
    plan: files.Plan, outputs: Sequence[Sequence[Path | None]]
) -> dict[int, list[Path | None]]:
    """Return the outputs that each input still needs, by its number and in the order of work.

    `outputs` has a row for each input, which begins with its image.
    """
    jobs = {}
    for number, paths in enumerate(outputs):
        needed = [None if path and plan.skips(path) else path for path in paths]
        if any(needed):
            jobs[number] = needed
    if skipped := len(outputs) - len(jobs):
        say(f"Note: skipped {skipped} of {len(outputs)} file(s), whose outputs exist")

    def replaces_the_reference(number: int) -> bool:
        image = jobs[number][0]
        return image is not None and plan.is_read_twice(image)

    # A large reference is read from its file for as long as the batch runs.
    return {number: jobs[number] for number in sorted(jobs, key=replaces_the_reference)}


def make_room(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
