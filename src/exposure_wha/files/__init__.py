"""Image files, with all that they hold besides pixels. This serves the command line.

Every problem with a file is a ValueError or an OSError whose message says what is wrong
with it; the caller adds the file's name.

Everything here passes around a `Picture`, which is an image in memory with its metadata, or a
`Source`, which reads an image a part at a time. A source's `head` is a picture of one pixel that
stands for its metadata.
"""

from .._formats.atomic import replacing
from ._codecs.table import FORMATS, format_for
from ._codecs.zarr.folder import is_store
from ._io.find import expand
from ._io.plan import Plan
from ._io.read import FileSet, file_sets, open_images, read_picture
from ._io.tile_config import PlacedTile, read_tile_config, write_tile_config
from ._io.write import write_picture
from ._io.write_in_windows import save_results
from ._legacy import apply_mapping, open_stack, read_mask, stack_writer
from ._legacy_pickles import register_legacy_names as _register_legacy_names
from ._losses import refuse_loss_in_place
from ._matching.apply_saved import apply_saved
from ._matching.mask import Mask
from ._matching.match import apply_estimate, estimate, estimate_aligned, histogram_of
from ._matching.panorama import as_view, panorama_picture
from ._matching.reference import Reference
from ._matching.saved_histogram import is_histogram_file
from ._matching.saved_mapping import (
    export_cube,
    export_curves,
    read_mapping,
    require_savable_mapping,
    save_mapping,
)
from ._picture import Note, Picture
from ._stack.read import StackFile, open_stacks
from ._stack.write import stack_writers
from ._stack.write_frames import frame_names, frame_writers
from ._windows.debanding import debanded
from ._windows.order import natural_key
from ._windows.source import Source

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
    "debanded",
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
    "require_savable_mapping",
    "save_mapping",
    "save_results",
    "stack_writer",
    "stack_writers",
    "write_picture",
    "write_tile_config",
]

_register_legacy_names()
