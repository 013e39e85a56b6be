"""Takes matched frames, and writes each to a file of its own."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._codecs.tiff.picture_keys import IMAGEJ, OME
from .._codecs.tiff.writing.as_ome import as_ome
from .._io.write import write_picture
from .._layout import layout_of, samples_in_file_order
from .._losses import add_new_losses
from .._picture import Picture
from .._windows.positions import without_axis
from .._windows.regions import Region
from .read import StackFile
from .write import StackWriter, Target

# The number in a frame's name has at least this many digits: a_t007.tif.
_MIN_FRAME_DIGITS = 3
# The axes that OME-XML can describe.
_OME_LETTERS = set("TZCYXS")


def frame_names(stacks: Sequence[StackFile], path: Path, suffix: str) -> list[list[str]]:
    """Return the file names for the frames of each stack, such as a_s1_t007.ome.tif.

    They begin as `path` does, and sort in order.
    """
    stem = path.stem.removesuffix(".ome")
    position_labels = [""]
    if len(stacks) > 1:
        position_labels = _numbered_labels("s", len(stacks), min_digits=1)

    names = []
    for position_label, stack in zip(position_labels, stacks, strict=True):
        letter = stack.letter.lower() if stack.letter in "ZC" else "t"
        n_frames = stack.shape[0]
        frame_labels = _numbered_labels(letter, n_frames, _MIN_FRAME_DIGITS)
        ending = _file_ending(stack.source.head, suffix)
        names.append([f"{stem}{position_label}{label}{ending}" for label in frame_labels])
    return names


def _numbered_labels(letter: str, count: int, min_digits: int) -> list[str]:
    """Return labels of equal length, such as _t000 and _t001."""
    digits = max(len(str(count - 1)), min_digits)
    return [f"_{letter}{number:0{digits}}" for number in range(count)]


def _file_ending(head: Picture, suffix: str) -> str:
    was_ome = OME in head.native or head.format == "OME-Zarr"
    if suffix == "zarr" or (suffix == "tif" and was_ome):
        return f".ome.{suffix}"
    return f".{suffix}"


@contextmanager
def frame_writers(
    stacks: Sequence[StackFile],
    targets: Sequence[Sequence[Target]],
    dtype: np.dtype | None,
    lost: list[str],
) -> Iterator[list[StackWriter]]:
    """Yield a writer for each stack, with a target for each frame, and add to what is `lost`.

    No file appears until all are complete.
    """
    with ExitStack() as pending:

        def write_frame(
            stack: StackFile, frame_targets: Sequence[Target], region: Region, part: Picture
        ) -> None:
            frame = region[stack.axis].start
            path, asked_format = frame_targets[frame]
            picture = _as_single_frame(part, stack, frame, asked_format)
            losses = write_picture(picture, path, asked_format or picture.format, pending)
            add_new_losses(lost, losses)

        writers = []
        for stack, frame_targets in zip(stacks, targets, strict=True):
            writers.append(StackWriter(stack, dtype, partial(write_frame, stack, frame_targets)))
        yield writers


def _as_single_frame(
    part: Picture, stack: StackFile, frame: int, asked_format: str | None
) -> Picture:
    """Return a frame without the axis of the frames, in its pixels and in its metadata."""
    stack_layout = layout_of(part)
    picture = without_axis(part, stack.axis)
    if stack.files:  # It has the metadata of its own file.
        return picture

    if stack.letter == "C":
        own_name = stack_layout.channel_names[frame : frame + 1]
        picture = replace(picture, layout=picture.layout._replace(channel_names=own_name))
    if picture.format == "OME-Zarr" and asked_format == "TIFF":
        return as_ome(picture, samples_in_file_order(picture).shape)
    if OME in picture.native:
        picture = _narrow_ome_to_frame(picture, stack_layout.axes, stack.letter, frame)
    if IMAGEJ in picture.native:
        picture = _drop_imagej_plane_lists(picture, stack.letter)
    return picture


def _narrow_ome_to_frame(picture: Picture, stack_axes: str, letter: str, frame: int) -> Picture:
    """Return the picture with OME metadata for this frame alone, or none if OME lacks an axis."""
    native = dict(picture.native)
    if set(stack_axes) <= _OME_LETTERS:
        native[OME] = native[OME]._replace(only=(letter, frame))
        return replace(picture, native=native)
    del native[OME]
    return replace(picture, native=native, lost=(*picture.lost, OME))


def _drop_imagej_plane_lists(picture: Picture, frame_letter: str) -> Picture:
    """Return the picture without the ImageJ metadata that numbers the whole stack's planes."""
    imagej = picture.native[IMAGEJ]
    metadata = dict(imagej.metadata)
    lost = list(picture.lost)
    for key in ("Labels", "Overlays"):
        if key in metadata:
            del metadata[key]
            lost.append(f"ImageJ's {key.lower()}")
    if frame_letter == "C":  # The colour tables are listed by channel, so they no longer fit.
        metadata.pop("LUTs", None)
    native = picture.native | {IMAGEJ: imagej._replace(metadata=metadata)}
    return replace(picture, native=native, lost=tuple(lost))
