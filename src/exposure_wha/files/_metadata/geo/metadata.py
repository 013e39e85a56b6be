"""GDAL's two XML documents: the tag inside a TIFF, and the .aux.xml file beside any raster."""

from contextlib import suppress
from dataclasses import replace
from math import isfinite
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..._layout import count_samples, layout_of
from ..._losses import Outdated
from ..._picture import FileProblem, Picture

# What a band says about its values, and is wrong once they have changed.
_STALE = {"Histograms", "ColorTable", "CategoryNames", "GDALRasterAttributeTable"}
STATISTICS = Outdated("GDAL's statistics and tables of the old values")


def _parsed(xml: bytes) -> Element:
    for encoding in (None, "latin-1"):  # GDAL writes whatever bytes it is given.
        with suppress(ElementTree.ParseError, LookupError, ValueError):
            return ElementTree.fromstring(
                xml.strip(b"\0"), ElementTree.XMLParser(encoding=encoding)
            )
    raise FileProblem("its GDAL metadata or its .aux.xml file is damaged")


def _encoded(root: Element) -> bytes:
    return ElementTree.tostring(root, "unicode").encode()


def _number(text: str | None) -> float:
    try:
        return float((text or "").replace(",", "."))
    except ValueError:
        raise FileProblem(f"its GDAL metadata has {text!r:.40} in place of a number") from None


def _stale_parts(root: Element, changes_bands: bool) -> list[tuple[Element, Element]]:
    """Return each element that describes the old values, after its parent."""
    return [
        (parent, child)
        for parent in root.iter()
        for child in parent
        if child.tag in _STALE
        or (changes_bands and "sample" in child.attrib)
        or child.get("name", child.get("key", "")).upper().startswith("STATISTICS_")
    ]


def has_statistics(xml: bytes) -> bool:
    return bool(_stale_parts(_parsed(xml), changes_bands=False))


def without_statistics(xml: bytes, changes_bands: bool = False) -> bytes | None:
    """Return either document less what describes the old values, or None if that was all."""
    root = _parsed(xml)
    stale = _stale_parts(root, changes_bands)
    for parent, child in stale:
        parent.remove(child)
    if not any(
        (element.text or "").strip() or "Pixel" in element.attrib for element in root.iter()
    ):
        return None
    return _encoded(root) if stale else xml


def with_declared(picture: Picture, xml: bytes) -> Picture:
    """Give a picture the scale, the offset and the nodata value in either document."""
    root = _parsed(xml)
    found: dict[str, dict[float, float]] = {"scale": {}, "offset": {}, "nodatavalue": {}}
    for item in root.iterfind("Item[@role][@sample]"):
        if item.attrib["role"] in found:
            found[item.attrib["role"]][_number(item.get("sample"))] = _number(item.text)
    for band in root.iterfind("PAMRasterBand[@band]"):
        for element in band:
            if element.tag.lower() in found:
                found[element.tag.lower()][_number(band.get("band")) - 1] = _number(element.text)

    samples = list(range(count_samples(picture)))
    if picture.alpha is not None:
        alpha_at = layout_of(picture).alpha_at
        samples.pop(-1 if alpha_at is None else alpha_at)

    def each(key: str, known: tuple[float, ...] | None, default: float) -> tuple[float, ...] | None:
        if not all(map(isfinite, found[key].values())):
            raise FileProblem(f"its declared {key} is not a finite number")
        before = zip(samples, known or [default] * len(samples), strict=True)
        numbers = tuple(found[key].get(sample, number) for sample, number in before)
        return None if set(numbers) == {default} else numbers

    nodata = list(found["nodatavalue"].values())
    if len(set(map(repr, nodata))) > 1:
        raise FileProblem("its bands have different nodata values; give them one")
    return replace(
        picture,
        scale=each("scale", picture.scale, 1.0),
        offset=each("offset", picture.offset, 0.0),
        nodata=nodata[0] if nodata else picture.nodata,
    )


def aux_for(xml: bytes, nodata: float | None, keeps_scale: bool) -> bytes:
    """Bring an .aux.xml file up to date with the picture that it will lie beside."""
    root = _parsed(xml)
    for band in root.iterfind("PAMRasterBand"):
        for element in list(band):
            if element.tag == "NoDataValue" and nodata is not None:
                element.attrib.clear()  # It may repeat the old value in hexadecimal.
                element.text = f"{nodata:.17g}"
            elif element.tag in ("Scale", "Offset") and not keeps_scale:
                band.remove(element)
    return _encoded(root)
