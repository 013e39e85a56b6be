"""dask and zarr arrays: count chunk by chunk, merge the tallies, map chunk by chunk.

What lies between the two passes travels in small dask arrays of objects. These have the
image's axes, with one cell for each frame and each chunk of channels, and length 1
elsewhere. So dask lines them up with the pixels, and skips what nobody asked for.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

try:
    import dask.array as da
    from dask.base import compute
except ImportError as error:
    raise ImportError("zarr arrays need dask; install exposure-wha[dask]") from error

from ._dask_graph import read_anew
from ._dtypes import default_dtype, is_narrow, type_range
from ._estimate import Estimator, Side, dtype_of, is_lazy_side, tallies_of
from ._histogram import count_pixels, value_range
from ._inputs import Pixels, is_lazy, is_masked, unlabelled
from ._mapping import IntensityMapping
from ._output import require_room
from ._summary import summarise
from ._tally import Tally, pool
from ._types import Array

# Up to this many bytes wait in memory for their mapping; more are read a second time.
_HELD_BYTES = 1 << 26


def as_dask(array: Any) -> Any:
    if isinstance(array, da.Array):
        return array
    if not is_lazy(array):
        return da.from_array(array, name=False, asarray=not is_masked(array))
    return da.from_zarr(array)


def cells(items: Sequence[Any], shape: Sequence[int]) -> Array:
    return np.fromiter(items, object, len(items)).reshape(shape)


def each_cell(function: Callable[..., Any], *arrays: Any) -> Any:
    return da.map_blocks(partial(_each, function), *arrays, meta=_meta(arrays[0].ndim))


def _each(function: Callable[..., Any], *blocks: Array) -> Array:
    together = np.broadcast(*blocks)
    items = zip(*(np.broadcast_to(block, together.shape).flat for block in blocks), strict=True)
    return cells([function(*item) for item in items], together.shape)


def _meta(ndim: int) -> Array:
    return np.empty((0,) * ndim, object)


def reduce_cells(
    function: Callable[[list[Any]], Any], array: Any, axes: tuple[int, ...], fan_in: int = 16
) -> Any:
    """Merge the cells along these axes in a tree."""
    merge = partial(_merge, function)
    return da.reduction(
        array,
        merge,
        merge,
        axis=axes,
        keepdims=True,
        dtype=object,
        split_every=fan_in,
        meta=_meta(array.ndim),
    )


def _merge(
    function: Callable[[list[Any]], Any], block: Array, axis: tuple[int, ...], keepdims: bool
) -> Array:
    shape = [1 if i in axis else n for i, n in enumerate(block.shape)]
    rows = np.moveaxis(block, axis, range(-len(axis), 0)).reshape(int(np.prod(shape)), -1)
    return cells([row[0] if row.size == 1 else function(list(row)) for row in rows], shape)


def chunked(pixels: Pixels, luminance_only: bool, channel_chunks: Any = None) -> Pixels:
    """Return the pixels and the mask as dask arrays whose chunks line up."""
    array, channel_axis, mask = as_dask(pixels.array), pixels.channel_axis, pixels.mask
    if channel_axis is not None and (luminance_only or channel_chunks):
        array = array.rechunk(
            {channel_axis: -1 if luminance_only else channel_chunks}, method="tasks"
        )
    if mask is not None:
        axes = zip(mask.shape, array.shape, array.chunks, strict=True)
        mask = as_dask(mask).rechunk([chunks if n == full else -1 for n, full, chunks in axes])
    return Pixels(array, channel_axis, mask)


def _frames_of(block: Array, axis: int | None) -> list[Array]:
    return [block] if axis is None else np.split(block, max(block.shape[axis], 1), axis)


def _count_block(
    block: Array, mask: Any = None, *, channel_axis: int | None, axis: int | None, luminance: bool
) -> Array:
    masks = [None] if mask is None else _frames_of(mask, axis)
    counted = []
    for i, frame in enumerate(_frames_of(np.asanyarray(block), axis)):
        tallies = count_pixels(Pixels(frame, channel_axis, masks[i % len(masks)]), luminance)
        counted.append(_bounded(block.dtype, tallies))
    shape = [len(counted) if i == axis else 1 for i in range(block.ndim)]
    return cells(counted, shape)


def _bounded(dtype: np.dtype, tallies: list[Tally]) -> list[Tally]:
    return [(tally if is_narrow(dtype) else summarise(tally)).compact() for tally in tallies]


def _pool_channels(dtype: np.dtype, parts: list[list[Tally]]) -> list[Tally]:
    return _bounded(dtype, [pool(channel) for channel in zip(*parts, strict=True)])


def count_lazily(
    pixels: Pixels, luminance_only: bool, axis: int | None = None, held_bytes: float = 0
) -> Any:
    """Return the tallies of `chunked` pixels, for each frame along `axis` if given.

    `held_bytes` is how much would stay in memory if the same chunks were mapped later.
    """
    array, channel_axis, mask = pixels
    if held_bytes > _HELD_BYTES:
        array, mask = read_anew(array), None if mask is None else read_anew(mask)
    counts = da.map_blocks(
        partial(_count_block, channel_axis=channel_axis, axis=axis, luminance=luminance_only),
        *([array] if mask is None else [array, mask]),
        chunks=[c if i == axis else (1,) * len(c) for i, c in enumerate(array.chunks)],
        meta=_meta(array.ndim),
        token="wha-count",
    )
    within = tuple(i for i in range(array.ndim) if i not in (axis, channel_axis))
    return reduce_cells(partial(_pool_channels, array.dtype), counts, within) if within else counts


def count_now(jobs: Sequence[tuple[Pixels, bool]]) -> list[list[Tally]]:
    """Count each of (pixels, luminance_only), reading shared chunks once."""
    counts = compute(*(count_lazily(chunked(pixels, kind), kind) for pixels, kind in jobs))
    return [[tally for cell in np.ravel(count) for tally in cell] for count in counts]


def _channel_spans(source: Pixels) -> list[slice]:
    sizes = (1,) if source.channel_axis is None else source.array.chunks[source.channel_axis]
    return [slice(a, b) for a, b in pairwise(np.cumsum([0, *sizes]))]


def _lined_up(per_channel_chunk: Any, source: Pixels) -> Any:
    """Turn one cell for each chunk of channels to lie along the source's channels."""
    axes = range(source.array.ndim)
    return per_channel_chunk.reshape([-1 if i == source.channel_axis else 1 for i in axes])


