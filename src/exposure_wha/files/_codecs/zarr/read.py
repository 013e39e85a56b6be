"""Opens the images of an OME-Zarr store: ngff-zarr reads their metadata, zarr their chunks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import ngff_zarr
import numpy as np
import zarr

from ...._pixels.dtypes import native
from ..._layout import Layout, Step
from ..._losses import Content, some
from ..._picture import FileProblem, Picture, check_size
from ..._windows.order import natural_key
from ..._windows.regions import Region, shape_of
from ..._windows.source import Entry, Source
from ..format import decoding
from .folder import METADATA_FILES

_NAME, PYRAMID = "OME-Zarr", "the pyramid"
# These become a picture's layout, or tell only who wrote the store.
_UNDERSTOOD = {"multiscales", "omero", "version", "ome", "_creator"}


class ZarrImage(NamedTuple):
    store: Path
    group: str
    # The arrays of the pyramid within the group, from the largest down.
    levels: list[str]
    # Which of the arrays' axes a picture has: it leaves out those of length 1.
    shown: tuple[bool, ...]
    is_alone: bool = True

    def in_array(self, region: Region) -> Region:
        spans = iter(region)
        return tuple(next(spans) if is_shown else slice(0, 1) for is_shown in self.shown)


def ome_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Up to version 0.4, OME's keys lie among all the others."""
    return attributes.get("ome", attributes)


def _image_groups(group: Any, path: str = "") -> Iterator[str]:
    """Yield a store's one image, or all of a plate's or a collection's, without labels."""
    if "multiscales" in ome_attributes(group.attrs.asdict()):
        yield path
        return
    for name, child in sorted(group.groups(), key=lambda pair: natural_key(Path(pair[0]))):
        if name != "labels":
            yield from _image_groups(child, f"{path}/{name}".lstrip("/"))


def find_images(store: Path) -> list[Entry]:
    root = zarr.open(store, mode="r")
    if isinstance(root, zarr.Array) or not (groups := list(_image_groups(root))):
        raise FileProblem("it is a Zarr store without an OME-Zarr image; name the image's folder")
    return [Entry(group, partial(_open, store, group, len(groups) == 1)) for group in groups]


def _letters(axes: list[Any]) -> str:
    by_type = {"channel": "C", "time": "T"}
    names = [by_type.get(axis.type, axis.name.upper()) for axis in axes[:-2]]
    known = [x if x in ("T", "C", "Z") and names.count(x) == 1 else "Q" for x in names]
    return "".join(known) + "YX"


def _besides_pixels(folder: Path, levels: list[str], attributes: dict[str, Any]) -> list[str]:
    """Name all that an image's group holds, which only a copy of the store keeps."""
    arrays = {level.split("/")[0] for level in levels}
    entries = {entry.name for entry in folder.iterdir() if not entry.name.startswith(".")}
    names: list[str] = [Content("OME-Zarr labels")] if "labels" in entries else []
    if len(levels) > 1:
        names.append(PYRAMID)
    if others := entries - {"labels", *arrays, *METADATA_FILES}:
        names.append(f"the store's other content ({some(sorted(others))})")
    if keys := {*attributes, *ome_attributes(attributes)} - _UNDERSTOOD:
        names.append(f"the store's other attributes ({some(sorted(keys))})")
    return names


def _open(store: Path, group: str, is_alone: bool, max_pixels: int, frames: str | None) -> Source:
    attributes = zarr.open_group(store / group, mode="r").attrs.asdict()
    about = ome_attributes(attributes)
    if "image-label" in about:
        raise FileProblem("it holds labels, not intensities")
    if len(about["multiscales"]) > 1:
        raise FileProblem("one of its images has several pyramids; export it with one")
    pyramid: Any = ngff_zarr.from_ngff_zarr(store / group)
    metadata, image = pyramid.metadata, pyramid.images[0]
    levels = [dataset.path for dataset in metadata.datasets]
    array = zarr.open_array(store / group, path=levels[0], mode="r")
    axes = metadata.coordinateSystems[0].axes
    if array.dtype.kind not in "uif" or not 2 <= array.ndim == len(axes):
        raise FileProblem(f"its array is {array.dtype} {array.shape}, not an image with its axes")

    letters = _letters(axes)
    shown = tuple(n > 1 or x in "YX" for x, n in zip(letters, array.shape, strict=True))
    # A scale for the whole pyramid, which is where the interval of time often is.
    shared = [x.scale for x in metadata.coordinateTransformations or () if x.type == "scale"]
    sizes = np.prod([[image.scale.get(axis.name, 1) for axis in axes], *shared], axis=0).tolist()
    steps = (Step(x, size, axis.unit) for x, size, axis in zip(letters, sizes, axes, strict=True))
    names = [channel.label or "" for channel in metadata.omero.channels] if metadata.omero else []

    def visible(items: Any) -> tuple[Any, ...]:
        return tuple(item for item, is_shown in zip(items, shown, strict=True) if is_shown)

    layout = Layout(
        "".join(visible(letters)),
        steps=tuple(step for step in steps if step.letter in "TZYX"),
        channel_names=tuple(names) if all(names) else (),
        channels_are_frames=frames == "C",
    )
    shape, chunk = (layout.without_channels(visible(x)) for x in (array.shape, array.chunks))
    channels = array.shape[letters.index("C")] if layout.channel_letter else 1
    check_size(chunk, array.dtype.itemsize * channels, max_pixels)
    if frames is None:
        check_size(shape, 0, max_pixels)
    origin = ZarrImage(store, group, levels, shown, is_alone)
    others = dict.fromkeys(_besides_pixels(store / group, levels, attributes))
    blank = np.zeros((*[1] * len(shape), channels), native(array.dtype))
    head = Picture(blank, format=_NAME, layout=layout, native=others)

    def read(region: Region) -> Picture:
        stored = layout.with_channels(region, slice(0, channels))
        with decoding(_NAME):
            samples = np.asarray(array[origin.in_array(stored)], blank.dtype)
        pixels = layout.channels_last(samples.reshape(shape_of(stored)))
        return Picture(pixels, format=_NAME, layout=layout, native=others)

    return Source(head, shape, tuple(map(min, chunk, shape)), read, group, origin)
