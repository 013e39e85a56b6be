"""Tells a `files.Plan` what a command reads and writes, so that a clash shows before any work."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .. import files
from ._outputs import Target
from ._report import reporting_on, require_at_most_one, usage_error


@contextmanager
def planning(
    overwrite: bool, skip_existing: bool = False, is_batch: bool = False
) -> Iterator[files.Plan]:
    """Yield a plan to fill in, and then refuse the command if the plan would do harm."""
    require_at_most_one(overwrite=overwrite, skip_existing=skip_existing)
    plan = files.Plan(overwrite=overwrite, skip_existing=skip_existing)
    advice = " or --skip-existing to leave it" if is_batch else ""
    with reporting_on("the outputs"):
        try:
            yield plan
            plan.check(advice)
        except ValueError as error:
            raise usage_error(str(error)) from None


def plan_reading(plan: files.Plan, paths: Iterable[Path], role: str) -> None:
    """Add image files to a plan's inputs. Their `role` is for a message, such as "a mask"."""
    for file_set in files.file_sets(paths):
        plan.reads_images(file_set, role)


def plan_masks(plan: files.Plan, masks: Iterable[Path | None], n_inputs: int) -> None:
    """Add those masks that are given to a plan's inputs."""
    for mask in masks:
        if mask is None:
            continue
        plan_reading(plan, [mask], "a mask")
        if n_inputs > 1:
            # A mask in a folder of inputs is matched along with them, and must not be replaced.
            plan.keeps(mask)


def plan_results(
    plan: files.Plan, file_sets: Sequence[files.FileSet], targets: Sequence[Target]
) -> None:
    """Add the inputs of a batch to a plan, each with its result."""
    for file_set, target in zip(file_sets, targets, strict=True):
        plan.reads_images(file_set, "an input")
        plan.writes_result(file_set, target.path, target.format_name)
