"""Reads many files of one frame each as one image."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from .._codecs.tiff.tags.page_tags import without_tags
from .._colour.profiles import convert_to_profile, needs_colour_conversion
from .._io.read import FileSet, open_images
from .._layout import Layout, layout_of
from .._matching.units import UNKNOWN_EXTREMES, Units
from .._metadata.tag_codes import Tag
from .._picture import FileProblem, Note, Picture, describe_size
from .._windows.regions import Region, whole_region
from .._windows.source import Source, change_arrays


def open_sequence(
    sets: Sequence[FileSet], max_pixels: int, series: str | None, nodata: float | None
) -> Source:
    """Return an image whose first axis runs over the files. Each frame keeps its metadata."""
    names = [file_set.named[0].name for file_set in sets]
    first = _read_frame_file(sets[0], max_pixels, series, nodata)
    # Reading keeps only these of the first frame, so that its pixels can be freed.
    first_description = _describe_frame(first)
    first_icc = first.icc
    first_layout = layout_of(first)
    if "T" in first_layout.axes:
        warnings.warn(
            f"{names[0]} is a time series itself, and each file is taken as one frame; to "
            "correct within the files, run stack on each",
            stacklevel=2,
        )

    def read(region: Region) -> Picture:
        frame = region[0].start  # A source that is in pieces is asked for whole frames.
        picture = _read_frame_file(sets[frame], max_pixels, series, nodata)
        description = _describe_frame(picture)
        if description != first_description:
            raise FileProblem(
                f"frame {names[frame]} is {description}, but {names[0]} is {first_description}"
            )
        if needs_colour_conversion(picture, first_icc):
            note = f"frames are converted to the colour space of {names[0]}"
            warnings.warn(Note(note), stacklevel=2)
            picture = convert_to_profile(picture, first_icc)
            picture = without_tags(picture, [Tag.ICC_PROFILE])
        return _add_frame_axis(picture, first_layout)

    frame_shape = first.pixels.shape[:-1]
    corner = whole_region([1] * len(frame_shape))
    first_pixel = change_arrays(first, lambda array: array[corner].copy())
    return Source(
        head=_add_frame_axis(first_pixel, first_layout),
        shape=(len(sets), *frame_shape),
        chunk=(1, *frame_shape),
        read=read,
        is_in_pieces=True,
    )


def _read_frame_file(
    file_set: FileSet, max_pixels: int, series: str | None, nodata: float | None
) -> Picture:
    """Return the one image of a frame's file. An error names the file."""
    try:
        with ExitStack() as opened:
            images = open_images(file_set.named, opened, max_pixels, series=series, nodata=nodata)
            if len(images) > 1:
                raise FileProblem(f"it holds {len(images)} images; pick one with --series")
            return images[0].whole()
    except ValueError as error:
        raise FileProblem(f"frame {file_set.named[0].name}: {error}") from None


def _describe_frame(picture: Picture) -> str:
    """Return all that frames must have in common, such as "640 x 480 uint8 RGB with alpha"."""
    size = describe_size(picture.pixels.shape[:-1])
    units = Units.declared(
        picture.pixels.dtype, UNKNOWN_EXTREMES, scale=picture.scale, offset=picture.offset
    )
    description = f"{size} {units} {picture.colours}"
    if picture.alpha is not None:
        description += " with alpha"
    return description


def _add_frame_axis(picture: Picture, first_layout: Layout) -> Picture:
    """Return the picture with a leading axis of length 1, and the first frame's order of axes."""
    # Q is tifffile's letter for an axis of unknown meaning.
    frame_letter = "Q" if "T" in first_layout.axes else "T"
    layout = layout_of(picture)._replace(
        axes=frame_letter + first_layout.axes, alpha_at=first_layout.alpha_at
    )
    return change_arrays(replace(picture, layout=layout), lambda array: array[np.newaxis])
