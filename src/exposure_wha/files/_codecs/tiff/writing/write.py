"""Writes one image to a TIFF file, whole or part by part, as it was laid out."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from math import prod
from pathlib import Path
from typing import Any

import tifffile
from tifffile import COMPRESSION

from ....._types import Array
from ...._layout import layout_of, samples_in_file_order
from ...._picture import Picture
from ...._windows.raw import RawArray, temporary_raw_array
from ...._windows.regions import Region, Shape, whole_region
from ...._windows.source import Source, WritePart
from ..picture_keys import OME
from ..reading.damage import raising_logged_damage
from ..tags.codes import name_lost_tags
from ..tags.inventory import PageTags
from ..tags.page_tags import differing_tags, page_tags_of, planes_in
from .declared_bits import is_packed, without_exceeded_bits
from .options import WriteOptions, options_for
from .planes import build_pyramid, count_page_axes, write_planes
from .restore import restore_tags, wanted_tags
from .through_gdal import becomes_cloud_optimised, gdal_writer, is_for_gdal


def write_tiff(picture: Picture, path: Path) -> list[str]:
    """Write a picture in memory, and return what the file could not hold."""
    picture = without_exceeded_bits(picture, picture)
    if is_for_gdal(picture) or layout_of(picture).levels:
        lost: list[str] = []
        source = Source.holding(picture)
        with tiff_writer(source, path, lost) as write:
            write(whole_region(source.shape), picture)
        return lost

    samples = samples_in_file_order(picture)
    options = options_for(picture, samples.shape)
    _write_at_once(path, options, samples.shape, samples)
    lost = _name_lost_without_gdal(picture, options)
    return lost + restore_tags(path, wanted_tags(picture, page_tags_of(picture)))


@contextmanager
def tiff_writer(source: Source, path: Path, lost: list[str]) -> Iterator[WritePart]:
    """Write an image like this source, whose parts may come in any order.

    The names of what the file cannot hold are added to `lost`.
    """
    shape = source.stored_shape
    n_planes = prod(shape[: -count_page_axes(source)])
    # They come with the parts, since frames from separate files each bring their own.
    tags_by_plane: list[PageTags] = [{}] * n_planes
    tags_without_a_page: set[int] = set()

    def collect_tags(region: Region, part: Picture) -> None:
        numbers = planes_in(source.stored_region(region), shape, n_planes)
        pages = page_tags_of(part)
        if len(pages) != len(numbers):
            # The planes are not those that were read, so only the first page's tags have a place.
            for page in pages:
                tags_without_a_page.update(differing_tags(page, pages[0]))
            pages = pages[:1]
        for number, tags in zip(numbers, pages, strict=False):
            tags_by_plane[number] = tags

    samples_writer = gdal_writer if is_for_gdal(source.head) else _tifffile_writer
    with samples_writer(source, path, lost) as write_samples:

        def write_part(region: Region, part: Picture) -> None:
            write_samples(region, part)
            collect_tags(region, part)

        yield write_part

    wanted = wanted_tags(source.head, tags_by_plane)
    lost += restore_tags(path, wanted, may_move_ifds=not becomes_cloud_optimised(source.head))
    lost += name_lost_tags(tags_without_a_page)


@contextmanager
def _tifffile_writer(source: Source, path: Path, lost: list[str]) -> Iterator[WritePart]:
    """Write parts straight into the file where samples lie end to end there.

    Otherwise they wait in a scratch file, until tifffile can take them in the file's order.
    """
    head = source.head
    shape = source.stored_shape
    options = options_for(head, shape)
    dtype = head.pixels.dtype.newbyteorder("<")
    lost += _name_lost_without_gdal(head, options)
    is_raw = options.image["compression"] == COMPRESSION.NONE and not options.image["tile"]
    writes_directly = is_raw and not is_packed(head) and not source.layout.levels

    with ExitStack() as scratch:
        if writes_directly:
            samples_offset = _write_at_once(path, options, shape, samples=None)
            samples = RawArray(shape, dtype, [(path, samples_offset)])
        else:
            samples = scratch.enter_context(temporary_raw_array(path, shape, dtype))

        def write_part(region: Region, part: Picture) -> None:
            nonlocal head
            head = without_exceeded_bits(head, part)
            samples.write(source.stored_region(region), samples_in_file_order(part))

        yield write_part

        options = options_for(head, shape)  # A part may have exceeded the declared bits.
        if not writes_directly:
            with tifffile.TiffWriter(path, **options.file) as writer:
                pyramid = build_pyramid(source, samples, path, scratch)
                write_planes(writer, source, pyramid, options.image)
            options.finish(path)
        elif OME in head.native and head.bits != source.head.bits:
            with raising_logged_damage():
                tifffile.tiffcomment(path, options.image["description"])


def _write_at_once(path: Path, options: WriteOptions, shape: Shape, samples: Array | None) -> Any:
    """Write a whole file, with room for its samples if there are none yet.

    Return the offset at which they begin, or None unless they lie end to end.
    """
    with tifffile.TiffWriter(path, **options.file) as writer:
        offset_and_length = writer.write(samples, shape=shape, returnoffset=True, **options.image)
    options.finish(path)
    if offset_and_length is None:
        return None
    offset, _ = offset_and_length
    return offset


def _name_lost_without_gdal(picture: Picture, options: WriteOptions) -> list[str]:
    lost = list(options.lost)
    if picture.covered is not None:
        lost.append("the mask")
    return lost
