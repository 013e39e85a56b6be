"""TIFF's row in the table of formats.

A page is one directory (IFD) of a file. A plane is one 2D slice of an image, and mostly has a
page to itself. tifffile calls an image a series, and the page that stands for all of its
pages the keyframe. A variable named `tiff_page` or `keyframe` holds one of tifffile's pages, and
a `Page` is this package's own list of a page's tags.

A part is the picture of one region of an image. The head is a picture of one pixel that carries
the whole image's metadata. A smaller copy of an image is an overview in GDAL's
words, and a pyramid level in OME's. TIFF flags its page as reduced.

Axes have tifffile's letters, which `Layout` lists. I and Q are axes of no known meaning.
"""

from ..format import Format, recognise_by_signature, whole_file_reader
from .reading.read import find_images
from .writing.write import write_tiff

# Classic TIFF and BigTIFF, each little-endian and big-endian.
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

FORMAT = Format(
    "TIFF",
    (".tif", ".tiff", ".btf"),
    recognise_by_signature(*_SIGNATURES),
    whole_file_reader(find_images),
    write_tiff,
    find=find_images,
)
