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
from .calibration import STEP_ATTRIBUTES, UNITS
from .document import OmeImage, image_elements, pixels_element

# OME's names for the pixel types that numpy names otherwise.
_PIXEL_TYPES = {"float32": "float", "float64": "double", "bool": "bit"}
_XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'


class PlaneLocation(NamedTuple):
    """The page of a new file that holds a plane."""

    file_name: str
    page: int


class WrittenImage(NamedTuple):
    """An image as it lies in the new files."""

    image: OmeImage
    dtype: np.dtype
    bits: int | None
    samples_per_pixel: int
    # One for each plane. None if the planes are all the pages of one file, in order.
    locations: Sequence[PlaneLocation] | None = None


def ome_can_hold(dtype: np.dtype) -> bool:
    return dtype.name not in ("float16", "int64", "uint64")


def xml_for_files(
    images: Sequence[WrittenImage], file_names: Sequence[str] = ("",), big_endian: bool = False
) -> list[bytes]:
    """Return the XML of each named file. The first has it all, and the others point there.

    The images are all of one document. Its other images are left out.
    """
    root = ElementTree.fromstring(images[0].image.xml)
    namespace = root.tag.removesuffix("OME")
    with suppress(ValueError):  # As the default namespace, it needs no prefix on each element.
        ElementTree.register_namespace("", namespace.strip("{}"))
    uuid_by_file = {name: uuid.uuid4().urn for name in file_names}

    not_written = dict(enumerate(image_elements(root)))
    for written in images:
        pixels = pixels_element(not_written.pop(written.image.number))
        if written.image.only:
            letter, index = written.image.only
            _keep_one_frame(pixels, letter, index)
        _replace_tiff_data(pixels, _new_tiff_data(pixels, written, uuid_by_file))
        _declare_samples(pixels, written, big_endian)
    _remove_images(root, list(not_written.values()))

    master, *other_files = file_names
    documents = [root]
    for _ in other_files:
        document = Element(root.tag, root.attrib)
        pointer = {"MetadataFile": master, "UUID": uuid_by_file[master]}
        ElementTree.SubElement(document, namespace + "BinaryOnly", pointer)
        documents.append(document)

    texts = []
    for name, document in zip(file_names, documents, strict=True):
        document.set("UUID", uuid_by_file[name])
        texts.append((_XML_DECLARATION + ElementTree.tostring(document, "unicode")).encode())
    return texts


def _keep_one_frame(pixels: Element, letter: str, index: int) -> None:
    """Make a Pixels element describe only one index along the axis of this letter."""
    pixels.set(f"Size{letter}", "1")
    for plane in pixels.findall("{*}Plane"):
        if plane.get(f"The{letter}") == str(index):
            plane.set(f"The{letter}", "0")
        else:
            pixels.remove(plane)
    if letter != "C":
        return
    for number, channel in enumerate(pixels.findall("{*}Channel")):
        if number != index:
            pixels.remove(channel)


def _new_tiff_data(
    pixels: Element, written: WrittenImage, uuid_by_file: dict[str, str]
) -> list[Element]:
    """Return the TiffData elements that say where an image's planes now lie."""
    namespace = pixels.tag.removesuffix("Pixels")
    # DimensionOrder begins with X and Y, and lists the fastest axis first.
    across_planes = pixels.get("DimensionOrder", "XYCZT")[len("XY") :]
    letters = across_planes[::-1]
    sizes = [int(pixels.get(f"Size{letter}", 1)) for letter in letters]
    if written.samples_per_pixel > 1:  # SizeC counts the samples, which share a plane.
        sizes[letters.index("C")] = 1
    if written.locations is None:
        return [Element(namespace + "TiffData", IFD="0", PlaneCount=str(prod(sizes)))]

    elements = []
    for indices, location in zip(np.ndindex(*sizes), written.locations, strict=False):
        first = {f"First{letter}": str(i) for letter, i in zip(letters, indices, strict=True)}
        tiff_data = Element(namespace + "TiffData", first, IFD=str(location.page), PlaneCount="1")
        if len(uuid_by_file) > 1:  # A file on its own needs no name, and can then be renamed.
            file = ElementTree.SubElement(
                tiff_data, namespace + "UUID", FileName=location.file_name
            )
            file.text = uuid_by_file[location.file_name]
        elements.append(tiff_data)
    return elements


def _replace_tiff_data(pixels: Element, tiff_data: list[Element]) -> None:
    """Put new TiffData elements where the old ones began, or else after the channels."""
    old_indices = [i for i, child in enumerate(pixels) if child.tag.endswith("TiffData")]
    start = old_indices[0] if old_indices else len(pixels.findall("{*}Channel"))
    others = [child for child in pixels if not child.tag.endswith("TiffData")]
    pixels[:] = [*others[:start], *tiff_data, *others[start:]]


def _declare_samples(pixels: Element, written: WrittenImage, big_endian: bool) -> None:
    """Set the byte order, the type and the bits of the new samples."""
    pixels.set("BigEndian", str(big_endian).lower())
    pixels.set("Type", _PIXEL_TYPES.get(written.dtype.name, written.dtype.name))
    pixels.attrib.pop("SignificantBits", None)
    if written.bits:
        pixels.set("SignificantBits", str(written.bits))


def _remove_images(root: Element, images: list[Element]) -> None:
    """Remove Image elements from a document, and every reference to them."""
    unwanted = set(images)
    root[:] = [child for child in root if child not in unwanted]

    unwanted_ids = {image.get("ID") for image in images}
    for parent in list(root.iter()):
        for reference in parent.findall("{*}ImageRef"):
            if reference.get("ID") in unwanted_ids:
                parent.remove(reference)


def new_image(layout: Layout, shape: Shape, dtype: np.dtype) -> OmeImage:
    """Describe an image that has no XML yet. Its axes are among TCZ, and then a page's."""
    xml = tifffile.OmeXml()
    metadata = _calibration_attributes(layout)
    xml.addimage(dtype, shape, _shape_of_pages(layout.axes, shape), axes=layout.axes, **metadata)
    return OmeImage(xml.tostring(), number=0)


def _calibration_attributes(layout: Layout) -> dict[str, Any]:
    """Return a layout's steps and channel names, as tifffile takes them for OME-XML."""
    symbols = {name: symbol for symbol, name in UNITS.items()}
    attributes: dict[str, Any] = {}
    for letter, size, unit in layout.steps:
        if letter in STEP_ATTRIBUTES and unit in symbols:
            attribute = STEP_ATTRIBUTES[letter]
            attributes[attribute] = size
            attributes[f"{attribute}Unit"] = symbols[unit]
    if layout.channel_names:
        attributes["Channel"] = {"Name": list(layout.channel_names)}
    return attributes


def _shape_of_pages(axes: str, shape: Shape) -> tuple[int, int, int, int, int, int]:
    """Return the six numbers by which tifffile describes how an image is stored."""
    sizes = dict(zip(axes, shape, strict=True))
    n_pages = prod(sizes.get(letter, 1) for letter in "TCZ")
    planar_samples = sizes["S"] if "SY" in axes else 1
    interleaved_samples = sizes["S"] if "XS" in axes else 1
    depth = 1
    return n_pages, planar_samples, depth, sizes["Y"], sizes["X"], interleaved_samples
