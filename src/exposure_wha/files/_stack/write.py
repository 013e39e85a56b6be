"""Takes matched frames, and writes them to one file or to a file each."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._types import Array
from .._codecs.tiff.reading.describe import IMAGEJ, OME
from .._codecs.tiff.writing.as_ome import as_ome
from .._io.write import write_picture
from .._io.write_in_windows import at_dtype, writing
from .._layout import layout_of, stored_order
from .._picture import Picture
from .._windows.positions import without_axis
from .._windows.regions import Region
from .._windows.source import Write
from .read import StackFile
from .sequence import as_one_file, lost_in_one_file

# A file and its format; None is the format that the frame has.
Target = tuple[Path, str | None]


class StackWriter:
    """Joins each matched frame to the rest of the picture that it came from."""

    def __init__(self, stack: StackFile, dtype: np.dtype | None, write: Write) -> None:
        self.shape, self.dtype = stack.shape, dtype or stack.dtype
        self._stack, self._write = stack, write

    def __getitem__(self, index: object) -> Array:
        raise TypeError("matched frames can only be written")

    def __setitem__(self, index: tuple[Any, ...], pixels: Array) -> None:
        stack, frame = self._stack, index[0]
        matched = np.expand_dims(np.asarray(pixels), stack.axis)
        result = stack.picture(frame).with_pixels(matched, rescale=False)
        self._write(stack.region(frame), result)
        stack.forget()  # Or every position of a plate would keep its last frame.


@contextmanager
def stack_writers(
    stacks: Sequence[StackFile],
    target: Target,
    dtype: np.dtype | None,
    lost: list[str],
) -> Iterator[list[StackWriter]]:
    """Write one TIFF or OME-Zarr store. Without a format, an OME set keeps its files."""
    path, name = target
    sources = [at_dtype(stack.source, dtype) for stack in stacks]
    if stacks[0].files:
        sources = [as_one_file(sources[0], name or "TIFF")]

    def write_frame(write: Write, region: Region, frame: Picture) -> None:
        write(region, frame)
        gone = lost_in_one_file(frame, stacks[0].source.head, name or "TIFF")
        lost.extend(what for what in gone if what not in lost)

    with writing(sources, path, name, lost) as writes:
        if stacks[0].files:
            writes = [partial(write_frame, write) for write in writes]
        yield [StackWriter(x, dtype, write) for x, write in zip(stacks, writes, strict=True)]


def frame_names(stacks: Sequence[StackFile], path: Path, suffix: str) -> list[list[str]]:
    """Name each frame of each position after their file, so that they sort in order."""
    stem = path.stem.removesuffix(".ome")

    def numbered(letter: str, count: int, least: int) -> list[str]:
        digits = max(len(str(count - 1)), least)
        return [f"_{letter}{number:0{digits}}" for number in range(count)]

    positions = numbered("s", len(stacks), 1) if len(stacks) > 1 else [""]
    names = []
    for position, stack in zip(positions, stacks, strict=True):
        head, letter = stack.source.head, stack.letter if stack.letter in "ZC" else "T"
        is_ome = suffix == "tif" and (OME in head.native or head.format == "OME-Zarr")
        ending = f".ome.{suffix}" if is_ome or suffix == "zarr" else f".{suffix}"
        names.append(
            [stem + position + x + ending for x in numbered(letter.lower(), stack.shape[0], 3)]
        )
    return names


def _on_its_own(stack: StackFile, frame: int, picture: Picture, name: str | None) -> Picture:
    """Take the axis of the frames out of a picture, and out of what describes it."""
    layout, native = layout_of(picture), dict(picture.native)
    picture = without_axis(picture, stack.axis)
    if stack.files:
        return picture
    if stack.letter == "C":
        names = layout.channel_names[frame : frame + 1]
        picture = replace(picture, layout=picture.layout._replace(channel_names=names))
    if picture.format == "OME-Zarr" and name == "TIFF":
        return as_ome(picture, stored_order(picture).shape)
    if OME in native and set(layout.axes) <= set("TZCYXS"):
        native[OME] = native[OME]._replace(only=(stack.letter, frame))
    elif native.pop(OME, None):
        picture = replace(picture, lost=(*picture.lost, OME))
    if IMAGEJ in native:  # These are for the planes of the whole stack, by their numbers.
        numbered = ("Labels", "Overlays", *["LUTs"] * (stack.letter == "C"))
        metadata = native[IMAGEJ].metadata
        kept = {key: value for key, value in metadata.items() if key not in numbered}
        native[IMAGEJ] = native[IMAGEJ]._replace(metadata=kept)
        lost = [f"ImageJ's {key.lower()}" for key in numbered[:2] if key in metadata]
        picture = replace(picture, lost=(*picture.lost, *lost))
    return replace(picture, native=native)


@contextmanager
def frame_writers(
    stacks: Sequence[StackFile],
    targets: Sequence[Sequence[Target]],
    dtype: np.dtype | None,
    lost: list[str],
) -> Iterator[list[StackWriter]]:
    """Write a file for each frame of each stack. None appears until all are complete."""

    def write(stack: StackFile, files: Sequence[Target], region: Region, part: Picture) -> None:
        frame = region[stack.axis].start
        path, name = files[frame]
        picture = _on_its_own(stack, frame, part, name)
        gone = write_picture(picture, path, name or picture.format, pending)
        lost.extend(what for what in gone if what not in lost)

    with ExitStack() as pending:
        pairs = zip(stacks, targets, strict=True)
        yield [StackWriter(stack, dtype, partial(write, stack, files)) for stack, files in pairs]
