"""Image files, with all that they hold besides pixels. This serves the command line.

Every problem with a file is a ValueError or an OSError whose message says what is wrong
with it; the caller adds the file's name.
"""

from .._formats.atomic import replacing
from ._formats import FORMATS, format_for
from ._losses import refuse_loss_in_place
from ._mask import Mask, read_mask
from ._matching import apply_estimate, estimate, estimate_aligned, histogram_of
from ._names import expand
from ._outputs import save_results
from ._panorama import as_view, panorama_picture
from ._parts.order import natural_key
from ._parts.source import Source
from ._picture import Note, Picture
from ._plan import Plan
from ._read import FileSet, file_sets, open_images, read_picture
from ._reference import Reference
from ._saved import (
    apply_mapping,
    apply_saved,
    export_cube,
    export_curves,
    read_mapping,
    save_mapping,
)
from ._saved_histogram import is_histogram_file
from ._stack.read import StackFile, open_stacks
from ._stack.single import open_stack, stack_writer
from ._stack.write import frame_names, frame_writers, stack_writers
from ._tile_config import PlacedTile, read_tile_config, write_tile_config
from ._write import write_picture
from ._zarr.folder import is_store

__all__ = [
    "FORMATS",
    "FileSet",
    "Mask",
    "Note",
    "Picture",
    "PlacedTile",
    "Plan",
    "Reference",
    "Source",
    "StackFile",
    "apply_estimate",
    "apply_mapping",
    "apply_saved",
    "as_view",
    "estimate",
    "estimate_aligned",
    "expand",
    "export_cube",
    "export_curves",
    "file_sets",
    "format_for",
    "frame_names",
    "frame_writers",
    "histogram_of",
    "is_histogram_file",
    "is_store",
    "natural_key",
    "open_images",
    "open_stack",
    "open_stacks",
    "panorama_picture",
    "read_mapping",
    "read_mask",
    "read_picture",
    "read_tile_config",
    "refuse_loss_in_place",
    "replacing",
    "save_mapping",
    "save_results",
    "stack_writer",
    "stack_writers",
    "write_picture",
    "write_tile_config",
]
