"""Writes an OME-Zarr store: a copy of the original with new pixels, or a new one."""

import json
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask.array as da
import ngff_zarr
import numpy as np
import zarr

from ...._engines.writing import wait_for_zarr
from ...._pixels.dtypes import type_range
from ..._layout import Layout
from ..._metadata.exif import parts_for_tiff
from ..._metadata.ifd import UNREADABLE
from ..._picture import Picture
from ..._windows.pyramid import level_windows, reducer
from ..._windows.raw import spool
from ..._windows.regions import Region, Shape, cells, region_of, shape_of
from ..._windows.source import Source, Write
from .folder import METADATA_FILES, copy_store
from .read import PYRAMID, ZarrImage, ome_attributes

_CHUNK_SIDE, _SOFTWARE_TAG = 512, 305
_FIELDS = {"alpha": "alpha", "the mask": "covered", "XMP": "xmp"}
_FIELDS |= {"the ICC profile": "icc", "the nodata tag": "nodata", "the declared bits": "bits"}
_FIELDS |= {"the declared scale": "scale", "the declared offset": "offset"}


class _Level:
    """The largest array of an image. Parts of a chunk wait on disk, to be compressed once."""

    def __init__(self, array: Any, beside: Path, scratch: ExitStack) -> None:
        self.array, self._unit = array, array.shards or array.chunks
        self._waiting: set[Shape] = set()
        self._spool = scratch.enter_context(spool(beside, array.shape, array.dtype))

    def write(self, region: Region, samples: Any) -> None:
        spans = zip(region, self._unit, self.array.shape, strict=True)
        if all(x.start % size == 0 and (x.stop % size == 0 or x.stop == n) for x, size, n in spans):
            self.array[region] = samples.reshape(shape_of(region))
        else:
            self._spool.write(region, samples)
            self._waiting.update(cells(region, self._unit))

    def flush(self) -> None:
        for index in sorted(self._waiting):
            region = region_of(index, self._unit, self.array.shape)
            self.array[region] = self._spool.read(region)


@contextmanager
def _until_zarr_is_idle() -> Iterator[None]:
    """After an interrupt or an error, zarr's thread would go on to write into a removed folder."""
    try:
        yield
    except BaseException:
        wait_for_zarr()
        raise


@contextmanager
def writer(sources: Sequence[Source], path: Path, lost: list[str]) -> Iterator[list[Write]]:
    """Write images like these sources. The parts must lie on a grid, in any order."""
    with _until_zarr_is_idle(), ExitStack() as scratch:
        with warnings.catch_warnings(action="ignore"):  # On what Zarr 3 has yet to specify.
            if isinstance(sources[0].origin, ZarrImage):
                images = _copy(sources, path)
            else:
                images = _create(sources, path, lost)
        writers = [_image_writer(*pair) for pair in zip(sources, images, strict=True)]
        yield [scratch.enter_context(each) for each in writers]
    with _until_zarr_is_idle(), warnings.catch_warnings(action="ignore"):
        for folder in dict.fromkeys([*(path / image.group for image in images), path]):
            _refresh_consolidated(folder)


@contextmanager
def _image_writer(source: Source, image: ZarrImage) -> Iterator[Write]:
    folder, layout = image.store / image.group, source.layout
    arrays: list[Any] = [zarr.open_array(folder, path=level, mode="r+") for level in image.levels]
    order = _canonical(layout)[1] if source.origin is None else range(len(layout.axes))
    extremes: dict[int, list[float]] = {}

    def put(region: Region, part: Picture) -> None:
        stored = layout.with_channels(region, slice(0, part.pixels.shape[-1]))
        letter = layout.channel_letter
        samples = np.moveaxis(part.pixels, -1, layout.axes.index(letter)) if letter else part.pixels
        samples = samples.reshape(shape_of(stored)).transpose(order)
        level.write(image.in_array(tuple(stored[axis] for axis in order)), samples)
        valid = part.countable()
        for c in range(part.pixels.shape[-1]):
            values = part.pixels[..., c] if valid is None else part.pixels[..., c][valid[..., c]]
            if values.size:
                key = stored[layout.axes.index("C")].start + c if "C" in layout.axes else c
                ends = [*extremes.get(key, []), values.min().item(), values.max().item()]
                extremes[key] = [min(ends), max(ends)]

    with ExitStack() as scratch:
        level = _Level(arrays[0], image.store, scratch)
        yield put
        level.flush()
    for large, small in pairwise(arrays):
        read = reducer(large.__getitem__, large.shape, small.shape, source.head.nodata)
        for region in level_windows(large.shape, small.shape, small.shards or small.chunks):
            small[region] = read(region)
    _describe_results(folder, extremes, len(arrays) > 1)


