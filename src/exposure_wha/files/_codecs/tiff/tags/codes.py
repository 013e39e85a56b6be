"""TIFF's tags in groups, by what becomes of them in a result.

A tag that is in none of these groups is copied as it is, on its own page.
"""

from collections.abc import Iterable

import tifffile

from ...._losses import list_briefly
from ...._metadata.tag_codes import Tag

# How a page's samples are decoded, with the numbers that hold where a tag is absent.
# The writer sets these anew.
STORAGE_DEFAULTS: dict[int, tuple[int, ...]] = {
    Tag.IMAGE_WIDTH: (0,),
    Tag.IMAGE_LENGTH: (0,),
    Tag.BITS_PER_SAMPLE: (1,),
    Tag.COMPRESSION: (1,),
    Tag.PHOTOMETRIC_INTERPRETATION: (0,),
    Tag.FILL_ORDER: (1,),
    Tag.SAMPLES_PER_PIXEL: (1,),
    Tag.ROWS_PER_STRIP: (2**32 - 1,),
    Tag.PLANAR_CONFIGURATION: (1,),
    Tag.PREDICTOR: (1,),
    Tag.TILE_WIDTH: (0,),
    Tag.TILE_LENGTH: (0,),
    Tag.EXTRA_SAMPLES: (),
    Tag.SAMPLE_FORMAT: (1,),
    Tag.IMAGE_DEPTH: (1,),
    Tag.TILE_DEPTH: (1,),
}
# Those of them that say what the samples are, and not only how they are packed.
DEFINING_SAMPLES = {
    Tag.IMAGE_WIDTH,
    Tag.IMAGE_LENGTH,
    Tag.BITS_PER_SAMPLE,
    Tag.PHOTOMETRIC_INTERPRETATION,
    Tag.SAMPLES_PER_PIXEL,
    Tag.SAMPLE_FORMAT,
}

# These mean nothing once the samples are decoded, so they go without a note.
ENCODING = {
    Tag.STRIP_OFFSETS,
    Tag.STRIP_BYTE_COUNTS,
    Tag.TILE_OFFSETS,
    Tag.TILE_BYTE_COUNTS,
    Tag.FREE_OFFSETS,
    Tag.FREE_BYTE_COUNTS,
    Tag.T4_OPTIONS,
    Tag.T6_OPTIONS,
    Tag.BAD_FAX_LINES,
    Tag.CLEAN_FAX_DATA,
    Tag.CONSECUTIVE_BAD_FAX_LINES,
    Tag.JPEG_TABLES,
    *range(Tag.JPEG_PROC, Tag.JPEG_AC_TABLES + 1),
    Tag.YCBCR_COEFFICIENTS,
    Tag.YCBCR_SUBSAMPLING,
    Tag.YCBCR_POSITIONING,
    Tag.REFERENCE_BLACK_WHITE,
    Tag.MATTEING,
    Tag.DATA_TYPE,
    Tag.LERC_PARAMETERS,
}

# These go when CMYK becomes sRGB.
INKS = (Tag.INK_SET, Tag.INK_NAMES, Tag.NUMBER_OF_INKS, Tag.DOT_RANGE)

GEO = (
    Tag.MODEL_PIXEL_SCALE,
    Tag.MODEL_TIEPOINT,
    Tag.MODEL_TRANSFORMATION,
    Tag.GEO_KEY_DIRECTORY,
    Tag.GEO_DOUBLE_PARAMS,
    Tag.GEO_ASCII_PARAMS,
    Tag.GDAL_METADATA,
    Tag.RPC_COEFFICIENT,
)
# A picture has fields for these, which may change on the way. The writer takes them from there.
IN_THE_PICTURE = {
    *GEO,
    Tag.X_RESOLUTION,
    Tag.Y_RESOLUTION,
    Tag.RESOLUTION_UNIT,
    Tag.COLOR_MAP,
    Tag.XMP,
    Tag.IPTC,
    Tag.ICC_PROFILE,
    Tag.EXIF_IFD,
    Tag.GPS_IFD,
    Tag.GDAL_NODATA,
}

# Makers' own tags, with the name that a note gives each. They hold offsets in the old file, or
# say how to read its pixels, so a copy would mislead.
MAKERS = {
    Tag.MICRO_MANAGER_METADATA: "Micro-Manager metadata",
    Tag.CZ_LSM_INFO: "Zeiss LSM metadata",
    Tag.METAMORPH_UIC1: "MetaMorph metadata",
    Tag.METAMORPH_UIC2: "MetaMorph metadata",
    Tag.METAMORPH_UIC3: "MetaMorph metadata",
    Tag.METAMORPH_UIC4: "MetaMorph metadata",
    Tag.FLUOVIEW_MM_HEADER: "FluoView metadata",
    Tag.FLUOVIEW_MM_STAMP: "FluoView metadata",
    Tag.OLYMPUS_INI: "Olympus SIS metadata",
    Tag.OLYMPUS_SIS: "Olympus SIS metadata",
    Tag.MD_FILE_TAG: "MD Gel metadata",
    Tag.MD_SCALE_PIXEL: "MD Gel metadata",
    Tag.MD_COLOR_TABLE: "MD Gel metadata",
}
IMAGEJ_BINARY = {Tag.IMAGEJ_METADATA_BYTE_COUNTS, Tag.IMAGEJ_METADATA}

# These are left out of a result, and a note names them.
NEVER_COPIED = {
    *MAKERS,
    # They are in the file's own byte order. The writer of an ImageJ file makes them anew.
    *IMAGEJ_BINARY,
    # They point into the old file.
    Tag.GLOBAL_PARAMETERS_IFD,
    Tag.INTEROPERABILITY_IFD,
    Tag.DNG_PRIVATE_DATA,
    # Hamamatsu's NDPI: the mark of the format, and offsets within its JPEG stream.
    Tag.NDPI_FILE_FORMAT,
    Tag.NDPI_MCU_STARTS,
    Tag.NDPI_MCU_STARTS_HIGH_BYTES,
    # They are wrong for new pixels.
    Tag.MIN_SAMPLE_VALUE,
    Tag.MAX_SAMPLE_VALUE,
    Tag.S_MIN_SAMPLE_VALUE,
    Tag.S_MAX_SAMPLE_VALUE,
    # Photoshop would show the old layers in place of the new pixels.
    Tag.PHOTOSHOP_IMAGE_SOURCE_DATA,
}

# Programs use the numbers from here on freely, so tifffile's name for one is only a guess.
_FIRST_REUSABLE_TAG = 65000
# More tags than this would swamp a note. Those beyond it are only counted.
_MOST_TAGS_LISTED = 30


def list_tags(tags: Iterable[int]) -> str:
    """List tags for a note, as in "DateTime (306), 65000"."""
    names = []
    for tag in sorted(set(tags)):
        name = tifffile.TIFF.TAGS.get(tag, None)
        if name and tag < _FIRST_REUSABLE_TAG:
            names.append(f"{name} ({tag})")
        else:
            names.append(str(tag))
    return list_briefly(names, most=_MOST_TAGS_LISTED)


def name_lost_tags(tags: set[int]) -> list[str]:
    """Return the one loss that names all these tags, or no loss if there are none."""
    return [f"TIFF tags {list_tags(tags)}"] if tags else []
