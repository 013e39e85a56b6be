"""Opens the images of a TIFF file, or of a set of OME-TIFF files."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from ....._types import Array
from ...._colour.profiles import with_implied_profile
from ...._extras import needing
from ...._losses import Content
from ...._metadata.exif import straighten, upright
from ...._metadata.geo.metadata import with_declared
from ...._metadata.geo.sidecars import MASK, OVERVIEWS, sidecars_of, with_sidecars
from ...._metadata.ome.document import declared_by
from ...._picture import FileProblem, Picture, check_size
from ...._windows.regions import Region, Shape, everything
from ...._windows.source import Entry, Source
from ...format import decoding
from ..tags.inventory import PageTags
from ..tags.page_tags import planes_in, turned
from .damage import require_alike, require_complete, require_readable, strictly
from .describe import CONVERTED, GEOTIFF, describe, describe_part, gdal_metadata
from .pages import region_reader
from .samples import interpreted
from .series import TiffImage, images_in


def find_images(paths: Sequence[Path], opened: ExitStack) -> list[Entry]:
    """Return the images that have planes in one file, or in some files of one OME set."""
    entries = []
    for image in images_in(paths, opened):
        name = declared_by(image.ome).name if image.ome else ""
        entries.append(Entry(name, partial(_open, image, name, opened), bool(image.ome)))
    return entries


def _open(
    image: TiffImage, name: str, opened: ExitStack, max_pixels: int, frames: str | None
) -> Source:
    series, page = image.series, image.series.keyframe
    with strictly():
        require_readable(series)
        require_alike(image.pages, page.parent.is_lsm)
        template = describe(image)
        layout = template.layout._replace(channels_are_frames=frames == "C")
        shape = layout.without_channels(series.shape)
        if frames is None:
            check_size(shape, 0, max_pixels)
        require_complete(series)
    template, orientation = replace(template, layout=layout), 1
    if template.exif:
        exif, orientation = straighten(template.exif)
        template = replace(template, exif=exif)

    sidecars = sidecars_of(image.path)
    with strictly():
        template, read_samples, read_covered, chunk = _readers(image, template, sidecars, opened)
    check_size(chunk, page.dtype.itemsize * page.samplesperpixel, max_pixels)
    channels = series.size // prod(shape)
    blank = np.zeros((*[1] * len(shape), channels), page.dtype)
    template = _with_declarations(template, page, blank, sidecars)

    def picture_of(described: Picture, samples: Array, region: Region) -> Picture:
        picture = interpreted(described, page, samples)
        return with_implied_profile(replace(picture, covered=read_covered(region)))

    def read(region: Region) -> Picture:
        tags = _tags_in(image, layout.with_channels(region, slice(0, channels)))
        with decoding("TIFF"):
            described = describe_part(template, image.tags[0], tags)
            return picture_of(described, read_samples(region), region)

    head = picture_of(template, blank, everything(blank.shape[:-1]))
    source = Source(head, shape, chunk, read, name, image)
    # GDAL and the microscopy programs show pixels as they are stored.
    if (
        orientation not in range(2, 9)
        or len(shape) > 2
        or GEOTIFF in template.native
        or template.sidecars
    ):
        return source
    return Source.holding(_upright(source.whole(), orientation), name=name, origin=image)


def _tags_in(image: TiffImage, stored: Region) -> list[PageTags]:
    """Return the tags of each plane that a region touches."""
    series, tags = image.series, image.tags
    numbers = planes_in(stored, series.shape, series.size // series.keyframe.size)
    # Where only the first plane has a page, the others have no tags.
    return [tags[number] if number < len(tags) else {} for number in numbers]


def _with_declarations(
    template: Picture, page: Any, samples: Array, sidecars: dict[str, Path]
) -> Picture:
    """Add GDAL's scale, offset and nodata, which are for the stored bands."""
    has_alpha = template.layout.alpha_at is not None
    bands = replace(
        template, pixels=samples[..., has_alpha:], alpha=samples[..., 0] if has_alpha else None
    )
    if xml := gdal_metadata(page):
        bands = with_declared(bands, xml)
    bands = with_sidecars(bands, sidecars)
    if page.photometric in CONVERTED:
        bands = replace(bands, scale=None, offset=None)
    return replace(bands, alpha=None)


def _readers(
    image: TiffImage, template: Picture, sidecars: dict[str, Path], opened: ExitStack
) -> tuple[Picture, Callable[[Region], Array], Callable[[Region], Array | None], Shape]:
    """Return how to read samples and mask, and the chunk: by GDAL if the file is for it."""
    series, page, layout = image.series, image.series.keyframe, template.layout
    has_mask = MASK in sidecars or image.leftovers.has_mask
    has_overviews = OVERVIEWS in sidecars or image.leftovers.has_overviews
    is_for_gdal = has_mask or sidecars or GEOTIFF in template.native
    suits_gdal = (
        series.shape == page.shape
        and layout.axes in ("YX", "YXS", "SYX")
        and page.index == 0
        and page.photometric != PHOTOMETRIC.SEPARATED
        and page.dtype != np.float16
    )
    if suits_gdal and (has_mask or (is_for_gdal and find_spec("rasterio"))):
        with needing("geo", "its GDAL mask"):
            from ...._metadata.geo.gdal import Raster

        raster = Raster(image.path, opened)
        lost = list(template.lost)
        if has_mask and not raster.has_mask:
            lost.append(Content("a mask that GDAL does not read"))
        if has_overviews and not raster.extras.overviews:
            lost.append("overviews")
        hints = {**template.hints, "GDAL": raster.extras}
        template = replace(template, hints=hints, lost=tuple(lost))
        return (
            template,
            lambda region: raster.samples(region).astype(page.dtype, copy=False),
            raster.covered,
            tuple(map(min, raster.block, layout.without_channels(series.shape))),
        )
    if has_mask:
        raise FileProblem("it has a GDAL mask, which is read only for a single grey or RGB page")

    if image.ome and series.is_pyramidal:
        levels = tuple((x.keyframe.imagelength, x.keyframe.imagewidth) for x in series.levels[1:])
        template = replace(template, layout=layout._replace(levels=levels))
    elif has_overviews:
        advice = ' (pip install "exposure-wha[geo]" rebuilds them)' * bool(
            is_for_gdal and suits_gdal
        )
        template = replace(template, lost=(*template.lost, f"overviews{advice}"))
    if page.dtype.kind == "f" and template.nodata is not None:
        page.nodata = template.nodata  # For absent tiles; tifffile misreads the least float.
    read, chunk = region_reader(series)
    channels = slice(0, series.shape[layout.axes.index(layout.channel_letter or layout.axes[0])])
    return (
        template,
        lambda region: layout.channels_last(read(layout.with_channels(region, channels))),
        lambda region: None,
        layout.without_channels(chunk),
    )


def _upright(picture: Picture, orientation: int) -> Picture:
    layout = picture.layout
    if orientation in (5, 6, 7, 8) and layout.resolution:
        x, y, unit = layout.resolution
        layout = layout._replace(resolution=(y, x, unit))
    picture = turned(replace(picture, layout=layout), swaps_sides=orientation > 4)
    return upright(picture, orientation)
