"""Refuses TIFFs that cannot be read, or that tifffile would complete with made-up pixels."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tifffile
from tifffile import PHOTOMETRIC

from ...._picture import FileProblem
from ..tags import codes
from ..tags.inventory import Page

_DAMAGE = re.compile("invalid (page )?offset|corrupted|missing|failed to (read|reshape)", re.I)


@contextmanager
def strictly() -> Iterator[None]:
    """Raise for the damage that tifffile only logs."""
    messages: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logging.getLogger("tifffile").addFilter(note)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(note)
    if damage := [m for m in messages if _DAMAGE.search(m) and "TiffTag" not in m]:
        raise FileProblem(f"it is damaged or cut off ({damage[0].rpartition('> ')[2]})")


def require_readable(series: Any) -> None:
    page = series.keyframe
    if page.dtype is None or page.dtype.kind not in "buif":
        raise FileProblem(f"its samples are {page.dtype or 'of an unknown type'}, not real numbers")
    if len(series.shape) < 2:
        raise FileProblem("it holds a list of numbers, not an image")
    known = page.photometric in (0, 1, 2, 3) or page.compression in (6, 7)
    if not (known or (page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel >= 4)):
        name = getattr(page.photometric, "name", page.photometric)
        raise FileProblem(f"its colours are {name}; save it as RGB or grey")
    if page.compression != 1 and page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise FileProblem(
            f"its compression, {page.compression!r}, cannot be read; save it with deflate"
        )
    if "C" in series.axes and "S" in series.axes:
        raise FileProblem("it has several channels that are each RGB; split the channels")


def require_alike(pages: Sequence[Page], is_lsm: bool) -> None:
    """Refuse an image with a page that tifffile would wrongly decode like its file's first."""
    # Older LSM files hold a place in the file here, which tifffile follows.
    ignored = {codes.BITS_PER_SAMPLE} if is_lsm else set()
    first_of_file: dict[Path, Page] = {}
    for number, page in enumerate(pages):
        first = first_of_file.setdefault(page.file, page)
        differing = _differences(page, first) | (_differences(page, pages[0]) & codes.SAMPLES)
        if differing := differing - ignored:
            raise FileProblem(
                f"its plane {number} differs from earlier ones in {codes.names_of(differing)}, "
                "though its metadata calls them one image; save it again with all planes alike"
            )


def _differences(page: Page, other: Page) -> set[int]:
    if page.storage == other.storage:
        return set()
    values = zip(codes.STORAGE, page.storage, other.storage, strict=True)
    return {tag for tag, ours, theirs in values if ours != theirs}


def lies_within_its_file(page: Any) -> bool:
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    return bool(max(ends) <= page.parent.filehandle.size)


def require_complete(series: Any) -> None:
    if series.dataoffset is not None and not series.is_multifile:
        complete = series.dataoffset + series.nbytes <= series.keyframe.parent.filehandle.size
    elif any(page is None for page in series.pages):
        raise FileProblem("it is cut off: some of its pages are missing")
    else:
        complete = all(map(lies_within_its_file, series.pages))
    if not complete:
        raise FileProblem("it is cut off: it is shorter than its header says")
