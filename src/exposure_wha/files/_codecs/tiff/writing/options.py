"""The tags of a TIFF that is about to be written, as options for tifffile."""

from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from tifffile import COMPRESSION

from ...._layout import count_samples, layout_of
from ...._metadata.geo.metadata import nodata_text
from ...._metadata.ifd import Directory
from ...._metadata.ome.rewrite import PlaneLocation, WrittenImage, xml_for_files
from ...._metadata.tag_codes import Tag
from ...._picture import Picture
from ...._windows.regions import Shape
from ..imagej import imagej_annotations, imagej_can_hold, metadata_to_write, unescape_description
from ..picture_keys import (
    DESCRIPTION,
    DISPLAY_PALETTE,
    GDAL_STRUCTURE,
    GEOTIFF,
    IMAGEJ,
    IPTC,
    JSON,
    OME,
)
from ..reading.damage import raising_logged_damage
from ..tags.extra_tags import ExtraTag, text_tag
from .declared_bits import is_packed
from .exif_tags import ExifToWrite, append_directories, exif_to_write, placeholder_for

# A classic TIFF ends at 4 GiB, of which this leaves 64 MiB for its tags. With less room they may
# not fit. With more, files become BigTIFFs without need, and lose their EXIF directories.
_CLASSIC_TIFF_SAMPLE_BYTES = 2**32 - 2**26
# How much larger a file is taken to be with overviews and a mask. The overviews add a third.
_GROWTH_WITH_OVERVIEWS = 1.5

# A result keeps these compressions. Any other, lossy ones among them, becomes deflate.
_KEPT_COMPRESSIONS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
_COMPRESSIONS_WITH_PREDICTOR = (COMPRESSION.LZW, COMPRESSION.ADOBE_DEFLATE)
_UNCOMPRESSED = {"compression": COMPRESSION.NONE, "predictor": False}


class WriteOptions(NamedTuple):
    """All that it takes to write one image, but for its samples."""

    # The keyword arguments of `tifffile.TiffWriter`.
    file: dict[str, Any]
    # Those of its `write`.
    image: dict[str, Any]
    # The names of what the file cannot hold.
    lost: list[str]
    # These two are for `finish`.
    exif_directories: Directory
    imagej_encoding: str | None

    @raising_logged_damage()
    def finish(self, path: Path) -> None:
        """Add to the written file what tifffile will not write."""
        if self.imagej_encoding:
            unescape_description(path, self.imagej_encoding)
        if self.exif_directories:
            append_directories(path, self.exif_directories)


def exceeds_classic_tiff(n_bytes: float) -> bool:
    return n_bytes > _CLASSIC_TIFF_SAMPLE_BYTES


def written_as_ome(picture: Picture, locations: list[PlaneLocation] | None = None) -> WrittenImage:
    """Return what OME-XML must say of a picture whose planes are written to these pages."""
    samples_per_pixel = count_samples(picture) if "S" in layout_of(picture).axes else 1
    dtype = picture.pixels.dtype
    return WrittenImage(picture.native[OME], dtype, picture.bits, samples_per_pixel, locations)


def options_for(
    picture: Picture, shape: Shape, *, with_ome_xml: bool = True, packs_bits: bool = True
) -> WriteOptions:
    """Return the options for an image of this stored shape, of which the picture may be a part.

    The writer of an OME set adds the XML itself, and GDAL packs declared bits itself.
    """
    native = picture.native
    dtype = picture.pixels.dtype
    axes = layout_of(picture).axes
    is_huge = exceeds_classic_tiff(_expected_bytes(picture, shape))
    exif = exif_to_write(picture.exif, is_huge)
    is_imagej = OME not in native and IMAGEJ in native and imagej_can_hold(dtype.char, axes)

    file_options = {"byteorder": "<", "ome": False, "bigtiff": is_huge}
    image_options = {
        **_compression_options(picture),
        **_colour_options(picture),
        **_resolution_options(picture),
        "dtype": dtype,
        "metadata": None,
        "description": native.get(DESCRIPTION, exif.texts.get(Tag.IMAGE_DESCRIPTION)),
        "software": exif.texts.get(Tag.SOFTWARE) or False,  # None would name tifffile.
        "iccprofile": picture.icc,
        "extratags": _extra_tags(picture, exif),
    }
    if packs_bits and is_packed(picture):
        image_options["bitspersample"] = picture.bits
        image_options |= _UNCOMPRESSED  # tifffile packs only what it does not compress.

    # OME-XML, ImageJ's metadata or tifffile's record says what the axes are.
    if OME in native:
        image_options["description"] = _ome_xml(picture) if with_ome_xml else None
    elif is_imagej:
        file_options["imagej"] = True
        file_options["bigtiff"] = False
        image_options["metadata"] = metadata_to_write(native[IMAGEJ].metadata, axes)
        image_options["description"] = None
        if is_huge:  # ImageJ reads beyond 4 GB only if the planes lie end to end.
            image_options |= _UNCOMPRESSED
            image_options["tile"] = None
    elif JSON in native or len(axes.replace("S", "")) > 2:
        image_options["metadata"] = {**native.get(JSON, {}), "axes": axes}

    has_palette = "colormap" in image_options
    return WriteOptions(
        file_options,
        image_options,
        lost=exif.lost + _name_metadata_without_room(picture, is_imagej, has_palette),
        exif_directories=exif.directories,
        imagej_encoding=native[IMAGEJ].encoding if is_imagej else None,
    )


