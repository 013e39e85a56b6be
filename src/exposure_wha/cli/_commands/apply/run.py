"""The work of the `apply` command: maps each image by a saved mapping."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .... import files
from ..._batch import Job, remaining_jobs, run_batch
from ..._inputs import find_batch_inputs
from ..._outputs import image_targets
from ..._pictures import changed_lazily, image_title, open_sources, save_results
from ..._plan import plan_results, planning
from ..._report import reporting_on


@dataclass(frozen=True)
class ApplyOptions:
    """The command line of `apply`."""

    mapping_path: Path
    names: tuple[str, ...]
    output: str
    suffix: str | None
    nodata: float | None
    strength: float
    deband: bool
    extrapolate: bool
    scale: str
    dtype: str | None
    series: str | None
    recursive: bool
    skip_existing: bool
    overwrite: bool
    max_pixels: int


def run_apply(options: ApplyOptions) -> None:
    """Check the whole command line, read the mapping once, and apply it to every input."""
    jobs = _plan_jobs(options)
    with reporting_on(options.mapping_path):
        saved = files.read_mapping(options.mapping_path)
    dtype = np.dtype(options.dtype) if options.dtype else None
    apply_mapping = partial(
        files.apply_saved,
        saved,
        strength=options.strength,
        scale=options.scale,
        dtype=dtype,
        extrapolate=options.extrapolate,
        deband=options.deband,
    )
    run_batch(partial(_map_file, options, apply_mapping, dtype), jobs)


def _plan_jobs(options: ApplyOptions) -> list[Job]:
    """Find the inputs, name every output, and refuse any that must not be written."""
    inputs = find_batch_inputs(options.names, options.recursive, [options.output])
    targets = image_targets(inputs.relative_paths, options.output, options.suffix)
    jobs = list(map(Job, inputs.file_sets, targets))
    with planning(options.overwrite, options.skip_existing, is_batch=len(jobs) > 1) as plan:
        plan.reads(options.mapping_path, "the mapping")
        plan_results(plan, inputs.file_sets, targets)
    return remaining_jobs(plan, jobs)


def _map_file(
    options: ApplyOptions,
    apply_mapping: Callable[[files.Picture], files.Picture],
    dtype: np.dtype | None,
    job: Job,
) -> None:
    """Write the result of all the images in one input."""
    assert job.image is not None  # It is the job's only output.
    with ExitStack() as opened:
        sources = open_sources(
            job.file_set.named, opened, options.max_pixels, options.nodata, options.series
        )

        def result_of(source: files.Source) -> files.Source:
            title = image_title(job.input_path, sources, source)
            with reporting_on(title):
                settled = source.held().settled()
                return changed_lazily(settled, apply_mapping, title, debands=options.deband)

        save_results(sources, result_of, job.image, dtype, opened)
