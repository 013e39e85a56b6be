"""Writes a map or a masked image: tifffile the tags, so that they stay, and GDAL all else."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from ...._extras import requiring_extra
from ...._layout import layout_of, samples_in_file_order
from ...._metadata.ifd import FieldType, TagValue
from ...._picture import Picture
from ...._windows.regions import Region
from ...._windows.source import Source, WritePart
from ..picture_keys import GDAL_STRUCTURE
from ..reading.damage import lies_within_its_file, raising_logged_damage
from ..tags.extra_tags import ExtraTag, text_tag
from ..tags.page_tags import page_tags_of, tags_only_for_tiff
from .declared_bits import exceeds_bits, is_packed
from .options import WriteOptions, options_for
from .restore import wanted_tags

# The aim for one strip. Smaller ones compress worse, and larger ones slow a small read.
_STRIP_BYTES = 1 << 16


def is_for_gdal(picture: Picture) -> bool:
    """Tell a picture of one page that GDAL has read, or that has a mask."""
    gdal_can_write = picture.pixels.ndim == 3 and picture.pixels.dtype != np.float16
    return gdal_can_write and (GDAL_STRUCTURE in picture.hints or picture.covered is not None)


def becomes_cloud_optimised(picture: Picture) -> bool:
    structure = picture.hints.get(GDAL_STRUCTURE)
    return bool(is_for_gdal(picture) and structure and structure.is_cloud_optimised)


@contextmanager
def gdal_writer(source: Source, path: Path, lost: list[str]) -> Iterator[WritePart]:
    """Write the parts of an image with their mask, and then its overviews."""
    with requiring_extra("geo", "writing its GDAL mask"):
        from ...._metadata.geo.gdal import RasterStructure, filling_raster

    head = source.head
    structure = head.hints.get(GDAL_STRUCTURE, RasterStructure())
    options = options_for(head, source.stored_shape, packs_bits=False)
    lost += options.lost
    _write_tags_alone(source, path, options, structure.is_cloud_optimised)
    if structure.is_cloud_optimised and options.exif_directories:
        lost.append("EXIF")

    with filling_raster(path, structure, _require_all_written) as write_samples:

        def write_part(region: Region, part: Picture) -> None:
            if is_packed(head) and exceeds_bits(part, head.bits):
                raise ValueError(
                    f"its {head.bits} bits cannot hold the result; pass --dtype float32"
                )
            samples = layout_of(part).channels_last(samples_in_file_order(part))
            write_samples(region, samples, part.covered)

        yield write_part


def _write_tags_alone(
    source: Source, path: Path, options: WriteOptions, is_cloud_optimised: bool
) -> None:
    """Write a TIFF whose strips or tiles are all empty, for GDAL to fill."""
    head = source.head
    height = source.shape[0]
    image_options = dict(options.image)
    # tifffile leaves out strips and tiles only if they are compressed.
    image_options["compression"] = COMPRESSION.ADOBE_DEFLATE
    if is_packed(head):
        image_options["predictor"] = False
    if is_cloud_optimised:  # No tag can be added afterwards, and GDAL copies some texts.
        image_options["extratags"] = [*image_options["extratags"], *_texts_only_for_tiff(head)]

    # libtiff never records the length of an uncompressed strip that is the only one. So there
    # are at least two strips, and an image of one row stays compressed.
    row_bytes = prod(source.stored_shape) * head.pixels.itemsize // height
    rows_per_strip = min(_STRIP_BYTES // row_bytes, height // 2)
    image_options["rowsperstrip"] = max(rows_per_strip, 1)
    compression = options.image["compression"] if height > 1 else COMPRESSION.ADOBE_DEFLATE

    with tifffile.TiffWriter(path, **options.file) as writer:
        writer.write(repeat(b""), shape=source.stored_shape, **image_options)
    with raising_logged_damage(), tifffile.TiffFile(path, mode="r+") as tiff:
        written_tags = tiff.pages.first.tags
        written_tags["Compression"].overwrite(int(compression))
        if is_packed(head):
            bits_per_sample = written_tags["BitsPerSample"]
            bits_per_sample.overwrite((head.bits,) * bits_per_sample.count)
    options.finish(path)


def _texts_only_for_tiff(head: Picture) -> list[ExtraTag]:
    """Return the first page's text tags that no field of a picture holds."""
    pages = page_tags_of(head)
    if not pages:
        return []
    (first_page,) = wanted_tags(head, pages[:1])
    texts = []
    for code in tags_only_for_tiff(first_page.own):
        for value in first_page.own[code]:
            if isinstance(value, TagValue) and value.type == FieldType.ASCII:
                texts.append(text_tag(code, value.content.rstrip(b"\0")))
    return texts


def _require_all_written(path: Path) -> None:
    """Raise unless the file has pages, and holds every strip or tile of each."""
    with raising_logged_damage(), tifffile.TiffFile(path) as tiff:
        tiff_pages = list(tiff.pages)
        if not (tiff_pages and all(_is_filled(tiff_page) for tiff_page in tiff_pages)):
            raise OSError(None, "GDAL could not write all of it; the disk may be full", path)


def _is_filled(tiff_page: Any) -> bool:
    has_no_empty_segment = min(tiff_page.databytecounts) != 0
    return has_no_empty_segment and lies_within_its_file(tiff_page)
