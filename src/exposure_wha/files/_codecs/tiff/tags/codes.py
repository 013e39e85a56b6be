"""TIFF's tags by their numbers, and what becomes of each kind in a result.

A tag that is in none of these sets is copied as it is, on its own page.
"""

from collections.abc import Iterable

import tifffile

from ...._losses import some
from ...._metadata.ifd import EXIF_IFD, GPS_IFD

SUBFILE_TYPE, OLD_SUBFILE_TYPE, WIDTH, HEIGHT, BITS_PER_SAMPLE = 254, 255, 256, 257, 258
PHOTOMETRIC, DESCRIPTION, SAMPLES_PER_PIXEL, ROWS_PER_STRIP = 262, 270, 277, 278
X_RESOLUTION, Y_RESOLUTION, PLANAR_CONFIGURATION, RESOLUTION_UNIT = 282, 283, 284, 296
COLOUR_MAP, TILE_WIDTH, SUB_IFDS, SAMPLE_FORMAT = 320, 322, 330, 339
XMP, IMAGE_DEPTH, IPTC, ICC_PROFILE = 700, 32997, 33723, 34675
PHOTOSHOP_RESOURCES, PHOTOSHOP_LAYERS = 34377, 37724
GDAL_METADATA, NODATA = 42112, 42113
IMAGEJ_COUNTS, IMAGEJ_METADATA, MICRO_MANAGER = 50838, 50839, 51123

RESOLUTION = (X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT)
GEO = (33550, 33922, 34264, 34735, 34736, 34737, GDAL_METADATA, 50844)
INKS = (332, 333, 334, 336)

# How a page's samples are decoded, with the value that holds where a tag is absent.
STORAGE = {
    WIDTH: (0,),
    HEIGHT: (0,),
    BITS_PER_SAMPLE: (1,),
    259: (1,),  # Compression
    PHOTOMETRIC: (0,),
    266: (1,),  # FillOrder
    SAMPLES_PER_PIXEL: (1,),
    ROWS_PER_STRIP: (2**32 - 1,),
    PLANAR_CONFIGURATION: (1,),
    317: (1,),  # Predictor
    TILE_WIDTH: (0,),
    323: (0,),  # TileLength
    338: (),  # ExtraSamples
    SAMPLE_FORMAT: (1,),
    IMAGE_DEPTH: (1,),
    32998: (1,),  # TileDepth
}
# Those of them that say what the samples are, and not only how they are packed.
SAMPLES = {WIDTH, HEIGHT, BITS_PER_SAMPLE, PHOTOMETRIC, SAMPLES_PER_PIXEL, SAMPLE_FORMAT}
# These mean nothing once the samples are decoded.
ENCODING = {
    *(273, 279, 288, 289, 324, 325),  # The places and lengths of strips, tiles and free space.
    *(292, 293, 326, 327, 328),  # Fax options.
    *(347, *range(512, 522)),  # JPEG's tables.
    *(529, 530, 531, 532),  # How YCbCr becomes RGB.
    *(32995, 32996),  # SGI's forerunners of ExtraSamples and SampleFormat.
    50674,  # LERC's parameters.
}
# A picture has fields for these, which may change on the way. The writer takes them from there.
IN_THE_PICTURE = {*RESOLUTION, *GEO, COLOUR_MAP, XMP, IPTC, ICC_PROFILE, EXIF_IFD, GPS_IFD, NODATA}
# The least and the greatest sample, which are wrong for new pixels.
SAMPLE_RANGE = (280, 281, 340, 341)
# These hold places in the old file, or say how to read its pixels, so a copy would mislead.
MAKERS = {
    MICRO_MANAGER: "Micro-Manager",
    34412: "Zeiss LSM",
    **dict.fromkeys(range(33628, 33632), "MetaMorph"),
    **dict.fromkeys((34361, 34362), "FluoView"),
    **dict.fromkeys((33471, 33560), "Olympus SIS"),
    **dict.fromkeys(range(33445, 33448), "MD Gel"),
}
# GlobalParametersIFD, an interoperability directory outside EXIF, and DNGPrivateData.
POINTERS = (400, 40965, 50740)
# Hamamatsu's NDPI: the mark of the format, and places within the JPEG stream.
NDPI = (65420, 65426, 65432)


def names_of(tags: Iterable[int]) -> str:
    """List tags for a note, as in "DateTime (306), 65000"."""
    names = []
    for tag in sorted(set(tags)):
        name = tifffile.TIFF.TAGS.get(tag, None)
        # Programs use the last numbers freely, so tifffile's name for one is only a guess.
        names.append(f"{name} ({tag})" if name and tag < 65000 else str(tag))
    return some(names, most=30)
