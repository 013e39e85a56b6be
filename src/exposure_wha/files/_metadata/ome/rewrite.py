"""Writes OME-XML for results: the original's, pointed at the new pages."""

import uuid
from collections.abc import Sequence
from contextlib import suppress
from math import prod
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from ..._layout import Layout
from ..._windows.regions import Shape
from .document import STEP_KEYS, UNITS, OmeImage, images_in

_TYPES = {"float32": "float", "float64": "double", "bool": "bit"}
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'


class Written(NamedTuple):
    """An image as it lies in the new files."""

    image: OmeImage
    dtype: np.dtype
    bits: int | None
    samples_per_pixel: int
    # Each plane's file and page. None if the planes are all the pages of one file, in order.
    pages: Sequence[tuple[str, int]] | None = None


def ome_can_hold(dtype: np.dtype) -> bool:
    return dtype.name not in ("float16", "int64", "uint64")


def _keep_one_step(pixels: Element, letter: str, index: int) -> None:
    pixels.set(f"Size{letter}", "1")
    for plane in pixels.findall("{*}Plane"):
        if plane.get(f"The{letter}") == str(index):
            plane.set(f"The{letter}", "0")
        else:
            pixels.remove(plane)
    for number, channel in enumerate(pixels.findall("{*}Channel") if letter == "C" else ()):
        if number != index:
            pixels.remove(channel)


def _point_at_pages(pixels: Element, written: Written, identities: dict[str, str]) -> None:
    namespace = pixels.tag.removesuffix("Pixels")
    letters = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    sizes = [int(pixels.get(f"Size{letter}", 1)) for letter in letters]
    if written.samples_per_pixel > 1:
        sizes[letters.index("C")] = 1
    blocks = []
    if written.pages is None:
        blocks.append(Element(namespace + "TiffData", IFD="0", PlaneCount=str(prod(sizes))))
    for index, (name, page) in zip(np.ndindex(*sizes), written.pages or (), strict=False):
        first = {f"First{letter}": str(i) for letter, i in zip(letters, index, strict=True)}
        blocks.append(Element(namespace + "TiffData", first, IFD=str(page), PlaneCount="1"))
        if len(identities) > 1:  # A file on its own needs no name, and can then be renamed.
            link = ElementTree.SubElement(blocks[-1], namespace + "UUID", FileName=name)
            link.text = identities[name]
    old = [i for i, child in enumerate(pixels) if child.tag.endswith("TiffData")]
    place = old[0] if old else len(pixels.findall("{*}Channel"))
    others = [child for child in pixels if not child.tag.endswith("TiffData")]
    pixels[:] = [*others[:place], *blocks, *others[place:]]


def _remove_images(root: Element, unwanted: list[Element]) -> None:
    gone, unwanted_set = {image.get("ID") for image in unwanted}, set(unwanted)
    root[:] = [child for child in root if child not in unwanted_set]
    for parent in list(root.iter()):
        for link in parent.findall("{*}ImageRef"):
            if link.get("ID") in gone:
                parent.remove(link)


def descriptions(
    images: Sequence[Written], names: Sequence[str] = ("",), big_endian: bool = False
) -> list[bytes]:
    """Return the XML of each named file. The first has it all, and the others point there."""
    root = ElementTree.fromstring(images[0].image.xml)
    namespace = root.tag.removesuffix("OME")
    with suppress(ValueError):
        ElementTree.register_namespace("", namespace.strip("{}"))
    identities = {name: uuid.uuid4().urn for name in names}
    elements = dict(enumerate(images_in(root)))
    for written in images:
        pixels = elements.pop(written.image.number).findall("{*}Pixels")[0]
        if written.image.only:
            _keep_one_step(pixels, *written.image.only)
        _point_at_pages(pixels, written, identities)
        name = written.dtype.name
        pixels.attrib |= {"BigEndian": str(big_endian).lower(), "Type": _TYPES.get(name, name)}
        pixels.attrib.pop("SignificantBits", None)
        if written.bits:
            pixels.set("SignificantBits", str(written.bits))
    _remove_images(root, list(elements.values()))

    documents = [root]
    for _ in names[1:]:
        documents.append(Element(root.tag, root.attrib))
        pointer = {"MetadataFile": names[0], "UUID": identities[names[0]]}
        ElementTree.SubElement(documents[-1], namespace + "BinaryOnly", pointer)
    for name, document in zip(names, documents, strict=True):
        document.set("UUID", identities[name])
    return [(_DECLARATION + ElementTree.tostring(x, "unicode")).encode() for x in documents]


def new_image(layout: Layout, shape: Shape, dtype: np.dtype) -> OmeImage:
    """Describe an image that has no XML yet. Its axes are among TCZ, and then a page's."""
    symbols = {name: symbol for symbol, name in UNITS.items()}
    metadata: dict[str, Any] = {}
    for letter, size, unit in layout.steps:
        if letter in STEP_KEYS and unit in symbols:
            metadata |= {STEP_KEYS[letter]: size, f"{STEP_KEYS[letter]}Unit": symbols[unit]}
    if layout.channel_names:
        metadata["Channel"] = {"Name": list(layout.channel_names)}
    xml = tifffile.OmeXml()
    sizes = dict(zip(layout.axes, shape, strict=True))
    planar, interleaved = (sizes["S"] if x in layout.axes else 1 for x in ("SY", "XS"))
    count = prod(sizes.get(letter, 1) for letter in "TCZ")
    pages = (count, planar, 1, sizes["Y"], sizes["X"], interleaved)
    xml.addimage(dtype, shape, pages, axes=layout.axes, **metadata)
    return OmeImage(xml.tostring(), 0)
