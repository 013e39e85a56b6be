"""Opens the images of a TIFF file, or of a set of OME-TIFF files.

A template is a picture with all that the file says of an image, but without its pixels.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ....._types import Array
from ...._colour.profiles import with_implied_profile
from ...._metadata.exif.orientation import NEEDS_TURNING, SWAPS_SIDES, TOP_LEFT, straighten, upright
from ...._metadata.geo.metadata import with_declared_scale_and_nodata
from ...._metadata.geo.sidecars import sidecars_of, with_sidecars
from ...._metadata.ome.calibration import declared_by
from ...._picture import Picture, check_size
from ...._windows.regions import Region, whole_region
from ...._windows.source import ImageEntry, Source
from ...format import decoding
from ..picture_keys import GEOTIFF
from ..tags.inventory import PageTags
from ..tags.page_tags import planes_in, with_upright_tags
from ..tags.resolution import Resolution
from .damage import raising_logged_damage, require_alike, require_complete, require_readable
from .decoders import choose_decoder
from .describe import describe_image, describe_part, gdal_metadata
from .image import TiffImage
from .samples import CONVERTED_COLOURS, with_samples
from .series import find_tiff_images


def find_images(paths: Sequence[Path], opened: ExitStack) -> list[ImageEntry]:
    """Return the images that have planes in one file, or in some files of one OME set."""
    entries = []
    for image in find_tiff_images(paths, opened):
        name = declared_by(image.ome).name if image.ome else ""
        is_position = image.ome is not None
        entries.append(ImageEntry(name, partial(_open_image, image, name, opened), is_position))
    return entries


def _open_image(
    image: TiffImage, name: str, opened: ExitStack, max_pixels: int, frames: str | None
) -> Source:
    """Return an image as a source, upright where it should be.

    `frames` is the letter of the axis of frames, if the image is to be a stack.
    """
    template = _checked_template(image, max_pixels, frames)
    orientation = TOP_LEFT
    if template.exif:
        exif, orientation = straighten(template.exif)
        template = replace(template, exif=exif)
    source = _source_as_stored(image, template, name, opened, max_pixels)

    # Maps and stacks are not turned, since GDAL and the microscopy programs show them as stored.
    is_on_a_map = GEOTIFF in source.head.native or bool(source.head.sidecars)
    is_stack = len(source.shape) > 2
    if orientation not in NEEDS_TURNING or is_on_a_map or is_stack:
        return source
    return Source.holding(_turned_upright(source.whole(), orientation), name=name, origin=image)


def _checked_template(image: TiffImage, max_pixels: int, frames: str | None) -> Picture:
    """Describe an image, or refuse one that is damaged, too large or of an unknown kind."""
    series = image.series
    with raising_logged_damage():
        require_readable(series)
        require_alike(image.pages, series.keyframe.parent.is_lsm)
        template = describe_image(image)
        layout = template.layout._replace(channels_are_frames=frames == "C")
        shape = layout.without_channels(series.shape)
        if frames is None:  # A stack is read frame by frame, so its whole size is no limit.
            # Memory is checked later, and only for one chunk.
            check_size(shape, bytes_per_pixel=0, max_pixels=max_pixels)
        require_complete(series)
    return replace(template, layout=layout)


def _source_as_stored(
    image: TiffImage, template: Picture, name: str, opened: ExitStack, max_pixels: int
) -> Source:
    """Return a source that decodes each region when it is asked for, and turns nothing."""
    keyframe = image.series.keyframe
    layout = template.layout
    shape = layout.without_channels(image.series.shape)

    sidecars = sidecars_of(image.path)
    with raising_logged_damage():
        decoder = choose_decoder(image, template, sidecars, opened)
    bytes_per_pixel = keyframe.dtype.itemsize * keyframe.samplesperpixel
    check_size(decoder.chunk, bytes_per_pixel, max_pixels)

    n_samples = image.series.size // prod(shape)
    one_pixel_shape = (1,) * len(shape)
    blank_pixel = np.zeros((*one_pixel_shape, n_samples), keyframe.dtype)
    template = _with_gdal_declarations(decoder.template, keyframe, blank_pixel, sidecars)

    def picture_of(described: Picture, samples: Array, region: Region) -> Picture:
        picture = with_samples(described, keyframe, samples)
        picture = replace(picture, covered=decoder.read_covered(region))
        return with_implied_profile(picture)

    def read(region: Region) -> Picture:
        stored_region = layout.with_channels(region, slice(0, n_samples))
        tags_by_plane = _tags_of_planes_in(image, stored_region)
        with decoding("TIFF"):
            described = describe_part(template, image.tags[0], tags_by_plane)
            return picture_of(described, decoder.read_samples(region), region)

    head = picture_of(template, blank_pixel, whole_region(one_pixel_shape))
    return Source(head, shape, decoder.chunk, read, name, image)


def _tags_of_planes_in(image: TiffImage, stored_region: Region) -> list[PageTags]:
    """Return the tags of each plane that a region touches."""
    series = image.series
    n_planes = series.size // series.keyframe.size
    numbers = planes_in(stored_region, series.shape, n_planes)
    # Where only the first plane has a page, the others have no tags.
    return [image.tags[number] if number < len(image.tags) else {} for number in numbers]


def _with_gdal_declarations(
    template: Picture, keyframe: Any, blank_pixel: Array, sidecars: dict[str, Path]
) -> Picture:
    """Add the sidecars, and GDAL's scale, offset and nodata.

    Those are for the stored bands, so the template takes a blank pixel by which to count them.
    """
    if template.layout.alpha_at is None:
        template = replace(template, pixels=blank_pixel, alpha=None)
    else:
        template = replace(template, pixels=blank_pixel[..., 1:], alpha=blank_pixel[..., 0])

    xml = gdal_metadata(keyframe)
    if xml:
        template = with_declared_scale_and_nodata(template, xml)
    template = with_sidecars(template, sidecars)
    if keyframe.photometric in CONVERTED_COLOURS:
        template = replace(template, scale=None, offset=None)
    return replace(template, alpha=None)


def _turned_upright(picture: Picture, orientation: int) -> Picture:
    """Turn a picture of one page upright, with its resolution and its tags."""
    swaps_sides = orientation in SWAPS_SIDES
    if swaps_sides and picture.layout.resolution:
        x, y, unit = picture.layout.resolution
        layout = picture.layout._replace(resolution=Resolution(x=y, y=x, unit=unit))
        picture = replace(picture, layout=layout)
    return upright(with_upright_tags(picture, swaps_sides), orientation)
