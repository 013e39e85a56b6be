"""What a TIFF's tags say: a picture with all but its pixels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import DATATYPE, EXTRASAMPLE, PHOTOMETRIC

from ...._layout import Layout
from ...._losses import Content, Outdated
from ...._metadata.exif.orientation import straighten
from ...._metadata.exif.tiff_tags import exif_of_tiff
from ...._metadata.geo.metadata import STATISTICS, has_statistics, without_statistics
from ...._metadata.ome.calibration import declared_by
from ...._metadata.ome.document import OmeImage
from ...._metadata.tag_codes import Tag
from ...._picture import Picture
from ..imagej import ImageJ, calibrated_steps, encoding_of, has_display_range
from ..picture_keys import (
    DESCRIPTION,
    DISPLAY_PALETTE,
    GEOTIFF,
    IMAGEJ,
    IPTC,
    JSON,
    OME,
)
from ..tags import codes
from ..tags.descriptions import array_record, authors_metadata, is_imagej, is_plain
from ..tags.extra_tags import ExtraTag, text_tag
from ..tags.inventory import PageTags, descriptions_in
from ..tags.page_tags import differing_tags, with_page_tags
from ..tags.resolution import Resolution, dots_per_inch, resolution_in
from .image import TiffImage
from .pages import open_file_of
from .samples import CONVERTED_COLOURS

_PHOTOSHOP_LAYERS = Content(f"Photoshop's layers (tag {Tag.PHOTOSHOP_IMAGE_SOURCE_DATA})")
# Every part takes these from the image's first page, so that all parts are matched alike.
_SAME_FOR_ALL_PARTS = {*codes.GEO, Tag.XMP, Tag.IPTC, Tag.ICC_PROFILE}


def describe_image(image: TiffImage) -> Picture:
    """Return a picture without pixels that holds all that is said of an image."""
    keyframe = image.series.keyframe
    first_page_tags = image.tags[0]
    native = _native_metadata(image)
    resolution = resolution_in(first_page_tags)
    layout = _layout(keyframe, image.series.axes, resolution)
    xmp = keyframe.tags.valueof(Tag.XMP)
    picture = Picture(
        np.empty(0),
        icc=keyframe.iccprofile,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=dots_per_inch(resolution),
        native=native,
        layout=layout,
        lost=_name_losses(image, native),
        read_from=tuple(file.absolute() for file in image.files),
    )
    picture = _with_exif_and_descriptions(picture, first_page_tags)
    picture = replace(picture, nodata=_declared_nodata(keyframe))

    if image.ome:
        picture = _with_ome_calibration(picture, image.ome, keyframe.dtype)
    elif IMAGEJ in native:
        steps = calibrated_steps(native[IMAGEJ].metadata, resolution)
        picture = replace(picture, layout=layout._replace(steps=steps))
    if keyframe.photometric == PHOTOMETRIC.PALETTE and _is_from_microscopy(native):
        picture = replace(picture, hints={DISPLAY_PALETTE: keyframe.colormap})
    return with_page_tags(picture, image.tags)


def describe_part(template: Picture, first: PageTags, pages: Sequence[PageTags]) -> Picture:
    """Describe some planes of an image by their own tags, since a frame may become a file.

    What their first page does not say, they take from the image's `first` page.
    """
    if not pages or pages[0] == first:
        return with_page_tags(template, pages)

    first_of_part = pages[0]
    tags = first | first_of_part
    template = _with_exif_and_descriptions(template, tags)
    resolution = resolution_in(tags)
    template = replace(
        template,
        exif=template.exif and straighten(template.exif).exif,
        layout=template.layout._replace(resolution=resolution),
        dpi=dots_per_inch(resolution),
    )
    overruled = differing_tags(first_of_part, first) & _SAME_FOR_ALL_PARTS
    if overruled:
        loss = f"the tags in which frames differ from the first: {codes.list_tags(overruled)}"
        template = replace(template, lost=(*template.lost, loss))
    return with_page_tags(template, pages)


def _is_from_microscopy(native: dict[str, Any]) -> bool:
    """Tell an image that holds intensities, so that a palette on it is only for show."""
    return OME in native or IMAGEJ in native


def _layout(keyframe: Any, axes: str, resolution: Resolution | None) -> Layout:
    """Return how an image is stored: its axes, compression, tiles, and the order of its samples."""
    alpha_at = _index_of_alpha(keyframe) if "S" in axes else None
    n_channels = keyframe.samplesperpixel
    if alpha_at is not None:
        n_channels -= 1
    is_colour = keyframe.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    return Layout(
        axes,
        compression=keyframe.compression,
        tile=(keyframe.tilelength, keyframe.tilewidth) if keyframe.is_tiled else None,
        resolution=resolution,
        begins_with_rgb=is_colour and n_channels >= 3,
        alpha_at=alpha_at,
    )


def _index_of_alpha(keyframe: Any) -> int | None:
    """Return which of a pixel's samples is alpha. Of several, that is the last."""
    first_extra_sample = keyframe.samplesperpixel - len(keyframe.extrasamples)
    alpha_at = None
    for index, meaning in enumerate(keyframe.extrasamples, start=first_extra_sample):
        if meaning != EXTRASAMPLE.UNSPECIFIED:
            alpha_at = index
    return alpha_at


def _declared_nodata(keyframe: Any) -> float | None:
    tag = keyframe.tags.get(Tag.GDAL_NODATA)
    if tag is None:
        return None
    return float(tag.value.replace(",", "."))  # It may have a decimal comma.


