"""The work of the `match` command: estimates a mapping for each image, and writes the results."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .... import Histogram, IntensityMapping, files
from ..._batch import Job, remaining_jobs, run_batch
from ..._inputs import find_batch_inputs, find_image_paths
from ..._outputs import image_targets, side_output_paths, with_parent_created
from ..._pictures import (
    changed_lazily,
    image_title,
    load_mask,
    load_reference,
    open_sources,
    refuse_loss_in_place,
    save_results,
)
from ..._plan import plan_masks, plan_reading, plan_results, planning
from ..._report import print_message, reporting_on, require_at_most_one, usage_error

# The first of each is for files that are written into a folder.
_MAPPING_SUFFIXES = (".json", ".cube")
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class MatchOptions:
    """The command line of `match`."""

    names: tuple[str, ...]
    references: tuple[str, ...]
    output: str
    suffix: str | None
    mask: Path | None
    reference_mask: Path | None
    nodata: float | None
    strength: float
    max_gain: float | None
    deband: bool
    extrapolate: bool
    luminance_only: bool
    cross_channel: bool
    same_scene: bool
    save_mapping: str | None
    plot: str | None
    scale: str
    dtype: str | None
    series: str | None
    recursive: bool
    skip_existing: bool
    overwrite: bool
    max_pixels: int


class _Work(NamedTuple):
    """The files that a command line comes to, once it is known to do no harm."""

    jobs: list[Job]
    reference_paths: list[Path]


class _Match(NamedTuple):
    mapping: IntensityMapping
    # The image with the mapping applied, which happens as it is read.
    result: files.Source


def run_match(options: MatchOptions) -> None:
    """Check the whole command line, load the reference once, and match every input to it."""
    _refuse_conflicting_options(options)
    work = _plan_work(options)
    reference = load_reference(
        work.reference_paths,
        options.reference_mask,
        options.max_pixels,
        options.nodata,
        options.scale,
    )
    if options.same_scene:
        _require_one_image(reference)
    mask = load_mask(options.mask, options.max_pixels)
    matcher = _Matcher(options, reference, mask)
    run_batch(matcher.do_job, work.jobs)


def _refuse_conflicting_options(options: MatchOptions) -> None:
    methods = {"same_scene": options.same_scene, "cross_channel": options.cross_channel}
    require_at_most_one(**methods, max_gain=options.max_gain)
    require_at_most_one(**methods, luminance_only=options.luminance_only)


def _plan_work(options: MatchOptions) -> _Work:
    """Find the inputs, name every output, and refuse any that must not be written."""
    outputs = (options.output, options.save_mapping, options.plot)
    inputs = find_batch_inputs(options.names, options.recursive, outputs)
    targets = image_targets(inputs.relative_paths, options.output, options.suffix)
    mapping_paths = side_output_paths(
        inputs.relative_paths, options.save_mapping, _MAPPING_SUFFIXES
    )
    plot_paths = side_output_paths(inputs.relative_paths, options.plot, _PLOT_SUFFIXES)
    jobs = list(map(Job, inputs.file_sets, targets, mapping_paths, plot_paths))
    reference_paths = find_image_paths(options.references)

    with planning(options.overwrite, options.skip_existing, is_batch=len(jobs) > 1) as plan:
        plan_reading(plan, reference_paths, "the reference")
        plan_masks(plan, [options.mask, options.reference_mask], n_inputs=len(jobs))
        plan_results(plan, inputs.file_sets, targets)
        for job in jobs:
            if job.mapping_path:
                plan.writes(job.mapping_path, f"the mapping of {job.input_path}")
        for job in jobs:
            if job.plot_path:
                plan.writes(job.plot_path, f"the plot of {job.input_path}")
    return _Work(remaining_jobs(plan, jobs), reference_paths)


def _require_one_image(reference: files.Reference) -> None:
    """Refuse a reference that --same-scene could not align."""
    if reference.histograms:
        raise usage_error("--same-scene aligns pixels, so its reference cannot be a histogram")
    if len(reference.sources) > 1:
        raise usage_error("--same-scene takes one reference")


class _Matcher:
    """Matches one file after another to the same reference."""

    def __init__(
        self, options: MatchOptions, reference: files.Reference, mask: files.Mask | None
    ) -> None:
        self._options = options
        self._reference = reference
        self._mask = mask
        self._dtype = np.dtype(options.dtype) if options.dtype else None

    def do_job(self, job: Job) -> None:
        """Write a file's result, its mapping and its plot, as far as each is wanted."""
        needs_mapping = bool(job.mapping_path or job.plot_path)
        with ExitStack() as opened, reporting_on(job.input_path):
            sources = self._open(job, opened)
            if len(sources) > 1 and needs_mapping:
                raise ValueError(
                    f"each of its {len(sources)} images has a mapping of its own; to save or "
                    "plot one, pick it with --series"
                )
            if job.image:
                refuse_loss_in_place(sources, job.image.path)

            # All that the mapping file and the plot need is read before the input can be replaced.
            first = sources[0].held()
            sources[0] = first
            first_match = self._match(first, image_title(job.input_path, sources, first))
            head = first.settled().head if needs_mapping else first.head
            if job.mapping_path:
                files.require_savable_mapping(first_match.mapping, head, job.mapping_path)
            if job.plot_path:
                histograms = self._histograms(first, head, first_match.result)

            def result_of(source: files.Source) -> files.Source:
                if source is first:
                    return first_match.result
                title = image_title(job.input_path, sources, source)
                return self._match(source.held(), title).result

            if job.image:
                save_results(sources, result_of, job.image, self._dtype, opened)

        if job.mapping_path:
            with reporting_on(job.mapping_path):
                files.save_mapping(first_match.mapping, head, with_parent_created(job.mapping_path))
        if job.plot_path:
            _save_plot(first_match.mapping, histograms, job.plot_path)

    def _open(self, job: Job, opened: ExitStack) -> list[files.Source]:
        options = self._options
        paths = job.file_set.named
        return open_sources(paths, opened, options.max_pixels, options.nodata, options.series)

    def _match(self, source: files.Source, title: str) -> _Match:
        """Return an image's mapping and its result. Messages call the image by its `title`."""
        with reporting_on(title):
            mapping = self._estimate(source, title)
        apply_mapping = partial(
            files.apply_estimate,
            mapping,
            strength=self._options.strength,
            dtype=self._dtype,
            extrapolate=self._options.extrapolate,
            deband=self._options.deband,
        )
        result = changed_lazily(source, apply_mapping, title, debands=self._options.deband)
        return _Match(mapping, result)

    def _estimate(self, source: files.Source, title: str) -> IntensityMapping:
        """Return an image's mapping: from aligned pixels with --same-scene, else by WHA."""
        options = self._options
        if options.same_scene:
            aligned = files.estimate_aligned(source, self._reference, self._mask, self._dtype)
            if aligned.fallback:
                print_message(f"Note: {title} gets plain WHA: {aligned.fallback}")
            return aligned
        return files.estimate(
            source,
            self._reference,
            self._mask,
            options.luminance_only,
            dtype=self._dtype,
            max_gain=options.max_gain,
            cross_channel=options.cross_channel,
        )

    def _histograms(
        self, source: files.Source, head: files.Picture, result: files.Source
    ) -> dict[str, Histogram]:
        """Return the histograms to plot, by their labels, on the scale that `head` describes."""
        return {
            "image": files.histogram_of(source, self._mask),
            "reference": self._reference.histogram_for(head, self._dtype),
            "result": files.histogram_of(result, self._mask),
        }


def _save_plot(mapping: IntensityMapping, histograms: dict[str, Histogram], path: Path) -> None:
    from ..._figures import save_diagnosis  # Only a plot is worth loading matplotlib for.

    with reporting_on(path):
        save_diagnosis(mapping, histograms, with_parent_created(path))
