"""Chooses who decodes an image's samples: GDAL for a map or a masked image, and else tifffile."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tifffile import PHOTOMETRIC

from ....._types import Array
from ...._extras import requiring_extra
from ...._losses import Content
from ...._metadata.geo.sidecars import MASK, OVERVIEWS
from ...._picture import FileProblem, Picture
from ...._windows.regions import Region, Shape
from ..picture_keys import GDAL_STRUCTURE, GEOTIFF
from .image import TiffImage
from .pages import region_reader

_OVERVIEWS_NEED_GDAL = 'overviews (pip install "exposure-wha[geo]" rebuilds them)'


class Decoder(NamedTuple):
    """How to read an image. Its regions and its chunk leave out the channels."""

    # The picture without pixels, with what becomes of its overviews and its mask.
    template: Picture
    # Returns the stored samples, with their channels last.
    read_samples: Callable[[Region], Array]
    # Returns where the file's mask says that there is data, or None without a mask.
    read_covered: Callable[[Region], Array | None]
    # The least that can be read without waste.
    chunk: Shape


def choose_decoder(
    image: TiffImage, template: Picture, sidecars: dict[str, Path], opened: ExitStack
) -> Decoder:
    """Return the decoder for an image. A mask needs GDAL, and a map takes it if it is installed."""
    has_mask = MASK in sidecars or image.leftovers.has_mask
    has_overviews = OVERVIEWS in sidecars or image.leftovers.has_overviews
    is_map = bool(sidecars) or GEOTIFF in template.native
    prefers_gdal = _gdal_can_read(image, template.layout.axes) and (has_mask or is_map)

    if prefers_gdal and (has_mask or find_spec("rasterio")):
        return _gdal_decoder(image, template, opened, has_mask, has_overviews)
    if has_mask:
        raise FileProblem("it has a GDAL mask, which is read only for a single grey or RGB page")

    if image.ome and image.series.is_pyramidal:
        template = _with_pyramid_sizes(template, image)
    elif has_overviews:
        loss = _OVERVIEWS_NEED_GDAL if prefers_gdal else "overviews"
        template = replace(template, lost=(*template.lost, loss))
    return _tifffile_decoder(image, template)


def _gdal_can_read(image: TiffImage, axes: str) -> bool:
    """Tell whether an image is just its file's first page, and of a kind that is left to GDAL."""
    keyframe = image.series.keyframe
    return (
        image.series.shape == keyframe.shape
        and axes in ("YX", "YXS", "SYX")
        and keyframe.index == 0
        and keyframe.photometric != PHOTOMETRIC.SEPARATED
        and keyframe.dtype != np.float16
    )


def _gdal_decoder(
    image: TiffImage, template: Picture, opened: ExitStack, has_mask: bool, has_overviews: bool
) -> Decoder:
    """Open an image with GDAL, and name the mask or the overviews that GDAL does not find."""
    with requiring_extra("geo", "its GDAL mask"):
        from ...._metadata.geo.gdal import Raster

    raster = Raster(image.path, opened)
    lost = list(template.lost)
    if has_mask and not raster.has_mask:
        lost.append(Content("a mask that GDAL does not read"))
    if has_overviews and not raster.structure.overview_factors:
        lost.append("overviews")
    hints = {**template.hints, GDAL_STRUCTURE: raster.structure}
    template = replace(template, hints=hints, lost=tuple(lost))

    dtype = image.series.keyframe.dtype

    def read_samples(region: Region) -> Array:
        return raster.read_samples(region).astype(dtype, copy=False)

    height, width = template.layout.without_channels(image.series.shape)
    block_height, block_width = raster.block_shape
    chunk = (min(block_height, height), min(block_width, width))
    return Decoder(template, read_samples, raster.read_covered, chunk)


def _with_pyramid_sizes(template: Picture, image: TiffImage) -> Picture:
    """Record the size of each smaller pyramid level, so that the writer builds it again."""
    _full_size, *smaller = image.series.levels
    sizes = tuple((each.keyframe.imagelength, each.keyframe.imagewidth) for each in smaller)
    return replace(template, layout=template.layout._replace(levels=sizes))


def _tifffile_decoder(image: TiffImage, template: Picture) -> Decoder:
    """Return a decoder that reads no mask, and moves each region's channels to the last axis."""
    series = image.series
    layout = template.layout
    if series.keyframe.dtype.kind == "f" and template.nodata is not None:
        # Absent tiles are filled with this. tifffile's own reading of the tag fails for the most
        # negative float.
        series.keyframe.nodata = template.nodata
    reader = region_reader(series)

    n_channels = 1
    if layout.channel_letter:
        n_channels = series.shape[layout.axes.index(layout.channel_letter)]

    def read_samples(region: Region) -> Array:
        stored_region = layout.with_channels(region, slice(0, n_channels))
        return layout.channels_last(reader.read(stored_region))

    def read_no_mask(region: Region) -> None:
        return None

    return Decoder(template, read_samples, read_no_mask, layout.without_channels(reader.chunk))
