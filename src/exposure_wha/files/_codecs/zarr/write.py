"""Writes the pixels of an OME-Zarr store, builds its pyramids, and updates its metadata."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...._engines.writing import wait_for_zarr
from ...._types import Array, Range
from ..._picture import Picture
from ..._windows.pyramid import downsampling_reader, pyramid_level_windows
from ..._windows.raw import temporary_raw_array
from ..._windows.regions import Region, Shape, block_indices, block_region, shape_of
from ..._windows.source import Source, WritePart
from .copied_store import copy_without_pixels
from .image import ZarrImage, ome_attributes
from .new_store import create_without_pixels, store_axes


@contextmanager
def writing_store(
    sources: Sequence[Source], path: Path, lost: list[str]
) -> Iterator[list[WritePart]]:
    """Yield a function for each source that writes the regions of an image like it.

    The regions must lie on a grid, and may come in any order. Losses are added to `lost`.
    """
    with _waiting_for_zarr_on_error(), ExitStack() as open_images:
        with warnings.catch_warnings(action="ignore"):  # On what Zarr 3 has yet to specify.
            if isinstance(sources[0].origin, ZarrImage):
                images = copy_without_pixels(sources, path)
            else:
                images = create_without_pixels(sources, path, lost)
        write_functions = []
        for source, image in zip(sources, images, strict=True):
            write_functions.append(open_images.enter_context(_writing_image(source, image)))
        yield write_functions

    image_folders = [image.folder for image in images]
    with _waiting_for_zarr_on_error(), warnings.catch_warnings(action="ignore"):
        for folder in dict.fromkeys([*image_folders, path]):
            _refresh_consolidated_metadata(folder)


@contextmanager
def _waiting_for_zarr_on_error() -> Iterator[None]:
    """Wait for zarr's thread after an error, or it would go on to write into a removed folder."""
    try:
        yield
    except BaseException:
        wait_for_zarr()
        raise


@contextmanager
def _writing_image(source: Source, image: ZarrImage) -> Iterator[WritePart]:
    """Yield what writes regions of the largest pyramid level. The rest is built at the end."""
    arrays: list[Any] = [
        zarr.open_array(image.folder, path=pyramid_level, mode="r+")
        for pyramid_level in image.pyramid_levels
    ]
    with ExitStack() as scratch:
        largest = _BufferedArray(arrays[0], image.store, scratch)
        writer = _RegionWriter(source, image, largest)
        yield writer.write
        largest.flush()
    for larger, smaller in pairwise(arrays):
        _downscale(larger, smaller, source.head.nodata)
    _update_metadata(image, writer.extremes)


class _BufferedArray:
    """A Zarr array in which parts of a chunk wait on disk, so that each is compressed once."""

    def __init__(self, array: Any, scratch_beside: Path, scratch: ExitStack) -> None:
        self._array = array
        self._chunk_shape = _shard_or_chunk_shape(array)
        self._buffer = scratch.enter_context(
            temporary_raw_array(scratch_beside, array.shape, array.dtype)
        )
        self._buffered_chunks: set[Shape] = set()

    def write(self, region: Region, samples: Array) -> None:
        if self._covers_whole_chunks(region):
            self._array[region] = samples.reshape(shape_of(region))
        else:
            self._buffer.write(region, samples)
            self._buffered_chunks.update(block_indices(region, self._chunk_shape))

    def flush(self) -> None:
        """Write the chunks that have been waiting."""
        for chunk_index in sorted(self._buffered_chunks):
            region = block_region(chunk_index, self._chunk_shape, self._array.shape)
            self._array[region] = self._buffer.read(region)

    def _covers_whole_chunks(self, region: Region) -> bool:
        for span, chunk_length, length in zip(
            region, self._chunk_shape, self._array.shape, strict=True
        ):
            starts_on_edge = span.start % chunk_length == 0
            stops_on_edge = span.stop % chunk_length == 0 or span.stop == length
            if not (starts_on_edge and stops_on_edge):
                return False
        return True


