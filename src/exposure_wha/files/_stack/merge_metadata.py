"""The metadata of one file that is made from many files of one frame each."""

from dataclasses import replace

import numpy as np
from tifffile import COMPRESSION

from .._codecs.tiff.imagej import ImageJ
from .._codecs.tiff.picture_keys import BEYOND_SCALES, IMAGEJ, OME
from .._codecs.tiff.writing.as_ome import as_ome
from .._colour.spaces import is_hdr
from .._losses import SIDECARS, Outdated
from .._picture import Picture
from .._windows.source import Source

# What one frame of an ImageJ hyperstack can be, unless it is 8-bit RGB.
_IMAGEJ_FRAME_AXES = ("YX", "CYX", "ZYX", "ZCYX")
_IMAGEJ_DTYPES = ("uint8", "uint16", "float32")


def describe_as_one_file(sequence: Source, format_name: str) -> Source:
    """Return a sequence of files with metadata from which readers of one file find its axes.

    The format is TIFF or OME-Zarr. All other metadata is the first frame's.
    """
    if is_hdr(sequence.head.icc):
        raise ValueError(
            f"{format_name} cannot hold its HDR colour space; write a folder of frames"
        )
    layout = sequence.layout._replace(compression=COMPRESSION.NONE, tile=None, levels=())
    head = replace(sequence.head, layout=layout)

    if format_name == "TIFF":
        head = _head_for_tiff(head, sequence.stored_shape)
    else:
        # OME-Zarr keeps the scales of the axes, so only the rest of such metadata is lost.
        lost = [BEYOND_SCALES.get(name, name) for name in head.native]
        head = _change_format(head, format_name, native={}, lost=lost)
    return replace(sequence, head=head)


def _head_for_tiff(head: Picture, stored_shape: tuple[int, ...]) -> Picture:
    """Return the head of an OME-TIFF if the frames were OME, and else of ImageJ's if it suits."""
    if OME in head.native or head.format == "OME-Zarr":
        ome_head = as_ome(head, stored_shape)
        has_new_xml = ome_head.native is not head.native
        if has_new_xml:
            return ome_head

    native = {}
    lost = []
    for name, content in head.native.items():
        # The first frame's OME-XML describes only that file's planes.
        if head.format == "TIFF" and name != OME:
            native[name] = content
        else:
            lost.append(name)
    if _suits_imagej(head):
        native.setdefault(IMAGEJ, ImageJ({}))
    if head.bits and not head.layout.is_packed:
        head = replace(head, bits=None)
        lost.append("the declared bits")
    return _change_format(head, "TIFF", native, lost)


def _suits_imagej(head: Picture) -> bool:
    """Tell whether the stack can be an ImageJ hyperstack."""
    if head.alpha is not None:
        return False
    axes_of_one_frame = head.layout.axes[1:]
    dtype_name = head.pixels.dtype.name
    if head.is_rgb and axes_of_one_frame == "YXS":
        return dtype_name == "uint8"
    return axes_of_one_frame in _IMAGEJ_FRAME_AXES and dtype_name in _IMAGEJ_DTYPES


def _change_format(
    head: Picture, format_name: str, native: dict[str, object], lost: list[str]
) -> Picture:
    hints = head.hints if head.format == format_name else {}
    return replace(head, format=format_name, native=native, hints=hints, lost=(*head.lost, *lost))


def losses_of_frame(frame: Picture, first: Picture, format_name: str) -> list[str]:
    """Name what a file of all frames lacks of this one, since it has the first one's metadata."""
    metadata = _metadata_by_name(frame)
    if frame.format == "TIFF" and format_name == "TIFF":  # Each page keeps its own tags.
        once_per_file = (OME, IMAGEJ, SIDECARS)
        metadata = {name: content for name, content in metadata.items() if name in once_per_file}

    first_metadata = _metadata_by_name(first)
    lost = [loss for loss in frame.lost if not isinstance(loss, Outdated)]
    for name, content in metadata.items():
        if name not in first_metadata or not _are_equal(content, first_metadata[name]):
            lost.append(f"{name} of later frames")
    return lost


def _metadata_by_name(picture: Picture) -> dict[str, object]:
    """Return the metadata that a picture has, by the names that a note would use."""
    fields = {
        "EXIF": picture.exif,
        "XMP": picture.xmp,
        "the resolution": picture.dpi,
        SIDECARS: picture.sidecars,
    }
    present = {name: content for name, content in fields.items() if content}
    return picture.native | present


def _are_equal(content: object, other_content: object) -> bool:
    try:
        # Unlike ==, this compares arrays within dicts and lists.
        np.testing.assert_equal(content, other_content)
    except AssertionError:
        return False
    return True
