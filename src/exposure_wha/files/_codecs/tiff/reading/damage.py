"""Refuses TIFFs that cannot be read, or that tifffile would complete with made-up pixels."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from ...._metadata.tag_codes import Tag
from ...._picture import FileProblem
from ..tags import codes
from ..tags.inventory import Page

# The words with which tifffile logs damage.
_DAMAGE = re.compile(
    "invalid (page )?offset|corrupted|missing|failed to (read|reshape)", re.IGNORECASE
)
_GREY_OR_RGB = (
    PHOTOMETRIC.MINISWHITE,
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.PALETTE,
)
# Their decoder turns YCbCr into RGB itself.
_JPEG_COMPRESSIONS = (COMPRESSION.OJPEG, COMPRESSION.JPEG)
_CMYK_INKS = 4


@contextmanager
def raising_logged_damage() -> Iterator[None]:
    """Silence tifffile's log, and raise for the damage that it only logs."""
    messages: list[str] = []

    def collect_and_silence(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect_and_silence)
    try:
        yield
    finally:
        logger.removeFilter(collect_and_silence)

    for message in messages:
        is_about_one_tag = "TiffTag" in message  # That costs no pixels.
        if _DAMAGE.search(message) and not is_about_one_tag:
            # A message begins with what it is about, in angle brackets.
            _, _, reason = message.rpartition("> ")
            raise FileProblem(f"it is damaged or cut off ({reason})")


def require_readable(series: Any) -> None:
    """Refuse an image whose samples, colours, compression or axes cannot be matched."""
    keyframe = series.keyframe
    if keyframe.dtype is None or keyframe.dtype.kind not in "buif":
        sample_type = keyframe.dtype or "of an unknown type"
        raise FileProblem(f"its samples are {sample_type}, not real numbers")
    if len(series.shape) < 2:
        raise FileProblem("it holds a list of numbers, not an image")
    if not _has_known_colours(keyframe):
        name = getattr(keyframe.photometric, "name", keyframe.photometric)
        raise FileProblem(f"its colours are {name}; save it as RGB or grey")
    compression = keyframe.compression
    if compression != COMPRESSION.NONE and compression not in tifffile.TIFF.DECOMPRESSORS:
        raise FileProblem(f"its compression, {compression!r}, cannot be read; save it with deflate")
    if "C" in series.axes and "S" in series.axes:
        raise FileProblem("it has several channels that are each RGB; split the channels")


def _has_known_colours(keyframe: Any) -> bool:
    if keyframe.photometric in _GREY_OR_RGB or keyframe.compression in _JPEG_COMPRESSIONS:
        return True
    return keyframe.photometric == PHOTOMETRIC.SEPARATED and keyframe.samplesperpixel >= _CMYK_INKS


def require_alike(pages: Sequence[Page], is_lsm: bool) -> None:
    """Refuse an image with a page that tifffile would wrongly decode like its file's first.

    The files of a set may each pack their samples in their own way, if those are alike.
    """
    # Older LSM files hold an offset here, which tifffile follows.
    ignored = {Tag.BITS_PER_SAMPLE} if is_lsm else set()
    first_by_file: dict[Path, Page] = {}
    for number, page in enumerate(pages):
        first_of_file = first_by_file.setdefault(page.file, page)
        differing = _differing_storage_tags(page, first_of_file)
        differing |= _differing_storage_tags(page, pages[0]) & codes.DEFINING_SAMPLES
        differing -= ignored
        if differing:
            raise FileProblem(
                f"its plane {number} differs from earlier ones in {codes.list_tags(differing)}, "
                "though its metadata calls them one image; save it again with all planes alike"
            )


def _differing_storage_tags(page: Page, other: Page) -> set[int]:
    if page.storage == other.storage:
        return set()
    rows = zip(codes.STORAGE_DEFAULTS, page.storage, other.storage, strict=True)
    return {tag for tag, numbers, other_numbers in rows if numbers != other_numbers}


def lies_within_its_file(tiff_page: Any) -> bool:
    """Tell whether all of a page's strips or tiles end before its file does."""
    segments = zip(tiff_page.dataoffsets, tiff_page.databytecounts, strict=True)
    end = max(offset + length for offset, length in segments)
    return bool(end <= tiff_page.parent.filehandle.size)


def require_complete(series: Any) -> None:
    """Refuse an image of which some pages or samples are not in its files."""
    if series.dataoffset is not None and not series.is_multifile:
        file_size = series.keyframe.parent.filehandle.size
        is_complete = series.dataoffset + series.nbytes <= file_size
    elif any(tiff_page is None for tiff_page in series.pages):
        raise FileProblem("it is cut off: some of its pages are missing")
    else:
        is_complete = all(lies_within_its_file(tiff_page) for tiff_page in series.pages)
    if not is_complete:
        raise FileProblem("it is cut off: it is shorter than its header says")
