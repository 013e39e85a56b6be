"""Writes several OME images, or one in several files, with every plane where it was.

Where the new samples can take the very bytes of the old ones, the files are copied and patched,
which keeps all else in them. Otherwise the results wait on disk, and new files are written.
Each source's `origin` is its `TiffImage`.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from math import prod
from pathlib import Path
from typing import NamedTuple

import tifffile
from tifffile import PHOTOMETRIC

from ...._layout import samples_in_file_order
from ...._metadata.ome.rewrite import PlaneLocation, WrittenImage, xml_for_files
from ...._metadata.tag_codes import Tag
from ...._picture import Picture
from ...._windows.raw import RawArray, temporary_raw_array
from ...._windows.regions import Region
from ...._windows.source import Source, WritePart
from ..reading.damage import raising_logged_damage
from ..reading.describe import name_uncopied_metadata
from ..reading.pages import is_stored_raw, path_of
from ..tags import codes
from .declared_bits import without_exceeded_bits
from .options import exceeds_classic_tiff, options_for, written_as_ome
from .planes import build_pyramid, count_page_axes, write_planes
from .restore import WantedTags, restore_tags, wanted_tags

# What one page's IFD is taken to add to a file. With too little, a classic TIFF of many pages
# may overflow. With too much, it becomes a BigTIFF without need.
_IFD_BYTES = 1000


class _Plane(NamedTuple):
    """One plane of the set. Planes sort by the page that they came from."""

    original_page: int
    # The index of its image among the sources.
    image: int
    # Its index among that image's planes.
    number: int


class _FinishedImage(NamedTuple):
    """A result that waits on disk, to be written plane by plane."""

    source: Source
    pyramid: list[RawArray]
    tags_by_plane: list[WantedTags]


def files_of(sources: Sequence[Source]) -> list[Path]:
    """Return the files that hold these images' planes, each once and in order."""
    files: list[Path] = []
    for source in sources:
        files += source.origin.files
    return list(dict.fromkeys(files))


def needs_ome_set_writer(sources: Sequence[Source]) -> bool:
    """Tell whether there is more to keep than one image's pages, in order, in one file."""
    first = sources[0]
    # Only a patched copy keeps this.
    has_micro_manager_metadata = codes.MAKERS[Tag.MICRO_MANAGER_METADATA] in first.head.lost
    is_in_other_files = files_of(sources) != [first.origin.path]
    return len(sources) > 1 or has_micro_manager_metadata or is_in_other_files


@contextmanager
def ome_set_writer(
    sources: Sequence[Source], targets: dict[str, Path], lost: list[str], companion: dict[str, Path]
) -> Iterator[list[WritePart]]:
    """Yield a function for each image, to be given all of its parts, and then finish the files.

    `targets` maps each result's file name, as the XML gives it, to the path that is written. There
    is one for each original file, or a single one for all. `companion` does the same for a file
    of plain XML, or is empty. `lost` is edited in place, to name what the files do not hold.
    """
    planes_by_original = _planes_by_original_file(sources)
    is_file_for_file = len(planes_by_original) == len(targets)
    patches_copies = is_file_for_file and _can_patch_copies(sources, planes_by_original)
    planes_by_target = _planes_by_target(planes_by_original, list(targets))
    byte_order = _byte_order_of(sources[0]) if patches_copies else "<"
    first_target = next(iter(targets.values()))
    heads = [source.head for source in sources]

    with ExitStack() as scratch:
        if patches_copies:
            copies = dict(zip(planes_by_original, targets.values(), strict=True))
            for original, copy in copies.items():
                shutil.copyfile(original, copy)
            arrays = [_samples_in_copies(source, copies, byte_order) for source in sources]
            lost[:] = _lost_despite_copying(lost, sources)
        else:
            arrays = []
            for source in sources:
                scratch_file = temporary_raw_array(
                    first_target, source.stored_shape, source.head.pixels.dtype
                )
                arrays.append(scratch.enter_context(scratch_file))

        def write_part(image: int, region: Region, part: Picture) -> None:
            heads[image] = without_exceeded_bits(heads[image], part)
            arrays[image].write(sources[image].stored_region(region), samples_in_file_order(part))

        yield [partial(write_part, image) for image in range(len(sources))]

        written_images = _written_images(sources, heads, planes_by_target)
        finished = []
        for source, array in zip(sources, arrays, strict=True):
            pyramid = build_pyramid(source, array, first_target, scratch)
            tags_by_plane = wanted_tags(source.head, source.origin.tags)
            finished.append(_FinishedImage(source, pyramid, tags_by_plane))

        names = [*companion, *targets]
        documents = xml_for_files(written_images, names, big_endian=byte_order == ">")
        for name, xml in zip(names, documents, strict=True):
            if name in companion:
                companion[name].write_bytes(xml)
            elif patches_copies:
                with raising_logged_damage():
                    tifffile.tiffcomment(targets[name], xml)
            else:
                lost += _write_new_file(targets[name], xml, planes_by_target[name], finished)