def _describe_results(folder: Path, extremes: dict[int, list[float]], is_pyramid: bool) -> None:
    """Correct what the metadata says of the old pixels: display ranges, and the downscaling."""
    group = zarr.open_group(folder, mode="r+", use_consolidated=False)
    file = folder / ("zarr.json" if group.metadata.zarr_format == 3 else ".zattrs")
    # By hand, since zarr would drop the consolidated metadata in the same file.
    record = json.loads(file.read_bytes())
    about = ome_attributes(record["attributes"] if file.name == "zarr.json" else record)
    for c, channel in enumerate(about.get("omero", {}).get("channels", [])):
        if c in extremes and (window := channel.get("window")):
            low, high = extremes[c]
            window |= {"min": min(window.get("min", low), low), "start": low}
            window |= {"max": max(window.get("max", high), high), "end": high}
    if is_pyramid:
        method = {"description": "Each level holds the local means of the level above it."}
        about["multiscales"][0] |= {"type": "mean", "metadata": method}
    file.write_text(json.dumps(record, indent=2), "utf-8")


def _refresh_consolidated(folder: Path) -> None:
    if zarr.open_group(folder, mode="r").metadata.consolidated_metadata:
        zarr.consolidate_metadata(folder)


def _copy(sources: Sequence[Source], path: Path) -> list[ZarrImage]:
    """Copy all but the pixels. One image that was picked out becomes a store of its own."""
    images: list[ZarrImage] = [source.origin for source in sources]
    if len(images) == 1 and not images[0].is_alone:
        images = [images[0]._replace(store=images[0].store / images[0].group, group="")]
    original = images[0].store
    emptied = {original / image.group / level for image in images for level in image.levels}
    copy_store(original, path, emptied)
    for source, image in zip(sources, images, strict=True):
        for level in image.levels:
            _retype(path / image.group / level, source.head.pixels.dtype, path)
    return [image._replace(store=path) for image in images]


def _retype(folder: Path, dtype: np.dtype, store: Path) -> None:
    old: Any = zarr.open_array(folder, mode="r")
    if old.dtype.name == dtype.name:
        return
    metadata = old.metadata
    keys = {"name": "v2", "separator": getattr(metadata, "dimension_separator", "/")}
    for file in METADATA_FILES:  # zarr's own way to replace an array empties its folder.
        (folder / file).unlink(missing_ok=True)
    zarr.create_array(
        folder,
        shape=old.shape,
        dtype=dtype,
        chunks=old.chunks,
        shards=old.shards,
        fill_value=old.fill_value or 0,
        attributes=old.attrs.asdict(),
        zarr_format=metadata.zarr_format,
        chunk_key_encoding=getattr(metadata, "chunk_key_encoding", keys),
        dimension_names=getattr(metadata, "dimension_names", None),
    )
    if (xml := store / "OME" / "METADATA.ome.xml").is_file():
        name = b"float" if dtype.itemsize == 4 else b"double"
        text = re.sub(rb'(<Pixels\b[^>]*\bType=")\w+', rb"\1" + name, xml.read_bytes())
        xml.write_bytes(re.sub(rb' SignificantBits="\d+"', b"", text))


