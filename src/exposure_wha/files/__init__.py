"""Image files, with all that they hold besides pixels. This serves the command line.

Every problem with a file is a ValueError or an OSError whose message says what is wrong
with it; the caller adds the file's name.
"""

from .._atomic import replacing
from ._matching import Reference, apply_mapping, estimate, estimate_aligned, histogram_of, read_mask
from ._names import FORMATS, expand, format_for, natural_key
from ._panorama import as_view, panorama_picture
from ._picture import Picture
from ._read import read_picture
from ._stack import open_stack, stack_writer
from ._write import write_picture

__all__ = [
    "FORMATS",
    "Picture",
    "Reference",
    "apply_mapping",
    "as_view",
    "estimate",
    "estimate_aligned",
    "expand",
    "format_for",
    "histogram_of",
    "natural_key",
    "open_stack",
    "panorama_picture",
    "read_mask",
    "read_picture",
    "replacing",
    "stack_writer",
    "write_picture",
]
