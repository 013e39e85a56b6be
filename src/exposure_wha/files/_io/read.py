"""Reads a picture by its content, whatever its name says."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._codecs.format import decoding
from .._codecs.table import TABLE, sniff
from .._codecs.tiff.reading.damage import strictly
from .._losses import Unchosen
from .._metadata.geo.photos import on_the_map
from .._metadata.ome.document import Document
from .._picture import FileProblem, Picture
from .._windows.positions import positions_in
from .._windows.source import Entry, Source

# Most of these are TIFFs inside, whose first image is only a preview.
RAW_SUFFIXES = {".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2", ".srw"}


def require_format(path: Path) -> str:
    name = sniff(path)
    if path.suffix.lower() in RAW_SUFFIXES and name in ("TIFF", None):
        raise FileProblem("it is a camera raw file; develop it to a 16-bit TIFF first")
    if name is None:
        known = f"is not an image in a format that can be read: {', '.join(TABLE)}"
        raise FileProblem(f"it {known if path.stat().st_size else 'is empty'}")
    return name


def read_picture(path: Path, max_pixels: int) -> Picture:
    """Read all of an image file."""
    row = TABLE[name := require_format(path)]
    with decoding(name):
        picture = row.read(path, max_pixels)
        if not row.find:
            picture = on_the_map(picture, path)
    return _read_from(path, picture)


def _read_from(path: Path, picture: Picture) -> Picture:
    """Only an OME image knows its files itself, since they need not be the one that is named."""
    return picture if picture.read_from else replace(picture, read_from=(path.absolute(),))


def ome_document(path: Path) -> Document | None:
    """Return the OME-XML that applies to a file, if any. Reading will report a damaged one."""
    with suppress(ValueError, OSError), decoding("TIFF"), strictly():
        if sniff(path) == "TIFF":
            return Document.of(path)
    return None


class FileSet(NamedTuple):
    """A file, or the files among which OME images are shared out."""

    named: list[Path]
    # Those as well that were not named, and hold planes of the same images.
    members: list[Path]


def file_sets(paths: Iterable[Path]) -> list[FileSet]:
    """Gather the files that belong together."""
    sets: list[tuple[list[Path], Document | None]] = []
    owners: dict[Path, list[Path]] = {}
    for path in paths:
        if path in owners:
            owners[path].append(path)
            continue
        document = ome_document(path)
        sets.append(([path], document))
        if document and document.images_touching({path}):
            owners |= {file: sets[-1][0] for files in document.files for file in files}
    return [
        FileSet(named, (x and x.files_of(x.images_touching(set(named)))) or named)
        for named, x in sets
    ]


def _chosen(entries: list[Entry], series: str | None) -> list[Entry]:
    names = [f"{i} ({entry.name})" if entry.name else str(i) for i, entry in enumerate(entries)]
    choices = ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])
    if not entries:
        raise FileProblem("it holds no image, only previews or masks")
    if series is None:
        if len(entries) > 1 and not entries[0].is_position:
            raise FileProblem(f"it holds {len(entries)} separate images; pick one with --series")
        return entries
    if series.isdecimal() and int(series) < len(entries):
        return [entries[int(series)]]
    if len(named := [entry for entry in entries if entry.name == series]) != 1:
        raise FileProblem(f"--series is {series}, but its images are {choices}")
    return named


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

    `nodata` replaces the files' own. `frames` is the letter of a stack's axis of frames.
    """
    row = TABLE[name := require_format(paths[0])]
    whole = Entry("", lambda *_: Source.holding(read_picture(paths[0], max_pixels)))

    def open_entry(entry: Entry, max_pixels: int, frames: str | None) -> Source:
        return entry.open(max_pixels, frames).changed(partial(_read_from, paths[0]))

    with decoding(name):
        found = row.find(paths, opened) if row.find else [whole]
        entries = [entry._replace(open=partial(open_entry, entry)) for entry in found]
        if len(entries) == 1:
            positions = positions_in(entries[0].open(max_pixels, frames), frames)
            entries = [Entry(x.name, partial(lambda source, *_: source, x)) for x in positions]
        sources = [entry.open(max_pixels, frames) for entry in _chosen(entries, series)]
    if others := len(entries) - len(sources):
        unchosen = Unchosen(f"the {others} image(s) that --series leaves out")
        sources = [x.changed(lambda x: replace(x, lost=(*x.lost, unchosen))) for x in sources]
    if nodata is None:
        return sources
    return [source.changed(partial(replace, nodata=nodata)) for source in sources]
