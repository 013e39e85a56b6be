"""Lines up the histograms of references with the chunks of a lazy image or stack."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..._method.counted_image import Kind, Side
from ..._method.estimate import Estimator
from ..._method.histogram.image import ImageHistograms
from ..._method.requirements import lacks_only_some_channels
from ..._method.stacks.paired import Paired
from ..._pixels.arrays import is_lazy, is_stored, stored_as_dask
from ..._pixels.image import Pixels
from ..._types import Range
from ..counting import count_reference
from .object_arrays import from_known_items, object_array
from .passes import count_lazily, in_chunks


class LazyReference(NamedTuple):
    """A reference, made ready for one lazy image."""

    # An object array of `ImageHistograms` that lines up with the image.
    histograms: Any
    # The least and the greatest level, or None until a lazy reference has been counted.
    value_range: Range | None


def prepare_reference(source: Pixels, reference: Side, estimator: Estimator) -> LazyReference:
    """Count a lazy reference lazily and any other now, in the source's chunks of channels."""
    if isinstance(reference, Pixels) and reference.lazy:
        return LazyReference(_count_image_lazily(source, reference, estimator.kind), None)
    histograms = count_reference(reference, estimator.kind).compact()
    is_stack = source.frame_axis is not None
    if not (is_stack and lacks_only_some_channels(reference, histograms)):
        estimator.checked_reference(histograms)
    return _known_reference(source, histograms, estimator)


def prepare_look(source: Pixels, look: Side, estimator: Estimator) -> LazyReference:
    """As `prepare_reference`, but whether it lacks pixels is left to the fit of its keyframe."""
    if look.lazy:
        return prepare_reference(source, look, estimator)
    return _known_reference(source, count_reference(look, estimator.kind).compact(), estimator)


def _known_reference(
    source: Pixels, histograms: ImageHistograms, estimator: Estimator
) -> LazyReference:
    return LazyReference(
        for_each_channel_chunk(histograms.of_channels, source),
        estimator.reference_range(histograms),
    )


def pair_lazily(stack: Pixels, target: Paired, kind: Kind) -> tuple[Pixels, Any]:
    """Return the stack in chunks, and an object array of its references' histograms.

    Frames share a chunk only if their references do, so that computing one reads no other's.
    """
    source = in_chunks(by_frame_if_stored(stack), kind)
    frame_axis = source.frame_axis
    assert frame_axis is not None
    batch = target.references
    if isinstance(batch, Pixels) and (batch.lazy or target.is_stored):
        batch = in_chunks(by_frame_if_stored(batch), kind, _channel_chunks(source))
        counts = count_lazily(batch, kind, held_bytes=batch.array.nbytes)
    elif target.lazy:
        by_frame = [_count_image(source, reference, kind) for reference in target.sides]
        counts = da.concatenate(by_frame, frame_axis)
    else:
        counts = _count_all_now(source, target, kind)

    edges = {*accumulate(source.array.chunks[frame_axis]), *accumulate(counts.chunks[frame_axis])}
    frame_chunks = {frame_axis: tuple(np.diff([0, *sorted(edges)]).tolist())}
    source = source._replace(array=source.array.rechunk(frame_chunks, method="tasks"))
    # The mask follows the array's new chunks.
    return in_chunks(source, kind), counts.rechunk(frame_chunks, method="tasks")


def by_frame_if_stored(stack: Pixels) -> Pixels:
    """Give a stack on disk that has no chunks of dask's or zarr's a chunk for each frame."""
    array = stack.array
    if is_lazy(array) or not is_stored(array):
        return stack
    chunks = [1 if axis == stack.frame_axis else "auto" for axis in range(len(array.shape))]
    meta = np.empty((0,) * len(chunks), array.dtype)
    return stack._replace(array=stored_as_dask(array, chunks=tuple(chunks), meta=meta))


def _count_all_now(source: Pixels, target: Paired, kind: Kind) -> Any:
    """Return the histograms of references in memory, in the source's chunks."""
    spans = _channel_spans(source)
    items = []
    for frame in range(source.n_frames):
        histograms = count_reference(target.reference_of(frame), kind).compact()
        items += [histograms.of_channels(channels) for channels in spans]

    frame_axis = source.frame_axis
    assert frame_axis is not None
    by_frame_and_span = object_array(items, [source.n_frames, len(spans)])
    shape = [1] * source.array.ndim
    shape[frame_axis] = source.n_frames
    if source.channel_axis is not None:
        shape[source.channel_axis] = len(spans)
        if source.channel_axis < frame_axis:
            by_frame_and_span = by_frame_and_span.T
    chunks: list[Any] = [1] * source.array.ndim
    chunks[frame_axis] = source.array.chunks[frame_axis]
    return from_known_items(by_frame_and_span.reshape(shape), tuple(chunks))


def _count_image(source: Pixels, reference: Side, kind: Kind) -> Any:
    if isinstance(reference, Pixels) and reference.lazy:
        return _count_image_lazily(source, reference, kind)
    return for_each_channel_chunk(count_reference(reference, kind).compact().of_channels, source)


def _count_image_lazily(source: Pixels, reference: Pixels, kind: Kind) -> Any:
    pixels = in_chunks(reference, kind, _channel_chunks(source))
    # It may share chunks with the source, as a crop or a frame of it does. Those would wait.
    counts = count_lazily(pixels, kind, held_bytes=pixels.array.nbytes)
    return _along_channel_axis(counts, source)


def for_each_channel_chunk(make_item: Callable[[slice], Any], source: Pixels) -> Any:
    """Return an object array of ``make_item(channels)`` for each of the source's channel chunks."""
    items = [make_item(channels) for channels in _channel_spans(source)]
    return _along_channel_axis(from_known_items(object_array(items, [-1]), chunks=1), source)


def _channel_chunks(source: Pixels) -> tuple[int, ...] | None:
    return None if source.channel_axis is None else source.array.chunks[source.channel_axis]


def _channel_spans(source: Pixels) -> list[slice]:
    chunks = _channel_chunks(source)
    if chunks is None:
        return [slice(None)]
    return [slice(start, stop) for start, stop in pairwise([0, *accumulate(chunks)])]


def _along_channel_axis(items: Any, source: Pixels) -> Any:
    """Give an object array with one item for each chunk of channels the source's axes."""
    shape = [1] * source.array.ndim
    if source.channel_axis is not None:
        shape[source.channel_axis] = -1
    return items.reshape(shape)