def _constant_cells(items: Sequence[Any], source: Pixels) -> Any:
    return _lined_up(da.from_array(cells(items, [-1]), chunks=1, name=False), source)


def reference_cells(
    source: Pixels, reference: Side, estimator: Estimator
) -> tuple[Any, tuple[float, float] | None]:
    """Return the reference's tallies lined up with the source, and its range if known."""
    luminance_only = estimator.luminance_only
    if isinstance(reference, Pixels) and is_lazy_side(reference):
        sizes = None if source.channel_axis is None else source.array.chunks[source.channel_axis]
        pixels = chunked(reference, luminance_only, sizes)
        # It may share chunks with the source, as a crop or a frame of it does.
        counts = count_lazily(pixels, luminance_only, held_bytes=pixels.array.nbytes)
        return _lined_up(counts, source), None
    tallies = [tally.compact() for tally in tallies_of(reference, luminance_only)]
    estimator.require_reference(tallies)
    parts = [tallies[span] for span in _channel_spans(source)]
    return _constant_cells(parts, source), value_range(tallies)


def _map_block(
    block: Array,
    mappings: Array,
    *,
    channel_axis: int | None,
    axis: int | None,
    strength: float,
    dtype: np.dtype,
) -> Array:
    frames = _frames_of(np.asanyarray(block), axis)
    mapped = [
        mapping._apply(Pixels(frame, channel_axis), strength, dtype, None)
        for frame, mapping in zip(frames, mappings.flat, strict=True)
    ]
    join: Any = np.ma.concatenate if is_masked(block) else np.concatenate
    result: Array = mapped[0] if len(mapped) == 1 else join(mapped, axis)
    return result


def map_lazily(
    source: Pixels,
    mappings: Any,
    strength: float,
    dtype: np.dtype,
    out: Any,
    axis: int | None = None,
) -> Any:
    """Return the lazy result, or compute it into `out`."""
    array = source.array
    result = da.map_blocks(
        partial(
            _map_block, channel_axis=source.channel_axis, axis=axis, strength=strength, dtype=dtype
        ),
        array,
        mappings,
        chunks=array.chunks,
        meta=array._meta.astype(dtype),
        token="wha-map",
    )
    if out is None:
        return result
    target = unlabelled(out)
    if is_lazy(target):
        # Two workers must never write to one stored chunk.
        stored = getattr(target, "shards", None) or target.chunks
        da.store(result.rechunk(stored), target, lock=False)
    else:
        target[...] = result.compute()
    return out


def apply_lazily(
    mapping: IntensityMapping, pixels: Pixels, strength: float, dtype: np.dtype, out: Any
) -> Any:
    source = chunked(pixels, mapping._mixes_channels)
    parts = [mapping._channels(span) for span in _channel_spans(source)]
    return map_lazily(source, _constant_cells(parts, source), strength, dtype, out)


def match_lazily(
    pixels: Pixels,
    reference: Side,
    luminance_only: bool,
    strength: float,
    dtype: np.dtype | None,
    out: Any,
) -> Any:
    estimator = Estimator.between(pixels, reference, luminance_only)
    source = chunked(pixels, luminance_only)
    theirs, values = reference_cells(source, reference, estimator)
    if dtype is None:
        has_channels = source.channel_axis is not None
        unseen = type_range(dtype_of(reference))
        if source.array.dtype.kind == "f" or (not has_channels and unseen[0] < 0):
            unseen = (0, 0)  # The usual float result holds what such a reference may have.
        dtype = default_dtype(
            source.array.dtype,
            dtype_of(reference),
            values or unseen,
            has_channels=has_channels,
            strength=strength,
        )
    if values and strength:
        require_room(dtype, values)
    ours = count_lazily(source, luminance_only, held_bytes=source.array.nbytes)
    return map_lazily(source, each_cell(estimator.checked, ours, theirs), strength, dtype, out)
