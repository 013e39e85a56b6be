"""Lays out the result of an OME-Zarr store: a copy of it, in which the images have no chunks."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._windows.source import Source
from .folder import METADATA_FILES, OME_XML_GROUP, copy_store
from .image import ZarrImage


def copy_without_pixels(sources: Sequence[Source], path: Path) -> list[ZarrImage]:
    """Copy the sources' store to `path`, and return where each one's image lies in the copy.

    The arrays get the sources' dtypes. One image that was picked out becomes a store of its own.
    """
    images: list[ZarrImage] = [source.origin for source in sources]
    first = images[0]
    if len(images) == 1 and not first.is_only_image:
        first = first._replace(store=first.folder, group="")
        images = [first]

    emptied_arrays: set[Path] = set()
    for image in images:
        emptied_arrays.update(_array_folders(image))
    copy_store(first.store, path, emptied_arrays)

    copies = [image._replace(store=path) for image in images]
    for source, copy in zip(sources, copies, strict=True):
        for array_folder in _array_folders(copy):
            _change_dtype(array_folder, source.head.pixels.dtype, path)
    return copies


def _array_folders(image: ZarrImage) -> list[Path]:
    return [image.folder / pyramid_level for pyramid_level in image.pyramid_levels]


def _change_dtype(array_folder: Path, dtype: np.dtype, store: Path) -> None:
    """Give an array without chunks this dtype, if it has another, and keep its layout."""
    old: Any = zarr.open_array(array_folder, mode="r")
    if old.dtype.name == dtype.name:
        return
    metadata = old.metadata
    version_2_keys = {"name": "v2", "separator": getattr(metadata, "dimension_separator", "/")}
    # zarr's own way to replace an array would delete all else in its folder.
    for name in METADATA_FILES:
        (array_folder / name).unlink(missing_ok=True)
    zarr.create_array(
        array_folder,
        shape=old.shape,
        dtype=dtype,
        chunks=old.chunks,
        shards=old.shards,
        fill_value=old.fill_value or 0,
        attributes=old.attrs.asdict(),
        zarr_format=metadata.zarr_format,
        chunk_key_encoding=getattr(metadata, "chunk_key_encoding", version_2_keys),
        dimension_names=getattr(metadata, "dimension_names", None),
    )
    _declare_floats_in_ome_xml(store, dtype)


def _declare_floats_in_ome_xml(store: Path, dtype: np.dtype) -> None:
    """Make the store's OME-XML, if it has any, say that the pixels are float32 or float64."""
    xml_file = store / OME_XML_GROUP / "METADATA.ome.xml"
    if not xml_file.is_file():
        return
    pixel_type = b"float" if dtype.itemsize == 4 else b"double"
    xml = xml_file.read_bytes()
    xml = re.sub(rb'(<Pixels\b[^>]*\bType=")\w+', rb"\1" + pixel_type, xml)
    xml = re.sub(rb' SignificantBits="\d+"', b"", xml)
    xml_file.write_bytes(xml)
