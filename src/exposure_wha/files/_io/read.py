"""Reads and opens images by their content, whatever their names say."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._codecs.format import decoding
from .._codecs.table import FORMAT_BY_NAME, detect_format
from .._codecs.tiff.reading.damage import raising_logged_damage
from .._losses import Unchosen
from .._metadata.geo.photos import with_georeferencing
from .._metadata.ome.document import OmeDocument
from .._picture import FileProblem, Picture
from .._windows.positions import split_positions
from .._windows.source import ImageEntry, Source

# Camera raw files. Most of these are TIFFs inside, whose first image is only a preview.
RAW_SUFFIXES = {".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2", ".srw"}

# The most items that a message lists of a file's images. A plate may have hundreds.
_MAX_LISTED_IMAGES = 6


def read_picture(path: Path, max_pixels: int) -> Picture:
    """Read all of an image file."""
    file_format = FORMAT_BY_NAME[_detect_format(path)]
    with decoding(file_format.name):
        picture = file_format.read(path, max_pixels)
        if not file_format.find:  # A format that is read in parts handles its own sidecars.
            picture = with_georeferencing(picture, path)
    return _record_input_path(picture, path)


def _detect_format(path: Path) -> str:
    """Return the name of a file's format, or raise if it cannot be read."""
    format_name = detect_format(path)
    if path.suffix.lower() in RAW_SUFFIXES and format_name in ("TIFF", None):
        raise FileProblem("it is a camera raw file; develop it to a 16-bit TIFF first")
    if format_name is not None:
        return format_name
    if not path.stat().st_size:
        raise FileProblem("it is empty")
    raise FileProblem(
        f"it is not an image in a format that can be read: {', '.join(FORMAT_BY_NAME)}"
    )


def _record_input_path(picture: Picture, path: Path) -> Picture:
    """Return the picture with its file in `read_from`."""
    if picture.read_from:  # An OME image knows its files, which need not be the one named.
        return picture
    return replace(picture, read_from=(path.absolute(),))


def ome_document(path: Path) -> OmeDocument | None:
    """Return the OME-XML that applies to a file, if any. Reading will report a damaged one."""
    with suppress(ValueError, OSError), decoding("TIFF"), raising_logged_damage():
        if detect_format(path) == "TIFF":
            return OmeDocument.for_tiff(path)
    return None


class FileSet(NamedTuple):
    """A single file, or the files among which OME images are shared out."""

    # The files of the set that the user named.
    named: list[Path]
    # All files that hold planes of the same images, whether they were named or not.
    members: list[Path]


class _NamedFiles(NamedTuple):
    """Files that the user named, and the OME-XML that ties them together, if any."""

    paths: list[Path]
    document: OmeDocument | None

    def as_file_set(self) -> FileSet:
        if self.document is None:
            return FileSet(self.paths, self.paths)
        images = self.document.images_touching(set(self.paths))
        members = self.document.files_of(images)
        return FileSet(self.paths, members or self.paths)


def file_sets(paths: Iterable[Path]) -> list[FileSet]:
    """Group the files of each OME set. Any other file is a set of its own."""
    groups: list[_NamedFiles] = []
    group_of_file: dict[Path, _NamedFiles] = {}
    for path in paths:
        if path in group_of_file:
            group_of_file[path].paths.append(path)
            continue
        document = ome_document(path)
        group = _NamedFiles([path], document)
        groups.append(group)
        if document is not None and document.images_touching({path}):
            for files_of_image in document.files:
                group_of_file.update(dict.fromkeys(files_of_image, group))
    return [group.as_file_set() for group in groups]


def open_images(
    paths: Sequence[Path],
    opened: ExitStack,
    max_pixels: int,
    *,
    series: str | None = None,
    nodata: float | None = None,
    frames: str | None = None,
) -> list[Source]:
    """Open the images of a file or of one set, or the one whose number or name is `series`.

    The files stay open until `opened` closes. `nodata` replaces the files' own. `frames` is the
    letter of a stack's axis of frames.
    """
    format_name = _detect_format(paths[0])
    with decoding(format_name):
        entries = _find_images(paths, format_name, opened)
        if len(entries) == 1:  # One image may still hold several positions along an axis.
            only_image = entries[0].open(max_pixels, frames)
            positions = split_positions(only_image, frames)
            entries = [_entry_for_open_source(position) for position in positions]
        chosen = _choose_series(entries, series)
        sources = [entry.open(max_pixels, frames) for entry in chosen]

    n_left_out = len(entries) - len(sources)
    if n_left_out:
        loss = Unchosen(f"the {n_left_out} image(s) that --series leaves out")
        sources = [source.changed(partial(_add_loss, loss=loss)) for source in sources]
    if nodata is not None:
        sources = [source.changed(partial(replace, nodata=nodata)) for source in sources]
    return sources


def _find_images(paths: Sequence[Path], format_name: str, opened: ExitStack) -> list[ImageEntry]:
    """Return an entry for each image in the files, whose pictures record their input."""
    path = paths[0]

    def read_whole_file(max_pixels: int, frames: str | None) -> Source:
        return Source.holding(read_picture(path, max_pixels))

    def open_and_record_path(entry: ImageEntry, max_pixels: int, frames: str | None) -> Source:
        source = entry.open(max_pixels, frames)
        return source.changed(partial(_record_input_path, path=path))

    find = FORMAT_BY_NAME[format_name].find
    entries = find(paths, opened) if find else [ImageEntry("", read_whole_file)]
    return [entry._replace(open=partial(open_and_record_path, entry)) for entry in entries]


def _entry_for_open_source(source: Source) -> ImageEntry:
    return ImageEntry(source.name, lambda max_pixels, frames: source)


def _add_loss(picture: Picture, loss: str) -> Picture:
    return replace(picture, lost=(*picture.lost, loss))


def _choose_series(entries: list[ImageEntry], series: str | None) -> list[ImageEntry]:
    """Return the image with the number or the name `series`, or without one all positions."""
    if not entries:
        raise FileProblem("it holds no image, only previews or masks")
    if series is None:
        if len(entries) > 1 and not entries[0].is_position:
            raise FileProblem(f"it holds {len(entries)} separate images; pick one with --series")
        return entries
    if series.isdecimal() and int(series) < len(entries):
        return [entries[int(series)]]
    named = [entry for entry in entries if entry.name == series]
    if len(named) != 1:
        raise FileProblem(f"--series is {series}, but its images are {_list_images(entries)}")
    return named


def _list_images(entries: list[ImageEntry]) -> str:
    """Return the numbers and names of images for a message, less the middle of a long list."""
    labels = []
    for number, entry in enumerate(entries):
        labels.append(f"{number} ({entry.name})" if entry.name else str(number))
    if len(labels) > _MAX_LISTED_IMAGES:
        ending = ["...", labels[-1]]
        labels = labels[: _MAX_LISTED_IMAGES - len(ending)] + ending
    return ", ".join(labels)