def _canonical(layout: Layout) -> tuple[str, list[int]]:
    """Return OME-Zarr's letters for a file's axes, and which of these axes each one is."""
    letters = layout.axes.replace("S", "C")
    for unknown in [letter for letter in letters if letter not in "TCZYX"]:
        if not (free := [letter for letter in "TZ" if letter not in letters]):
            raise ValueError(f"OME-Zarr cannot hold the axes {layout.axes}; write a TIFF")
        letters = letters.replace(unknown, free[0], 1)
    order = sorted(range(len(letters)), key=lambda axis: "TCZYX".index(letters[axis]))
    return "".join(letters[axis] for axis in order), order


def _says_much(exif: bytes | None) -> bool:
    """Tell EXIF from the bare name of the program that wrote a TIFF."""
    with suppress(*UNREADABLE):
        texts, directories = parts_for_tiff(exif) if exif else ({}, {})
        return bool(directories or texts.keys() - {_SOFTWARE_TAG})
    return True


def _create(sources: Sequence[Source], path: Path, lost: list[str]) -> list[ZarrImage]:
    """Several images are numbered groups, as bioformats2raw lays them out."""
    groups = [str(number) for number in range(len(sources))] if len(sources) > 1 else [""]
    if len(sources) > 1:
        zarr.create_group(path, attributes={"ome": {"version": "0.5", "bioformats2raw.layout": 3}})
    for source in sources:
        lost += [what for what, name in _FIELDS.items() if getattr(source.head, name) is not None]
        lost += [what for what in source.head.native if what != PYRAMID]
        lost += ["EXIF"] * _says_much(source.head.exif)
    return [_create_image(x, path, group) for x, group in zip(sources, groups, strict=True)]


def _create_image(source: Source, store: Path, group: str) -> ZarrImage:
    layout, pixels = source.layout, source.head.pixels
    letters, order = _canonical(layout)
    stored = layout.with_channels(source.shape, pixels.shape[-1])
    dims: Any = list(letters.lower())
    steps = [step for step in layout.steps if step.letter in letters]
    image = ngff_zarr.to_ngff_image(
        da.empty([stored[axis] for axis in order], dtype=pixels.dtype),
        dims,
        scale={**dict.fromkeys(dims, 1.0), **{x.letter.lower(): x.size for x in steps}},
        axes_units={x.letter.lower(): x.unit for x in steps if x.unit},
    )
    sides, factors = image.data.shape[-2:], [2]
    while max(sides) > _CHUNK_SIDE * factors[-1] // 2 and min(sides) >= factors[-1]:
        factors.append(2 * factors[-1])
    pyramid = ngff_zarr.to_multiscales(
        image,
        [
            {dim: factor if dim in "yx" else 1 for dim in dims if dim in "zyx"}
            for factor in factors[:-1]
        ],
        ngff_zarr.Methods.ITKWASM_BIN_SHRINK,  # It only sets the shapes and the offsets here.
        {dim: _CHUNK_SIDE if dim in "yx" else 1 for dim in dims},
        cache=False,
    )
    metadata: Any = replace(pyramid.metadata, name=source.name or "image", omero=_channels(source))
    ngff_zarr.to_ngff_zarr(
        store / group, replace(pyramid, metadata=metadata), "0.5", metadata_only=True
    )
    levels = [dataset.path for dataset in metadata.datasets]
    return ZarrImage(store, group, levels, (True,) * len(dims))


def _channels(source: Source) -> Any:
    head = source.head
    names = ("red", "green", "blue") if head.is_rgb else source.layout.channel_names
    colours = ["FF0000", "00FF00", "0000FF"] if head.is_rgb else ["FFFFFF"] * len(names)
    low, high = head.span if head.pixels.dtype.kind == "f" else type_range(head.pixels.dtype)
    window = ngff_zarr.OmeroWindow(low, high, low, high)
    channels = [
        ngff_zarr.OmeroChannel(x, window, name) for x, name in zip(colours, names, strict=True)
    ]
    return ngff_zarr.Omero(channels) if channels else None
