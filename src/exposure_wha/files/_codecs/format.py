"""What a row of the table of formats is, and what all readers share."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from .._picture import FileProblem, Note, Picture
from .._windows.source import Entry

Find = Callable[[Sequence[Path], ExitStack], list[Entry]]


class Room(NamedTuple):
    """What a format of single images can hold. Its writer is handed nothing else."""

    # Depths of unsigned samples. The last one takes any picture that is deeper than 8 bits
    # and finds no depth of its own here.
    bits: tuple[int, ...] = (8,)
    other_dtypes: tuple[str, ...] = ()
    any_channels: bool = False
    longest_side: int = 2**31 - 1
    # Of "alpha", "EXIF", "XMP", "resolution", "ICC profile", "HDR" and "exact values".
    lacks: tuple[str, ...] = ()


class Format(NamedTuple):
    """A file format, with its reader and its writer."""

    name: str
    suffixes: tuple[str, ...]
    # From the path and its first 64 bytes, of which a folder has none.
    recognises: Callable[[Path, bytes], bool]
    # From the path and the most pixels allowed. The picture is upright.
    read: Callable[[Path, int], Picture]
    # Returns what the file could not hold.
    write: Callable[[Picture, Path], list[str]]
    # None for a format that holds any picture as it is.
    room: Room | None = None
    # For a format that is read in parts: the images of a file, or of the files of one set.
    find: Find | None = None
    is_folder: bool = False


def reading_whole(find: Find) -> Callable[[Path, int], Picture]:
    def read(path: Path, max_pixels: int) -> Picture:
        with ExitStack() as opened:
            if len(entries := find([path], opened)) != 1:
                raise FileProblem(f"it holds {len(entries)} separate images; export one per file")
            return entries[0].open(max_pixels, None).whole()

    return read


def starting_with(*signatures: bytes) -> Callable[[Path, bytes], bool]:
    return lambda path, head: head.startswith(signatures)


def require_still(frames: int) -> None:
    if frames > 1:
        raise FileProblem(f"it is an animation of {frames} frames; export them as single images")


@contextmanager
def quietly() -> Iterator[None]:
    """Keep the remarks of codecs, such as libpng's on a profile, off the terminal."""

    def refuse(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("imagecodecs")
    logger.addFilter(refuse)
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("always", Note)
            yield
    finally:
        logger.removeFilter(refuse)


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Turn the many things that codecs raise for a bad file into one plain error."""
    try:
        with quietly():
            yield
    except Exception as error:
        if isinstance(error, FileProblem | MemoryError) or getattr(error, "errno", None):
            raise
        detail = " ".join(str(error).split())
        raise FileProblem(f"it is a damaged or cut-off {name} file ({detail})") from None


@contextmanager
def encoding(name: str) -> Iterator[None]:
    """Turn a codec's refusal into a plain error."""
    try:
        with quietly():
            yield
    except RuntimeError as error:
        detail = " ".join(str(error).split())
        raise FileProblem(f"{name} cannot hold it ({detail}); write another format") from None
