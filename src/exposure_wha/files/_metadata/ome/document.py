"""Reads OME-XML to find which files hold its images."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ..._picture import FileProblem

_COMPANION_SUFFIXES = (".ome", ".xml")


class OmeImage(NamedTuple):
    """One image of a document, by its number."""

    xml: str
    number: int
    # An axis's letter and an index along it, if only that frame of the image is meant.
    only: tuple[str, int] | None = None
    # The file that holds the document, if that is no TIFF.
    companion: Path | None = None


@lru_cache(maxsize=1)
def parse_read_only(xml: str) -> Element:
    """Return a tree that all callers share. A plate's XML is long, and each well asks for it."""
    return ElementTree.fromstring(xml)


def image_elements(root: Element) -> list[Element]:
    return root.findall("{*}Image")


def pixels_element(image: Element) -> Element:
    return image.findall("{*}Pixels")[0]


def _tiff_data_elements(image: Element) -> list[Element]:
    return image.findall("{*}Pixels/{*}TiffData")


class OmeDocument(NamedTuple):
    """The OME-XML that applies to the TIFF at `path`."""

    path: Path
    xml: str
    # For each image, the file that each of its TiffData elements means.
    files: list[list[Path]]
    # The file that holds the XML. A TIFF may only point there.
    master: Path

    @classmethod
    def for_tiff(cls, path: Path, xml: str | None = None) -> "OmeDocument | None":
        """Return a TIFF's document, or None if it has no OME-XML that can be parsed.

        `xml` is the TIFF's own OME-XML, if that has been read already.
        """
        xml = xml or _xml_in_tiff(path)
        if not xml:
            return None
        try:
            root = parse_read_only(xml)
        except ElementTree.ParseError:
            return None

        own_uuid = root.get("UUID")
        master = path
        binary_only = root.find("{*}BinaryOnly")
        if binary_only is not None:
            master = path.parent / binary_only.get("MetadataFile", "")
            xml = _xml_in_master(master)
            root = parse_read_only(xml)
        return cls(path, xml, _files_by_image(root, path, own_uuid, master), master)

    @property
    def companion(self) -> Path | None:
        """The file that holds the XML, if that is no TIFF."""
        return self.master if _is_companion(self.master) else None

    def images_touching(self, paths: set[Path]) -> list[int]:
        """Return the numbers of the images that have a plane in any of these files."""
        return [number for number, files in enumerate(self.files) if paths.intersection(files)]

    def files_of(self, numbers: list[int]) -> list[Path]:
        """Return the files that hold these images' planes, each once and in order."""
        files = []
        for number in numbers:
            files += self.files[number]
        return list(dict.fromkeys(files))

    def xml_for_tifffile(self, numbers: list[int]) -> str:
        """Return XML with only these images, in which tifffile finds the right files."""
        root = ElementTree.fromstring(self.xml)
        root.attrib.pop("UUID", None)
        for number, image in enumerate(image_elements(root)):
            if number not in numbers:
                root.remove(image)
                continue
            for tiff_data, file in zip(_tiff_data_elements(image), self.files[number], strict=True):
                del tiff_data[:]  # Without a UUID element, it means the file that is open.
                if file != self.path:
                    uuid = ElementTree.SubElement(tiff_data, "UUID", FileName=str(file.absolute()))
                    uuid.text = str(file)
        return ElementTree.tostring(root, "unicode")


def _is_companion(path: Path) -> bool:
    return path.suffix.lower() in _COMPANION_SUFFIXES


def _xml_in_tiff(path: Path) -> str | None:
    with tifffile.TiffFile(path) as tiff:
        return tiff.ome_metadata


def _xml_in_master(master: Path) -> str:
    if not master.is_file():
        raise FileProblem(f"its OME metadata is in {master.name}, which is missing")
    if _is_companion(master):
        return master.read_text("utf-8-sig")
    return _xml_in_tiff(master) or ""


def _files_by_image(
    root: Element, path: Path, own_uuid: str | None, master: Path
) -> list[list[Path]]:
    """Return for each image the file that each of its TiffData elements means."""
    # A file keeps its old name in its own XML when it is renamed, so that name is not trusted.
    is_single_file = master == path and _names_only_itself(root, own_uuid)

    def file_of(tiff_data: Element) -> Path:
        uuid = tiff_data.find("{*}UUID")
        if uuid is None:
            return master
        if is_single_file or (own_uuid and uuid.text == own_uuid):
            return path
        return path.parent / uuid.get("FileName", master.name)

    files = []
    for image in image_elements(root):
        files.append([file_of(tiff_data) for tiff_data in _tiff_data_elements(image)])
    return files


def _names_only_itself(root: Element, own_uuid: str | None) -> bool:
    """Tell whether a document names just one file, and that under no UUID but its own."""
    uuids = root.findall("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")
    files_named = {(uuid.text, uuid.get("FileName")) for uuid in uuids}
    if len(files_named) != 1:
        return False
    return own_uuid is None or all(uuid.text == own_uuid for uuid in uuids)
