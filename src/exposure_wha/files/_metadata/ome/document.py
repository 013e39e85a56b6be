"""Reads OME-XML: which files hold its images, and what it declares about each."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ..._layout import Step
from ..._picture import FileProblem

# OME's symbols for units, and OME-Zarr's names.
UNITS = {
    "Å": "angstrom",
    "pm": "picometer",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "in": "inch",
    "ns": "nanosecond",
    "µs": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
    "d": "day",
}
STEP_KEYS = {"T": "TimeIncrement", **{letter: f"PhysicalSize{letter}" for letter in "ZYX"}}


class OmeImage(NamedTuple):
    """One image of a document, or with `only` one step along one of its axes."""

    xml: str
    number: int
    only: tuple[str, int] | None = None
    # The file that holds the document, if that is no TIFF.
    companion: Path | None = None


@lru_cache(1)
def _shared(xml: str) -> Element:
    """Parse a document for reading only. A plate's is long, and each well asks for it."""
    return ElementTree.fromstring(xml)


def images_in(root: Element) -> list[Element]:
    return root.findall("{*}Image")


def _own_xml(path: Path) -> str | None:
    with tifffile.TiffFile(path) as tiff:
        return tiff.ome_metadata


def _is_companion(path: Path) -> bool:
    return path.suffix.lower() in (".ome", ".xml")


class Document(NamedTuple):
    """The OME-XML that applies to a file."""

    path: Path
    xml: str
    # For each image, the file that each of its TiffData elements means.
    files: list[list[Path]]
    # The file that holds the XML. A TIFF may only point there.
    master: Path

    @classmethod
    def of(cls, path: Path, xml: str | None = None) -> "Document | None":
        """Return None for a TIFF without OME-XML that can be parsed."""
        if not (xml := xml or _own_xml(path)):
            return None
        try:
            root = _shared(xml)
        except ElementTree.ParseError:
            return None
        own, master = root.get("UUID"), path
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            master = path.parent / pointer.get("MetadataFile", "")
            if not master.is_file():
                raise FileProblem(f"its OME metadata is in {master.name}, which is missing")
            xml = master.read_text("utf-8-sig") if _is_companion(master) else _own_xml(master) or ""
            root = _shared(xml)

        links = root.findall("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")
        # A file keeps its old name in its own XML when it is renamed.
        is_alone = master == path and len({(x.text, x.get("FileName")) for x in links}) == 1
        is_alone &= own is None or all(link.text == own for link in links)

        def file_of(block: Element) -> Path:
            link = block.find("{*}UUID")
            if link is None:
                return master
            if is_alone or (own and link.text == own):
                return path
            return path.parent / link.get("FileName", master.name)

        blocks = (image.findall("{*}Pixels/{*}TiffData") for image in images_in(root))
        return cls(path, xml, [[file_of(block) for block in found] for found in blocks], master)

    @property
    def companion(self) -> Path | None:
        return self.master if _is_companion(self.master) else None

    def images_touching(self, paths: set[Path]) -> list[int]:
        return [number for number, files in enumerate(self.files) if paths.intersection(files)]

    def files_of(self, numbers: list[int]) -> list[Path]:
        return list(dict.fromkeys(file for number in numbers for file in self.files[number]))

    def resolved(self, numbers: list[int]) -> str:
        """Return XML with only these images, in which tifffile finds the right files."""
        root = ElementTree.fromstring(self.xml)
        root.attrib.pop("UUID", None)
        for number, image in enumerate(images_in(root)):
            if number not in numbers:
                root.remove(image)
                continue
            blocks = image.findall("{*}Pixels/{*}TiffData")
            for block, file in zip(blocks, self.files[number], strict=True):
                del block[:]
                if file != self.path:
                    link = ElementTree.SubElement(block, "UUID", FileName=str(file.absolute()))
                    link.text = str(file)
        return ElementTree.tostring(root, "unicode")


class Declared(NamedTuple):
    name: str
    bits: int | None
    steps: tuple[Step, ...]
    channel_names: tuple[str, ...]


def declared_by(image: OmeImage) -> Declared:
    element = images_in(_shared(image.xml))[image.number]
    pixels, label = element.findall("{*}Pixels")[0], element.find("{*}StageLabel")
    steps = []
    for letter, key in STEP_KEYS.items():
        with suppress(KeyError, ValueError):
            unit = pixels.get(f"{key}Unit", "s" if letter == "T" else "µm")
            steps.append(Step(letter, float(pixels.attrib[key]), UNITS.get(unit)))
    bits = pixels.get("SignificantBits", "")
    names = [channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")]
    return Declared(
        (element if label is None else label).get("Name", ""),
        int(bits) if bits.isdecimal() else None,
        tuple(step for step in steps if step.size > 0),
        tuple(names) if all(names) else (),
    )
