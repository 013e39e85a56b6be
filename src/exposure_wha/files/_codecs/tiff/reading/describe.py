"""What a TIFF's tags say: a picture with all but its pixels."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from tifffile import DATATYPE, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from ...._layout import Layout, Step
from ...._losses import Content, Outdated
from ...._metadata.exif import exif_of_tiff, straighten
from ...._metadata.geo.metadata import STATISTICS, has_statistics, without_statistics
from ...._metadata.ifd import Value
from ...._metadata.ome.document import UNITS, declared_by
from ...._picture import Picture
from ..tags import codes
from ..tags.descriptions import array_record, is_imagej, is_plain, own_metadata
from ..tags.inventory import PageTags, descriptions_in, name_left_out
from ..tags.page_tags import differences, with_pages
from .pages import file_of
from .series import TiffImage

CONVERTED = PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED
_PER_INCH = {2: 1, 3: 2.54}
_IMAGEJ_UNITS = UNITS | {
    **dict.fromkeys(("um", "micron", "microns", "μm"), "micrometer"),
    **{"sec": "second", "msec": "millisecond", "hr": "hour", "inch": "inch"},
}

# The names of what only a TIFF can hold.
GEOTIFF, OME, IMAGEJ = "GeoTIFF tags", "OME calibration", "ImageJ calibration"
MICRO_MANAGER, DESCRIPTION, JSON = (
    "Micro-Manager metadata",
    "description",
    "tifffile's JSON metadata",
)
# What is lost of them where only the layout's steps and channel names are kept.
BEYOND_SCALES = {
    OME: "OME metadata other than scales and channel names",
    IMAGEJ: "ImageJ metadata other than scales",
}
IMAGEJ_BINARY = {"Info", "Labels", "LUTs", "Plot", "ROI", "Overlays", "Properties"}
# Every part of an image has these from its first page, so that all are matched alike.
_SAME_FOR_ALL_PARTS = {*codes.GEO, codes.XMP, codes.IPTC, codes.ICC_PROFILE}
_IMAGEJ_DISPLAY_RANGE = {"min", "max", "Ranges"}


class ImageJ(NamedTuple):
    metadata: dict[str, Any]
    encoding: str = "utf-8"


def imagej_annotations(native: dict[str, Any]) -> list[str]:
    """Name what an ImageJ file holds besides its calibration, for a result that is none."""
    metadata = native[IMAGEJ].metadata if IMAGEJ in native else {}
    present = sorted(IMAGEJ_BINARY & metadata.keys())
    return [f"ImageJ's annotations ({', '.join(present)})"] if present else []


def _stored_bytes(page: Any, tag: Any) -> bytes:
    """Return text as it lies in the file, whose encoding nothing declares."""
    with file_of(page) as file:
        file.seek(tag.valueoffset)
        return bytes(file.read(tag.count)).rstrip(b"\0")


def _copied(page: Any, tag: Any) -> tuple[Any, ...]:
    if tag.dtype == DATATYPE.ASCII:
        return tag.code, "s", 0, _stored_bytes(page, tag), True
    return tag.code, tag.dtype, tag.count, tag.value, True


def gdal_metadata(page: Any) -> bytes | None:
    tag = page.tags.get(codes.GDAL_METADATA)
    return None if tag is None else _stored_bytes(page, tag) or None


def _native(image: TiffImage) -> dict[str, Any]:
    page = image.series.keyframe
    tags, kept = page.tags, dict[str, Any]()
    changes_bands = page.photometric in CONVERTED
    present = [code for code in codes.GEO if code in tags and code != codes.GDAL_METADATA]
    geo = [_copied(page, tags[code]) for code in present]
    if (xml := gdal_metadata(page)) and (xml := without_statistics(xml, changes_bands)):
        geo.append((codes.GDAL_METADATA, "s", 0, xml, True))
    if geo:
        kept[GEOTIFF] = geo
    if codes.IPTC in tags:
        kept["IPTC"] = [tags[codes.IPTC].astuple()]

    if image.ome:
        kept[OME] = image.ome
    elif page.parent.is_imagej:
        text = _stored_bytes(page, page.parent.pages.first.tags[codes.DESCRIPTION])
        is_utf8 = text.decode(errors="ignore").encode() == text
        kept[IMAGEJ] = ImageJ(page.parent.imagej_metadata, "utf-8" if is_utf8 else "cp1252")
    return kept


def _with_own_tags(picture: Picture, tags: PageTags) -> Picture:
    """Give a picture the EXIF and the texts of its first page."""
    native = dict(picture.native)
    for text in reversed(descriptions_in(tags)):
        record = array_record(text)
        if record and own_metadata(record):
            native[JSON] = own_metadata(record)
        elif text and is_plain(text):
            native[DESCRIPTION] = text
    exif = exif_of_tiff({tag: values[0] for tag, values in tags.items()})
    return replace(picture, native=native, exif=exif)


def describe_part(template: Picture, first: PageTags, pages: Sequence[PageTags]) -> Picture:
    """Describe some planes of an image by their own tags, since a frame may become a file.

    What their first page does not say, they take from the image's `first` page.
    """
    if pages and pages[0] != first:
        tags = first | pages[0]
        template = _with_own_tags(template, tags)
        resolution = _resolution(tags)
        template = replace(
            template,
            exif=template.exif and straighten(template.exif)[0],
            layout=template.layout._replace(resolution=resolution),
            dpi=_dots_per_inch(resolution),
        )
        if unlike := differences(pages[0], first) & _SAME_FOR_ALL_PARTS:
            lost = f"the tags in which frames differ from the first: {codes.names_of(unlike)}"
            template = replace(template, lost=(*template.lost, lost))
    return with_pages(template, pages)


def _resolution(tags: PageTags) -> tuple[Any, Any, int] | None:
    """Return a fraction for x, one for y, and the unit."""
    numbers = {
        tag: tuple(value.integers())
        for tag in codes.RESOLUTION
        for value in tags.get(tag, ())[:1]
        if isinstance(value, Value)
    }
    ratios = [numbers.get(tag, ()) for tag in (codes.X_RESOLUTION, codes.Y_RESOLUTION)]
    if not all(len(ratio) == 2 and min(ratio) > 0 for ratio in ratios):
        return None
    unit = numbers.get(codes.RESOLUTION_UNIT, (RESUNIT.INCH,))
    # Some programs write a unit that does not exist.
    return ratios[0], ratios[1], int(unit[0]) if unit in ((2,), (3,), (4,), (5,)) else 1


def _dots_per_inch(resolution: tuple[Any, Any, int] | None) -> tuple[float, float] | None:
    if not resolution or resolution[2] not in _PER_INCH:
        return None
    x, y, unit = resolution
    return _PER_INCH[unit] * (x[0] / x[1]), _PER_INCH[unit] * (y[0] / y[1])


def tags_left_out(image: TiffImage) -> list[str]:
    """Name the tags and headers that only a copy of the file's own bytes keeps."""
    tiff = image.series.keyframe.parent
    left_out = {tag for page in image.pages for tag in page.left_out}
    lost = []
    has_imagej = any(map(is_imagej, descriptions_in(image.pages[0].tags)))
    if has_imagej or tiff.is_imagej:
        left_out -= {codes.IMAGEJ_COUNTS, codes.IMAGEJ_METADATA}
        lost += ["ImageJ metadata"] if image.ome else []
    if tiff.is_bigtiff and tiff.is_scanimage and tiff.scanimage_metadata:
        lost.append("ScanImage's header")
    return [*name_left_out(left_out), *lost]