def _expected_bytes(picture: Picture, shape: Shape) -> float:
    """Return about how large the file is without compression."""
    sample_bytes = prod(shape) * picture.pixels.dtype.itemsize
    if GDAL_STRUCTURE in picture.hints or layout_of(picture).levels:
        return sample_bytes * _GROWTH_WITH_OVERVIEWS
    return sample_bytes


def _ome_xml(picture: Picture) -> bytes:
    (xml,) = xml_for_files([written_as_ome(picture)])
    return xml


def _compression_options(picture: Picture) -> dict[str, Any]:
    """Return the picture's own tiles, and a lossless compression that is its own if it can be."""
    layout = layout_of(picture)
    compression = layout.compression
    if compression not in _KEPT_COMPRESSIONS:
        compression = COMPRESSION.ADOBE_DEFLATE
    dtype = picture.pixels.dtype
    is_integer_up_to_16_bits = dtype.kind != "f" and dtype.itemsize <= 2
    return {
        "tile": layout.tile,
        "compression": compression,
        "predictor": compression in _COMPRESSIONS_WITH_PREDICTOR and is_integer_up_to_16_bits,
    }


def _colour_options(picture: Picture) -> dict[str, Any]:
    """Return the options that say what each of a pixel's samples means, and how they lie."""
    layout = layout_of(picture)
    has_rgb_and_more = layout.begins_with_rgb and picture.pixels.shape[-1] > 3
    is_rgb = picture.is_rgb or has_rgb_and_more
    photometric = "rgb" if is_rgb else "minisblack"
    if "S" not in layout.axes:
        if DISPLAY_PALETTE in picture.hints and picture.pixels.dtype.char == "B":
            return {"colormap": picture.hints[DISPLAY_PALETTE]}
        return {"photometric": photometric}

    meanings = ["unspecified"] * count_samples(picture)
    if picture.alpha is not None:
        alpha_at = -1 if layout.alpha_at is None else layout.alpha_at
        meanings[alpha_at] = "unassalpha"
    n_colour_samples = 3 if is_rgb else 1
    return {
        "photometric": photometric,
        "extrasamples": meanings[n_colour_samples:],
        "planarconfig": "contig" if layout.axes.endswith("S") else "separate",
    }


def _resolution_options(picture: Picture) -> dict[str, Any]:
    """Return a TIFF's own fractions and unit if the picture has them, and else its dpi."""
    resolution = layout_of(picture).resolution
    if resolution:
        x, y, unit = resolution
        return {"resolution": (x, y), "resolutionunit": unit}
    if picture.dpi:
        return {"resolution": picture.dpi, "resolutionunit": "inch"}
    return {}


def _extra_tags(picture: Picture, exif: ExifToWrite) -> list[ExtraTag]:
    """Return the first page's tags for which tifffile has no option of their own."""
    tags = list(exif.windows_tags)
    tags += picture.native.get(GEOTIFF, [])
    tags += picture.native.get(IPTC, [])
    tags += [placeholder_for(code) for code in exif.directories]
    for code, text in exif.texts.items():
        if code not in (Tag.IMAGE_DESCRIPTION, Tag.SOFTWARE):
            tags.append(text_tag(code, text))
    if picture.nodata is not None:
        tags.append(text_tag(Tag.GDAL_NODATA, nodata_text(picture.nodata)))
    if picture.xmp:
        tags.append(ExtraTag(Tag.XMP, "B", len(picture.xmp), picture.xmp))
    return tags


def _name_metadata_without_room(picture: Picture, is_imagej: bool, has_palette: bool) -> list[str]:
    """Name what is lost if the file `is_imagej` or is not, and `has_palette` or has none."""
    native = picture.native
    is_ome = OME in native
    lost = []
    if IMAGEJ in native and not (is_ome or is_imagej):
        lost.append(IMAGEJ)
        lost += imagej_annotations(native)
    if JSON in native and (is_ome or is_imagej):
        lost.append(JSON)
    if DISPLAY_PALETTE in picture.hints and not has_palette:
        lost.append("the palette")
    return lost
