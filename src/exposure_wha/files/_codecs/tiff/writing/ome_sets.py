"""Writes several OME images, or one in several files, with every plane where it was."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from math import prod
from pathlib import Path
from typing import NamedTuple

import tifffile
from tifffile import PHOTOMETRIC

from ...._layout import stored_order
from ...._metadata.ome.rewrite import descriptions
from ...._picture import Picture
from ...._windows.raw import RawArray, spool
from ...._windows.regions import Region
from ...._windows.source import Source, Write
from ..reading.damage import strictly
from ..reading.describe import MICRO_MANAGER, tags_left_out
from ..reading.pages import path_of
from .options import is_huge, tags_for, written_as_ome
from .planes import page_axes, pyramid_of, write_planes
from .restore import Wanted, restore_tags, wanted_of
from .write import within_bits


class _Plane(NamedTuple):
    page: int  # In the file that it came from.
    image: int
    number: int  # Among its image's planes.


def files_of(sources: Sequence[Source]) -> list[Path]:
    """Return the files that hold these images' planes."""
    return list(dict.fromkeys(file for source in sources for file in source.origin.files))


def is_set(sources: Sequence[Source]) -> bool:
    """Tell whether there is more to keep than one image's pages, in order, in one file."""
    is_from_micro_manager = MICRO_MANAGER in sources[0].head.lost
    is_elsewhere = files_of(sources) != [sources[0].origin.path]
    return len(sources) > 1 or is_from_micro_manager or is_elsewhere


def _planes_by_file(sources: Sequence[Source]) -> dict[Path, list[_Plane]]:
    found: dict[Path, list[_Plane]] = {file.resolve(): [] for file in files_of(sources)}
    for image, source in enumerate(sources):
        for number, page in enumerate(source.origin.series.pages):
            found[path_of(page)].append(_Plane(page.index, image, number))
    return {path: sorted(planes) for path, planes in found.items()}


@strictly()
def _can_patch(sources: Sequence[Source], files: dict[Path, list[_Plane]]) -> bool:
    """Tell whether the results can take the very bytes of the old pixels, in a copy."""
    order = sources[0].origin.series.keyframe.parent.byteorder
    for source in sources:
        for page in source.origin.series.pages:
            first = page.keyframe
            is_as_read = first.photometric != PHOTOMETRIC.MINISWHITE and not first.extrasamples
            is_raw = first.is_final and page.is_contiguous and page.parent.byteorder == order
            is_same = first.dtype == source.head.pixels.dtype and not first.subifds
            if not (is_as_read and is_raw and is_same):
                return False
    for path, planes in files.items():
        with tifffile.TiffFile(path) as tiff:
            if len(tiff.pages) != len(planes) or not tiff.is_ome:
                return False
    return True


@contextmanager
def set_writer(
    sources: Sequence[Source], targets: dict[str, Path], lost: list[str], companion: dict[str, Path]
) -> Iterator[list[Write]]:
    """`targets` has a file for the name of each original, or one file for all of them.

    `companion` has the name and the file that are to hold the XML, or is empty.
    """
    originals = _planes_by_file(sources)
    patches = len(originals) == len(targets) and _can_patch(sources, originals)
    if len(originals) == len(targets):
        files = dict(zip(targets, originals.values(), strict=True))
    else:
        merged = (plane for planes in originals.values() for plane in planes)
        files = {name: sorted(merged, key=lambda plane: plane[1:]) for name in targets}
    heads, beside = [source.head for source in sources], next(iter(targets.values()))

    def put(image: int, region: Region, part: Picture) -> None:
        heads[image] = within_bits(heads[image], part)
        arrays[image].write(sources[image].stored_region(region), stored_order(part))

    with ExitStack() as scratch:
        order = sources[0].origin.series.keyframe.parent.byteorder if patches else "<"
        if patches:
            copies = dict(zip(originals, targets.values(), strict=True))
            for original, copy in copies.items():
                shutil.copyfile(original, copy)
            arrays = [_in_copies(source, copies, order) for source in sources]
            copied = {what for source in sources for what in tags_left_out(source.origin)}
            lost[:] = [what for what in lost if what not in copied]
        else:
            arrays = [
                scratch.enter_context(spool(beside, source.stored_shape, source.head.pixels.dtype))
                for source in sources
            ]
        yield [partial(put, image) for image in range(len(sources))]

        pages = [[("", 0)] * len(source.origin.series.pages) for source in sources]
        for name, planes in files.items():
            for page, plane in enumerate(planes):
                pages[plane.image][plane.number] = name, page
        images = [written_as_ome(*pair) for pair in zip(heads, pages, strict=True)]
        pyramids = [
            pyramid_of(x, raw, beside, scratch) for x, raw in zip(sources, arrays, strict=True)
        ]
        wanted = [wanted_of(source.head, source.origin.tags) for source in sources]
        names = [*companion, *files]
        for name, xml in zip(names, descriptions(images, names, order == ">"), strict=True):
            if name in companion:
                companion[name].write_bytes(xml)
            elif patches:
                strictly()(tifffile.tiffcomment)(targets[name], xml)
            else:
                lost += _write_pages(targets[name], xml, files[name], sources, pyramids, wanted)


def _in_copies(source: Source, copies: dict[Path, Path], order: str) -> RawArray:
    places = [(copies[path_of(page)], page.dataoffsets[0]) for page in source.origin.series.pages]
    shape, dtype = source.stored_shape, source.head.pixels.dtype.newbyteorder(order)  # type: ignore[arg-type]
    return RawArray(shape, dtype, places, len(shape) - page_axes(source))


def _write_pages(
    path: Path,
    xml: bytes,
    planes: list[_Plane],
    sources: Sequence[Source],
    pyramids: list[list[RawArray]],
    wanted: list[list[Wanted]],
) -> list[str]:
    shapes = [source.stored_shape[-page_axes(source) :] for source in sources]
    tags = {
        image: tags_for(sources[image].head, shapes[image], described=False)
        for image in {plane.image for plane in planes}
    }
    plane_bytes = [
        sum(prod(x.shape[-len(shape) :]) * x.dtype.itemsize + 1000 for x in levels)
        for shape, levels in zip(shapes, pyramids, strict=True)
    ]
    size = sum(plane_bytes[plane.image] for plane in planes)
    first = tags[planes[0].image]
    first.file["bigtiff"] = is_huge(size + len(xml))
    with tifffile.TiffWriter(path, **first.file) as writer:
        for page, (_, image, number) in enumerate(planes):
            options = tags[image].image | ({"extratags": ()} if page else {"description": xml})
            write_planes(writer, sources[image], pyramids[image], options, number)
    first.finish(path)
    return first.lost + restore_tags(path, [wanted[image][number] for _, image, number in planes])