def _with_ome_calibration(picture: Picture, ome: OmeImage, dtype: np.dtype) -> Picture:
    """Give a picture the steps, the channel names and the bits that OME-XML declares."""
    declared = declared_by(ome)
    layout = picture.layout._replace(steps=declared.steps, channel_names=declared.channel_names)
    picture = replace(picture, layout=layout)
    if dtype.kind == "u" and declared.bits and declared.bits < 8 * dtype.itemsize:
        picture = replace(picture, bits=declared.bits)
    return picture


def _with_exif_and_descriptions(picture: Picture, tags: PageTags) -> Picture:
    """Give a picture the EXIF and the texts of its first page."""
    native = dict(picture.native)
    for text in reversed(descriptions_in(tags)):  # So the first of each kind wins.
        record = array_record(text)
        if record and authors_metadata(record):
            native[JSON] = authors_metadata(record)
        elif text and is_plain(text):
            native[DESCRIPTION] = text
    first_values = {tag: values[0] for tag, values in tags.items()}
    return replace(picture, native=native, exif=exif_of_tiff(first_values))


def _native_metadata(image: TiffImage) -> dict[str, Any]:
    """Return the georeferencing, the IPTC, and OME's or ImageJ's metadata, by their keys."""
    keyframe = image.series.keyframe
    tiff = keyframe.parent
    native: dict[str, Any] = {}
    geo_tags = _geo_tags(keyframe)
    if geo_tags:
        native[GEOTIFF] = geo_tags
    if Tag.IPTC in keyframe.tags:
        native[IPTC] = [keyframe.tags[Tag.IPTC].astuple()]

    if image.ome:
        native[OME] = image.ome
    elif tiff.is_imagej:
        description = _stored_text(keyframe, tiff.pages.first.tags[Tag.IMAGE_DESCRIPTION])
        native[IMAGEJ] = ImageJ(tiff.imagej_metadata, encoding_of(description))
    return native


def _geo_tags(keyframe: Any) -> list[ExtraTag]:
    """Return copies of a page's GeoTIFF tags, and what stays true of GDAL's metadata."""
    copies = []
    for code in codes.GEO:
        if code == Tag.GDAL_METADATA or code not in keyframe.tags:
            continue
        tag = keyframe.tags[code]
        if tag.dtype == DATATYPE.ASCII:
            copies.append(text_tag(tag.code, _stored_text(keyframe, tag)))
        else:
            copies.append(ExtraTag(tag.code, tag.dtype, tag.count, tag.value))

    xml = gdal_metadata(keyframe)
    if xml:
        changes_bands = keyframe.photometric in CONVERTED_COLOURS
        still_true = without_statistics(xml, changes_bands)
        if still_true:
            copies.append(text_tag(Tag.GDAL_METADATA, still_true))
    return copies


def gdal_metadata(keyframe: Any) -> bytes:
    """Return the XML in a page's GDAL_METADATA tag, or no bytes."""
    tag = keyframe.tags.get(Tag.GDAL_METADATA)
    return b"" if tag is None else _stored_text(keyframe, tag)


def _stored_text(tiff_page: Any, tag: Any) -> bytes:
    """Return a tag's text as it lies in the file, whose encoding nothing declares."""
    with open_file_of(tiff_page) as file:
        file.seek(tag.valueoffset)
        return bytes(file.read(tag.count)).rstrip(b"\0")


def _name_losses(image: TiffImage, native: dict[str, Any]) -> tuple[str, ...]:
    """Name all that reading an image gives up."""
    keyframe = image.series.keyframe
    lost = [*image.leftovers.lost, *name_uncopied_metadata(image)]
    if keyframe.is_ome and not image.ome:
        lost.append(Content("OME metadata (it does not fit the pages)"))
    if IMAGEJ in native and has_display_range(native[IMAGEJ].metadata):
        lost.append(Outdated("ImageJ's display range"))
    if keyframe.photometric == PHOTOMETRIC.PALETTE and not _is_from_microscopy(native):
        lost.append(Outdated("the palette and its indices (now colours)"))
    xml = gdal_metadata(keyframe)
    if xml and has_statistics(xml):
        lost.append(STATISTICS)
    return tuple(lost)


def name_uncopied_metadata(image: TiffImage) -> list[str]:
    """Name the tags and headers that only a copy of the file's own bytes keeps."""
    tiff = image.series.keyframe.parent
    left_out = {tag for page in image.pages for tag in page.left_out}
    first_descriptions = descriptions_in(image.pages[0].tags)
    has_imagej = any(is_imagej(text) for text in first_descriptions) or tiff.is_imagej
    if has_imagej:  # Its metadata is kept or named as a whole.
        left_out -= codes.IMAGEJ_BINARY

    lost = _name_left_out_tags(left_out)
    if has_imagej and image.ome:
        lost.append("ImageJ metadata")
    if tiff.is_bigtiff and tiff.is_scanimage and tiff.scanimage_metadata:
        lost.append("ScanImage's header")
    return lost


def _name_left_out_tags(tags: set[int]) -> list[str]:
    """Name the tags that cannot be copied, by what they hold where that is known."""
    names: list[str] = []
    if Tag.PHOTOSHOP_IMAGE_SOURCE_DATA in tags:
        names.append(_PHOTOSHOP_LAYERS)
    for tag in tags & codes.MAKERS.keys():
        if codes.MAKERS[tag] not in names:
            names.append(codes.MAKERS[tag])
    others = tags - {Tag.PHOTOSHOP_IMAGE_SOURCE_DATA, *codes.MAKERS}
    return names + codes.name_lost_tags(others)