def _planes_by_original_file(sources: Sequence[Source]) -> dict[Path, list[_Plane]]:
    """Return the planes that each file holds, in the order of its pages."""
    planes_by_file: dict[Path, list[_Plane]] = {file.resolve(): [] for file in files_of(sources)}
    for image, source in enumerate(sources):
        for number, tiff_page in enumerate(source.origin.series.pages):
            planes_by_file[path_of(tiff_page)].append(_Plane(tiff_page.index, image, number))
    return {path: sorted(planes) for path, planes in planes_by_file.items()}


def _planes_by_target(
    planes_by_original: dict[Path, list[_Plane]], target_names: list[str]
) -> dict[str, list[_Plane]]:
    """Give each target the planes of its original, or else the first all, image by image."""
    if len(planes_by_original) == len(target_names):
        return dict(zip(target_names, planes_by_original.values(), strict=True))

    planes_by_target: dict[str, list[_Plane]] = {name: [] for name in target_names}
    merged = planes_by_target[target_names[0]]
    for planes in planes_by_original.values():
        merged += planes
    merged.sort(key=lambda plane: (plane.image, plane.number))
    return planes_by_target


def _written_images(
    sources: Sequence[Source], heads: list[Picture], planes_by_target: dict[str, list[_Plane]]
) -> list[WrittenImage]:
    """Return what the XML must say of each image, with the new file and page of each plane."""
    not_yet_placed = PlaneLocation(file_name="", page=0)
    locations = [[not_yet_placed] * len(source.origin.series.pages) for source in sources]
    for name, planes in planes_by_target.items():
        for page, plane in enumerate(planes):
            locations[plane.image][plane.number] = PlaneLocation(name, page)
    return [written_as_ome(head, locations[image]) for image, head in enumerate(heads)]


def _byte_order_of(source: Source) -> str:
    return source.origin.series.keyframe.parent.byteorder


@raising_logged_damage()
def _can_patch_copies(
    sources: Sequence[Source], planes_by_original: dict[Path, list[_Plane]]
) -> bool:
    """Tell whether the results can take the very bytes of the old pixels, in a copy."""
    byte_order = _byte_order_of(sources[0])
    for source in sources:
        for tiff_page in source.origin.series.pages:
            keyframe = tiff_page.keyframe
            if keyframe.photometric == PHOTOMETRIC.MINISWHITE or keyframe.extrasamples:
                return False  # Reading may have changed what its samples mean.
            if keyframe.subifds:
                return False  # They would go on showing the old pixels.
            if keyframe.dtype != source.head.pixels.dtype:
                return False
            if not is_stored_raw(tiff_page, byte_order):
                return False

    for path, planes in planes_by_original.items():
        with tifffile.TiffFile(path) as tiff:
            has_other_pages = len(tiff.pages) != len(planes)
            if has_other_pages or not tiff.is_ome:
                return False
    return True


def _samples_in_copies(source: Source, copies: dict[Path, Path], byte_order: str) -> RawArray:
    """Return an image's samples as they lie in the copies of its files."""
    starts = []
    for tiff_page in source.origin.series.pages:
        starts.append((copies[path_of(tiff_page)], tiff_page.dataoffsets[0]))
    dtype = source.head.pixels.dtype.newbyteorder(">" if byte_order == ">" else "<")
    n_outer_axes = len(source.stored_shape) - count_page_axes(source)
    return RawArray(source.stored_shape, dtype, starts, n_outer_axes)


def _lost_despite_copying(lost: list[str], sources: Sequence[Source]) -> list[str]:
    """Return the losses, less the tags and headers that survive in a copy of the file."""
    kept = set()
    for source in sources:
        kept.update(name_uncopied_metadata(source.origin))
    return [name for name in lost if name not in kept]


def _write_new_file(
    path: Path, xml: bytes, planes: list[_Plane], images: list[_FinishedImage]
) -> list[str]:
    """Write one file of the set, with these planes in this order. Return what is lost."""
    options_by_image = {}
    for index in {plane.image for plane in planes}:
        source = images[index].source
        page_shape = source.stored_shape[-count_page_axes(source) :]
        options_by_image[index] = options_for(source.head, page_shape, with_ome_xml=False)
    first_options = options_by_image[planes[0].image]

    plane_bytes_by_image = {index: _bytes_per_plane(images[index]) for index in options_by_image}
    file_bytes = len(xml) + sum(plane_bytes_by_image[plane.image] for plane in planes)
    file_options = dict(first_options.file)
    file_options["bigtiff"] = exceeds_classic_tiff(file_bytes)

    with tifffile.TiffWriter(path, **file_options) as writer:
        for page, plane in enumerate(planes):
            image_options = dict(options_by_image[plane.image].image)
            if page == 0:
                image_options["description"] = xml
            else:
                image_options["extratags"] = ()
            image = images[plane.image]
            write_planes(writer, image.source, image.pyramid, image_options, plane.number)
    first_options.finish(path)

    wanted = [images[plane.image].tags_by_plane[plane.number] for plane in planes]
    return first_options.lost + restore_tags(path, wanted)


def _bytes_per_plane(image: _FinishedImage) -> int:
    """Return about how much one plane adds to a file, with its pyramid and uncompressed."""
    n_page_axes = count_page_axes(image.source)
    total = 0
    for pyramid_level in image.pyramid:
        n_samples = prod(pyramid_level.shape[-n_page_axes:])
        total += n_samples * pyramid_level.dtype.itemsize + _IFD_BYTES
    return total