def _lost(image: TiffImage, native: dict[str, Any]) -> tuple[str, ...]:
    page = image.series.keyframe
    lost = [*image.leftovers.lost, *tags_left_out(image)]
    if page.is_ome and not image.ome:
        lost.append(Content("OME metadata (it does not fit the pages)"))
    if IMAGEJ in native and _IMAGEJ_DISPLAY_RANGE & native[IMAGEJ].metadata.keys():
        lost.append(Outdated("ImageJ's display range"))
    if page.photometric == PHOTOMETRIC.PALETTE and not (image.ome or IMAGEJ in native):
        lost.append(Outdated("the palette and its indices (now colours)"))
    if (xml := gdal_metadata(page)) and has_statistics(xml):
        lost.append(STATISTICS)
    return tuple(lost)


def _imagej_steps(metadata: dict[str, Any], resolution: Any) -> tuple[Step, ...]:
    def unit(key: str, default: Any) -> str | None:
        text = str(metadata.get(key, default))
        return _IMAGEJ_UNITS.get(re.sub(r"\\u([0-9A-F]{4})", lambda m: chr(int(m[1], 16)), text))

    length = metadata.get("unit")
    sizes: list[tuple[str, Any, Any]] = [("T", metadata.get("finterval"), unit("tunit", "s"))]
    sizes.append(("Z", metadata.get("spacing"), unit("zunit", length)))
    if resolution and length:
        sizes.append(("Y", resolution[1][1] / resolution[1][0], unit("yunit", length)))
        sizes.append(("X", resolution[0][1] / resolution[0][0], unit("unit", None)))
    return tuple(Step(*step) for step in sizes if isinstance(step[1], int | float) and step[1] > 0)


def _layout(page: Any, axes: str, resolution: tuple[Any, Any, int] | None) -> Layout:
    extras = page.extrasamples if "S" in axes else ()
    first_extra = page.samplesperpixel - len(extras)
    alphas = [first_extra + i for i, kind in enumerate(extras) if kind != EXTRASAMPLE.UNSPECIFIED]
    is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    return Layout(
        axes,
        page.compression,
        (page.tilelength, page.tilewidth) if page.is_tiled else None,
        resolution,
        begins_with_rgb=is_colour and page.samplesperpixel - bool(alphas) >= 3,
        alpha_at=alphas[-1] if alphas else None,
    )


def describe(image: TiffImage) -> Picture:
    page, ome = image.series.keyframe, image.ome
    tags, native = page.tags, _native(image)
    layout = _layout(page, image.series.axes, _resolution(image.tags[0]))
    xmp = tags.valueof(codes.XMP)
    picture = Picture(
        np.empty(0),
        icc=page.iccprofile,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=_dots_per_inch(layout.resolution),
        native=native,
        lost=_lost(image, native),
        read_from=tuple(file.absolute() for file in image.files),
    )
    picture = _with_own_tags(picture, image.tags[0])
    with suppress(KeyError):
        picture = replace(picture, nodata=float(tags[codes.NODATA].value.replace(",", ".")))
    if ome:
        declared = declared_by(ome)
        layout = layout._replace(steps=declared.steps, channel_names=declared.channel_names)
        if page.dtype.kind == "u" and 0 < (declared.bits or 0) < 8 * page.dtype.itemsize:
            picture = replace(picture, bits=declared.bits)
    elif IMAGEJ in native:
        layout = layout._replace(steps=_imagej_steps(native[IMAGEJ].metadata, layout.resolution))
    # Microscopy stores intensities with a palette that is only for show.
    is_for_show = page.photometric == PHOTOMETRIC.PALETTE and (ome or IMAGEJ in native)
    hints = {"LUT": page.colormap} if is_for_show else {}
    return with_pages(replace(picture, layout=layout, hints=hints), image.tags)
