"""Writes one image to a TIFF file, whole or part by part, as it was laid out."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import repeat
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from ....._types import Array
from ...._extras import needing
from ...._layout import layout_of, stored_order
from ...._metadata.ifd import ASCII, Value
from ...._picture import Picture
from ...._windows.raw import RawArray, spool
from ...._windows.regions import Region, Shape, everything
from ...._windows.source import Source, Write
from ..reading.damage import lies_within_its_file, strictly
from ..reading.describe import OME
from ..tags.codes import names_of
from ..tags.inventory import PageTags
from ..tags.page_tags import differences, only_for_tiff, pages_of, planes_in
from .options import Tags, is_packed, tags_for
from .planes import page_axes, pyramid_of, write_planes
from .restore import restore_tags, wanted_of

_STRIP_BYTES = 1 << 16


def within_bits(head: Picture, part: Picture) -> Picture:
    """Return the head without its declared bits, if a part of the result goes beyond them."""
    belied = head.bits and part.pixels.max() >= 2**head.bits
    return replace(head, bits=None) if belied else head


def _is_for_gdal(picture: Picture) -> bool:
    suits = picture.pixels.ndim == 3 and picture.pixels.dtype != np.float16
    return suits and ("GDAL" in picture.hints or picture.covered is not None)


def _write(path: Path, tags: Tags, shape: Shape, data: Array | None) -> Any:
    """Return where the samples begin, if they lie end to end."""
    with tifffile.TiffWriter(path, **tags.file) as writer:
        place = writer.write(data, shape=shape, returnoffset=True, **tags.image)
    tags.finish(path)
    return place and place[0]


def write_tiff(picture: Picture, path: Path) -> list[str]:
    """Write a picture in memory, and return what the file could not hold."""
    picture = within_bits(picture, picture)
    if _is_for_gdal(picture) or layout_of(picture).levels:
        lost, source = list[str](), Source.holding(picture)
        with tiff_writer(source, path, lost) as write:
            write(everything(source.shape), picture)
        return lost
    samples = stored_order(picture)
    tags = tags_for(picture, samples.shape)
    _write(path, tags, samples.shape, samples)
    lost = tags.lost + ["the mask"] * (picture.covered is not None)
    return lost + restore_tags(path, wanted_of(picture, pages_of(picture)))


@contextmanager
def tiff_writer(source: Source, path: Path, lost: list[str]) -> Iterator[Write]:
    """Write an image like this source, whose parts may come in any order."""
    shape = source.stored_shape
    n_planes = prod(shape[: -page_axes(source)])
    # They come with the parts, since frames from separate files each bring their own.
    tags_by_plane: list[PageTags] = [{}] * n_planes
    misplaced: set[int] = set()

    def put(region: Region, part: Picture) -> None:
        write(region, part)
        numbers, pages = planes_in(source.stored_region(region), shape, n_planes), pages_of(part)
        if len(pages) != len(numbers):
            misplaced.update(*(differences(page, pages[0]) for page in pages))
            pages = pages[:1]
        for number, tags in zip(numbers, pages, strict=False):
            tags_by_plane[number] = tags

    writer = _through_gdal if _is_for_gdal(source.head) else _through_tifffile
    with writer(source, path, lost) as write:
        yield put
    extras = source.head.hints.get("GDAL")
    may_move = not (_is_for_gdal(source.head) and extras and extras.is_cloud_optimised)
    lost += restore_tags(path, wanted_of(source.head, tags_by_plane), may_move=may_move)
    lost += [f"TIFF tags {names_of(misplaced)}"] if misplaced else []


@contextmanager
def _through_tifffile(source: Source, path: Path, lost: list[str]) -> Iterator[Write]:
    head, shape = source.head, source.stored_shape
    tags, dtype = tags_for(head, shape), head.pixels.dtype.newbyteorder("<")
    lost += tags.lost + ["the mask"] * (head.covered is not None)
    is_plain = tags.image["compression"] == COMPRESSION.NONE and not tags.image["tile"]
    is_direct = is_plain and not is_packed(head) and not source.layout.levels

    def put(region: Region, part: Picture) -> None:
        nonlocal head
        head = within_bits(head, part)
        samples.write(source.stored_region(region), stored_order(part))

    with ExitStack() as scratch:
        if is_direct:
            samples = RawArray(shape, dtype, [(path, _write(path, tags, shape, None))])
        else:
            samples = scratch.enter_context(spool(path, shape, dtype))
        yield put
        tags = tags_for(head, shape)
        if not is_direct:
            with tifffile.TiffWriter(path, **tags.file) as writer:
                levels = pyramid_of(source, samples, path, scratch)
                write_planes(writer, source, levels, tags.image)
            tags.finish(path)
        elif OME in head.native and head.bits != source.head.bits:
            with strictly():
                tifffile.tiffcomment(path, tags.image["description"])


@contextmanager
def _through_gdal(source: Source, path: Path, lost: list[str]) -> Iterator[Write]:
    """tifffile writes the tags, so that they stay as they are, and GDAL all else."""
    with needing("geo", "writing its GDAL mask"):
        from ...._metadata.geo.gdal import Extras, filling

    head, shape = source.head, source.stored_shape
    tags = tags_for(head, shape, packs=False)
    lost += tags.lost
    # tifffile leaves out strips and tiles only if they are compressed.
    empty: dict[str, Any] = tags.image | {"compression": COMPRESSION.ADOBE_DEFLATE}
    empty["predictor"] &= not is_packed(head)
    extras = head.hints.get("GDAL", Extras())
    if extras.is_cloud_optimised:  # No tag can be added afterwards, and GDAL copies some texts.
        empty["extratags"] = [*empty["extratags"], *_other_texts(head)]
    # libtiff never records the length of an uncompressed strip that is the only one.
    height, row_bytes = source.shape[0], prod(shape) * head.pixels.itemsize // source.shape[0]
    empty["rowsperstrip"] = max(min(_STRIP_BYTES // row_bytes, height // 2), 1)
    compression = tags.image["compression"] if height > 1 else COMPRESSION.ADOBE_DEFLATE
    with tifffile.TiffWriter(path, **tags.file) as writer:
        writer.write(repeat(b""), shape=shape, **empty)
    with strictly(), tifffile.TiffFile(path, mode="r+") as tiff:
        stored = tiff.pages.first.tags
        stored["Compression"].overwrite(int(compression))
        if is_packed(head):
            stored["BitsPerSample"].overwrite((head.bits,) * stored["BitsPerSample"].count)
    tags.finish(path)

    if extras.is_cloud_optimised and tags.directories:
        lost.append("EXIF")
    with filling(path, extras, _require_written) as fill:

        def put(region: Region, part: Picture) -> None:
            if is_packed(head) and not within_bits(head, part).bits:
                raise ValueError(
                    f"its {head.bits} bits cannot hold the result; pass --dtype float32"
                )
            fill(region, layout_of(part).channels_last(stored_order(part)), part.covered)

        yield put


def _other_texts(head: Picture) -> list[tuple[Any, ...]]:
    """Return the text tags that only a TIFF holds, as tifffile's extra tags."""
    texts = []
    for page in wanted_of(head, pages_of(head)[:1]):
        for tag in only_for_tiff(page.own):
            for value in page.own[tag]:
                if isinstance(value, Value) and value.type == ASCII:
                    texts.append((tag, "s", 0, value.content.rstrip(b"\0"), True))
    return texts


def _require_written(path: Path) -> None:
    with strictly(), tifffile.TiffFile(path) as tiff:
        pages: list[Any] = list(tiff.pages)
        if not (pages and all(min(x.databytecounts) and lies_within_its_file(x) for x in pages)):
            raise OSError(None, "GDAL could not write all of it; the disk may be full", path)
