"""What describes a file format, and the helpers that all readers and writers share."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from .._picture import FileProblem, Note, Picture
from .._windows.source import ImageEntry

# How many of a file's first bytes its format is recognised by.
HEAD_BYTES = 64

# Takes the path and the file's first bytes, of which a folder has none.
Recognise = Callable[[Path, bytes], bool]
# Takes the path and the most pixels allowed. The picture that it returns is upright.
ReadPicture = Callable[[Path, int], Picture]
# Returns the names of what the file could not hold.
WritePicture = Callable[[Picture, Path], list[str]]
# Lists the images of a file, or of the files of one set. They stay open as long as the ExitStack.
FindImages = Callable[[Sequence[Path], ExitStack], list[ImageEntry]]


class Capacity(NamedTuple):
    """What a format of single images can hold. A picture is fitted to this before it is written."""

    # The bit depths of unsigned samples. A picture of more than 8 bits whose depth is not among
    # them is converted to the last one.
    bits: tuple[int, ...] = (8,)
    # The names of the signed and floating-point dtypes that it holds.
    other_dtypes: tuple[str, ...] = ()
    # Whether it holds other numbers of channels than those of grey and RGB.
    any_channels: bool = False
    # In pixels.
    longest_side: int = 2**31 - 1
    # Any of "alpha", "EXIF", "XMP", "resolution", "ICC profile", "HDR" and "exact values".
    # A format lacks exact values if it is always compressed with loss.
    lacks: tuple[str, ...] = ()


class Format(NamedTuple):
    """A file format, with its reader and its writer."""

    name: str
    suffixes: tuple[str, ...]
    recognises: Recognise
    read: ReadPicture
    write: WritePicture
    # None for a format that holds any picture as it is.
    capacity: Capacity | None = None
    # Only a format that can be read region by region has this.
    find: FindImages | None = None
    is_folder: bool = False


def whole_file_reader(find: FindImages) -> ReadPicture:
    """Return a reader of whole files, for a format that is otherwise read region by region."""

    def read(path: Path, max_pixels: int) -> Picture:
        with ExitStack() as opened:
            entries = find([path], opened)
            if len(entries) != 1:
                raise FileProblem(f"it holds {len(entries)} separate images; export one per file")
            source = entries[0].open(max_pixels, None)
            return source.whole()

    return read


def recognise_by_signature(*signatures: bytes) -> Recognise:
    """Return a function that recognises a file which begins with one of these signatures."""

    def recognises(path: Path, head: bytes) -> bool:
        return head.startswith(signatures)

    return recognises


def require_still(n_frames: int) -> None:
    """Refuse an animation."""
    if n_frames > 1:
        raise FileProblem(f"it is an animation of {n_frames} frames; export them as single images")


@contextmanager
def decoding(format_name: str) -> Iterator[None]:
    """Turn the many things that codecs raise for a bad file into one plain error."""
    try:
        with _silencing_codecs():
            yield
    except Exception as error:
        is_from_the_system = isinstance(error, MemoryError) or getattr(error, "errno", None)
        if isinstance(error, FileProblem) or is_from_the_system:
            raise
        detail = _on_one_line(error)
        raise FileProblem(f"it is a damaged or cut-off {format_name} file ({detail})") from None


@contextmanager
def encoding(format_name: str) -> Iterator[None]:
    """Turn a codec's refusal to write a picture into a plain error."""
    try:
        with _silencing_codecs():
            yield
    except RuntimeError as error:
        problem = f"{format_name} cannot hold it ({_on_one_line(error)}); write another format"
        raise FileProblem(problem) from None


def _on_one_line(error: Exception) -> str:
    return " ".join(str(error).split())


@contextmanager
def _silencing_codecs() -> Iterator[None]:
    """Keep the remarks of codecs, such as libpng's on a profile, off the terminal."""

    def drop_record(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("imagecodecs")
    logger.addFilter(drop_record)
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("always", Note)
            yield
    finally:
        logger.removeFilter(drop_record)
