"""Lays out a new OME-Zarr store for images from another format: all metadata, and no chunks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import ngff_zarr
import zarr

from ...._pixels.dtypes import type_range
from ..._layout import Layout
from ..._metadata.exif import parts_for_tiff
from ..._metadata.ifd import UNREADABLE_IFD_ERRORS
from ..._metadata.tag_codes import Tag
from ..._picture import Picture
from ..._windows.source import Source
from .image import PYRAMID, ZarrImage

_NGFF_VERSION = "0.5"
_BIOFORMATS2RAW_LAYOUT_VERSION = 3
# The axes that OME-Zarr has, in the order that it asks for.
_AXIS_ORDER = "TCZYX"
# In pixels. Smaller chunks make more files, and with larger ones a viewer reads more than it shows.
_CHUNK_SIDE = 512

# The fields of a picture that a store has no place for, by the name that a user knows them by.
_UNSUPPORTED_FIELDS = {
    "alpha": "alpha",
    "the mask": "covered",
    "XMP": "xmp",
    "the ICC profile": "icc",
    "the nodata tag": "nodata",
    "the declared bits": "bits",
    "the declared scale": "scale",
    "the declared offset": "offset",
}
_RGB_NAMES = ("red", "green", "blue")
_RGB_COLOURS = ("FF0000", "00FF00", "0000FF")
_WHITE = "FFFFFF"


class StoreAxes(NamedTuple):
    """The axes that an image gets in a new store."""

    letters: str
    # For each of them, its index among the axes of the image's own layout.
    order: list[int]


def create_without_pixels(
    sources: Sequence[Source], path: Path, lost: list[str]
) -> list[ZarrImage]:
    """Create a store, return where each source's image lies in it, and add any losses to `lost`.

    Several images are numbered groups, as bioformats2raw lays them out.
    """
    if len(sources) > 1:
        groups = [str(number) for number in range(len(sources))]
        ome = {"version": _NGFF_VERSION, "bioformats2raw.layout": _BIOFORMATS2RAW_LAYOUT_VERSION}
        zarr.create_group(path, attributes={"ome": ome})
    else:
        groups = [""]
    for source in sources:
        lost += _name_losses(source.head)
    return [
        _create_image(source, path, group) for source, group in zip(sources, groups, strict=True)
    ]


def store_axes(layout: Layout) -> StoreAxes:
    """Return OME-Zarr's axes for a layout. An axis that it lacks becomes T, or else Z."""
    letters = layout.axes.replace("S", "C")
    unknown_letters = [letter for letter in letters if letter not in _AXIS_ORDER]
    for unknown in unknown_letters:
        free_letters = [letter for letter in "TZ" if letter not in letters]
        if not free_letters:
            raise ValueError(f"OME-Zarr cannot hold the axes {layout.axes}; write a TIFF")
        letters = letters.replace(unknown, free_letters[0], 1)
    order = sorted(range(len(letters)), key=lambda axis: _AXIS_ORDER.index(letters[axis]))
    return StoreAxes("".join(letters[axis] for axis in order), order)


def _name_losses(head: Picture) -> list[str]:
    """Return names for what a picture has and a new store cannot hold."""
    lost = []
    for name, field in _UNSUPPORTED_FIELDS.items():
        if getattr(head, field) is not None:
            lost.append(name)
    lost += [name for name in head.native if name != PYRAMID]
    if _holds_more_than_software(head.exif):
        lost.append("EXIF")
    return lost


def _holds_more_than_software(exif: bytes | None) -> bool:
    """Tell whether EXIF holds more than the name of the program that wrote a TIFF."""
    if not exif:
        return False
    try:
        texts, directories = parts_for_tiff(exif)
    except UNREADABLE_IFD_ERRORS:
        return True
    other_texts = texts.keys() - {Tag.SOFTWARE}
    return bool(directories or other_texts)


def _create_image(source: Source, store: Path, group: str) -> ZarrImage:
    """Write the metadata of one image and of its pyramid's arrays."""
    axes = store_axes(source.layout)
    pyramid = _plan_pyramid(_describe_largest_array(source, axes), axes)
    metadata: Any = replace(
        pyramid.metadata, name=source.name or "image", omero=_display_settings(source)
    )
    ngff_zarr.to_ngff_zarr(
        store / group, replace(pyramid, metadata=metadata), _NGFF_VERSION, metadata_only=True
    )
    pyramid_levels = [dataset.path for dataset in metadata.datasets]
    return ZarrImage(store, group, pyramid_levels, kept_axes=(True,) * len(axes.letters))


def _describe_largest_array(source: Source, axes: StoreAxes) -> Any:
    """Return an `NgffImage` with the source's shape, dtype and calibration, and no pixels."""
    pixels = source.head.pixels
    own_shape = source.layout.with_channels(source.shape, pixels.shape[-1])
    placeholder = da.empty([own_shape[axis] for axis in axes.order], dtype=pixels.dtype)
    dims: Any = list(axes.letters.lower())
    scale = dict.fromkeys(dims, 1.0)
    units: dict[str, Any] = {}
    for step in source.layout.steps:
        if step.letter not in axes.letters:
            continue
        dim = step.letter.lower()
        scale[dim] = step.size
        if step.unit:
            units[dim] = step.unit
    return ngff_zarr.to_ngff_image(placeholder, dims, scale=scale, axes_units=units)


def _plan_pyramid(largest: Any, axes: StoreAxes) -> Any:
    """Return the `Multiscales` of an `NgffImage`, whose pyramid levels shrink in y and x only."""
    dims = axes.letters.lower()
    height, width = largest.data.shape[-2:]
    scale_factors = []
    for factor in _downscaling_factors(height, width):
        scale_factors.append({dim: factor if dim in "yx" else 1 for dim in dims if dim in "zyx"})
    chunks = {dim: _CHUNK_SIDE if dim in "yx" else 1 for dim in dims}
    # The method only sets the shapes and the offsets here.
    method = ngff_zarr.Methods.ITKWASM_BIN_SHRINK
    return ngff_zarr.to_multiscales(largest, scale_factors, method, chunks, cache=False)


def _downscaling_factors(height: int, width: int) -> list[int]:
    """Return 2, 4, 8 and so on, until a pyramid level fits in a chunk or cannot be halved."""
    factors = []
    factor = 1
    while max(height, width) > _CHUNK_SIDE * factor and min(height, width) >= 2 * factor:
        factor *= 2
        factors.append(factor)
    return factors


def _display_settings(source: Source) -> Any:
    """Return the `omero` metadata, with each channel's name and colour, or None without names."""
    head = source.head
    if head.is_rgb:
        names: Sequence[str] = _RGB_NAMES
        colours: Sequence[str] = _RGB_COLOURS
    else:
        names = source.layout.channel_names
        colours = [_WHITE] * len(names)
    if not names:
        return None
    dtype = head.pixels.dtype
    low, high = head.span if dtype.kind == "f" else type_range(dtype)
    window = ngff_zarr.OmeroWindow(min=low, max=high, start=low, end=high)
    channels = []
    for colour, name in zip(colours, names, strict=True):
        channels.append(ngff_zarr.OmeroChannel(colour, window, name))
    return ngff_zarr.Omero(channels)
