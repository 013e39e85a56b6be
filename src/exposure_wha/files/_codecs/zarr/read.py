"""Opens the images of an OME-Zarr store: ngff-zarr reads their metadata, zarr their chunks."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import ngff_zarr
import numpy as np
import zarr

from ...._pixels.dtypes import native
from ..._layout import Layout, Step
from ..._losses import Content, list_briefly
from ..._picture import FileProblem, Picture, check_size
from ..._windows.order import natural_key
from ..._windows.regions import Region, shape_of
from ..._windows.source import ImageEntry, Source
from ..format import decoding
from .folder import METADATA_FILES
from .image import FORMAT_NAME, PYRAMID, ZarrImage, ome_attributes

# These become a picture's layout, or tell only who wrote the store.
_UNDERSTOOD_ATTRIBUTES = {"multiscales", "omero", "version", "ome", "_creator"}
# The group that holds an image's segmentations.
_LABELS_GROUP = "labels"
# Axes get tifffile's letters.
_LETTER_BY_AXIS_TYPE = {"channel": "C", "time": "T"}
_UNKNOWN_AXIS_LETTER = "Q"


def find_images(store: Path) -> list[ImageEntry]:
    """Return a store's one image, or all those of a plate or a collection, not yet opened."""
    root = zarr.open(store, mode="r")
    groups = [] if isinstance(root, zarr.Array) else list(_find_image_groups(root))
    if not groups:
        raise FileProblem("it is a Zarr store without an OME-Zarr image; name the image's folder")
    is_only_image = len(groups) == 1
    return [
        ImageEntry(group, partial(_open_image, store, group, is_only_image)) for group in groups
    ]


def _find_image_groups(group: Any, path: str = "") -> Iterator[str]:
    """Yield the path of each image in or below a group, in natural order and without labels."""
    if "multiscales" in ome_attributes(group.attrs.asdict()):
        yield path
        return
    children = dict(group.groups())
    for name in sorted(children, key=lambda name: natural_key(Path(name))):
        if name != _LABELS_GROUP:
            child_path = f"{path}/{name}".lstrip("/")
            yield from _find_image_groups(children[name], child_path)


def _open_image(
    store: Path, group: str, is_only_image: bool, max_pixels: int, frame_letter: str | None
) -> Source:
    """Return the largest pyramid level of an image, to be read region by region.

    `frame_letter` names the axis of frames if the image is to be a stack, and is otherwise None.
    """
    folder = store / group
    attributes = zarr.open_group(folder, mode="r").attrs.asdict()
    _require_one_pyramid_of_intensities(ome_attributes(attributes))
    pyramid: Any = ngff_zarr.from_ngff_zarr(folder)
    pyramid_levels = [dataset.path for dataset in pyramid.metadata.datasets]
    array = zarr.open_array(folder, path=pyramid_levels[0], mode="r")
    axes = pyramid.metadata.coordinateSystems[0].axes
    if array.dtype.kind not in "uif" or array.ndim < 2 or array.ndim != len(axes):
        raise FileProblem(f"its array is {array.dtype} {array.shape}, not an image with its axes")

    letters = _axis_letters(axes)
    kept_axes = tuple(
        length > 1 or letter in "YX" for letter, length in zip(letters, array.shape, strict=True)
    )
    layout = Layout(
        "".join(compress(letters, kept_axes)),
        steps=_axis_steps(pyramid, axes, letters),
        channel_names=_channel_names(pyramid.metadata),
        channels_are_frames=frame_letter == "C",
    )
    shape = layout.without_channels(tuple(compress(array.shape, kept_axes)))
    chunk = layout.without_channels(tuple(compress(array.chunks, kept_axes)))
    n_channels = array.shape[letters.index("C")] if layout.channel_letter else 1
    # Only a chunk has to fit in memory, and a stack may hold any number of frames.
    check_size(chunk, array.dtype.itemsize * n_channels, max_pixels)
    if frame_letter is None:
        check_size(shape, 0, max_pixels)

    image = ZarrImage(store, group, pyramid_levels, kept_axes, is_only_image)
    # Only their names are needed, since a result in this format starts as a copy of the store.
    other_content = dict.fromkeys(_name_other_content(image, attributes))
    dtype = native(array.dtype)

    def read_region(region: Region) -> Picture:
        stored_region = layout.with_channels(region, slice(0, n_channels))
        with decoding(FORMAT_NAME):
            samples = np.asarray(array[image.region_in_array(stored_region)], dtype)
        pixels = layout.channels_last(samples.reshape(shape_of(stored_region)))
        return Picture(pixels, format=FORMAT_NAME, layout=layout, native=other_content)

    one_pixel = np.zeros((1,) * len(shape) + (n_channels,), dtype)
    head = Picture(one_pixel, format=FORMAT_NAME, layout=layout, native=other_content)
    chunk_within_image = tuple(map(min, chunk, shape))
    return Source(head, shape, chunk_within_image, read_region, name=group, origin=image)


