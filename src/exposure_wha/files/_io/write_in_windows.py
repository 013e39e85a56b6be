"""Writes the images of one file part by part, in any format, whole or not at all.

Parts from a TIFF or an OME-Zarr store stream straight into either. From or to any other format,
and for a small plain TIFF, they are gathered in memory and written as one picture.

A template is a source that only tells a writer the shape and the metadata of a result.
Each function that takes the list `lost` appends to it what the results lack of their input.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..._formats.atomic import replacing
from .._codecs.table import FORMAT_BY_NAME
from .._codecs.tiff.picture_keys import BEYOND_SCALES, OME
from .._codecs.tiff.writing.as_ome import as_ome
from .._codecs.tiff.writing.ome_sets import files_of, needs_ome_set_writer, ome_set_writer
from .._codecs.tiff.writing.write import tiff_writer
from .._codecs.zarr import zarr_store_writer
from .._codecs.zarr.folder import replacing_store
from .._colour.spaces import is_hdr
from .._identity import is_same_file
from .._losses import losses_to_report, refuse_loss_in_place, replaces_its_input
from .._metadata.geo.sidecars import write_sidecars
from .._picture import Picture
from .._windows.positions import Position
from .._windows.source import Source, WritePart
from .fit_to_format import fit_to_format, is_from_single_image_format
from .gather import Gatherer
from .write import naming_disk_errors, write_picture


def save_results(
    sources: Sequence[Source],
    result_of: Callable[[Source], Source],
    path: Path,
    name: str | None,
    dtype: np.dtype | None,
    close: Callable[[], object],
) -> list[str]:
    """Write the result of each image of a file, one after the other. Return all that is lost.

    Without the `name` of a format, they keep their own. `close` closes the input once it is
    read, since Windows cannot replace an open file.
    """
    head = sources[0].head
    file_format = FORMAT_BY_NAME[name or head.format]
    if dtype and file_format.capacity and head.pixels.dtype.kind != "f":
        raise ValueError(
            f"--dtype keeps the scale of {head.pixels.dtype}, which {file_format.name} cannot "
            "show; write a TIFF, or leave it out"
        )

    lost: list[str] = []
    first_result = result_of(sources[0])  # What fails for one image fails here, before any copying.
    templates = [result_template(source, dtype) for source in sources]
    with open_writers(templates, path, name, lost, is_large=first_result.is_large) as writers:
        for source, write in zip(sources, writers, strict=True):
            if source is sources[0]:
                _write_all_parts(first_result, write)
            else:
                _write_all_parts(result_of(source), write)
        close()
    return list(dict.fromkeys(lost))


def _write_all_parts(result: Source, write: WritePart) -> None:
    for region, part in result.parts():
        write(region, part)


def result_template(source: Source, dtype: np.dtype | None) -> Source:
    """Return a source that describes a result in this dtype to a writer. It is not for reading."""
    head = source.head
    pixel = head.pixels.astype(dtype or head.pixels.dtype)
    return replace(source, head=head.with_pixels(pixel, rescale=False))


@contextmanager
def open_writers(
    templates: Sequence[Source],
    path: Path,
    asked_format: str | None,
    lost: list[str],
    is_large: bool = True,
) -> Iterator[list[WritePart]]:
    """Yield a function for each image, to be given all of its parts.

    Without `asked_format` the images keep their format, and an OME set becomes the same files in
    the folder of `path`, rather than one. A plain TIFF is streamed only if it `is_large`.
    """
    for template in templates:
        refuse_loss_in_place(template.head, path)
    head = templates[0].head
    format_name = asked_format or head.format

    if isinstance(templates[0].origin, Position):
        if len(templates) > 1 and format_name == "TIFF":
            with _open_position_writers(templates, path, asked_format, lost) as writers:
                yield writers
            return
        templates = [replace(template, origin=None) for template in templates]

    is_ome_tiff = _is_from_ome_tiff(templates[0])
    holds_several_images = format_name == "OME-Zarr" or (format_name == "TIFF" and is_ome_tiff)
    if len(templates) > 1 and not holds_several_images:
        raise ValueError(
            f"it holds {len(templates)} images, which cannot all go to one {format_name} file; "
            "keep its format, or pick one with --series"
        )
    if format_name == "TIFF" and _needs_new_ome_xml(head, path, asked_format):
        ome_head = as_ome(head, templates[0].stored_shape)
        templates = [replace(templates[0], head=ome_head, origin=None)]

    suits_streaming = holds_several_images or (format_name == "TIFF" and is_large)
    if is_from_single_image_format(head) or not suits_streaming:
        gatherer = Gatherer(templates[0])
        yield [gatherer.add_part]
        lost += write_picture(gatherer.picture, path, format_name)
        return

    if format_name != head.format:  # An origin serves only the writer of its own format.
        templates = [replace(template, origin=None) for template in templates]
    templates = [_fit_template(template, format_name, lost) for template in templates]
    refuse_loss_in_place(head, path, lost)
    keeps_names = asked_format is None
    with _open_streams(templates, path, format_name, keeps_names, lost) as writers:
        yield writers
    lost[:] = losses_to_report(lost, head, path)


@contextmanager
def _open_position_writers(
    templates: Sequence[Source], path: Path, asked_format: str | None, lost: list[str]
) -> Iterator[list[WritePart]]:
    """Yield writers that put positions back along the axis of the TIFF that they came from."""
    head = templates[0].head
    positions: list[Position] = [template.origin for template in templates]
    whole = result_template(positions[0].whole, head.pixels.dtype)
    whole = replace(whole, head=replace(whole.head, nodata=head.nodata))
    with open_writers([whole], path, asked_format, lost) as (write_whole,):
        yield [partial(position.write, write_whole) for position in positions]


def _is_from_ome_tiff(source: Source) -> bool:
    return OME in source.head.native and source.origin is not None


def _needs_new_ome_xml(head: Picture, path: Path, asked_format: str | None) -> bool:
    """Tell whether a TIFF becomes OME-TIFF: if it was OME-Zarr, or is named like a.ome.tif."""
    if OME in head.native:
        return False
    if head.format == "OME-Zarr":
        return True
    is_named_ome = asked_format is not None and path.stem.lower().endswith(".ome")
    return is_named_ome and not is_hdr(head.icc)


def _fit_template(template: Source, format_name: str, lost: list[str]) -> Source:
    return replace(template, head=fit_to_format(template.head, format_name, lost))


@contextmanager
def _open_streams(
    templates: Sequence[Source], path: Path, format_name: str, keeps_names: bool, lost: list[str]
) -> Iterator[list[WritePart]]:
    """Yield writers that send each part to disk. The files appear when the block ends."""
    with ExitStack() as pending:
        with naming_disk_errors(path):
            if format_name == "OME-Zarr":
                writers = _open_zarr(templates, path, lost, pending)
            else:
                writers = _open_tiff(templates, path, keeps_names, lost, pending)
        # Only the writers are wrapped, since the caller's own errors concern its input.
        name_errors_of = naming_disk_errors(path)
        yield [name_errors_of(write) for write in writers]
        with naming_disk_errors(path):
            pending.close()


def _open_zarr(
    templates: Sequence[Source], path: Path, lost: list[str], pending: ExitStack
) -> list[WritePart]:
    # OME-Zarr keeps the scales of the axes, so only the rest of such metadata is lost.
    lost[:] = [BEYOND_SCALES.get(loss, loss) for loss in lost]
    store = pending.enter_context(replacing_store(path))
    return pending.enter_context(zarr_store_writer(templates, store, lost))


def _open_tiff(
    templates: Sequence[Source], path: Path, keeps_names: bool, lost: list[str], pending: ExitStack
) -> list[WritePart]:
    """Return the writers of a TIFF with one image, or of an OME set."""
    first = templates[0]
    write_sidecars(first.head, path, pending)
    if _is_from_ome_tiff(first):
        companion = _companion_to_replace(first.head, path)
        if companion or needs_ome_set_writer(templates):
            names = [file.name for file in files_of(templates)] if keeps_names else [path.name]
            paths = [path.with_name(name) for name in names]
            return _open_ome_set(templates, paths, companion, lost, pending)
    temporary = pending.enter_context(replacing(path))
    return [pending.enter_context(tiff_writer(first, temporary, lost))]


def _companion_to_replace(head: Picture, path: Path) -> Path | None:
    """Return the file of OME-XML beside a set that is corrected in place, which must follow it."""
    companion: Path | None = head.native[OME].companion
    if companion is None or not is_same_file(companion.parent, path.parent):
        return None
    return companion if replaces_its_input(head, path) else None


def _open_ome_set(
    templates: Sequence[Source],
    paths: list[Path],
    companion: Path | None,
    lost: list[str],
    pending: ExitStack,
) -> list[WritePart]:
    """Return the writers of OME images that go to these paths, which are in one folder."""
    distinct_names = {os.path.normcase(path.name) for path in paths}
    if len(distinct_names) < len(paths):
        raise ValueError("its files have the same name in several folders; name one .tif")
    for path in paths:
        refuse_loss_in_place(templates[0].head, path)

    temporary_tiffs = {}
    for path in paths:
        temporary_tiffs[path.name] = pending.enter_context(replacing(path))
    temporary_companion = {}
    if companion:
        temporary_companion[companion.name] = pending.enter_context(replacing(companion))
    return pending.enter_context(
        ome_set_writer(templates, temporary_tiffs, lost, temporary_companion)
    )