class _RegionWriter:
    """Puts regions of a picture into an image's largest array, and notes each channel's range."""

    def __init__(self, source: Source, image: ZarrImage, array: _BufferedArray) -> None:
        self._layout = source.layout
        self._image = image
        self._array = array
        # A copied store keeps its own order of axes, and a new one has OME-Zarr's.
        self._axis_order = list(range(len(self._layout.axes)))
        if source.origin is None:
            self._axis_order = store_axes(self._layout).order
        # The least and the greatest valid value so far, by the index of the channel.
        self.extremes: dict[int, Range] = {}

    def write(self, region: Region, part: Picture) -> None:
        """Write the pixels of a region, whose shape is the region's and then the channels."""
        layout = self._layout
        n_channels = part.pixels.shape[-1]
        layout_region = layout.with_channels(region, slice(0, n_channels))
        samples = part.pixels
        if layout.channel_letter:
            samples = np.moveaxis(samples, -1, layout.axes.index(layout.channel_letter))
        samples = samples.reshape(shape_of(layout_region)).transpose(self._axis_order)
        store_region = tuple(layout_region[axis] for axis in self._axis_order)
        self._array.write(self._image.region_in_array(store_region), samples)

        # If the channels are the frames of a stack, a region holds only one of them.
        first_channel = 0
        if "C" in layout.axes:
            first_channel = layout_region[layout.axes.index("C")].start
        self._note_extremes(part, first_channel)

    def _note_extremes(self, part: Picture, first_channel: int) -> None:
        valid = part.countable()
        for index in range(part.pixels.shape[-1]):
            values = part.pixels[..., index]
            if valid is not None:
                values = values[valid[..., index]]
            if not values.size:
                continue
            channel = first_channel + index
            so_far = self.extremes.get(channel, ())
            candidates = [*so_far, values.min().item(), values.max().item()]
            self.extremes[channel] = (min(candidates), max(candidates))


def _shard_or_chunk_shape(array: Any) -> Shape:
    """Return the shape of the part of an array that one file holds."""
    return array.shards or array.chunks


def _downscale(larger: Any, smaller: Any, nodata: float | None) -> None:
    """Fill the array of a pyramid level with the local means of the one above it."""
    read_means = downsampling_reader(larger.__getitem__, larger.shape, smaller.shape, nodata)
    for region in pyramid_level_windows(
        larger.shape, smaller.shape, _shard_or_chunk_shape(smaller)
    ):
        smaller[region] = read_means(region)


def _update_metadata(image: ZarrImage, extremes: dict[int, Range]) -> None:
    """Correct what the metadata says of the old pixels: display ranges, and the downscaling."""
    group = zarr.open_group(image.folder, mode="r+", use_consolidated=False)
    is_zarr_3 = group.metadata.zarr_format == 3
    # The file is edited directly, since zarr would drop the consolidated metadata in it.
    file = image.folder / ("zarr.json" if is_zarr_3 else ".zattrs")
    document = json.loads(file.read_bytes())
    ome = ome_attributes(document["attributes"] if is_zarr_3 else document)

    channels = ome.get("omero", {}).get("channels", [])
    for index, channel in enumerate(channels):
        if index in extremes and channel.get("window"):
            _fit_display_window(channel["window"], extremes[index])
    if len(image.pyramid_levels) > 1:
        pyramid = ome["multiscales"][0]
        pyramid["type"] = "mean"
        pyramid["metadata"] = {
            "description": "Each level holds the local means of the level above it."
        }
    file.write_text(json.dumps(document, indent=2), "utf-8")


def _fit_display_window(window: dict[str, float], extremes: Range) -> None:
    """Make a channel's window show just these values, and widen its limits to include them."""
    low, high = extremes
    window["min"] = min(window.get("min", low), low)
    window["start"] = low
    window["max"] = max(window.get("max", high), high)
    window["end"] = high


def _refresh_consolidated_metadata(folder: Path) -> None:
    """Bring a group's copy of its children's metadata up to date, if it keeps one."""
    if zarr.open_group(folder, mode="r").metadata.consolidated_metadata:
        zarr.consolidate_metadata(folder)