def _require_one_pyramid_of_intensities(ome: dict[str, Any]) -> None:
    if "image-label" in ome:
        raise FileProblem("it holds labels, not intensities")
    if len(ome["multiscales"]) > 1:
        raise FileProblem("one of its images has several pyramids; export it with one")


def _axis_letters(axes: list[Any]) -> str:
    """Return a letter for each axis: T, C or Z where that is clear, and YX for the last two."""
    leading_axes = axes[:-2]
    names = [_LETTER_BY_AXIS_TYPE.get(axis.type, axis.name.upper()) for axis in leading_axes]
    letters = ""
    for name in names:
        is_clear = name in ("T", "C", "Z") and names.count(name) == 1
        letters += name if is_clear else _UNKNOWN_AXIS_LETTER
    return letters + "YX"


def _axis_steps(pyramid: Any, axes: list[Any], letters: str) -> tuple[Step, ...]:
    """Return the distance between samples of the largest pyramid level, in time and in space."""
    largest = pyramid.images[0]
    scales = [[largest.scale.get(axis.name, 1) for axis in axes]]
    # The whole pyramid can have a scale too, which is where the interval of time often is.
    for transformation in pyramid.metadata.coordinateTransformations or ():
        if transformation.type == "scale":
            scales.append(transformation.scale)
    sizes = np.prod(scales, axis=0).tolist()

    steps = []
    for letter, size, axis in zip(letters, sizes, axes, strict=True):
        if letter in "TZYX":
            steps.append(Step(letter, size, axis.unit))
    return tuple(steps)


def _channel_names(metadata: Any) -> tuple[str, ...]:
    """Return the channels' labels, or none unless every channel has one."""
    if not metadata.omero:
        return ()
    labels = tuple(channel.label for channel in metadata.omero.channels)
    return labels if all(labels) else ()


def _name_other_content(image: ZarrImage, attributes: dict[str, Any]) -> list[str]:
    """Return names for all that an image's group holds besides its largest array."""
    entries = {entry.name for entry in image.folder.iterdir() if not entry.name.startswith(".")}
    array_folders = {array_path.split("/")[0] for array_path in image.pyramid_levels}
    other_entries = entries - {_LABELS_GROUP, *array_folders, *METADATA_FILES}
    other_attributes = {*attributes, *ome_attributes(attributes)} - _UNDERSTOOD_ATTRIBUTES

    names: list[str] = []
    if _LABELS_GROUP in entries:
        names.append(Content("OME-Zarr labels"))
    if len(image.pyramid_levels) > 1:
        names.append(PYRAMID)
    if other_entries:
        names.append(f"the store's other content ({list_briefly(sorted(other_entries))})")
    if other_attributes:
        names.append(f"the store's other attributes ({list_briefly(sorted(other_attributes))})")
    return names
