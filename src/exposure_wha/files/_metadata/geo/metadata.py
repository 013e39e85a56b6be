"""GDAL's two XML documents: the tag inside a TIFF, and the .aux.xml file beside any raster.

The tag lists Item elements, whose `sample` counts bands from 0. The file has a PAMRasterBand
element for each band, whose `band` counts from 1. The functions here take either document,
except for `updated_aux_xml`.
"""

from contextlib import suppress
from dataclasses import replace
from math import isfinite
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..._layout import count_samples, layout_of
from ..._losses import Outdated
from ..._picture import FileProblem, Picture

STATISTICS = Outdated("GDAL's statistics and tables of the old values")
# What a band says about its values, and is wrong once they have changed.
_STALE_ELEMENTS = {"Histograms", "ColorTable", "CategoryNames", "GDALRasterAttributeTable"}

# A declared number for each band that has one, by the band's index from 0.
_ByBand = dict[float, float]


class _StalePart(NamedTuple):
    """An element that describes the old values."""

    parent: Element
    element: Element


class _Declarations(NamedTuple):
    """What a document says of how to read its bands' values."""

    scales: _ByBand
    offsets: _ByBand
    nodata_values: _ByBand


def has_statistics(xml: bytes) -> bool:
    return bool(_stale_parts(_parse(xml), changes_bands=False))


def without_statistics(xml: bytes, changes_bands: bool = False) -> bytes | None:
    """Return a document less what describes the old values, or None if that was all.

    If reading `changes_bands`, as from a palette to RGB, the items of single bands go too.
    """
    root = _parse(xml)
    stale = _stale_parts(root, changes_bands)
    for part in stale:
        part.parent.remove(part.element)
    if not any(_holds_content(element) for element in root.iter()):
        return None
    return _serialise(root) if stale else xml


def _stale_parts(root: Element, changes_bands: bool) -> list[_StalePart]:
    parts = []
    for parent in root.iter():
        for element in parent:
            name = element.get("name", element.get("key", ""))
            is_statistic = element.tag in _STALE_ELEMENTS or name.upper().startswith("STATISTICS_")
            is_of_one_band = "sample" in element.attrib
            if is_statistic or (changes_bands and is_of_one_band):
                parts.append(_StalePart(parent, element))
    return parts


def _holds_content(element: Element) -> bool:
    has_text = bool((element.text or "").strip())
    is_ground_control_point = "Pixel" in element.attrib  # It has only attributes.
    return has_text or is_ground_control_point


def with_declared_scale_and_nodata(picture: Picture, xml: bytes) -> Picture:
    """Give a picture the scale, the offset and the nodata value that a document declares."""
    declared = _read_declarations(_parse(xml))
    bands = _bands_without_alpha(picture)

    nodata_values = list(declared.nodata_values.values())
    spellings = {repr(value) for value in nodata_values}  # As numbers, two NaNs would differ.
    if len(spellings) > 1:
        raise FileProblem("its bands have different nodata values; give them one")
    return replace(
        picture,
        scale=_for_each_band("scale", bands, declared.scales, picture.scale, neutral=1.0),
        offset=_for_each_band("offset", bands, declared.offsets, picture.offset, neutral=0.0),
        nodata=nodata_values[0] if nodata_values else picture.nodata,
    )


def _read_declarations(root: Element) -> _Declarations:
    """Gather the scales, offsets and nodata values of either kind of document, by band."""
    declared = _Declarations(scales={}, offsets={}, nodata_values={})
    by_role = {
        "scale": declared.scales,
        "offset": declared.offsets,
        "nodatavalue": declared.nodata_values,
    }
    for item in root.iterfind("Item[@role][@sample]"):
        role = item.attrib["role"]
        if role in by_role:
            value = _parse_number(item.text)
            index = _parse_number(item.get("sample"))
            by_role[role][index] = value
    for band in root.iterfind("PAMRasterBand[@band]"):
        for element in band:
            role = element.tag.lower()
            if role in by_role:
                value = _parse_number(element.text)
                index = _parse_number(band.get("band")) - 1
                by_role[role][index] = value
    return declared


def _bands_without_alpha(picture: Picture) -> list[int]:
    """Return the index in the file of each of a picture's channels."""
    bands = list(range(count_samples(picture)))
    if picture.alpha is not None:
        alpha_at = layout_of(picture).alpha_at
        bands.pop(-1 if alpha_at is None else alpha_at)
    return bands


def _for_each_band(
    name: str,
    bands: list[int],
    declared: _ByBand,
    known: tuple[float, ...] | None,
    neutral: float,
) -> tuple[float, ...] | None:
    """Return each band's declared number, or else its `known` one. None if all are `neutral`."""
    if not all(isfinite(number) for number in declared.values()):
        raise FileProblem(f"its declared {name} is not a finite number")
    fallbacks = known or [neutral] * len(bands)
    numbers = []
    for band, fallback in zip(bands, fallbacks, strict=True):
        numbers.append(declared.get(band, fallback))
    return None if set(numbers) == {neutral} else tuple(numbers)


def updated_aux_xml(xml: bytes, nodata: float | None, keeps_scale: bool) -> bytes:
    """Bring an .aux.xml file up to date with the picture that it will lie beside."""
    root = _parse(xml)
    for band in root.iterfind("PAMRasterBand"):
        for element in list(band):
            if element.tag == "NoDataValue" and nodata is not None:
                element.attrib.clear()  # It may repeat the old value in hexadecimal.
                element.text = nodata_text(nodata)
            elif element.tag in ("Scale", "Offset") and not keeps_scale:
                band.remove(element)
    return _serialise(root)


def nodata_text(nodata: float) -> str:
    """Write a nodata value with the 17 digits from which any float is read back exactly."""
    return f"{nodata:.17g}"


def _parse(xml: bytes) -> Element:
    for encoding in (None, "latin-1"):  # GDAL writes whatever bytes it is given.
        with suppress(ElementTree.ParseError, LookupError, ValueError):
            parser = ElementTree.XMLParser(encoding=encoding)
            return ElementTree.fromstring(xml.strip(b"\0"), parser)
    raise FileProblem("its GDAL metadata or its .aux.xml file is damaged")


def _serialise(root: Element) -> bytes:
    return ElementTree.tostring(root, "unicode").encode()


def _parse_number(text: str | None) -> float:
    """Return the number in a text, which may have a decimal comma."""
    try:
        return float((text or "").replace(",", "."))
    except ValueError:
        raise FileProblem(f"its GDAL metadata has {text!r:.40} in place of a number") from None
