"""Writes the images of one file part by part, in any format, whole or not at all."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._formats.atomic import replacing
from .._codecs.table import TABLE
from .._codecs.tiff.reading.describe import BEYOND_SCALES, OME
from .._codecs.tiff.tags.page_tags import pages_of, with_pages
from .._codecs.tiff.writing.as_ome import as_ome
from .._codecs.tiff.writing.ome_sets import files_of, is_set, set_writer
from .._codecs.tiff.writing.write import tiff_writer
from .._codecs.zarr import store_writer
from .._codecs.zarr.folder import replacing_store
from .._colour.spaces import is_hdr
from .._identity import identity
from .._losses import refuse_loss_in_place, replaces_its_input, worth_naming
from .._metadata.geo.sidecars import write_sidecars
from .._picture import Picture
from .._windows.positions import Position
from .._windows.regions import Region, everything
from .._windows.source import Source, Write, rearranged
from .write import blaming, prepared, write_picture


def at_dtype(source: Source, dtype: np.dtype | None) -> Source:
    """Return a source that only tells what a result in this dtype will be like."""
    head = source.head
    pixel = head.pixels.astype(dtype or head.pixels.dtype)
    return replace(source, head=head.with_pixels(pixel, rescale=False))


def save_results(
    sources: Sequence[Source],
    result_of: Callable[[Source], Source],
    path: Path,
    name: str | None,
    dtype: np.dtype | None,
    close: Callable[[], object],
) -> list[str]:
    """Write the result of each image of a file, one after the other. Return all that is lost.

    `close` closes the input once it is read, since Windows cannot replace an open file.
    """
    head = sources[0].head
    row = TABLE[name or head.format]
    if dtype and row.room and head.pixels.dtype.kind != "f":
        raise ValueError(
            f"--dtype keeps the scale of {head.pixels.dtype}, which {row.name} cannot show; "
            "write a TIFF, or leave it out"
        )
    lost: list[str] = []
    first = result_of(sources[0])  # What fails for one image fails here, before any copying.
    like = [at_dtype(source, dtype) for source in sources]
    with writing(like, path, name, lost, streams=first.is_large) as writes:
        for source, write in zip(sources, writes, strict=True):
            for region, part in (first if source is sources[0] else result_of(source)).parts():
                write(region, part)
        close()
    return list(dict.fromkeys(lost))


@contextmanager
def writing(
    sources: Sequence[Source],
    path: Path,
    name: str | None,
    lost: list[str],
    streams: bool = True,
) -> Iterator[list[Write]]:
    """Yield a function for each image, to be given all of its parts.

    The sources tell what the results are like. Without the `name` of a format they keep theirs,
    and an OME set becomes the same files in the folder of `path`, rather than one.
    """
    for source in sources:
        refuse_loss_in_place(source.head, path)
    first, origin = sources[0].head, sources[0].origin
    if isinstance(origin, Position):
        if len(sources) > 1 and (name or first.format) == "TIFF":
            whole = at_dtype(origin.whole, first.pixels.dtype)
            whole = replace(whole, head=replace(whole.head, nodata=first.nodata))
            with writing([whole], path, name, lost) as (write,):
                yield [source.origin.writer(write) for source in sources]
            return
        sources = [replace(source, origin=None) for source in sources]
    keep_names, name = name is None, name or first.format
    is_ome = _is_from_ome_tiff(sources[0])
    if len(sources) > 1 and not (name == "OME-Zarr" or (name == "TIFF" and is_ome)):
        raise ValueError(
            f"it holds {len(sources)} images, which cannot all go to one {name} file; keep its "
            "format, or pick one with --series"
        )
    is_photo = TABLE[first.format].room is not None
    is_named_ome = not keep_names and path.stem.lower().endswith(".ome") and not is_hdr(first.icc)
    if name == "TIFF" and OME not in first.native and (is_named_ome or first.format == "OME-Zarr"):
        head = as_ome(first, sources[0].stored_shape)
        sources = [replace(sources[0], head=head, origin=None)]
    if is_photo or not (name == "OME-Zarr" or (name == "TIFF" and (streams or is_ome))):
        with _gathering(sources[0], path, name, lost) as write:
            yield [write]
        return

    sources = [
        replace(
            x, head=prepared(x.head, name, lost), origin=x.origin if name == first.format else None
        )
        for x in sources
    ]
    refuse_loss_in_place(first, path, lost)
    with ExitStack() as pending:
        with blaming(path):
            writes = _open(sources, path, name, lost, keep_names, pending)
        yield [blaming(path)(write) for write in writes]
        with blaming(path):
            pending.close()
    lost[:] = worth_naming(lost, first, path)


def _open(
    sources: Sequence[Source],
    path: Path,
    name: str,
    lost: list[str],
    keep_names: bool,
    pending: ExitStack,
) -> list[Write]:
    if name == "OME-Zarr":
        lost[:] = [BEYOND_SCALES.get(what, what) for what in lost]
        store = pending.enter_context(replacing_store(path))
        return pending.enter_context(store_writer(sources, store, lost))
    write_sidecars(sources[0].head, path, pending)
    is_ome = _is_from_ome_tiff(sources[0])
    companion = _companion_to_replace(sources[0], path) if is_ome else None
    if not (companion or (is_ome and is_set(sources))):
        temporary = pending.enter_context(replacing(path))
        return [pending.enter_context(tiff_writer(sources[0], temporary, lost))]
    names = [file.name for file in files_of(sources)] if keep_names else [path.name]
    if len({os.path.normcase(each) for each in names}) < len(names):
        raise ValueError("its files have the same name in several folders; name one .tif")
    for each in names:
        refuse_loss_in_place(sources[0].head, path.with_name(each))
    targets = {each: pending.enter_context(replacing(path.with_name(each))) for each in names}
    xml_file = {companion.name: pending.enter_context(replacing(companion))} if companion else {}
    return pending.enter_context(set_writer(sources, targets, lost, xml_file))


def _companion_to_replace(source: Source, path: Path) -> Path | None:
    """Return the file of OME-XML beside a set that is corrected in place, which must follow it."""
    companion: Path | None = source.head.native[OME].companion
    if companion and identity(companion.parent) == identity(path.parent):
        return companion if replaces_its_input(source.head, path) else None
    return None


def _is_from_ome_tiff(source: Source) -> bool:
    return OME in source.head.native and source.origin is not None


@contextmanager
def _gathering(source: Source, path: Path, name: str, lost: list[str]) -> Iterator[Write]:
    """Collect the parts in memory, for a writer that takes a whole picture."""
    gathered: list[Picture] = []

    def put(region: Region, part: Picture) -> None:
        if region == everything(source.shape):
            whole = replace(source.head, **_arrays(part))
            # The head of one position has the tags of all positions.
            gathered.append(with_pages(whole, pages_of(part)) if pages_of(whole) else whole)
            return
        if not gathered:
            source.require_size()
            ndim = len(source.shape)
            gathered.append(
                rearranged(source.head, lambda x: np.empty(source.shape + x.shape[ndim:], x.dtype))
            )
        for key, array in _arrays(part).items():
            getattr(gathered[0], key)[region] = array

    yield put
    lost += write_picture(gathered[0], path, name)


def _arrays(picture: Picture) -> dict[str, Any]:
    arrays = {key: getattr(picture, key) for key in ("pixels", "alpha", "covered")}
    return {key: array for key, array in arrays.items() if array is not None}
