"""Runs a command on many files, of which some may fail, and resumes one that was stopped."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import click

from .. import files
from ._outputs import Target
from ._report import EXIT_FAILED, EXIT_PARTLY_FAILED, print_message, progress_bar


@dataclass(frozen=True)
class Job:
    """One input of a batch, and what to write for it. An output that is not wanted is None."""

    # One file, or those of one OME set.
    file_set: files.FileSet
    # Where the resulting image goes.
    image: Target | None
    mapping_path: Path | None = None
    plot_path: Path | None = None

    @property
    def input_path(self) -> Path:
        """The file by which the user knows the input."""
        return self.file_set.named[0]


def remaining_jobs(plan: files.Plan, jobs: Sequence[Job]) -> list[Job]:
    """Return the jobs in the order of work, less the outputs that --skip-existing leaves alone."""
    remaining = []
    for job in jobs:
        needed = _without_skipped_outputs(plan, job)
        if needed.image or needed.mapping_path or needed.plot_path:
            remaining.append(needed)
    n_skipped = len(jobs) - len(remaining)
    if n_skipped:
        print_message(f"Note: skipped {n_skipped} of {len(jobs)} file(s), whose outputs exist")

    def replaces_the_reference(job: Job) -> bool:
        return job.image is not None and plan.is_read_twice(job.image.path)

    # Such a job goes last, as a large reference is read from its file throughout the batch.
    return sorted(remaining, key=replaces_the_reference)


def _without_skipped_outputs(plan: files.Plan, job: Job) -> Job:
    if job.image and plan.skips(job.image.path):
        job = replace(job, image=None)
    if job.mapping_path and plan.skips(job.mapping_path):
        job = replace(job, mapping_path=None)
    if job.plot_path and plan.skips(job.plot_path):
        job = replace(job, plot_path=None)
    return job


def run_batch(do_job: Callable[[Job], None], jobs: Sequence[Job]) -> None:
    """Do every job, though some may fail. If any did, exit with a code that says so."""
    n_failed = 0
    with progress_bar("file", len(jobs)) as bar:
        for n_before, job in enumerate(jobs):
            old_inode = _inode(job.input_path)
            try:
                do_job(job)
            except click.ClickException as error:
                print_message(f"Error: {error.message}")
                n_failed += 1
            except BaseException:
                # A file is done once it is replaced, though its plot may still be unwritten.
                is_replaced = _inode(job.input_path) != old_inode
                _note_where_it_stopped(jobs, n_done=n_before + 1 if is_replaced else n_before)
                raise
            bar.update()

    if not n_failed:
        return
    if len(jobs) > 1:
        print_message(f"{n_failed} of {len(jobs)} files failed.")
    raise click.exceptions.Exit(EXIT_FAILED if n_failed == len(jobs) else EXIT_PARTLY_FAILED)


def _inode(path: Path) -> int | None:
    """Return the number that the disk knows a file by, which replacing the file changes."""
    with suppress(OSError):
        return path.stat().st_ino
    return None


def _note_where_it_stopped(jobs: Sequence[Job], n_done: int) -> None:
    """Say how far a batch got, since nothing else tells which files a run in place has done."""
    with suppress(OSError):  # The terminal may be gone.
        if n_done == len(jobs):
            print_message("Note: stopped when every file had been replaced")
        elif n_done:
            next_input = jobs[n_done].input_path
            print_message(f"Note: stopped at {next_input}, after {n_done} of {len(jobs)} files")
