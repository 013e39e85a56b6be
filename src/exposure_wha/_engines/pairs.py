"""Matches the frames of a stack in memory or on disk to references of their own."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import numpy as np

from .._method.counted_image import Side
from .._method.diagnostics import FitSummary, Scale
from .._method.estimate import Estimator
from .._method.stacks.frames import without_blanks
from .._method.stacks.paired import Paired, fit_pair, require_pair
from .._pixels.dtypes import can_hold, type_range
from .._pixels.image import Pixels
from .._pixels.output import Output, safe_to_read
from .counting import count, count_pair, count_reference
from .destination import Destination
from .frame_threads import map_frames
from .mapping import Writer
from .shortcuts.blanks import KeepingBlanks, blank_channels
from .shortcuts.choice import find_shortcut
from .shortcuts.pairs import pair_shortcut


def match_pairs(
    stack: Pixels, target: Paired, estimator: Estimator, destination: Destination, *, in_turn: bool
) -> Iterator[FitSummary]:
    """Write each frame's match to its own reference, and yield the summaries in order."""
    estimators = target.estimators(estimator)
    always_fits = all(can_hold(destination.output.dtype, type_range(x)) for x in target.dtypes)
    # For small frames, checking each again would take as long as a loop of single matches.
    is_checked = always_fits and destination.is_in_memory and not stack.may_have_missing_samples

    def match_frame(frame: int) -> FitSummary:
        pixels = stack.frame(frame)
        writer, summary = _fit(
            frame, pixels, target.reference_of(frame), estimators[frame], destination.output
        )
        if is_checked:
            destination.map_unchecked(frame, pixels, writer)
        else:
            destination.map(frame, pixels, writer)
        return summary

    if in_turn or target.is_stored:
        return map(match_frame, range(stack.n_frames))
    output = destination.output._replace(out=np.asarray(destination.result))
    return pair_shortcut(stack, target, estimator, output) or map_frames(match_frame, stack)


def _fit(
    frame: int, pixels: Pixels, reference: Side, estimator: Estimator, output: Output
) -> tuple[Writer, FitSummary]:
    """Return what writes one frame, and what the warnings need to know of that."""
    shortcut = find_shortcut(pixels, reference, estimator, output, is_frame=True)
    if shortcut is None:
        histograms, wanted = count_pair(pixels, reference, estimator.kind)
        pair_fit = fit_pair(estimator, frame, without_blanks(estimator.kind, histograms), wanted)
        return pair_fit.transform, pair_fit.summary(frame)

    blank = blank_channels(pixels, range(pixels.n_channels))
    if blank:
        shortcut = KeepingBlanks(shortcut, blank)
    # A shortcut is due no warning, just as a blank frame.
    scale = Scale(estimator.image_dtype, None)
    return shortcut, FitSummary(frame, True, scale, scale, ())


def safe_from(target: Paired, out: Any) -> Paired:
    """Return the references, with a copy of any that writing an earlier frame could spoil."""
    if isinstance(target.references, Pixels):
        return Paired(safe_to_read(target.references, out))
    references = []
    for side in target.references:
        if isinstance(side, Pixels):
            side = safe_to_read(side, out, reads_elsewhere=True)
        references.append(side)
    return Paired(references)


def check_references(stack: Pixels, target: Paired, estimator: Estimator, output: Output) -> None:
    """Raise now what a late reference in memory would raise with `out` half written."""
    if target.is_stored:
        return
    kind = estimator.kind
    always_fit = {dtype for dtype in target.dtypes if can_hold(output.dtype, type_range(dtype))}
    for frame, own_estimator in enumerate(target.estimators(estimator)):
        reference = target.reference_of(frame)
        if reference.dtype in always_fit and _surely_has_a_pixel(reference):
            continue
        wanted = count_reference(reference, kind)
        if not all(channel.total for channel in wanted.for_curves):
            histograms = without_blanks(kind, count(stack.frame(frame), kind))
            require_pair(own_estimator, frame, histograms, wanted)
        # This raises if `out` cannot hold the reference's values.
        output.with_final_dtype(stack, reference.dtype, own_estimator.reference_range(wanted))


def _surely_has_a_pixel(reference: Side) -> bool:
    """Tell whether the pixel at its centre is valid, which spares counting it twice."""
    if not isinstance(reference, Pixels) or not reference.array.size:
        return False
    samples = reference.values()
    mask = reference.estimate_mask()
    centre = tuple([length // 2 for length in samples.shape[:-1]])
    if mask is not None and not mask[centre].all():
        return False
    return all(map(isfinite, samples[centre].tolist()))
